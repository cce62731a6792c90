import json
import pickle
from math import inf, nan, prod
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from dmc.monitor.dashboard.board import MOST_FINISHED, MOST_POINTS, Board
from dmc.monitor.dashboard.report import Reporter
from tests.monitor.snapshots import STALL, bands, snapshot, sweep_snapshot


def file(board, snapshots, client="one"):
    report = Reporter(lambda text: board.file(client, json.loads(text)))
    for each in snapshots:
        report(each)
    return board


def shown(*snapshots):
    (run,) = file(Board(), snapshots).to_dict()["runs"]
    return json.loads(json.dumps(run, allow_nan=False))


def test_numpy_and_non_finite_numbers_become_strict_json():
    odd = {"n_samples": np.int64(2**40), "value": np.float32(1.5), "proved": np.False_}
    run = shown(snapshot(low=-inf, high=inf, tolerance=nan, seconds_left=inf, **odd))
    assert (run["n_samples"], run["value"], run["proved"]) == (2**40, 1.5, False)
    assert run["low"] is run["high"] is run["tolerance"] is run["seconds_left"] is None


def test_reports_of_version_1_still_give_the_same_json():
    kept = json.loads(Path(__file__).with_name("runs-1.json").read_text())
    board = Board()
    for message in kept["reports"]:
        board.file("one", message)
    clock = {"started": 0, "updated": 0}
    assert [run | clock for run in board.to_dict()["runs"]] == kept["runs"]
    assert shown(snapshot()).keys() >= kept["runs"][0].keys()


def test_the_json_only_gains_fields():
    released = json.loads(Path(__file__).with_name("runs-1.json").read_text())["runs"][0]
    run = shown(sweep_snapshot((2,), [(1, "met", 0.5)], [[0.5, 7]], **bands("a", "b")))
    assert run["text"].keys() > released["text"].keys()
    assert (run["map"], run["history"]) == (released["map"], released["history"])


def test_the_record_has_the_settings_a_stall_and_the_seed_as_text():
    settings = {"alpha": 0.05, "seed": 2**127 + 1, "assumption": "None.", "notes": ("Dear.",)}
    run = shown(snapshot(stall=STALL, **settings, **bands("a", "b\n")))
    assert (run["seed"], run["assumption"], run["notes"]) == (str(2**127 + 1), "None.", ["Dear."])
    assert (run["alpha"], run["text"]["confidence"]) == (0.05, "95% jointly")
    assert (run["stall"]["seconds"], run["stall"]["worker"]) == STALL[:2]
    assert [(band["name"], band["high"]) for band in run["bands"]] == [("a", 0.5), (r"b\n", 1.5)]


def test_a_pick_gives_the_history_and_the_map_of_that_output():
    cells, values = [(2, "met", 1.0), (0, "met", 3.0), (1, "failed", nan)], [[1, 2], [3, 4, 5], []]
    board = file(Board(), [snapshot(run_id="1"), snapshot(run_id="1", **bands(*"abc"))])
    file(board, [sweep_snapshot((3,), cells, values, run_id="2", **bands(*"abc"))])

    def picked(output):
        sweep, estimate = board.to_dict(picks={"1": output, "2": output})["runs"]
        return estimate["history"]["value"], sweep["map"]["values"]

    assert picked(0) == ([7.9656, 0], [3, None, 1])
    assert picked(1) == ([1], [4, None, 2])
    assert picked(2) == ([2], [5, None, None])
    assert picked(3) == ([], [None] * 3)


def test_a_large_map_keeps_fewer_outputs():
    cells, many = [(0, "met", 0.0)], bands(*map(str, range(100)))
    board = file(Board(), [sweep_snapshot((100, 100), cells, [list(range(100))], **many)])
    (run,) = board.to_dict(picks={"1abc": 9})["runs"]
    assert (run["outputs"], len(run["bands"]), run["map"]["values"][0]) == (100, 10, 9)
    assert len(pickle.dumps(board)) < 1e6


def test_a_report_of_another_version_is_left_alone():
    board = Board()
    board.file("one", {"version": 2, "unheard of": True})
    assert board.runs == {}


def test_a_long_history_is_thinned_evenly_and_keeps_both_ends():
    times = shown(*(snapshot(seconds=0.2 * i) for i in range(5001)))["history"]["seconds"]
    assert MOST_POINTS / 2 <= len(times) <= MOST_POINTS
    assert (times[0], times[-1]) == (0, 1000)
    assert np.diff(times).max() < 3 * 1000 / len(times)


def test_old_finished_runs_make_way_but_an_active_one_stays():
    board = file(Board(), [snapshot(run_id="slow")])
    sizes = []
    for i in range(1000):
        file(board, [snapshot(run_id=f"{i:03}"), snapshot(run_id=f"{i:03}", status="met")])
        if i in (199, 999):
            sizes.append(len(pickle.dumps(board)))
    assert board.to_dict()["ids"] == ["slow", *(str(999 - i) for i in range(MOST_FINISHED))]
    assert sizes[1] < 1.01 * sizes[0]


def test_only_the_active_runs_of_a_client_that_left_are_lost():
    board = file(Board(), [snapshot(run_id="1"), snapshot(run_id="2", status="met")])
    file(board, [snapshot(run_id="3")], client="two")
    board.lose_client("one")
    statuses = {run["id"]: run["status"] for run in board.to_dict()["runs"]}
    assert statuses == {"1": "lost", "2": "met", "3": "running"}
    file(board, [snapshot(run_id="1")])
    assert board.to_dict()["ids"] == ["3", "1", "2"]


def test_since_leaves_out_unchanged_runs():
    board = file(Board(), [snapshot(run_id="1"), snapshot(run_id="2")])
    revision = board.to_dict()["revision"]
    changes = file(board, [snapshot(run_id="1", seconds=9.0)]).to_dict(revision)
    assert [run["id"] for run in changes["runs"]] == ["1"]
    assert changes["ids"] == ["2", "1"]


def test_a_map_puts_each_cell_under_its_labels():
    cells = [(7, "met", 0.5), (2, "failed", nan), (3, "met", nan, True)]
    tiles = shown(sweep_snapshot((2, 1, 2, 3), cells[:1]), sweep_snapshot((2, 1, 2, 3), cells))[
        "map"
    ]
    assert (tiles["row_axis"], tiles["column_axis"]) == ("axis0, axis2", "axis3")
    assert (tiles["rows"], tiles["columns"]) == (["0, 0", "0, 1", "1, 0", "1, 1"], ["0", "1", "2"])
    assert tiles["values"] == [None] * 7 + [0.5] + [None] * 4
    assert tiles["statuses"][1:4] == ["pending", "failed", "doubted"]


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.integers(1, 400), min_size=1, max_size=3) | st.just([10**5]), st.data())
def test_any_sweep_gets_a_bounded_map_that_hides_no_failure(shape, data):
    bad = data.draw(st.integers(0, prod(shape) - 1))
    near = [(i, "met", 1.0) for i in (bad - 1, bad + 1) if 0 <= i < prod(shape)]
    tiles = shown(sweep_snapshot(shape, [*near[:1], (bad, "failed", nan), *near[1:]]))["map"]
    assert max(len(tiles["rows"]), len(tiles["columns"])) <= 100
    assert len(tiles["statuses"]) * tiles["cells_per_tile"] >= prod(shape)
    assert tiles["statuses"].count("failed") == 1
