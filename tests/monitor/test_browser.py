"""The page in headless Chromium."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from distributed import Client

import dmc
from dmc.formatting import format_interval
from dmc.monitor.dashboard.channel import channel_of
from dmc.monitor.observers import observing, page_link
from tests.monitor.held import LONG, held
from tests.monitor.snapshots import STALL, play, snapshot
from tests.monitor.test_scheduler import bare_cluster
from tests.monitor.web import until

pytestmark = pytest.mark.slow

HOSTILE = "<img src=x onerror=alert(1)><b>call</b>"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not installed: apt-get install chromium")
    with playwright.sync_playwright() as driver:
        # The page's attempts to leave this machine would be recorded, but never get out.
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield driver.chromium.launch(executable_path=chromium, args=[offline])


class Tab:
    def __init__(self, browser, link, width=1200):
        self.page = browser.new_page(viewport={"width": width, "height": 800})
        self.page.set_default_timeout(60_000)
        self.errors, self.requests, self._origin = [], [], link.removesuffix("dmc")
        self.page.on("console", lambda message: self.errors.append(message.text))
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.goto(link)

    def card(self, name):
        return self.page.locator(
            ".run", has=self.page.get_by_role("heading", name=name, exact=True)
        )

    def close_clean(self):
        assert self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        assert self.page.locator("main img, main b, main i").count() == 0
        assert self.errors == []
        assert self.requests
        assert [url for url in self.requests if not url.startswith(self._origin)] == []
        self.page.close()


def test_an_estimate_is_watched_from_start_to_end(browser, client, tmp_path):
    tab = Tab(browser, page_link(client))
    card = tab.card(HOSTILE)

    def figures():
        line = card.locator("polyline.mean").get_attribute("points")
        return card.locator(".samples").inner_text(), line

    with held(tmp_path, lambda f: dmc.estimate(f, name=HOSTILE, client=client, **LONG)) as finish:
        card.locator(".stage", has_text="mean").wait_for()
        before = figures()
        until(lambda: all(now != then for now, then in zip(figures(), before, strict=True)))
        assert card.locator(".band").inner_text().endswith("provisional")
        assert card.locator("polygon.provisional").is_visible()
        assert card.locator(".proved-bar").count() == 0
        assert card.locator(".workers").inner_text() == "2 (2 threads)"
        result = finish()

    card.locator(".badge", has_text="tolerance met").wait_for()
    value, low, high = format_interval(result.value, result.low, result.high)
    assert card.locator(".value").inner_text() == value
    assert card.locator(".band").inner_text() == f"[{low}, {high}] proved"
    assert card.locator(".proved-bar").first.is_visible()
    tab.close_clean()


@pytest.mark.filterwarnings("ignore::dmc.Warning")
def test_a_sweep_fills_its_map_on_a_phone(browser, client, tmp_path):
    tab = Tab(browser, page_link(client), width=360)
    card = tab.card("surface")
    grid = {"mean": [2.0, 7.0], "scale": [-1.0, 0.0, 1.0]}

    def read(row, column):
        box = card.locator("canvas").evaluate("c => [c.clientWidth, c.clientHeight]")
        place = {"x": box[0] * (column + 0.5) / 3, "y": box[1] * (row + 0.5) / 2}
        card.locator("canvas").hover(position=place, force=True)
        return card.locator(".readout").inner_text()

    def picture():
        return card.locator("canvas").evaluate("canvas => canvas.toDataURL()")

    with held(tmp_path, lambda f: dmc.sweep(f, grid, name="surface", client=client, **LONG)) as end:
        card.locator(".value", has_text="4 of 6 cells").wait_for()
        before = picture()
        end()

    card.locator(".badge", has_text="finished with failures").wait_for()
    assert picture() != before
    assert read(1, 1) == "mean = 7; scale = 0: 7, tolerance met"
    assert read(0, 0) == "mean = 2; scale = -1: failed"
    assert "ValueError: <i>negative</i> scale" in card.locator(".notices").inner_text()
    tab.close_clean()


def two_outputs(rng, n, load=1.0):
    return {"wait": np.full(n, load), HOSTILE: 100 * load + rng.random(n)}


def test_any_output_of_an_estimate_can_be_picked(browser, client):
    options = {"method": dmc.Bounded(0, 101), "alpha": 0.05, "rng": 2**127 + 1, "client": client}
    result = dmc.estimate(two_outputs, abs_tol=0.5, name="outputs", **options)
    tab = Tab(browser, page_link(client), width=360)
    card = tab.card("outputs")
    card.locator(".badge", has_text="tolerance met").wait_for()
    assert card.locator(".confidence").inner_text() == "95% jointly"
    assert card.locator(".assumption").inner_text() == result.assumption
    assert card.locator(".seed").inner_text() == str(2**127 + 1)
    assert card.locator("td:first-child").all_inner_texts() == ["wait", HOSTILE]

    def assert_shows(name):
        card.locator("figcaption", has_text=name).wait_for()
        one = result[name]
        assert (
            card.locator(".value").inner_text() == format_interval(one.value, one.low, one.high)[0]
        )
        labels = card.locator("svg text").all_text_contents()
        ticks = [float(label) for label in labels if not label.endswith(" s")]
        assert one.value - 5 < ticks[0] < one.value < ticks[-1] < one.value + 5

    card.get_by_label("Output").select_option(label=HOSTILE)
    assert_shows(HOSTILE)
    card.get_by_role("cell", name="wait").click()
    assert_shows("wait")
    assert card.get_by_label("Output").input_value() == "wait"
    tab.close_clean()


def test_any_output_of_a_sweep_can_be_mapped(browser, client):
    options = {"method": dmc.Bounded(0, 301), "rng": 1, "client": client}
    result = dmc.sweep(two_outputs, {"load": [1, 2, 3]}, abs_tol=5, name="maps", **options)
    tab = Tab(browser, page_link(client))
    card = tab.card("maps")
    card.locator(".value", has_text="3 of 3 cells").wait_for()
    card.get_by_label("Output").select_option(label=HOSTILE)
    card.locator("figcaption", has_text=HOSTILE).wait_for()
    card.locator("canvas").hover(force=True)
    value = float(result["value"].sel(load=2, output=1))
    assert card.locator(".readout").inner_text() == f"load = 2: {value:.6g}, tolerance met"
    tab.close_clean()


def test_a_stall_comes_and_goes_and_an_earlier_releases_runs_are_shown(browser):
    released = json.loads(Path(__file__).with_name("runs-1.json").read_text())["reports"][0]
    with bare_cluster() as client, observing(False, client) as observe:
        tab = Tab(browser, page_link(client))
        card = tab.card("stuck")
        observe(snapshot(run_id="2", name="stuck", stall=STALL, notes=("It is dear.",)))
        card.locator(".badge", has_text="stalled").wait_for()
        stall, stack, note = card.locator(".notice").all_inner_texts()
        assert stall.startswith("No progress for 45 s, since")
        assert ("<b>" in stack, note) == (True, "It is dear.")
        assert card.locator(".rate, .time-left").all_inner_texts() == ["–", "–"]
        observe(snapshot(run_id="2", name="stuck", seconds=9.0, low=-np.inf, high=np.inf))
        card.locator(".value", has_text="nothing is known").wait_for()
        assert card.locator(".notice").count() == 0
        channel_of(client).send(json.dumps(released))
        tab.card("call").locator(".band", has_text="[7.9444, 7.9868] proved").wait_for()
        tab.close_clean()


def test_on_a_cluster_that_dmc_starts_the_page_waits_for_the_first_run(browser):
    with dmc.local_cluster(1, dashboard_port=0) as client:
        tab = Tab(browser, client.dashboard_link.replace("/status", "/dmc"))
        tab.page.get_by_text("waiting for the first").wait_for()
        tab.close_clean()


@pytest.mark.parametrize(
    ("value", "spread"), [(0, 0), (3, 0), (1e9, 1e-3), (1e-200, 1e-203), (-1e200, 1e197)]
)
def test_values_of_any_size_get_a_readable_axis(browser, client, value, spread):
    name = f"{value} ± {spread} {'long' * 30}"
    band = {"value": value, "low": value - spread, "high": value + spread, "tolerance": spread}
    steps = [{"seconds": 1.0}, {"seconds": 9000.0, "status": "met", "proved": True}]
    play([snapshot(run_id=name, name=name, **band, **step) for step in steps], client=client)
    tab = Tab(browser, page_link(client), width=360)
    tab.card(name).locator("circle.latest").wait_for()
    labels = tab.card(name).locator("svg text").all_text_contents()
    numbers = [float(label) for label in labels if not label.endswith(" h")]
    assert len(set(numbers)) == len(numbers) >= 2
    assert numbers[0] <= value <= numbers[-1]
    tab.close_clean()


def test_behind_a_prefix_the_page_tells_of_lost_clients_and_schedulers(browser):
    with bare_cluster(http_prefix="/team") as client:
        tab = Tab(browser, page_link(client))
        tab.page.get_by_text("No runs yet").wait_for()
        assert tab.page.url.endswith("/team/dmc")
        other = Client(client.scheduler.address, set_as_default=False)
        with observing(False, other) as observe:
            observe(snapshot())
            tab.card("call").wait_for()
            other.close()
        tab.card("call").locator(".badge", has_text="lost").wait_for()
        assert tab.errors == []
        tab.page.context.set_offline(True)
        tab.page.get_by_text("The scheduler does not answer").wait_for()
        tab.page.context.set_offline(False)
        tab.page.get_by_text("The scheduler does not answer").wait_for(state="hidden")
        tab.page.close()
