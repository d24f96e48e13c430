import numpy as np
import pytest
from matplotlib.figure import Figure

import fastauction as fa

MARKET = fa.Market([2, 1, 3], [8, 9, 3], [4, 3], [1, 2], ask=[2, 0.5], occupied=[(1, 0, 1)])
OUTCOME = fa.Outcome.from_assignment(
    MARKET, [1, 1, -1], [6, 3, 0], first_channel=[1, 2, -1], seller_revenue=[0, 6]
)


def lines(figure):
    return {line.get_label(): line.get_xydata().tolist() for line in figure.axes[0].lines}


def test_the_curves_the_trade_and_the_prices_are_drawn(tmp_path):
    figure = fa.plot_supply_demand(OUTCOME, path=tmp_path / "trade.svg")
    assert lines(figure) == {
        "demand": [[0, 9], [1, 9], [1, 4], [3, 4], [3, 1], [6, 1]],
        "supply": [[0, 0.5], [4, 0.5], [4, 2], [8, 2]],
        "buyers pay 3 per MHz": [[0, 3], [1, 3]],
        "sellers receive 2 per MHz": [[0, 2], [1, 2]],
        "3 MHz traded": [[3, 0], [3, 1]],
    }
    assert figure.axes[0].get_title().endswith("gains from trade 15.5")
    assert (tmp_path / "trade.svg").exists()


def test_mhz_that_winners_share_are_sold_once():
    market = fa.Market([2, 2], [8, 8], [2], ask=1, conflicts=[])
    shared = {"first_channel": [0, 0], "seller_revenue": [6]}
    drawn = lines(
        fa.plot_supply_demand(fa.Outcome.from_assignment(market, [0, 0], [4, 4], **shared))
    )
    assert {"buyers pay 2 per MHz", "sellers receive 3 per MHz"} <= drawn.keys()


def test_with_links_a_buyer_counts_with_its_best_bid_per_mhz():
    market = fa.Market([[4, 2], [np.inf, np.inf], [1, 5]], [8, 9, 3], [9, 9])
    figure = Figure()
    outcome = fa.Outcome.from_assignment(market, [0, -1, -1])
    assert fa.plot_supply_demand(outcome, figure.subplots()) is figure
    assert lines(figure)["demand"] == [[0, 4], [2, 4], [2, 3], [3, 3]]
    assert list(lines(figure)) == ["demand", "supply", "4 MHz traded"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("buyers", "channels"), [(0, []), (0, [3]), (2, []), (2, [0])])
def test_a_market_without_trade_has_no_price(tmp_path, buyers, channels):
    market = fa.Market([1] * buyers, [1] * buyers, channels)
    outcome = fa.Outcome.from_assignment(market, [-1] * buyers, [0] * buyers)
    assert list(lines(fa.plot_supply_demand(outcome, tmp_path / "a.png"))) == ["demand", "supply"]


def test_a_market_with_times_is_refused():
    day, lost = MARKET.replace(arrival=[0, 1, 2]), [-1] * 3
    outcome = fa.Outcome.from_assignment(day, lost, first_channel=lost, round=lost)
    with pytest.raises(fa.InputError, match="use plot_outcome"):
        fa.plot_supply_demand(outcome)
