"""Equilibria chosen for the whole day."""

import numpy as np

from rrce_env import Game, InputError, RunwayGame, Scenario
from rrce_env.env import ScenarioLike
from rrce_env.rules import Rules
from rrce_env.support import checks
from rrce_env.support.arrays import Ints, Lane

from .dispatch import BatchRule
from .lookahead.game_costs import fairest_owners
from .lookahead.index import ServiceIndex
from .lookahead.matching import best_owners
from .lookahead.optimum import optimum_of
from .lookahead.ordering import OrderSearch
from .lookahead.prices import Prices
from .lottery import certain
from .solution import Solution, verified
from .support.rounds import Rounds

_MOST_ENTRIES = 2**18
"""Larger batches are decided piece by piece, which bounds memory and suits the cache."""
_SHARPER = 2.5
"""A runway's worth rises steeply as its batch fills, so prices must move further to outbid it."""
_SHARPNESS_IN_ORDERS: dict[str | None, float] = {"aircraft": 0.4}
"""More would even out next to nothing, while wasted gaps lengthen every wait."""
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


class PlanningCoordinator(BatchRule):
    """Recommends the round's pure Nash equilibrium with the least priced cost from now on.

    `fairness=None` seeks the least weighted delay. `"queue"` evens out the queues' costs over the
    day, and `"aircraft"` their delays per aircraft, by raising the price of a queue that the ledger
    shows to have borne too much; `strength` says how fast. It keeps no state and draws nothing.
    """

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
            checks.choice(fairness, ("queue", "aircraft"), "fairness")
        elif self._strength != 1:
            raise InputError('strength needs fairness="queue" or "aircraft"')
        self._fitting = rules = self._scenario.rules
        check_penalty(rules)
        self._orders = rules.separation and OrderSearch(self._scenario, rules.separation)
        sharpness = _SHARPNESS_IN_ORDERS.get(fairness, 1) if self._orders else _SHARPER
        self._prices = Prices(self._scenario, fairness, self._strength * sharpness)
        self._index = ServiceIndex(self._scenario)
        self._optimum = None if fairness else optimum_of(self._scenario)
        restricted = min(rules.allowed) != rules.all_runways
        self._is_plain = not (restricted or self._orders or rules.stakes == "rate")

    def solve(self, game: Game) -> Solution:
        return verified(game, certain(self.recommend(game)), None)

    def owners_of(self, rounds: Rounds) -> Ints:
        rules, states = rounds
        self._check(rules, states.shape[1])
        most = max(_MOST_ENTRIES // states.shape[1], 1)
        pieces = (
            Rounds(rules, states[start : start + most]) for start in range(0, len(states), most)
        )
        return np.concatenate(list(map(self._decide, pieces)))

    def _decide(self, rounds: Rounds) -> Ints:
        rules = rounds.rules
        if self._fairness == "queue" and rules.stakes == "rate":
            return fairest_owners(rounds, rules.threshold / max(self._strength, 1e-100))
        ties = _tie_break(rounds.ages, rounds.turn[:, :, None])
        priced = np.array(self._prices(rounds.states.T)).T
        if self._orders:
            return self._orders(rounds, priced * ties[:, :, 0])
        worth = self._index(rounds) * priced[..., None]
        if self._optimum:
            worth *= self._optimum(rounds.backlog)
        if rules.stakes == "rate":
            worth += 1e-300  # Even an empty queue would take an idle runway.
        return best_owners(rounds, worth * ties)

    def _owners(self, game: RunwayGame) -> Ints:
        """`_decide` for one round of a plain airport, without numpy's cost per call."""
        if not self._is_plain:
            return super()._owners(game)
        rules, state = game.rules, game.state.tolist()
        self._check(rules, len(state))
        layout, n, r = rules.layout, rules.n_queues, rules.n_runways
        number, backlog, ages = (
            int(state[layout.round.start]),
            state[layout.backlog],
            state[layout.ages],
        )
        priced = self._prices(state)
        factors = self._optimum and self._optimum(backlog).tolist()
        claims = []
        for i, k, worth in self._index.claims(number, backlog):
            worth = worth * priced[i] * (factors[i][k] if factors else 1)
            claims.append((worth * _tie_break(ages[i * r + k], (i - number) % n), -i))
        claims.sort()
        return np.array(
            [-claims.pop()[1] if free and claims else -1 for free in state[layout.open]]
        )

    def _check(self, rules: Rules, entries: int) -> None:
        if rules is not self._fitting:
            self._check_fit(rules)
        if self._fairness and entries < rules.ledger_size:
            raise InputError(
                'a fair planner needs the ledger: pass info["game"], or make the env with '
                "ledger=True so that its observations hold it"
            )

    def _check_fit(self, rules: Rules) -> None:
        """Other rates are accepted, so that a plan can be tried on demand it did not expect."""
        own = self._scenario.rules
        if different := [name for name in _SHARED if getattr(rules, name) != getattr(own, name)]:
            raise InputError(
                f"this planner is for {self._scenario.name!r}, and the game differs from that in "
                f"{', '.join(different)}; make a PlanningCoordinator for its scenario"
            )
        check_penalty(rules)
        self._fitting = rules


def _tie_break(age: Lane, turn: Lane) -> Lane:
    """Equal worths go to the oldest aircraft, and then by turn as under the rules."""
    return 1 + 1e-10 * age - 1e-14 * turn


def check_penalty(rules: Rules) -> None:
    """Assignments are sure to be equilibria if a conflict costs more than a runway can gain."""
    rivals = rules.n_queues - 1
    least = rules.round_minutes * (rivals if rules.stakes == "rate" else min(rivals, 1))
    if rules.collision_penalty < least:
        raise InputError(
            f"a planner needs a collision_penalty of at least {least:g}, got "
            f"{rules.collision_penalty:g}: below that, a queue can gain by claiming a runway that "
            "another was given. Use rrce or ce."
        )
