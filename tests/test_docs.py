"""Every snippet of the manual runs, its links lead somewhere, and the README's output is real."""

import re
import shlex

import pandas as pd
import pytest

from tests.conftest import ROOT, run_dmc, run_python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^(<!-- not run -->\n)?```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(page, language):
    found = FENCE.findall(page.read_text(encoding="utf-8"))
    return [code for skipped, kind, code in found if kind == language and not skipped]


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("dmc ")]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    pd.DataFrame({"Strike": [90, 110]}).to_excel(tmp_path / "scenarios.xlsx", index=False)
    return tmp_path


def run_snippets(page, folder):
    (folder / "snippets.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    done = run_python("snippets.py", cwd=folder, env={"MPLBACKEND": "Agg"})
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_snippets(page, folder):
    run_snippets(page, folder)


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [c for page in PAGES for c in commands(page)], ids=" ".join)
def test_commands(arguments, folder):
    done = run_dmc(*arguments, cwd=folder)
    assert done.returncode == 0, done.stderr
    assert done.stdout


def test_the_readme_shows_real_output(folder):
    def timeless(text):
        return re.sub(r"in [\d.]+ m?s,", "", text)

    assert timeless(run_snippets(PAGES[0], folder)) == timeless("".join(blocks(PAGES[0], "text")))


@pytest.mark.parametrize("page", [*PAGES, ROOT / "deploy/README.md"], ids=lambda p: p.name)
def test_links(page):
    text = FENCE.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
