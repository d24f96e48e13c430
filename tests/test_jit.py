import functools

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastauction as fa
from fastauction import jit, testing
from fastauction.engine.routes import route
from tests.support import COMPILED, PAIRS, run_python

GUARD, MARGIN = -77, 64
MARKET = fa.Scenario(12, 4, eligibility=0.8, reserve=1.0).market()


def arguments(market):
    """Return the inputs, always in the same types: each new one would compile again."""
    everyone = np.ones((market.buyers, market.sellers), bool)
    return {
        "demand": market.demand.copy(),
        "bid": market.bid.copy(),
        "channels": market.channels.astype(float),
        "width": market.width.copy(),
        "eligible": everyone if market.eligible is None else market.eligible.copy(),
        "reserve": market.reserve,
    }


def call(clear, inputs, words, lengths=None):
    """Clear into guarded buffers. Return the status and the outputs, which no failure touches."""
    lengths = [*(lengths or [len(inputs["demand"])] * 4), words]
    kinds = [np.int64, np.int64, np.int64, np.float64, np.int64]
    # An odd margin, so that the workspace is aligned to a word and no more.
    arenas = [np.full(n + 2 * MARGIN + 1, GUARD, k) for n, k in zip(lengths, kinds, strict=True)]
    buffers = [arena[MARGIN + 1 : -MARGIN] for arena in arenas]
    status = clear(*inputs.values(), *buffers)
    for arena in arenas:
        assert (arena[: MARGIN + 1] == GUARD).all()
        assert (arena[-MARGIN:] == GUARD).all()
    assert status == jit.OK or all((buffer == GUARD).all() for buffer in buffers[:4])
    return status, buffers[:4]


def assert_same(outputs, outcome):
    expected = outcome.seller, outcome.channels, outcome.first_channel, outcome.payment
    np.testing.assert_array_equal(outputs, expected)


def words_for(market):
    return jit.workspace_size(market.buyers, market.sellers, market.channels.max(initial=0))


@given(testing.markets())
def test_every_mechanism_and_rule_equals_clear(market):
    for pair in PAIRS:
        status, outputs = call(jit.kernel(*pair), arguments(market), words_for(market))
        assert status == jit.OK
        assert_same(outputs, fa.clear(market, *pair))
        assert len(route(pair[0]).kernels[0].signatures) == 1


@pytest.mark.parametrize("mechanism", COMPILED)
@given(market=testing.markets(asks=True, conflicts=True), shuffled=st.booleans())
def test_asks_and_conflicts_give_what_clear_gives(mechanism, market, shuffled):
    if not fa.MECHANISMS[mechanism].reuses:
        market = market.replace(conflicts=None)
    ask = np.zeros(market.sellers) if market.ask is None else market.ask.copy()
    optional = {"ask": ask}
    if market.conflicts is not None:
        rows = market.conflicts.astype(np.int64)
        if shuffled and len(rows):  # Reversed, repeated, and with a self-loop.
            swapped = rows[::-1, [1, 0, 2][: rows.shape[1]]]
            rows = np.vstack([swapped, rows, rows[:1, [0, 0, 2][: rows.shape[1]]]])
        optional["conflicts"] = np.ascontiguousarray(rows)
    words = jit.workspace_size(
        market.buyers, market.sellers, 12, len(optional.get("conflicts", ()))
    )
    clear = functools.partial(jit.kernel(mechanism), **optional)
    status, outputs = call(clear, arguments(market), words)
    assert status == jit.OK
    assert_same(outputs, fa.clear(market, mechanism))


@pytest.mark.parametrize(
    ("ask", "conflicts", "expected"),
    [
        ([0.0], [[0, 1]], jit.BAD_SHAPE),
        ([0.0] * 4, [[0]], jit.BAD_SHAPE),
        ([0, 0, 0, np.nan], [[0, 1]], jit.BAD_ASK),
        ([0.0] * 4, [[0, 12]], jit.BAD_CONFLICT),
        ([0.0] * 4, [[-1, 1]], jit.BAD_CONFLICT),
        ([0.0] * 4, [[0, 1, 4]], jit.BAD_CONFLICT),
    ],
)
def test_bad_asks_and_conflicts_have_a_status(ask, conflicts, expected):
    clear = functools.partial(jit.kernel("reuse"), ask=np.array(ask), conflicts=np.array(conflicts))
    assert call(clear, arguments(MARKET), words_for(MARKET))[0] == expected


