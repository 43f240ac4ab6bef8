"""The policy of least long-run weighted delay, by relative value iteration.

The state is the backlogs after arrivals. Backlogs are truncated: aircraft that would join a queue
of `truncation` are lost. The solution is refused if more than `MOST_LOST` of them would be.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from scipy.special import pdtr

from rrce_env import InputError, LimitError, RunwayGame, Scenario, SolverError, limits
from rrce_env.env import ScenarioLike
from rrce_env.simulation.demand import overload
from rrce_env.support.arrays import Floats, Ints

from .dispatch import Rule

MOST_LOST = 1e-4
_EARLY_CHECK, _MOST_SWEEPS = 150, 3000
_LEAST_TRUNCATION, _MOST_TRUNCATION = 10, 400
_INSTEAD = "plan is near the optimum at any size."


class _Plan(NamedTuple):
    owners: Ints  # (assignments, r)
    served: Ints  # (assignments, n): the most that each queue can send
    after_service: Floats  # the relative value of each vector of backlogs left waiting
    weighted_delay: float


class OptimalCoordinator(Rule):
    """For small Poisson scenarios with constant rates and no closures."""

    def __init__(self, scenario: ScenarioLike = "hub") -> None:
        super().__init__(0)
        self._scenario = Scenario.load(scenario)
        self._plan = _plan(self._scenario)

    @property
    def weighted_delay(self) -> float:
        """The long-run optimum of the truncated model, in minutes per aircraft."""
        return self._plan.weighted_delay

    @property
    def truncation(self) -> int:
        """The largest backlog per queue in the model."""
        return len(self._plan.after_service) - 1

    def _owners(self, game: RunwayGame) -> Ints:
        rules, plan = self._scenario.rules, self._plan
        fits = (game.rules.allowed, game.rules.capacity) == (rules.allowed, rules.capacity)
        if not fits or game.rules.separation:
            raise InputError(
                f"this optimum is for {rules.n_queues} queues and {rules.n_runways} runways of "
                f"{self._scenario.name!r}, and does not fit {game!r}"
            )
        left = np.maximum(game.backlog - plan.served, 0)
        # Near the truncation the model would rather lose aircraft than serve them.
        if game.backlog.max() >= self.truncation - 2:
            return np.asarray(plan.owners[(left * (left + 1) @ rules.delay_prices).argmin()])
        return np.asarray(plan.owners[plan.after_service[tuple(left.T)].argmin()])


def checked_truncation(scenario: Scenario) -> int:
    """The largest backlog that fits the state limit; a quick refusal if the scenario does not."""
    if scenario.separation is not None:
        raise InputError("optimal does not cover separation. plan searches over orders.")
    if not scenario.stationary:
        raise InputError(f"optimal needs constant Poisson rates and no closures. {_INSTEAD}")
    n, r = len(scenario.queues), len(scenario.runways)
    least = _LEAST_TRUNCATION + int(scenario.hourly_rates.max() * 2)
    limits.enforce((least + 1) ** n, limits.OPTIMAL_STATES, "states for optimal", _INSTEAD)
    limits.enforce(least, _MOST_TRUNCATION, "the backlog that optimal must cover", _INSTEAD)
    limits.enforce(n**r, 1024, "assignments for optimal", _INSTEAD)
    if problem := overload(scenario):
        raise InputError(f"there is no long-run optimum: {problem}")
    return min(int(limits.OPTIMAL_STATES ** (1 / n)) - 1, _MOST_TRUNCATION)


@functools.lru_cache(maxsize=4)
def _plan(scenario: Scenario) -> _Plan:
    rules, size = scenario.rules, checked_truncation(scenario) + 1
    n, rates = rules.n_queues, scenario.hourly_rates[0]
    owners, served = _assignments(scenario)
    levels = np.arange(size)
    at_most = [
        np.where(levels >= levels[:, None], pdtr(np.abs(levels - levels[:, None]), rate), 0)
        for rate in rates
    ]
    for table in at_most:
        table[:, -1] = 1
    arrivals = [np.diff(table, axis=1, prepend=0) for table in at_most]
    grid = np.indices((size,) * n).reshape(n, -1)
    delay = rules.delay_prices @ grid
    successors = np.array(
        [np.ravel_multi_index(tuple(np.maximum(grid - s[:, None], 0)), (size,) * n) for s in served]
    )

    values, demand = np.zeros(size**n), float(rates.sum())
    for sweep in range(1, _MOST_SWEEPS):
        after_service = delay + _along_each_axis(arrivals, values)
        options = after_service[successors]
        updated = options.min(axis=0)
        change = updated - values
        values = updated - updated[0]
        settled = np.ptp(change) <= 1e-6 * max(change.max(), rules.delay_prices.min())
        # Busy runways settle slowly, so they are also checked on the way.
        if settled or sweep == _EARLY_CHECK:
            moves = successors[options.argmin(axis=0), np.arange(size**n)]
            _check_losses(arrivals, moves, grid.sum(axis=0), demand)
        if settled:
            break
    else:
        raise SolverError(f"value iteration did not settle; the runways are too busy. {_INSTEAD}")
    per_aircraft = float(change.mean()) / demand if demand else 0.0
    return _Plan(owners, served, after_service.reshape((size,) * n), per_aircraft)


def _assignments(scenario: Scenario) -> tuple[Ints, Ints]:
    """One assignment for each distinct number of runways per queue."""
    rules = scenario.rules
    allowed = rules.tables.bits[list(rules.allowed)]
    choices = [column.nonzero()[0].tolist() or [-1] for column in allowed.T]
    distinct = {tuple(sorted(owners)): owners for owners in itertools.product(*choices)}
    owners = np.array(list(distinct.values()))
    counts = (owners[:, :, None] == np.arange(rules.n_queues)).sum(axis=1)
    return owners, counts * rules.capacity


def _along_each_axis(matrices: list[Floats], values: Floats) -> Floats:
    """Queues grow independently, so an expectation is one small product per axis."""
    for matrix in reversed(matrices):
        values = (matrix @ values.reshape(-1, len(matrix)).T).ravel()
    return values


def _check_losses(arrivals: list[Floats], moves: Ints, totals: Ints, demand: float) -> None:
    """Follow the distribution of the backlogs from empty queues to the long run."""
    forwards = [matrix.T for matrix in arrivals]
    chances = np.zeros(len(moves))
    chances[0] = 1
    for _ in range(_MOST_SWEEPS):
        left: Floats = np.bincount(moves, chances, len(moves))  # type: ignore[assignment]
        chances, before = _along_each_axis(forwards, left), chances
        if demand - (chances - left) @ totals > MOST_LOST * demand + 1e-12:
            raise LimitError(
                f"optimal truncates backlogs at {len(arrivals[0]) - 1}, which would lose more "
                f"than the limit of {MOST_LOST:.2%} of the aircraft. {_INSTEAD}"
            )
        if np.abs(chances - before).sum() < 1e-7:
            return
