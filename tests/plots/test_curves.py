import shutil

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fastauction as fa
from tests.sweeps.test_format import FORMAT_1

LABELS = ["Welfare", "Revenue", "Demand served (%)", "Winning buyers (%)", "Utilisation (%)"]


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    grid = {"buyers": 12, "sellers": [4, 1, 2], "demand": [(50, 200), 90]}
    return folder, fa.sweep(folder, runs=6, mechanisms=["greedy", "knapsack"], **grid)


def table(mechanisms=("greedy",), **grid):
    """Return a made-up summary whose welfare is the number of its row."""
    names = [*grid, "mechanism"]
    frame = pd.MultiIndex.from_product([*grid.values(), mechanisms], names=names).to_frame(False)
    return frame.assign(runs=9, welfare=np.arange(len(frame), dtype=float), welfare_margin=0.25)


def ticks(axes):
    return [label.get_text() for label in axes.get_xticklabels()]


def test_each_setting_of_another_parameter_has_its_own_curves_and_intervals(swept):
    summary = swept[1]
    figure = fa.plot_sweep(summary, "sellers", metrics="winning_ratio")
    titles = [axes.get_title() for axes in figure.axes]
    assert titles == ["demand = 50\N{EN DASH}200", "demand = 90"]
    assert figure.axes[0].get_ylim() == figure.axes[1].get_ylim()
    for axes, low in zip(figure.axes, [50, 90], strict=True):
        assert [line.get_label() for line in axes.lines] == ["greedy", "knapsack"]
        for line, band in zip(axes.lines, axes.collections, strict=True):
            rows = summary[(summary.demand_low == low) & (summary.mechanism == line.get_label())]
            rows = rows.sort_values("sellers")
            assert line.get_xdata().tolist() == [1, 2, 4]
            assert line.get_ydata() == pytest.approx(100 * rows.winning_ratio)
            ends = [rows.winning_ratio + sign * rows.winning_ratio_margin for sign in (-1, 1)]
            drawn = np.unique(band.get_paths()[0].vertices[:, 1])
            assert drawn == pytest.approx(np.unique(100 * np.concatenate(ends)))


def test_a_folder_gives_the_figure_of_its_summary(swept):
    figures = [fa.plot_sweep(source, where={"demand": (50, 200)}) for source in swept]
    assert [axes.get_ylabel() for axes in figures[0].axes] == LABELS
    assert {axes.get_xlabel() for axes in figures[0].axes} == {"sellers"}
    data = [[line.get_xydata().tolist() for a in f.axes for line in a.lines] for f in figures]
    assert data[0] == data[1]
    note = figures[0].legends[0].get_title().get_text()
    assert note == "demand = 50\N{EN DASH}200\nMeans of 6 runs, with 95% confidence intervals"


def test_an_unfinished_version_1_folder_is_drawn_with_a_warning():
    with pytest.warns(UserWarning, match="unfinished: it holds 5 of 6 markets"):
        figure = fa.plot_sweep(FORMAT_1)
    assert [axes.get_ylabel() for axes in figure.axes] == LABELS[:4]
    assert "Means of 2 to 3 runs" in figure.legends[0].get_title().get_text()


def test_a_damaged_or_empty_folder_is_refused(tmp_path):
    with pytest.raises(fa.InputError, match="not the folder of a sweep"):
        fa.plot_sweep(tmp_path)
    shutil.copy(FORMAT_1 / "_sweep.json", tmp_path)
    with pytest.raises(fa.InputError, match="no finished chunk"):
        fa.plot_sweep(tmp_path)
    (tmp_path / "part-000000-000000000000.parquet").write_bytes(b"PAR1")
    with pytest.raises(fa.InputError, match="is damaged"):
        fa.plot_sweep(tmp_path)


def test_the_bound_is_drawn_and_missing_revenue_is_not(tmp_path):
    options = {"buyers": 9, "sellers": [1, 2], "runs": 3, "payment": "none", "bound": True}
    summary = fa.sweep(tmp_path, mechanisms="greedy", **options)
    welfare, share, *others = fa.plot_sweep(summary).axes
    assert welfare.lines[-1].get_ydata().tolist() == summary.upper_bound.tolist()
    assert share.lines[0].get_ydata() == pytest.approx(100 * summary.share_of_bound)
    assert [axes.get_ylabel() for axes in others] == LABELS[2:]


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        (["town", "city"], ["town", "city"]),
        ([False, True], ["False", "True"]),
        ([np.nan, 300], ["None", "300"]),
    ],
)
def test_categories_are_not_joined_by_a_line(values, labels):
    (axes,) = fa.plot_sweep(table(kind=values)).axes
    assert ticks(axes) == labels
    assert axes.lines[0].get_linestyle() == "None"
    intervals = [bar[:, 1].tolist() for bar in axes.collections[0].get_segments()]
    assert intervals == [[-0.25, 0.25], [0.75, 1.25]]