def test_conflicts_that_would_be_ignored_are_refused():
    clear = functools.partial(jit.kernel("knapsack"), conflicts=np.array([[0, 1]]))
    with pytest.raises(numba.TypingError, match="leave conflicts out"):
        call(clear, arguments(MARKET), words_for(MARKET))


@pytest.mark.parametrize("distance", [5000, [300, 100, 900]])
def test_workspace_size_suffices_with_conflicts(distance):
    positions = np.random.default_rng(0).uniform(0, 1000, (300, 2))
    market = (
        fa.Scenario(300, 3).market().replace(conflicts=fa.conflicts_within(positions, distance))
    )
    rows = market.conflicts.astype(np.int64)
    clear = functools.partial(jit.kernel("reuse"), ask=np.zeros(3), conflicts=rows)
    assert call(clear, arguments(market), jit.workspace_size(300, 3, 20, len(rows)))[0] == jit.OK


@given(
    st.sampled_from([0, 1, 9, 70, 600, 3000]),
    st.sampled_from([0, 1, 9, 70, 400]),
    st.sampled_from([0, 1, 20, 255, 256, 3000]),
    st.integers(1, 3000),
    st.integers(0, 99),
)
def test_workspace_size_suffices(buyers, sellers, channels, demand, seed):
    scenario = fa.Scenario(buyers, sellers, channels=channels, width=(1, 2), demand=(1, demand))
    market = scenario.market(seed)
    if buyers * sellers * channels > 10**8:  # Only the first sellers get long tables to fill.
        market = market.replace(channels=np.where(np.arange(sellers) < 3, channels, 2))
    for mechanism in COMPILED:
        status, _ = call(jit.kernel(mechanism, "none"), arguments(market), words_for(market))
        assert status == jit.OK


@pytest.mark.parametrize("mechanism", COMPILED)
def test_a_workspace_of_any_length_is_refused_or_enough(mechanism):
    market = MARKET.replace(channels=[300, 12, 9, 14], width=[1, 15, 20, 11])
    clear, inputs, outcome = jit.kernel(mechanism), arguments(market), fa.clear(market, mechanism)
    for words in range(words_for(market) + 1):
        status, outputs = call(clear, inputs, words)
        if status != jit.WORKSPACE_TOO_SMALL:
            break
    assert status == jit.OK
    assert_same(outputs, outcome)


@pytest.mark.parametrize("mechanism", COMPILED)
def test_what_a_workspace_holds_does_not_matter(mechanism):
    outputs = [*np.empty((3, 12), np.int64), np.empty(12)]
    for seed in range(20):
        noise = np.random.default_rng(seed).integers(-(2**63), 2**63, words_for(MARKET))
        assert jit.kernel(mechanism)(*arguments(MARKET).values(), *outputs, noise) == jit.OK
        assert_same(outputs, fa.clear(MARKET, mechanism))


@pytest.mark.parametrize("short", range(4))
def test_a_short_output_is_refused_and_a_long_one_keeps_its_tail(short):
    clear, lengths = jit.kernel("greedy"), [13] * 4
    status, outputs = call(clear, arguments(MARKET), words_for(MARKET), lengths)
    assert (status, outputs[short][12]) == (jit.OK, GUARD)
    lengths[short] = 11
    assert call(clear, arguments(MARKET), words_for(MARKET), lengths)[0] == jit.BUFFER_TOO_SMALL


@pytest.mark.parametrize(
    ("field", "status", "values"),
    [
        ("demand", jit.BAD_DEMAND, [0, 1e-13, 1e16]),
        ("bid", jit.BAD_BID, [1e251]),
        ("channels", jit.BAD_CHANNELS, [2.5, 1e9 + 1, 1e30]),
        ("width", jit.BAD_WIDTH, [0, 1e-13, 1e16]),
        ("reserve", jit.BAD_RESERVE, [1e251]),
    ],
)
def test_a_bad_number_has_its_status(field, status, values):
    for value in [np.nan, np.inf, -np.inf, -1.0, *values]:
        inputs = arguments(MARKET)
        inputs[field] = value if field == "reserve" else np.append(inputs[field][:-1], value)
        assert call(jit.kernel("greedy"), inputs, words_for(MARKET))[0] == status
    assert field in jit.describe(status)


@pytest.mark.parametrize("field", ["demand", "bid", "channels", "width", "eligible"])
def test_unequal_lengths_have_their_status(field):
    inputs = arguments(MARKET)
    inputs[field] = inputs[field][:-1]
    assert call(jit.kernel("greedy"), inputs, words_for(MARKET))[0] == jit.BAD_SHAPE


