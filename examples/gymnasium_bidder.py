"""A Gymnasium environment in which one buyer learns how much of its value to bid."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

import fastauction as fa

SCENARIO = fa.Scenario(buyers=10, sellers=3)
LEARNER = 0
ROUNDS = 50


class BidderEnv(gymnasium.Env[np.ndarray, np.ndarray]):
    """Each step is a new market, in which the rivals bid their values.

    The learner sees its demand and value, scaled into [0, 1]. Its action, from -1 to 1, bids
    `1 + action` times its value. The reward is that value if it wins, less what it pays.
    """

    def __init__(self, mechanism: str = "knapsack", payment: str = "auto") -> None:
        self.mechanism, self.payment = mechanism, payment
        self.observation_space = spaces.Box(0, 1, (2,))
        self.action_space = spaces.Box(-1, 1, (1,))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        self.markets = SCENARIO.sample(ROUNDS + 1, seed=int(self.np_random.integers(2**63)))
        self.round = 0
        return self.observe(), {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        market = self.markets[self.round]
        bid = market.bid.copy()
        bid[LEARNER] *= 1 + np.clip(action[0], -1, 1)
        outcome = fa.clear(market.replace(bid=bid), self.mechanism, self.payment)
        won = bool(outcome.won[LEARNER])
        reward = float(market.bid[LEARNER] * won - outcome.payment[LEARNER])
        self.round += 1
        return self.observe(), reward, False, self.round == ROUNDS, {"won": won}

    def observe(self) -> np.ndarray:
        market = self.markets[self.round]
        return np.array([market.demand[LEARNER] / 200, market.bid[LEARNER] / 1600], np.float32)


gymnasium.register("SpectrumBidder-v0", lambda **arguments: BidderEnv(**arguments))


def best_multiple(payment: str, episodes: int = 10) -> float:
    """The simplest learner: try each multiple of its value on the same episodes."""
    env = gymnasium.make("SpectrumBidder-v0", payment=payment)
    returns = dict.fromkeys(np.linspace(-0.75, 0.75, 7).tolist(), 0.0)
    for action in returns:
        for episode in range(episodes):
            env.reset(seed=episode)
            for _ in range(ROUNDS):
                returns[action] += float(env.step(np.array([action], np.float32))[1])
    return 1 + max(returns, key=returns.__getitem__)


if __name__ == "__main__":
    for rule in ("critical", "bid"):
        print(f"Under {rule} payments, the best bid is {best_multiple(rule):g} times the value")
