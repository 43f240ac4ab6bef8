"""The planner, which chooses each round's equilibrium with the whole day in view."""

import numpy as np

from rrce_env import Game, InputError, Scenario
from rrce_env.env import ScenarioLike
from rrce_env.lookahead.costs import look_ahead, trust
from rrce_env.rounds import Rounds
from rrce_env.rules import Rules
from rrce_env.support import checks
from rrce_env.support.arrays import Ints

from ..batched.batch import BatchCoordinator
from ..lottery import certain
from ..runways.matching import cheapest_owners, weighed
from ..solution import Solution, verified
from .game_costs import fairest_owners
from .multipliers import FROM_LEDGER, Multipliers, with_ages

_MOST_PRICES = 2**20
"""Larger batches are decided piece by piece, which bounds the memory."""
_SHARPER = 2.5
"""A runway's worth rises steeply as its batch fills, so multipliers must be further apart."""
_SHARPNESS_IN_ORDERS: dict[str | None, float] = {"queue": 1.1, "aircraft": 0.4}
"""Under separation, sharper multipliers would add little fairness and waste gaps on the runway."""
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

    It takes the equilibrium with the least total of `game.ahead()`, in which a fair planner counts
    some queues' delay for more. Any prices that the game has are added. It knows the scenario's
    rates, but never the aircraft to come. It keeps no state and draws nothing: what it needs of the
    past is in the game.

    Args:
        scenario: A `Scenario`, a built-in's name or the path of a TOML file. The games that it is
            given may differ from this scenario in their rates, but in nothing else.
        fairness: What it seeks besides a low weighted delay. "queue" is equal costs for all queues,
            "aircraft" equal delay per aircraft in all queues, and "wait" a short longest wait. The
            commands call these `plan-queue`, `plan-aircraft` and `plan-wait`. Default: the least
            weighted delay alone, which the commands call `plan` or `rrce-ahead`.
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
        self._look_ahead = look_ahead(rules)
        sharpness = _SHARPNESS_IN_ORDERS.get(fairness, 1) if rules.separation else _SHARPER
        self._multipliers = Multipliers(self._scenario, fairness, self._strength * sharpness)
        # On a busy airport a half-used runway lengthens later waits, so age counts for less.
        load = min(sum(rules.rates) / (rules.n_runways * rules.capacity), 1)
        self._age_weight = self._strength / (1 + load)

    def solve(self, game: Game) -> Solution:
        return verified(game, certain(self.recommend(game)))

    def assign(self, rounds: Rounds) -> Ints:
        rules = rounds.rules
        self._check(rules, rounds.states.shape[1])
        prices = rules.n_queues ** (2 if rules.separation else 1) * rules.n_runways
        if len(rounds) <= (most := max(_MOST_PRICES // prices, 1)):
            return self._decide(rounds)
        return np.concatenate(
            [self._decide(rounds[i : i + most]) for i in range(0, len(rounds), most)]
        )

    def _decide(self, rounds: Rounds) -> Ints:
        rules, stakes, orders = rounds.rules, rounds.stakes, self._look_ahead.orders
        if stakes.prices is not None and stakes.conflict_losses.min() < 0:
            raise InputError(
                "these prices make a runway worth a conflict, which a planner cannot recommend; "
                "use RRCECoordinator"
            )
        if self._fairness == "queue" and not rules.sees_backlog:
            return fairest_owners(rounds, rules.threshold / max(self._strength, 1e-100))
        multipliers = self._multipliers(rounds)
        if self._fairness == "wait" and orders:
            weights, turns = rounds.weights[None], rounds.ages[:, :, 0] / orders.gap_rounds
            multipliers = with_ages(weights, turns, self._age_weight) / weights
        if rounds.looks_ahead:
            savings, charges = weighed(stakes, multipliers)
        else:
            savings, charges = weighed(self._look_ahead(rounds, stakes, multipliers))
        if self._fairness == "wait" and not orders:
            ages = rounds.ages * trust(rounds.no_shows)[..., None]
            savings = with_ages(savings, ages, self._age_weight)
        return cheapest_owners(stakes, savings, charges)[0]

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


def check_penalty(rules: Rules, who: str = "a planner") -> None:
    """Refuse a penalty so low that a conflict can cost a queue less than a runway gains it."""
    if rules.collision_penalty < (least := rules.least_penalty):
        raise InputError(
            f"{who} needs a collision_penalty of at least {least:g}, got "
            f"{rules.collision_penalty:g}: below that, a queue can gain by claiming a runway that "
            "another was given. Use rrce or ce."
        )
