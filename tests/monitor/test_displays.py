import ast
import html
import io
import re
import sys
from contextlib import redirect_stderr
from math import inf, nan

import pytest

from dmc.monitor import wording
from dmc.monitor.observers import observing
from tests.monitor.snapshots import STALL, bands, play, snapshot, sweep_snapshot

HOSTILE = "[red]<img src=x>\x1b[2J\nname"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def wide_colour_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "100")
    monkeypatch.setenv("LINES", "24")


def on_terminal(snapshots, progress=None):
    with redirect_stderr(Terminal()) as screen:
        play(snapshots, progress)
    return screen.getvalue()


def plain(text):
    return re.sub(r"\x1b\[[?\d;]*[a-zA-Z]", "", text)


@pytest.mark.parametrize(
    ("number", "text"),
    [(0, "0"), (999, "999"), (999.7, "1.00k"), (123_456, "123k"), (999_999, "1.00M")],
)
def test_counts_have_three_digits(number, text):
    assert wording.count(number) == text


def test_only_a_proved_interval_is_called_proved():
    assert wording.answer(snapshot()).endswith("] provisional")
    assert wording.answer(snapshot(status="met")).endswith("] not proved")
    assert wording.answer(snapshot(status="met", proved=True)).endswith("] proved")
    assert wording.answer(snapshot(outputs=3)).endswith("(first of 3 outputs)")
    assert wording.answer(snapshot(value=nan, outputs=3)) == ""


@pytest.fixture(params=["terminal", "log", "notebook"])
def read(request, capsys):
    """Gives the words that one kind of display shows for a snapshot."""

    def words(each):
        if request.param == "terminal":
            text = on_terminal([each])
        elif request.param == "log":
            play([snapshot(seconds=5.0, rate=0, seconds_left=None), each], progress=True)
            text = " ".join(capsys.readouterr().err.splitlines()[1:-1])  # The last ends the run.
        else:
            pytest.importorskip("IPython")
            from dmc.monitor.notebook import NotebookDisplay

            NotebookDisplay()(each)  # Outside a kernel, IPython prints the bundle.
            page = ast.literal_eval(capsys.readouterr().out)["text/html"]
            text = html.unescape(re.sub("<.*?>", " ", page))
        assert "\x1b[2J" not in text
        return " ".join(plain(text).split())

    return lambda **changes: words(snapshot(seconds=60.0, **changes))


def test_every_display_names_the_outputs_and_counts_those_it_leaves_out(read):
    text = read(**bands("wait", HOSTILE, *map(str, range(98))) | {"outputs": 5000})
    assert "wait: 0.00 [-0.50, 0.50] provisional" in text
    assert r"[red]<img src=x>\x1b[2J\nname: 1.00 [0.50, 1.50]" in text
    assert re.search("and 4,99[05] more", text)


def test_every_display_shows_a_stall_and_claims_no_pace(read):
    text = read(stall=STALL)
    assert "stalled" in text
    assert "No progress for 45 s, since " in text
    assert "On tcp://127.0.0.1:4321, one call of the sampler has not returned." in text
    assert r'line 3, in solve wait("<b>\x1b[2J")' in text
    assert "500k/s" not in text
    assert "left" not in text


def test_every_display_shows_warnings_and_notes_in_full(read):
    warnings = tuple(f"At x={i}: {'so ' * 40}cause {i}." for i in range(5))
    note = "The bound " + "sets the cost " * 20 + "in the end."
    text = read(warnings=warnings, notes=(note,), **bands(*"abcdefghijkl"))
    assert all(f"warning: {warning}" in text for warning in warnings)
    assert f"note: {note}" in text


def test_every_display_says_that_an_infinite_interval_tells_nothing(read):
    assert "nothing is known yet (the samples suggest 7.9656)" in read(low=-inf, high=inf)
    done = snapshot(status="budget", proved=True, low=0.0, high=inf)
    assert wording.answer(done) == "nothing is known (the samples suggest 7.9656)"


def test_a_run_is_said_to_have_met_only_what_its_method_promises():
    met = snapshot(status="met", promise="root-mean-square tolerance")
    assert wording.state(met) == "root-mean-square tolerance met"


def test_a_terminal_shows_stage_samples_rate_value_and_time_left():
    text = plain(on_terminal([snapshot(warnings=("heavy tails",))]))
    for part in ("mean", "25%", "2.50M of 10.0M", "500k/s", "7.96", "s left", "heavy tails"):
        assert part in text


def test_a_terminal_shows_a_sweep():
    cells = [(0, "met", 1.0), (1, "failed", nan)]
    assert "2 of 6 cells (1 failed)" in on_terminal([sweep_snapshot((2, 3), cells)])


def test_a_terminal_obeys_nothing_in_a_name():
    text = on_terminal([snapshot(name=HOSTILE)])
    assert r"[red]<img src=x>\x1b[2J\nname" in text
    assert "\x1b[2J" not in text


