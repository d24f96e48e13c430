"""Data frames, and Parquet and JSON as other programs write them."""

import csv
import json
from concurrent.futures import ThreadPoolExecutor

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import parquet

import fastauction as fa

pytestmark = pytest.mark.filterwarnings("error")

BUYERS = {"buyer": ["Ash", "Beech"], "demand": [0.6, 3], "bid": [70, 45]}


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_data_frame_stands_in_for_a_file(frame):
    sellers = {"seller": ["TV", "GSM"], "channels": [5, 40], "width": np.float32([6, 0.2])}
    market = fa.read_market(frame(BUYERS | {"eligible": [["GSM"], None]}), frame(sellers))
    names = {"buyer_names": BUYERS["buyer"], "seller_names": sellers["seller"]}
    assert market == fa.Market([0.6, 3], [70, 45], [5, 40], [6, 0.2], [[0, 1], [1, 1]], **names)
    with pytest.raises(fa.InputError, match="data frame of buyers, row 1, column 'bid'"):
        fa.read_market(frame(BUYERS | {"bid": [70, None]}), frame(sellers))


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("ids", [[1, 2], [20, 10], [1, 0]])
def test_a_named_index_of_evenly_spaced_numbers_is_kept(read_csv, stored, ids):
    def source(columns, name):
        index = pd.RangeIndex(ids[0], 2 * ids[1] - ids[0], ids[1] - ids[0], name=name)
        frame = pd.DataFrame(columns, index)
        frame.to_parquet("frame.parquet")
        return "frame.parquet" if stored else frame

    sellers = source({"channels": [5, 40], "width": [6, 0.2]}, "seller")
    market = read_csv(f"demand,bid,eligible\n4,70,{ids[0]}\n", sellers)
    assert market.eligible.tolist() == [[True, False]]
    assert read_csv(source(BUYERS, "market")).names == tuple(map(str, ids))


@pytest.mark.parametrize("kind", [pl.Categorical, pl.Enum(["TV", "GSM"])])
def test_lists_of_categories(read_csv, kind):
    lists = pl.Series("eligible", [["GSM"], ["GSM", "TV"]], pl.List(kind))
    pl.DataFrame(BUYERS).with_columns(lists).write_parquet("b.parquet")
    assert read_csv("b.parquet").eligible.tolist() == [[False, True], [True, True]]


def test_map_columns_and_binary_names(read_csv):
    flags = pa.array([[("TV", False), ("GSM", True)], None], pa.map_(pa.string(), pa.bool_()))
    columns = BUYERS | {"buyer": [b"Ash", "Bäume".encode()], "tags": flags.cast(flags.type)}
    parquet.write_table(pa.table(columns | {"eligible": flags}), "b.parquet")
    market = read_csv("b.parquet", ignore="tags")
    assert market.buyer_names == ("Ash", "Bäume")
    assert market.eligible.tolist() == [[False, True], [True, True]]


def test_a_damaged_page_is_found_by_its_checksum(read_csv, tmp_path):
    options = {"compression": None, "write_statistics": False, "write_page_checksum": True}
    parquet.write_table(pa.table({"demand": [4.0], "bid": [70.0]}), "b.parquet", **options)
    file = tmp_path / "b.parquet"
    file.write_bytes(file.read_bytes().replace(np.float64(70).tobytes(), np.float64(7).tobytes()))
    with pytest.raises(fa.InputError, match=r"b\.parquet.*checksum"):
        read_csv("b.parquet")


def test_version_1_may_be_written_as_a_float(tmp_path):
    market, file = fa.Market([1], [2], [3]), tmp_path / "market.json"
    fa.write_market(market, file)
    file.write_text(json.dumps(json.loads(file.read_text()) | {"version": 1.0}))
    assert fa.read_market(file) == market


def test_long_cells_are_read_on_threads_and_leave_the_csv_module_alone(read_csv):
    limit = csv.field_size_limit()
    market = read_csv(f"demand,bid,notes\n4,70,{'x' * 2 * limit}\n", ignore="*")
    with ThreadPoolExecutor(4) as pool:
        assert all(
            pool.map(lambda _: fa.read_market("b.csv", "s.csv", ignore="*") == market, range(40))
        )
    assert csv.field_size_limit() == limit


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame.astype({"demand": "Sparse[float]", "bid": "Sparse[int]"}),
        lambda frame: dd.from_pandas(frame, npartitions=2),
        lambda frame: pl.from_pandas(frame).lazy(),
    ],
)
def test_sparse_columns_and_lazy_frames(read_csv, convert):
    assert read_csv(convert(pd.DataFrame(BUYERS))) == read_csv(pd.DataFrame(BUYERS))