def test_own_metrics_are_drawn_by_default_and_gains_when_asked_for():
    summary = table(fade=[1, 2], fade_margin=[3]).assign(jain=0.5, jain_margin=0.1)
    summary = summary.assign(utilisation=1, utilisation_margin=0, utilisation_gain=[0.1, 0.2])
    summary["utilisation_gain_margin"] = 0
    labels = [axes.get_ylabel() for axes in fa.plot_sweep(summary).axes]
    assert labels == ["Welfare", "jain", "Utilisation (%)"]
    (axes,) = fa.plot_sweep(summary, metrics="utilisation_gain").axes
    assert axes.get_ylabel() == "Utilisation (%)\nless the baseline's"
    assert axes.lines[0].get_ydata().tolist() == [10, 20]
    with pytest.raises(fa.InputError, match="a sweep with a baseline"):
        fa.plot_sweep(summary, metrics="jain_gain")


def test_the_callers_axes_take_a_panel_each(swept):
    figure = Figure()
    one, *two = figure.subplots(1, 3)
    one.plot([1, 2], [0, 0])
    assert fa.plot_sweep(swept[1], where={"demand": 90}, ax=one) is figure
    assert one.get_ylabel() == "Welfare"
    assert [text.get_text() for text in one.get_legend().get_texts()] == ["greedy", "knapsack"]
    fa.plot_sweep(swept[1], metrics="revenue", ax=two)
    assert [axes.get_title() for axes in two] == ["demand = 50\N{EN DASH}200", "demand = 90"]
    assert (len(figure.axes), figure.legends) == (3, [])
    with pytest.raises(
        fa.InputError, match=r"ax holds 1 axes, but welfare at 2 settings .* need 2"
    ):
        fa.plot_sweep(swept[1], ax=one)


def test_a_single_point_is_drawn_by_mechanism():
    (axes,) = fa.plot_sweep(table(["greedy", "mine"], n=[5])).axes
    assert ticks(axes) == ["greedy", "mine"]


@pytest.mark.parametrize(("sizes", "scale"), [([10, 100, 1000], "log"), ([1, 50, 99], "linear")])
def test_a_geometric_grid_gets_a_logarithmic_axis(sizes, scale):
    assert fa.plot_sweep(table(n=sizes)).axes[0].get_xscale() == scale


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_files_are_written_whatever_the_names(tmp_path, suffix, start):
    summary = table(["_hidden", r"$\bad{$"], kind=["a$^$", "\x07"], n=[1, 2, 3])
    figure = fa.plot_sweep(summary, path=tmp_path / f"figure.{suffix}")
    assert (tmp_path / f"figure.{suffix}").read_bytes().startswith(start)
    assert len(figure.legends[0].get_texts()) == 2


@pytest.mark.parametrize(
    ("summary", "options", "message"),
    [
        (table(n=[1, 2]), {"x": "m"}, "x names 'm', which is no parameter .* choose from n"),
        (table(n=[1, 2]), {"where": {"m": 1}}, "where names 'm'"),
        (table(n=[1, 2]), {"where": {"n": 3}}, "n is never 3 in this sweep; it is 1, 2"),
        (table(n=[1, 2]), {"metrics": "share_of_bound"}, "or sweep with the bound"),
        (table(n=[1, 2]), {"path": "figure.doc"}, "no picture format"),
        (table(n=[1, 1]), {"x": "n"}, "two rows for greedy at n = 1"),
        (table(n=range(5), a=range(4), b=range(4)), {}, "varies a and b, in 16 combinations"),
        (table(n=[1]).drop(columns="runs"), {}, "not the summary that sweep returns"),
        (table(n=[1])[:0], {}, "no rows"),
    ],
)
def test_what_cannot_be_drawn_is_refused(summary, options, message):
    with pytest.raises(fa.InputError, match=message):
        fa.plot_sweep(summary, **options)