def test_a_market_past_a_limit_has_its_status():
    wide = fa.Market([6e8, 6e8 + 1], [1, 2], [10**9])
    assert call(jit.kernel("knapsack"), arguments(wide), 10_000)[0] == jit.TOO_LARGE
    crowd = arguments(fa.Market([1], [1], [1]))
    crowd |= {"channels": np.ones(10**6 + 1), "width": np.ones(10**6 + 1)}
    crowd["eligible"] = np.ones((1, 10**6 + 1), bool)
    assert call(jit.kernel("greedy"), crowd, 10_000)[0] == jit.TOO_LARGE


def test_statuses_keep_their_numbers_and_are_described():
    names = "OK WORKSPACE_TOO_SMALL TOO_LARGE BUFFER_TOO_SMALL BAD_SHAPE BAD_DEMAND BAD_BID"
    names += " BAD_CHANNELS BAD_WIDTH BAD_RESERVE"
    assert [getattr(jit, name) for name in names.split()] == list(range(10))
    assert len({jit.describe(status) for status in range(10)}) == 10
    assert jit.describe(10) == "10 is not a status"


def test_what_cannot_be_compiled_is_refused():
    with pytest.raises(fa.InputError, match="needs a clock"):
        jit.kernel("exact")
    with pytest.raises(fa.InputError, match="not monotone"):
        jit.kernel("hybrid", "critical")


def test_narrow_strided_and_read_only_arrays_with_no_mask():
    market = fa.Market([3, 1, 2, 2], [5, 7, 6, 3], [4, 2], reserve=1)
    table = np.array([market.demand, market.bid], np.float32).T.copy()
    inputs = table[:, 0], table[:, 1], np.array([4, 2], np.uint8), market.width, None, 1
    outputs = [*np.empty((4, 3), np.int32).T, np.empty(4, np.float32)]
    assert jit.kernel("greedy")(*inputs, *outputs, jit.workspace(4, 2)) == jit.OK
    assert_same(outputs, fa.clear(market, "greedy"))
    assert table.T.tolist() == [market.demand.tolist(), market.bid.tolist()]


@pytest.mark.parametrize(
    ("position", "wrong"),
    [(6, np.uint32), (7, np.int8), (9, np.int64), (10, np.float64), (4, np.bool_)],
)
def test_an_array_that_would_garble_the_result_does_not_compile(position, wrong):
    given = [*arguments(MARKET).values(), *np.empty((3, 12), np.int64), np.empty(12)]
    given.append(jit.workspace(12, 4))
    given[position] = np.zeros(given[position].size, wrong)
    with pytest.raises(numba.TypingError, match="must be"):
        jit.kernel("greedy")(*given)


def test_a_users_prange_equals_clear_batch_and_allocates_nothing():
    # In a child, because Numba's threading layer would make later forks of this process unsafe.
    fa.warmup("greedy", only="plain")
    source = """
        import numba, numpy as np
        from numba.core.runtime import rtsys
        import fastauction as fa

        clear = fa.jit.kernel("greedy")

        @numba.njit(parallel=True)
        def clear_all(count, demand, bid, channels, width, blocks, payment, spaces, status):
            for lane in numba.prange(len(spaces)):
                for k in range(lane, count, len(spaces)):
                    status[k] = clear(
                        demand[k], bid[k], channels[k], width[k], None, 0.0,
                        blocks[0, k], blocks[1, k], blocks[2, k], payment[k], spaces[lane],
                    )

        batch = fa.Scenario(20, 5).sample(500)
        arrays = batch.demand, batch.bid, batch.channels, batch.width
        inputs = [array.reshape(500, -1) for array in arrays]
        blocks, payment = np.empty((3, 500, 20), np.int64), np.empty((500, 20))
        spaces, status = np.empty((4, fa.jit.workspace_size(20, 5)), np.int64), np.ones(500, int)

        def allocations(count):
            before = rtsys.get_allocation_stats().alloc
            clear_all(count, *inputs, blocks, payment, spaces, status)
            return rtsys.get_allocation_stats().alloc - before

        clear_all(0, *inputs, blocks, payment, spaces, status)
        print(allocations(500) - allocations(0), status.any())
        outcomes = fa.clear_batch(batch, "greedy")
        print(all(blocks[0].ravel() == outcomes.seller), all(payment.ravel() == outcomes.payment))
    """
    printed = run_python(source, NUMBA_NRT_STATS="1", NUMBA_NUM_THREADS="2")
    assert printed.splitlines() == ["0 False", "True True"]
