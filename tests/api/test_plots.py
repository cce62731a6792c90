import io
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray
from matplotlib.colors import LogNorm, Normalize, SymLogNorm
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


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def named_sweep(parameters, name="late"):
    def day(rng, n, **cell):
        return {"wait": rng.normal(1, 0.1, n), name: rng.normal(2, 0.1, n)}

    return dmc.sweep(day, parameters, abs_tol=0.1, method=dmc.Rounds(10), rng=1)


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


def test_stages_are_named_for_what_they_do():
    def day(rng, n):
        return {"wait": rng.random(n), "late": rng.normal(5, 1, n)}

    result = dmc.estimate(day, abs_tol=0.003, rng=1)
    ax = drawn(result, output="late")
    assert [text.get_text() for text in ax.texts] == ["pilot 1", "pilot 2", "answer"]
    assert ax.get_ylabel() == "late (mean)"
    assert marked(ax, "mean of a stage")[-1][1] == result.stages[-1].mean[1]


def test_stages_that_fit_controls_are_left_out():
    def with_control(rng, n):
        x = rng.random(n)
        return np.stack([np.exp(x), x], axis=1)

    result = dmc.estimate(dmc.with_controls(with_control, [0.5]), abs_tol=0.01, rng=1)
    means = [mean for _, mean in marked(drawn(result), "mean of a stage")]
    assert np.isnan(means[0])
    assert np.nanmax(np.abs(np.array(means) - (np.e - 1))) < 0.01


def test_curves_on_one_axes_are_told_apart_by_what_differs():
    result = made_sweep({"a": [1, 2], "b": [0.1, 0.2, 0.3], "c": [7]}, doubted=[0, 1])
    ax = drawn(result.sel(b=0.3))
    assert ax.get_legend() is None
    for b in (0.1, 0.2):
        dmc.plot(result.sel(b=b), ax=ax)
    assert legend(ax) == ["b = 0.3", "b = 0.1", "b = 0.2", "not guaranteed"]
    assert ax.get_title() == "made, c = 7"


def test_curves_that_nothing_tells_apart_are_numbered_unless_the_user_named_them():
    result = made_sweep({"a": [1, 2]})
    ax = drawn(result)
    ax.lines[0].set_label("mine")
    assert legend(dmc.plot(result, ax=ax)) == ["mine", "curve 2"]


def test_a_second_parameter_with_few_values_gives_curves():
    result = made_sweep({"a": range(5), "b": ["x", "y"]})
    ax = drawn(result)
    assert legend(ax) == ["b = x", "b = y"]
    assert [y for _, y in marked(ax, "b = y")] == result["value"].sel(b="y").values.tolist()
    assert drawn(result.transpose()).images


@pytest.mark.parametrize("values", [[1, 2], [1, 2, 3, 4], [0, 7, 21], [2020, 2021, 2022]])
def test_an_integer_parameter_gets_integer_ticks(values):
    ax = drawn(made_sweep({"servers": values}))
    ticks = [tick for tick in ax.get_xticks() if values[0] <= tick <= values[-1]]
    assert len(ticks) >= 2
    assert all(tick.is_integer() for tick in ticks)


@pytest.mark.parametrize(
    ("value", "scale"),
    [
        (lambda i: 3.0**-i, LogNorm),
        (lambda i: 10.0**-i * (i < 8), SymLogNorm),
        (lambda i: -(10.0**i), SymLogNorm),
        (lambda i: i + 1.0, Normalize),
        (lambda i: i + 0.05, Normalize),
        (lambda i: 0.0, Normalize),
    ],
)
def test_a_heat_map_over_decades_gets_a_logarithmic_scale(value, scale):
    (image,) = drawn(made_sweep({"a": range(3), "b": range(3)}, value)).images
    assert type(image.norm) is scale
    assert not np.ma.is_masked(image.norm(image.get_array()))


def test_a_sweeps_output_is_picked_and_labelled_by_name(tmp_path):
    named_sweep({"a": [1, 2], "b": [1, 2]}).to_netcdf(tmp_path / "day.nc")
    result = xarray.load_dataset(tmp_path / "day.nc")
    (image,) = drawn(result, output="late").images
    assert image.get_array().T.tolist() == result["value"].sel(output=1).values.tolist()
    assert image.colorbar.ax.get_ylabel() == "late (mean)"
    assert drawn(result.sel(b=1, output=1)).get_ylabel() == "late (mean)"
    with pytest.raises(Error, match=r"no output 'lat'\. The outputs are 'wait', 'late'"):
        drawn(result, output="lat")


def test_a_sweep_of_quantiles_has_a_curve_for_each_level():
    def loss(rng, n, scale):
        return rng.exponential(scale, n)

    result = dmc.sweep(
        loss, {"scale": [1, 2]}, statistic=dmc.Quantile([0.5, 0.9]), abs_tol=1, rng=1
    )
    ax = drawn(result)
    assert (legend(ax), ax.get_ylabel()) == (["quantile = 0.5", "quantile = 0.9"], "quantile")
    assert [y for _, y in marked(ax, "quantile = 0.9")] == result["value"][:, 1].values.tolist()
    assert drawn(result.sel(scale=2)).get_xlabel() == "quantile"


def test_all_outputs_along_one_parameter_can_share_a_plot():
    assert legend(drawn(named_sweep({"a": [1, 2]}), output=None)) == ["wait", "late"]
    unnamed = made_sweep({"a": [1, 2], "b": [1, 2]}, lambda i: [1.0, 2.0])
    assert legend(drawn(unnamed.sel(b=1), output=None)) == ["output = 0", "output = 1"]
    with pytest.raises(Error, match="Pick one, as in output=0"):
        drawn(unnamed, output=None)


@pytest.mark.parametrize("grid", [{"a": [1, 2]}, {"a": ["\x01$^$", "b"], "b": ["\x1b", "c"]}])
def test_names_are_text_in_a_valid_svg(grid):
    name = "_$\\bad{$\x1b<b>"
    result = named_sweep(grid, name=name).assign_attrs(name=name).rename(a=name)
    ax = drawn(result, output=None if len(grid) == 1 else name)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(picture := io.BytesIO(), format="svg")
    texts = [text.strip() for text in ElementTree.fromstring(picture.getvalue()).itertext()]
    assert sum(text.startswith(r"_$\bad{$\x1b<b>") for text in texts) == 3
