import errno
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import fastauction as fa
from fastauction import plot_outcome

MARKET = fa.Market(demand=[12, 50, 5.5, 2], bid=[80, 9, 41, 5], channels=[4, 40], width=[6, 0.2])
OUTCOME = fa.Outcome.from_assignment(MARKET, [0, -1, 0, 1])


def blocks(figure):
    """Return each drawn block as its row, and where it starts and ends in MHz."""
    (held,) = (each for each in figure.axes[0].collections if each.get_label() == "held")
    boxes = (path.get_extents() for path in held.get_paths())
    return [(round((box.y0 + box.y1) / 2), box.x0, box.x1) for box in boxes]


def test_each_winner_is_drawn_on_its_own_channels():
    figure = plot_outcome(OUTCOME)
    assert blocks(figure) == [(0, 0, 12), (0, 12, 18), (1, 0, 2)]
    labels = {text.get_text(): text.get_position() for text in figure.axes[0].texts}
    assert labels == {
        "0 (0\N{EN DASH}1)": (6, 0),
        "2 (2)": (15, 0),
        "3 (0\N{EN DASH}9)": (1, 1),
    }


def test_a_block_shows_its_payment_where_there_is_room():
    market = MARKET.replace(start=[470, 935], demand=[12, 50, 5.5, 0.4])
    axes = plot_outcome(
        fa.Outcome.from_assignment(market, OUTCOME.seller, [70, 0, 1234.5, 3])
    ).axes[0]
    labels = [text.get_text() for text in axes.texts]
    assert labels == ["0 (0\N{EN DASH}1)\npays 70", "2 (2)\npays 1,234", "3"]
    assert axes.get_xlim() == (0, 24)
    assert "6 MHz from 470" in axes.get_yticklabels()[0].get_text()


def test_winners_who_share_a_channel_are_stacked():
    outcome = fa.clear(fa.Scenario(60, 2, distance=200).market(), "greedy")
    (held,) = (c for c in plot_outcome(outcome).axes[0].collections if c.get_label() == "held")
    boxes = [path.get_extents().padded(-1e-9) for path in held.get_paths()]
    assert len(boxes) == outcome.won.sum() > 10
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


def boxes(figure, label):
    (drawn,) = (each for each in figure.axes[0].collections if each.get_label() == label)
    return np.array([path.get_extents().extents for path in drawn.get_paths()])


def test_occupied_channels_are_drawn_and_named_in_the_legend():
    figure = plot_outcome(
        fa.Outcome.from_assignment(MARKET.replace(occupied=[(1, 20, 5)]), [-1] * 4)
    )
    assert boxes(figure, "occupied") == pytest.approx(np.array([[4, 0.6, 5, 1.4]]))
    assert figure.legends[0].get_texts()[-1].get_text() == "occupied"
    assert len(plot_outcome(OUTCOME).legends[0].get_texts()) == 2


@pytest.mark.parametrize("first", [0, 10**12])
def test_with_times_each_lease_is_a_block_of_rounds_and_channels(first):
    times = {"arrival": first + np.array([0, 1, 2]), "duration": [3, 1, 4]}
    times |= {"deadline": times["arrival"] + 2}
    market = fa.Market([2, 9, 3], [5, 5, 5], [0, 4], occupied=[(1, 3, 1)], **times)
    leases = {"first_channel": [1, -1, 0], "round": [first, -1, first + 3]}
    figure = plot_outcome(fa.Outcome.from_assignment(market, [1, -1, 1], [2, 0, 1], **leases))
    shift = np.array([first, 0, first, 0])
    held = np.array([[3, 0.6, 7, 1.2], [0, 0.8, 3, 1.2]])
    assert boxes(figure, "held") - shift == pytest.approx(held)
    assert boxes(figure, "occupied") - shift == pytest.approx(np.array([[0, 1.2, 7, 1.4]]))
    axes = figure.axes[0]
    assert (axes.get_xlabel(), axes.get_xlim()) == ("Round", (first, first + 7))
    assert axes.texts[0].get_text() == "2 (0\N{EN DASH}2)\npays 1"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("buyers", "channels"), [(0, []), (0, [3]), (2, [0]), (1, [10**9] * 200)])
def test_a_day_without_leases_is_drawn(tmp_path, buyers, channels):
    market = fa.Market([1] * buyers, [1] * buyers, channels, arrival=[5] * buyers)
    lost = [-1] * buyers
    outcome = fa.Outcome.from_assignment(market, lost, first_channel=lost, round=lost)
    assert not blocks(plot_outcome(outcome, tmp_path / "plot.png"))


def test_the_callers_axes_are_drawn_on_and_the_rest_of_its_figure_is_left_alone():
    figure = Figure(figsize=(12, 4))
    axes, other = figure.subfigures(1, 1).subplots(2)
    assert plot_outcome(OUTCOME, ax=axes) is figure
    assert blocks(figure) == blocks(plot_outcome(OUTCOME))
    assert [text.get_text() for text in axes.texts][-1] == "3 (0\N{EN DASH}9)"
    assert axes.get_legend()
    assert not figure.legends
    assert not other.has_data()
    with pytest.raises(fa.InputError, match="has one panel"):
        plot_outcome(OUTCOME, ax=[axes, other])


def test_names_are_never_read_as_mathtext(tmp_path):
    buyers = [r"$\frac{$", "loser", "$5 & $6", "<_\x00\n>"]
    market = MARKET.replace(buyer_names=buyers, seller_names=[r"$\nosuch$", "$x^2$"])
    outcome = fa.Outcome.from_assignment(market, OUTCOME.seller, mechanism="$_$")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        plot_outcome(outcome, tmp_path / "plot.svg")
    written = "".join(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())
    for name in [r"$\frac{$", "$5 & $6", "<_  >", r"$\nosuch$", "$x^2$", "$_$"]:
        assert name in written


def test_a_long_name_stays_inside_its_block():
    market = MARKET.replace(buyer_names=[letter * 300 for letter in "WXYZ"])
    figure = plot_outcome(fa.Outcome.from_assignment(market, OUTCOME.seller))
    axes = figure.axes[0]
    figure.draw_without_rendering()
    for text, (_, left, right) in zip(axes.texts, blocks(figure), strict=True):
        box = text.get_window_extent().transformed(axes.transData.inverted())
        assert left <= box.x0 < box.x1 <= right


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("buyers", "channels"), [(0, []), (0, [3]), (2, [0, 0]), (300, [10**9]), (3000, [1] * 3000)]
)
def test_empty_and_huge_markets_are_drawn(tmp_path, buyers, channels):
    market = fa.Market(demand=np.ones(buyers), bid=np.ones(buyers), channels=channels)
    outcome = fa.clear(market, "greedy", "none")
    assert len(blocks(plot_outcome(outcome, tmp_path / "plot.png"))) == outcome.won.sum()


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_the_suffix_picks_the_format(tmp_path, name, start):
    plot_outcome(OUTCOME, tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full(figure, path, **options):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "plot.png").write_text("old")
    monkeypatch.setattr(Figure, "savefig", full)
    with pytest.raises(OSError, match="No space"):
        plot_outcome(OUTCOME, tmp_path / "plot.png")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_bad_arguments_are_explained(tmp_path, monkeypatch):
    with pytest.raises(fa.InputError, match=r"\.csv is no picture format"):
        plot_outcome(OUTCOME, tmp_path / "buyers.csv")
    with pytest.raises(TypeError, match="not Market"):
        plot_outcome(MARKET)
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(ModuleNotFoundError, match=r"\[plot\]"):
        plot_outcome(OUTCOME)
    assert not list(tmp_path.iterdir())
