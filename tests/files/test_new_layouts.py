"""Links, times and occupied channels read back equal, in files that an older release refuses."""

import json

import numpy as np
import pytest

import fastauction as fa

pytestmark = pytest.mark.filterwarnings("error")

PLAIN = fa.Market([1, 2.5], [3, 4], [9, 12], [1, 0.2])
NAMED = PLAIN.replace(buyer_names=["=a", "0"], seller_names=["TV", "a;b"])
DEMANDS, BIDS = [[1.234, np.inf], [np.inf, np.inf]], [[0, 7], [0, 0]]
MARKETS = [
    PLAIN.replace(occupied=[(1, 4, 3), (1, 11, 1)]),
    NAMED.replace(occupied=[(0, 0, 1)], ask=1),
    NAMED.replace(arrival=[0, 10**15], duration=[5, 1]),
    PLAIN.replace(deadline=[0, 0], conflicts=[(0, 1)]),
    PLAIN.replace(demand=DEMANDS),
    NAMED.replace(bid=BIDS, eligible=[[1, 0], [1, 1]], arrival=[1, 2]),
    PLAIN.replace(demand=DEMANDS, bid=BIDS),
    PLAIN.replace(bid=np.zeros((2, 2))),
    fa.Market([], [], [3], arrival=[]),
    fa.Market(np.ones((0, 1)), [], [3]),
    fa.Market([1], np.ones((1, 0)), []),
]


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".json", ".parquet"])
def test_each_reads_back_alone_and_in_a_mixed_batch(tmp_path, suffix):
    for content in (
        *MARKETS,
        fa.Batch([PLAIN, *MARKETS, NAMED]),
        fa.Batch(MARKETS[4:6], names=[*"NS"]),
    ):
        paths = {party: tmp_path / f"{party}{suffix}" for party in ("buyers", "sellers", "links")}
        if suffix in (".xlsx", ".json"):
            paths = {"buyers": paths["buyers"]}
        elif content.link_demand is None and content.link_bid is None:
            del paths["links"]
        fa.write_market(content, **paths)
        assert fa.read_market(**paths) == content


def test_the_written_layout_never_changes(tmp_path):
    market = PLAIN.replace(bid=BIDS, arrival=[0, 3], occupied=[(1, 4, 3), (1, 11, 1)])
    paths = [tmp_path / f"{party}.csv" for party in "bsl"]
    fa.write_market(market, *paths)
    assert [path.read_text() for path in paths] == [
        "demand (v3),bid,arrival,duration,deadline,buyer_index\n1.0,,0,1,0,0\n2.5,,3,1,3,1\n",
        "channels,width (v3),occupied\n9,1.0,\n12,0.2,4-6;11\n",
        "buyer,seller,bid\n0,1,7.0\n",
    ]


@pytest.mark.parametrize(
    ("market", "version"), [(NAMED, 1), (PLAIN.replace(ask=1), 2), *[(m, 3) for m in MARKETS]]
)
def test_a_document_has_the_lowest_version_that_holds_it(tmp_path, market, version):
    fa.write_market(market, tmp_path / "m.json")
    assert json.loads((tmp_path / "m.json").read_text())["version"] == version