def test_when_a_terminal_stays_blank():
    assert on_terminal([snapshot(seconds=0.9)]) == ""
    assert on_terminal([snapshot(seconds=0.9)], progress=True) != ""
    assert on_terminal([snapshot()], progress=False) == ""


def test_what_the_user_prints_stays_in_the_pipe(capsys):
    with redirect_stderr(Terminal()) as screen:
        with observing(True, None) as observe:
            observe(snapshot())
            print("mine")
        assert sys.stderr is screen
    assert capsys.readouterr().out == "mine\n"


def test_simultaneous_runs_take_turns_on_a_terminal():
    with redirect_stderr(Terminal()) as screen, observing(True, None) as second:
        with observing(True, None) as first:
            first(snapshot(name="first"))
            second(snapshot(name="second"))
            assert "second" not in screen.getvalue()
        second(snapshot(name="second", seconds=7.0))
        assert "second" in screen.getvalue()


def test_a_log_gets_a_few_plain_lines_an_hour(capsys):
    hour = [snapshot(name=HOSTILE, seconds=float(second)) for second in range(3600)]
    play([*hour, snapshot(status="met", seconds=3600.0)], progress=True)
    out, err = capsys.readouterr()
    lines = err.split("\n")[:-1]
    assert out == ""
    assert 12 <= len(lines) <= 20
    assert all(line.startswith("dmc ") and line.isprintable() for line in lines)
    assert "tolerance met" in lines[-1]


def test_a_log_hears_promptly_that_the_workers_are_gone(capsys):
    running = [snapshot(seconds=float(second)) for second in range(1000)]
    play([*running, snapshot(seconds=1000.0, status="waiting")], progress=True)
    assert "waiting for workers" in capsys.readouterr().err


def test_a_log_tells_news_promptly_and_does_not_repeat_it_on_every_line(capsys):
    def at(second):
        notes = (f"After {second} samples.",) * (second >= 1000)
        return snapshot(seconds=float(second), notes=notes, stall=STALL if second >= 2000 else None)

    play(map(at, range(3600)), progress=True)
    text = capsys.readouterr().err
    assert re.findall("note: .*", text) == ["note: After 1000 samples."]
    assert "at 33 min: stalled" in text
    assert text.count("No progress") > text.count("model.py") == 1


def test_with_no_display_each_stall_is_logged_once(caplog):
    stalls = [None, STALL, STALL, None, STALL]
    steps = [snapshot(seconds=10.0 + i, stall=stall) for i, stall in enumerate(stalls)]
    play(steps, progress=False)
    assert caplog.messages == []
    play(steps, progress=None)
    assert ["model.py" in text and "No progress" in text for text in caplog.messages] == [True] * 2


def test_a_log_gets_nothing_unless_asked(capsys):
    play([snapshot(seconds=100.0)], progress=None)
    assert capsys.readouterr() == ("", "")


@pytest.mark.slow
def test_a_notebook_gets_one_output_that_is_updated(tmp_path, monkeypatch):
    pytest.importorskip("ipykernel")
    from jupyter_client.manager import run_kernel

    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    cell = f"""
from tests.monitor.snapshots import play, snapshot
steps = [snapshot(name={HOSTILE!r}, seconds=s) for s in (0.5, 1.0, 1.2, 2.0)]
play([*steps, snapshot(status="met", seconds=2.1)], progress=None)
"""
    messages = []
    with run_kernel() as kernel:
        reply = kernel.execute_interactive(cell, output_hook=messages.append, timeout=60)
    assert reply["content"]["status"] == "ok"
    shown = [each for each in messages if each["msg_type"].endswith("display_data")]
    assert [each["msg_type"] for each in shown] == ["display_data"] + ["update_display_data"] * 2
    first, _, last = (each["content"]["data"]["text/html"] for each in shown)
    assert "&lt;img src=x&gt;" in first
    assert "<img" not in first
    assert "tolerance met" in last


@pytest.mark.slow
def test_a_notebook_shows_a_warning_once(tmp_path, monkeypatch):
    pytest.importorskip("ipykernel")
    from jupyter_client.manager import run_kernel

    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    cell = """
import time, dmc
def slow(rng, n):
    time.sleep(0.2)
    return rng.random(n)
dmc.estimate(slow, abs_tol=1e-6, max_samples=50_000, rng=1, progress=True)
"""
    messages = []
    with run_kernel() as kernel:
        kernel.execute_interactive(cell, output_hook=messages.append, timeout=60)
    last = {each["msg_type"]: each["content"] for each in messages}
    warning = "The budget ended before"
    assert last["stream"]["text"].count(warning) == 1
    assert warning not in last["update_display_data"]["data"]["text/html"]
    result = last["execute_result"]["data"]["text/html"]
    assert warning in result
    assert warning not in re.sub("<details>.*</details>", "", result)
