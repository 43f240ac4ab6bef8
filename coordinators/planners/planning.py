"""The planner, which chooses each round's equilibrium with the whole day in view."""

import numpy as np

from rrce_env import Game, InputError, Scenario
from rrce_env.env import ScenarioLike
from rrce_env.lookahead.index import ServiceIndex
from rrce_env.lookahead.ordering import OrderSearch
from rrce_env.rounds import Rounds
from rrce_env.rules import Rules
from rrce_env.support import checks
from rrce_env.support.arrays import Floats, Ints
from rrce_env.support.dates import HOURS

from ..batched.batch import BatchCoordinator
from ..lottery import certain
from ..solution import Solution, verified
from .game_costs import fairest_owners
from .matching import best_owners
from .optimum import optimum_of
from .prices import FROM_LEDGER, Prices, with_ages

_MOST_ENTRIES = 2**18
"""Larger batches are decided piece by piece, which bounds memory and suits the cache."""
_SHARPER = 2.5
"""A runway's worth rises steeply as its batch fills, so prices must move further to outbid it."""
_SHARPNESS_IN_ORDERS: dict[str | None, float] = {"aircraft": 0.4}
"""Under separation, sharper prices would add little fairness and waste gaps on the runway."""
_SHARED = (
    "stakes",
    "n_queues",
    "n_runways",
    "capacity",
    "round_minutes",
    "weights",
    "allowed",
    "separation",
    "decide",
)


class PlanningCoordinator(BatchCoordinator):
    """Recommends one pure Nash equilibrium of each round's game, chosen for the whole episode.

    It knows the scenario's rates, but never the aircraft to come. It keeps no state and draws
    nothing: what it needs of the past is in the game.

    Args:
        scenario: A `Scenario`, a built-in's name or the path of a TOML file. The games that it is
            given may differ from this scenario in their rates, but in nothing else.
        fairness: What it seeks besides a low weighted delay. "queue" is equal costs for all queues,
            "aircraft" equal delay per aircraft in all queues, and "wait" a short longest wait. The
            commands call these `plan-queue`, `plan-aircraft` and `plan-wait`. Default: the least
            weighted delay alone, which the commands call `plan`.
        strength: How much `fairness` counts against delay. It is at least 0, and has no unit.
            Default: 1.
        seed: Has no effect, because a planner draws nothing. Default: none.

    Raises:
        InputError: If an argument is not valid, or the scenario's `collision_penalty` is so low
            that a queue would gain by a conflict.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("rrce_env:Runway-v0", scenario="hub")
        >>> _, info = env.reset(seed=0, options={"backlog": [9, 0, 0, 1]})
        >>> planner = PlanningCoordinator("hub", fairness="wait")
        >>> planner.recommend(info["game"]).shape, planner.solve(info["game"]).incentive_gap
        ((4,), 0.0)
    """

    _picks_are_usable = True

    def __init__(
        self,
        scenario: ScenarioLike,
        fairness: str | None = None,
        strength: float = 1.0,
        seed: int | None = None,
    ) -> None:
        super().__init__(seed)
        self._scenario = Scenario.load(scenario)
        self._strength = checks.number(strength, "strength", most=1e6)
        self._fairness = fairness
        if fairness is not None:
            checks.choice(fairness, (*FROM_LEDGER, "wait"), "fairness")
        elif self._strength != 1:
            raise InputError('strength needs fairness="queue", "aircraft" or "wait"')
        self._fitting = rules = self._scenario.rules
        check_penalty(rules)
        self._orders = rules.separation and OrderSearch(rules, rules.separation)
        sharpness = _SHARPNESS_IN_ORDERS.get(fairness, 1) if self._orders else _SHARPER
        self._prices = Prices(self._scenario, fairness, self._strength * sharpness)
        # On a busy airport a half-used runway lengthens later waits, so age counts for less.
        load = min(sum(rules.rates) / (rules.n_runways * rules.capacity), 1)
        self._age_weight = self._strength / (1 + load)
        self._index = ServiceIndex(rules, _hourly_rates(self._scenario))
        self._optimum = None if fairness else optimum_of(self._scenario)

    def solve(self, game: Game) -> Solution:
        return verified(game, certain(self.recommend(game)), None)

    def assign(self, rounds: Rounds) -> Ints:
        rules, states = rounds.rules, rounds.states
        self._check(rules, states.shape[1])
        most = max(_MOST_ENTRIES // states.shape[1], 1)
        starts = range(0, len(states), most)
        return np.concatenate([self._decide(Rounds(rules, states[i : i + most])) for i in starts])

    def _decide(self, rounds: Rounds) -> Ints:
        rules = rounds.rules
        if self._fairness == "queue" and not rules.pricing.sees_backlog:
            return fairest_owners(rounds, rules.threshold / max(self._strength, 1e-100))
        # Ties go to the oldest aircraft, and then by `turn`, as in the dispatch rules.
        ties = 1 + 1e-10 * rounds.ages - 1e-14 * rounds.turn[:, :, None]
        priced = self._prices(rounds)
        if self._orders:
            if self._fairness == "wait":
                turns = rounds.ages[:, :, 0] / self._orders.gap_rounds
                priced = with_ages(priced[None], turns, self._age_weight)
            return self._orders(rounds, priced * ties[:, :, 0])
        hour = self._scenario.hour_of(rounds.number) if self._index.varies else 0
        worth = self._index(rounds.backlog, hour) * priced[..., None]
        if self._fairness == "wait":
            worth = with_ages(worth, rounds.ages, self._age_weight) * (worth > 0)
        if self._optimum:
            worth *= self._optimum(rounds.backlog)
        if not rules.pricing.sees_backlog:
            worth += 1e-300  # Even an empty queue would take an idle runway.
        return best_owners(rounds, worth * ties)

    def _check(self, rules: Rules, entries: int) -> None:
        if rules is not self._fitting:
            self._check_fit(rules)
        if self._fairness in FROM_LEDGER and entries < rules.ledger_size:
            raise InputError(
                'a fair planner needs the ledger: pass info["game"], or make the env with '
                "ledger=True so that its observations hold it"
            )

    def _check_fit(self, rules: Rules) -> None:
        """Refuse another airport. Other rates pass, so that a plan can meet unexpected demand."""
        mine = self._scenario.rules
        if different := [name for name in _SHARED if getattr(rules, name) != getattr(mine, name)]:
            raise InputError(
                f"this planner is for {self._scenario.name!r}, and the game differs from that in "
                f"{', '.join(different)}; make a PlanningCoordinator for its scenario"
            )
        check_penalty(rules)
        self._fitting = rules


def _hourly_rates(scenario: Scenario) -> Floats:
    """Return the `(24, n)` rates by hour and queue. For a schedule they are means over its days."""
    if not scenario.days:
        return scenario.hourly_rates
    flights = np.zeros((HOURS, len(scenario.queues)))
    for day in scenario.days:
        for queue, minutes in enumerate(day.minutes):
            np.add.at(flights[:, queue], scenario.hour_of(scenario.round_of(minutes)), 1)
    return flights * (scenario.round_minutes / 60 / len(scenario.days))


def check_penalty(rules: Rules, who: str = "a planner") -> None:
    """Refuse a penalty so low that a conflict can cost a queue less than a runway gains it."""
    if rules.collision_penalty < (least := rules.pricing.least_penalty):
        raise InputError(
            f"{who} needs a collision_penalty of at least {least:g}, got "
            f"{rules.collision_penalty:g}: below that, a queue can gain by claiming a runway that "
            "another was given. Use rrce or ce."
        )
