"""Other libraries' arrays keep their units, masks and names on the way into a market."""

import astropy.table
import astropy.units as u
import numpy as np
import pandas as pd
import pint
import pytest
import scipy.sparse
import xarray as xr
from astropy.utils.masked import Masked

import fastauction as fa

pytestmark = pytest.mark.filterwarnings("error")

Q = pint.UnitRegistry().Quantity
MARKET = fa.Market([0.2, 0.7], [5, 6], [3, 4], [0.2, 0.7])
KILOHERTZ = {
    "astropy": [200, 700] * u.kHz,
    "astropy column": astropy.table.Column([200, 700], unit="kHz"),
    "astropy masked": Masked([200, 700] * u.kHz, mask=[False, False]),
    "astropy scalars": [200 * u.kHz, 7e5 * u.Hz],
    "astropy after a number": [0.2, 700 * u.kHz],
    "pint": Q([200, 700], "kHz"),
    "pint scalars": (Q(200, "kHz"), Q(0.7, "MHz")),
    "pint after a number": [0.2, Q(700, "kHz")],
    "xarray label": xr.DataArray([200, 700], attrs={"units": "kHz"}),
    "xarray of pint": xr.DataArray(Q(np.array([200, 700]), "kHz")),
    "series of quantities": pd.Series([Q(200, "kHz"), Q(700, "kHz")]),
    "dict values": {"a": Q(200, "kHz"), "b": 0.7}.values(),
}


@pytest.mark.parametrize("values", KILOHERTZ.values(), ids=KILOHERTZ)
def test_a_bandwidth_is_converted_to_megahertz(values):
    assert fa.Market(values, [5, 6], [3, 4], values) == MARKET
    apart = MARKET.replace(channels=[1, 1], width=0.2)
    assert apart.replace(demand=values, start=values) == apart.replace(start=[0.2, 0.7])
    assert list(fa.Batch.from_arrays([values, values], [5, 6], [3, 4], values)) == [MARKET] * 2
    assert fa.shannon_value(values, 1).tolist() == [0.2, 0.7]


@pytest.mark.parametrize("quantity", [u.Quantity, Q])
def test_one_quantity_and_lengths(quantity):
    assert fa.Market([1], [1], [3, 4], quantity(200, "kHz")).width.tolist() == [0.2, 0.2]
    positions = quantity([[0, 0], [0, 0.3], [0, 2]], "km")
    assert fa.conflicts_within(positions, quantity(350, "m")).tolist() == [[0, 1]]
    assert len(fa.conflicts_within(positions, quantity(2, "km"))) == 3


@pytest.mark.parametrize("quantity", [u.Quantity, Q])
@pytest.mark.parametrize(
    ("field", "value", "unit"),
    [("demand", [1, 2], "m"), ("bid", [1, 2], "kHz"), ("reserve", 1, "1/kHz"), ("ask", 1, "%")],
)
def test_another_unit_is_refused(quantity, field, value, unit):
    with pytest.raises(fa.InputError, match=f"{field} has the unit"):
        MARKET.replace(**{field: quantity(value, unit)})


@pytest.mark.parametrize("snr", [20 * u.dB, Q(20, "dB"), xr.DataArray(20, attrs={"units": "dB"})])
def test_decibels_are_not_taken_for_a_ratio(snr):
    with pytest.raises(fa.InputError, match="snr has the unit"):
        fa.shannon_value(1, snr)


def test_what_only_looks_like_a_unit_changes_nothing():
    assert MARKET.replace(bid=xr.DataArray([5, 6], attrs={"units": "EUR"})) == MARKET
    assert MARKET.replace(bid=pd.Series([5, 6], index=["unit", "units"])) == MARKET
    assert MARKET.replace(bid=[5, 6] * u.dimensionless_unscaled) == MARKET


@pytest.mark.parametrize(
    "row",
    [
        np.ma.masked_array([1, 1], [0, 1]),
        Masked([1, 1] * u.MHz, mask=[False, True]),
        astropy.table.MaskedColumn([1, 1], mask=[0, 1], unit="MHz"),
        Q(np.ma.masked_array([1, 1], [0, 1]), "MHz"),
    ],
    ids=["numpy", "astropy", "column", "pint"],
)
def test_a_masked_row_keeps_its_mask(row):
    with pytest.raises(fa.InputError, match=r"market 1: demand\[1\] is nan"):
        fa.Batch.from_arrays([[1, 1], row], [5, 6], [3])


def test_masked_rows_of_a_mask():
    rows = [[1, 1], np.ma.masked_array([True, True], [0, 1])]
    with pytest.raises(fa.InputError, match=r"eligible\[1, 1\] is nan"):
        MARKET.replace(eligible=rows)
    with pytest.raises(fa.InputError, match=r"eligible\[0, 1, 1\] is nan"):
        fa.Batch.from_arrays([[1, 1]], [5, 6], [3, 4], eligible=[rows])


@pytest.mark.parametrize("sparse", [scipy.sparse.csr_array, scipy.sparse.dok_matrix])
def test_a_sparse_mask(sparse):
    masked = MARKET.replace(eligible=sparse(np.eye(2)))
    assert masked.eligible.tolist() == [[1, 0], [0, 1]]
    batch = fa.Batch.from_arrays([MARKET.demand], [5, 6], [3, 4], MARKET.width, sparse(np.eye(2)))
    assert batch[0] == masked


@pytest.mark.parametrize(
    "names",
    [
        xr.DataArray(["a", "ü"]),
        list(xr.DataArray(["a", "ü"])),
        np.array([b"a", "ü".encode()]),
        {"a": 1, "ü": 2}.keys(),
    ],
)
def test_names_are_their_text(names):
    assert MARKET.replace(buyer_names=names).buyer_names == ("a", "ü")


def test_a_table_is_no_list_of_names():
    with pytest.raises(fa.InputError, match="must be one-dimensional"):
        MARKET.replace(buyer_names=pd.DataFrame({"a": [1, 2], "b": [3, 4]}))


def test_a_whole_float_is_a_count():
    assert fa.Scenario(1e1, 2.0).sample(1e2) == fa.Scenario(10, 2).sample(100)
    for count in (2.5, np.nan, np.inf, 1e20):
        with pytest.raises(fa.InputError, match="must be a whole number"):
            fa.Scenario().sample(count)
