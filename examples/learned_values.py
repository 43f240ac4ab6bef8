"""Learn each queue's values, put them into the game with `with_prices`, and let RRCE choose.

On `wake`, the env's game does not know that a heavy aircraft holds up those behind it. Here each
queue learns its own delay to come, by regression, for each queue that may get the one runway.
"""

import gymnasium as gym
import numpy as np

from coordinators import LeastGapCoordinator, Rounds, RRCECoordinator, Utilitarian
from rrce_env import RunwayGame
from rrce_eval import compare

DAYS, ROUNDS, DISCOUNT = 128, 600, 0.9


def features(rounds: Rounds) -> np.ndarray:
    """Describe what follows if queue j gets the runway, as an array `(days, j, features)`."""
    left = rounds.backlog[:, None] - np.eye(len(rounds.weights))
    wait, waiting = rounds.waits, left.sum(axis=2, keepdims=True)
    soonest = np.where(left > 0, rounds.gaps, rounds.gaps.max()).min(axis=2, keepdims=True)
    busy = wait + soonest
    return np.concatenate([left, left * waiting, left * busy, wait, busy, 1 + 0 * wait], axis=2)


def learn(rng: np.random.Generator) -> np.ndarray:
    """Return the `(features, queues)` weights of each queue's discounted delay to come."""
    envs = gym.make_vec("rrce_env:Runway-v0", DAYS, scenario="wake", game_in_info=False)
    envs.reset(seed=100)
    days = np.arange(DAYS)
    seen, had_choice, delays = [], [], []
    for _ in range(ROUNDS):
        rounds = envs.unwrapped.rounds
        at_random = (rng.random(rounds.backlog.shape) * (rounds.backlog > 0)).argmax(axis=1)
        owners = LeastGapCoordinator().assign(rounds)[:, 0]
        owners = np.where((owners >= 0) & (rng.random(DAYS) < 0.2), at_random, owners)
        seen.append(features(rounds)[days, owners])
        had_choice.append(owners >= 0)
        yields = np.arange(len(rounds.weights)) != owners[:, None]
        info = envs.step(yields.astype(int))[4]
        minutes = rounds.backlog - info["served"] + info["holds"].sum(axis=2)
        delays.append(minutes * rounds.weights)
    for step in reversed(range(ROUNDS - 1)):
        delays[step] += DISCOUNT * delays[step + 1]
    used = np.array(had_choice)[:-50]  # The last rounds have seen too little of their future.
    return np.linalg.lstsq(np.array(seen)[:-50][used], np.array(delays)[:-50][used])[0]


class Valued:
    def __init__(self, weights: np.ndarray) -> None:
        self.weights, self.rrce = weights, RRCECoordinator(Utilitarian(), seed=0)

    def recommend(self, game: RunwayGame) -> np.ndarray:
        values = (features(Rounds(game.rules, game.state[None]))[0] @ self.weights).T
        costs = game.costs([game.action_for([j]) for j in range(game.n_players)]).T
        # Queue i's cost if j is served becomes values[i, j], up to a constant. That constant makes
        # the price of its own claim 0, so that its incentives, and the equilibria, stay the same.
        prices = values - costs
        prices -= prices.diagonal()[:, None]
        return self.rrce.recommend(game.with_prices(prices[..., None]))


valued = Valued(learn(np.random.default_rng(0)))
blind = RRCECoordinator(Utilitarian())  # It takes the env's game as it is.
means = compare({"valued": valued, "rrce": blind}, "wake", episodes=2).summary["coordinators"]
for name, metrics in means.items():
    print(f"{name}: delay {metrics['weighted_delay']:.1f}, gap {metrics['incentive_gap']:.1f}")
