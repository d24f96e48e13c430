import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastauction as fa


@given(
    st.builds(
        fa.Scenario, st.integers(0, 19), st.integers(0, 3), eligibility=st.sampled_from([1, 0.5])
    ),
    st.integers(0, 2**70),
    st.integers(0, 20),
    st.integers(0, 20),
)
def test_a_market_is_the_same_for_any_count_or_start(scenario, seed, start, count):
    whole = scenario.sample(41, seed)
    assert scenario.sample(count, seed, start=start) == whole[start : start + count]
    assert scenario.market(start, seed) == whole[start]


def test_a_far_market_is_reached_directly():
    scenario = fa.Scenario(3, 2)
    assert scenario.sample(2, start=10**18)[1] == scenario.market(10**18 + 1)


def test_seeds_and_runs_differ():
    assert len({fa.Scenario().market(run, seed) for run in range(5) for seed in range(5)}) == 25


def test_the_standard_scenario_fills_its_inclusive_ranges():
    batch = fa.Scenario().sample(100)
    assert (batch[0].buyers, batch[0].sellers, batch[0].eligible) == (100, 50, None)
    assert set(batch.demand) == set(range(50, 201))
    assert set(batch.channels) == set(batch.width) == set(range(10, 21))
    snr = 2 ** (batch.bid / batch.demand) - 1
    assert [snr.min(), snr.mean(), snr.max()] == pytest.approx([100, 150, 200], abs=1)


def test_fixed_values_reserves_and_masks():
    market = fa.Scenario(
        channels=4, width=0.2, demand=1.5, snr=3, reserve=2, eligibility=0.3
    ).market()
    assert market.replace(eligible=None) == fa.Market(
        [1.5] * 100, [3] * 100, [4] * 50, 0.2, None, 2
    )
    assert market.eligible.mean() == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("buyers", -1, "at least 0"),
        ("sellers", 2.5, "whole number"),
        ("demand", (9, 3), "low must not exceed high"),
        ("demand", (0, 3), "greater than 0"),
        ("width", (0.5, 2), "whole ends"),
        ("channels", (1, 2, 3), "or one number"),
        ("snr", np.nan, "finite"),
        ("reserve", -1, "negative"),
        ("eligibility", 1.5, "from 0 to 1"),
    ],
)
def test_a_bad_parameter_is_named(field, value, message):
    with pytest.raises(fa.InputError, match=message) as caught:
        fa.Scenario(**{field: value})
    assert caught.value.field == field


@pytest.mark.parametrize("field", ["count", "seed", "start"])
@pytest.mark.parametrize("value", [-1, 0.5, None])
def test_a_bad_draw_is_named(field, value):
    with pytest.raises(fa.InputError, match=f"{field} is"):
        fa.Scenario().sample(**{"count": 1, field: value})


def test_a_scenario_is_a_value():
    scenario = fa.Scenario(np.int32(5), demand=[1.0, 3.0], width=6)
    assert {scenario} == {fa.Scenario(5, demand=(1, 3), width=(6, 6))}
    assert pickle.loads(pickle.dumps(scenario)) == scenario
    assert eval(repr(scenario), {"Scenario": fa.Scenario}) == scenario
