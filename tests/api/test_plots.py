import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import dmc
from dmc.errors import Error
from tests.api.made import made_sweep


def drawn(result, **options):
    ax = dmc.plot(result, ax=Figure().subplots(), **options)
    ax.figure.savefig(io.BytesIO(), dpi=30)  # some faults show only when it is rendered
    return ax


def marked(ax, text):
    (line,) = (line for line in ax.lines if line.get_label() == text)
    return line.get_xydata().tolist()


def test_a_curve_is_sorted_and_lies_in_its_band():
    ax = drawn(made_sweep({"strike": [3, 1, 2], "rate": [0.5]}, doubted=[0]))
    assert ax.lines[0].get_xydata().tolist() == [[1, 2], [2, 3], [3, 1]]
    corners = {tuple(point) for point in ax.collections[0].get_paths()[0].vertices}
    assert corners == {(1, 1.5), (1, 2.5), (2, 2.25), (2, 3.75), (3, 0.75), (3, 1.25)}
    assert (ax.get_xlabel(), ax.get_title()) == ("strike", "made, rate = 0.5")
    assert marked(ax, "not guaranteed") == [[3, 1]]


def test_a_heat_map_puts_each_cell_at_its_labels():
    result = made_sweep({"a": [2, 1, 3], "b": ["x", "y"]}, lambda i: [0.0, i], failed=[5])
    ax = drawn(result, output=1)
    assert ax.images[0].get_array().tolist() == [[2, 0, 4], [3, 1, None]]
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["1", "2", "3"]
    assert marked(ax, "failed") == [[2, 1]]


def test_a_table_is_drawn_over_its_one_varying_parameter_or_its_scenarios():
    assert drawn(made_sweep(pd.DataFrame({"a": [1, 2], "b": [0, 0]}))).get_xlabel() == "a"
    assert drawn(made_sweep(pd.DataFrame({"a": [1, 2], "b": [0, 1]}))).get_xlabel() == "scenario"


def test_a_failure_curve_gets_a_logarithmic_scale():
    assert drawn(made_sweep({"a": range(4)}, lambda i: 100.0**-i)).get_yscale() == "log"
    assert drawn(made_sweep({"a": range(4)})).get_yscale() == "linear"


@pytest.mark.parametrize(
    "values", [[r"$\bad{$", "b"], [True, False], [1, np.inf], pd.date_range("2025", periods=2), [1]]
)
def test_every_kind_of_parameter_can_be_drawn(values):
    result = made_sweep({"a": values})
    assert list(drawn(result).lines[0].get_ydata()) == [1, 2][: len(values)]
    assert list(drawn(result.isel(a=0)).lines[0].get_ydata()) == [1]


def test_what_cannot_be_drawn_is_refused():
    cube = made_sweep({"a": [1, 2], "b": [1, 2], "c": [1, 2]})
    with pytest.raises(Error, match="3 vary: a, b, c"):
        drawn(cube)
    with pytest.raises(Error, match="no output 1"):
        drawn(cube.sel(c=1), output=1)
    with pytest.raises(Error, match="Cannot plot this DataArray"):
        drawn(cube["value"])


@pytest.mark.parametrize("output", [0, 1])
def test_an_estimate_is_drawn_stage_by_stage(output):
    result = dmc.estimate(lambda rng, n: rng.normal([1, 5], 1, (n, 2)), rel_tol=0.01, rng=1)
    points = marked(drawn(result, output=output), "mean of a stage")
    assert [mean for _, mean in points] == [stage.mean[output] for stage in result.stages]
    assert points[-1][0] == result.n_samples
