import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.optimize import linear_sum_assignment

from bench.hungarian import assign
from fastauction.kernels.paper.hungarian import COST_BUDGET
from tests.reference.assignment import cheapest


def twin(cost):
    allowed = [{c: v for c, v in enumerate(row) if v >= 0} for row in cost.tolist()]
    return cheapest(allowed, cost.shape[1])


def scipy_total(cost):
    rows, columns = linear_sum_assignment(np.where(cost < 0, np.inf, cost))
    return cost[rows, columns].sum()


@settings(max_examples=400)
@given(
    arrays(
        np.int32,
        array_shapes(min_dims=2, max_dims=2, max_side=10),
        elements=st.integers(-1, 3),
        fill=st.nothing(),
    )
)
def test_equals_its_twin_with_ties_and_forbidden_pairs(cost):
    columns = assign(cost, break_ties=True)
    assert (None if columns is None else columns.tolist()) == twin(cost)


@pytest.mark.parametrize("shape", [(63, 64), (65, 65), (40, 130), (70, 129)])
def test_equals_its_twin_past_one_word_of_columns(shape):
    cost = np.random.default_rng(shape).integers(-1, 25, shape, np.int32)
    assert assign(cost, break_ties=True).tolist() == twin(cost)


@pytest.mark.parametrize("shape", [(1, 1), (7, 9), (50, 50), (30, 200), (300, 300)])
@pytest.mark.parametrize("forbidden", [0, 0.5, 0.95])
@pytest.mark.parametrize("break_ties", [False, True])
def test_total_equals_scipy_up_to_the_greatest_cost(shape, forbidden, break_ties):
    rng = np.random.default_rng(shape)
    for most in (3, COST_BUDGET // (shape[0] + 1)):
        cost = rng.integers(0, most, shape, np.int32, endpoint=True)
        cost[rng.random(shape) < forbidden] = -1
        np.fill_diagonal(cost, most)
        columns = assign(cost, break_ties)
        chosen = cost[np.arange(shape[0]), columns]
        assert len(set(columns)) == shape[0]
        assert chosen.min() >= 0
        assert chosen.sum() == scipy_total(cost)


def test_the_longest_dearest_chain_does_not_overflow():
    size = 200
    most = COST_BUDGET // (size + 1)
    cost = np.full((size, size), -1, np.int32)
    for row in range(size - 1):
        cost[row, row : row + 2] = 0, most
    cost[-1, 0] = most
    assert assign(cost).tolist() == [*range(1, size), 0]


def test_rows_that_share_their_only_column_are_refused():
    assert assign(np.array([[1, -1], [2, -1]], np.int32)) is None
