from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import fastauction as fa

POSITIONS = np.array([(10.0, 50), (10.1, 50), (12, 51), (10, 50.1)])
MARKET = fa.Market(
    [2, 1, 1, 9], [4, 3, 2, 1], [3, 1], conflicts=[(0, 1)], buyer_names=["$a_$", "b", "c", "d"]
)
OUTCOME = fa.Outcome.from_assignment(MARKET, [0, 1, 0, -1], first_channel=[0, 0, 1, -1])


def drawn(axes, label):
    (collection,) = (each for each in axes.collections if each.get_label() == label)
    return collection


@pytest.mark.parametrize("geographic", [False, True])
def test_each_seller_has_a_map_of_its_winners_and_their_channels(geographic):
    first, second = (
        a for a in fa.plot_map(OUTCOME, POSITIONS, geographic=geographic).axes if a.get_title()
    )
    points = POSITIONS[:, ::-1] if geographic else POSITIONS
    assert drawn(first, "won").get_offsets().tolist() == points[[0, 2]].tolist()
    assert drawn(first, "won").get_array().tolist() == [0.5, 1]
    assert drawn(second, "won").get_offsets().tolist() == points[[1]].tolist()
    assert drawn(second, "lost").get_offsets().tolist() == points[[3]].tolist()
    assert drawn(first, "conflict").get_segments()[0].tolist() == points[:2].tolist()
    assert [text.get_text() for text in first.texts] == ["$a_$ (0\N{EN DASH}1)", "c (1)"]


def test_names_are_never_read_as_mathtext(tmp_path):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        fa.plot_map(OUTCOME, POSITIONS, tmp_path / "map.svg")
    assert "$a_$" in "".join(ElementTree.parse(tmp_path / "map.svg").getroot().itertext())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("buyers", "sellers"), [(0, 0), (0, 2), (1, 1), (6000, 40)])
def test_empty_and_large_markets_are_drawn(tmp_path, buyers, sellers):
    town = fa.Scenario(buyers, sellers, distance=200)
    outcome = fa.clear(town.market(), "greedy", "none")
    figure = fa.plot_map(outcome, town.positions(), tmp_path / "map.png")
    assert len(drawn(figure.axes[0], "won").get_offsets()) == outcome.won.sum()


def test_positions_must_match_the_buyers():
    with pytest.raises(fa.InputError, match="3 rows, but the market has 4 buyers"):
        fa.plot_map(OUTCOME, POSITIONS[:3])


@pytest.mark.parametrize(
    ("longitudes", "span"),
    [([179.5, -179.5, 179, -180], 1.5), ([-0.5, 0.5, 1, 0], 1.5), ([-170, -100, -30, 20], 190)],
)
def test_neighbours_stay_together_across_any_meridian(longitudes, span):
    positions = np.column_stack([[-17] * 4, longitudes])
    figure = fa.plot_map(OUTCOME, positions, geographic=True)
    axes = figure.axes[0]
    east = np.concatenate([drawn(axes, k).get_offsets()[:, 0] for k in ("won", "lost")])
    east = np.append(east, drawn(axes, "won elsewhere").get_offsets()[:, 0])
    assert np.ptp(east) == span
    figure.draw_without_rendering()
    labels = [float(t.get_text().replace("\N{MINUS SIGN}", "-")) for t in axes.get_xticklabels()]
    assert span > 180 or max(map(abs, labels)) <= 180


def test_the_callers_axes_take_one_map_or_one_for_each_seller():
    figure = Figure()
    one, *two = figure.subplots(1, 3)
    assert fa.plot_map(OUTCOME, POSITIONS, ax=one) is figure
    assert drawn(one, "won").get_array().tolist() == [0, 1, 0]
    fa.plot_map(OUTCOME, POSITIONS, ax=two)
    assert [len(drawn(axes, "won").get_offsets()) for axes in two] == [2, 1]
    assert not figure.legends + figure.texts
    with pytest.raises(fa.InputError, match="one for each of 2 sellers"):
        fa.plot_map(OUTCOME, POSITIONS, ax=[one, *two])
    with pytest.raises(TypeError, match="must be a Matplotlib Axes"):
        fa.plot_map(OUTCOME, POSITIONS, ax=figure)
