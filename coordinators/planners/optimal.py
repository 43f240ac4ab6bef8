"""The policy of least long-run weighted delay, by relative value iteration.

The state is the backlogs after arrivals. Backlogs are truncated: aircraft that would join a queue
at the truncation are lost. The solution is refused if more than `MOST_LOST` of them would be.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from scipy.special import pdtr

from rrce_env import InputError, LimitError, Scenario, SolverError, limits
from rrce_env.env import ScenarioLike
from rrce_env.rounds import Rounds
from rrce_env.rules import Rules
from rrce_env.scenario import overload
from rrce_env.support.arrays import Floats, Ints

from ..batched.batch import BatchCoordinator

_DECISIVE = ("n_runways", "allowed", "capacity", "separation", "weights", "rates", "hourly_rates")
MOST_LOST = 1e-4
_MARGIN = 2
_EARLY_CHECK, _MOST_SWEEPS = 150, 3000
_LEAST_TRUNCATION, _MOST_TRUNCATION = 10, 400
_INSTEAD = "plan is near the optimum at any size."


class OptimalCoordinator(BatchCoordinator):
    """The policy of least long-run weighted delay, found by value iteration over the backlogs.

    It is a yardstick for small airports: up to about four queues, with constant Poisson rates, no
    closures and no separation. It refuses a game of any other airport, where it would be no
    optimum.

    Args:
        scenario: A `Scenario`, a built-in's name or the path of a TOML file. Default: "hub".

    Raises:
        InputError: If the scenario is not of that kind, or its runways cannot serve its demand.
        LimitError: If the scenario has too many states.
    """

    def __init__(self, scenario: ScenarioLike = "hub") -> None:
        super().__init__(0)
        self._scenario = Scenario.load(scenario)
        # The rules hold the mean of the hourly rates, which may differ from them in the last bit.
        rates = tuple(self._scenario.hourly_rates[0].tolist())
        self._policy = _policy(self._scenario.rules, rates, checked_truncation(self._scenario))

    @property
    def weighted_delay(self) -> float:
        """The least long-run weighted delay, in minutes per aircraft. It is computed for a model
        whose backlogs stop at `truncation`."""
        return self._policy.weighted_delay

    @property
    def truncation(self) -> int:
        """The largest backlog of a queue that the value iteration covers."""
        return self._policy.truncation

    def assign(self, rounds: Rounds) -> Ints:
        rules, policy = self._scenario.rules, self._policy
        different = [x for x in _DECISIVE if getattr(rounds.rules, x) != getattr(rules, x)]
        if different := different + ["closures"] * (not rounds.is_open.all()):
            raise InputError(
                f"this optimum is for {self._scenario.name!r}, and does not fit a game with other "
                f"{', '.join(different).replace('_', ' ')}; give OptimalCoordinator the game's "
                "scenario, or use PlanningCoordinator"
            )
        backlog = rounds.backlog.astype(np.int64)
        choices = policy.choices[tuple(np.minimum(backlog, policy.truncation).T)]
        for row in np.flatnonzero(backlog.max(axis=1) >= policy.untrusted):
            left = np.maximum(backlog[row] - policy.served, 0)
            choices[row] = (left * (left + 1) @ rules.delay_stakes).argmin()
        return np.asarray(policy.owners[choices])


class _Policy(NamedTuple):
    owners: Ints  # (assignments, r)
    served: Ints  # (assignments, n): the most that each queue can send
    choices: Ints  # the best assignment for each vector of backlogs
    weighted_delay: float

    @property
    def truncation(self) -> int:
        return len(self.choices) - 1

    @property
    def untrusted(self) -> int:
        """The backlog from which the model would rather lose aircraft than serve them."""
        return self.truncation - _MARGIN


def checked_truncation(scenario: Scenario) -> int:
    """Return the largest backlog that fits the state limit, or refuse an unsuitable scenario."""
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


@functools.lru_cache(maxsize=8)
def _policy(rules: Rules, rates: tuple[float, ...], truncation: int) -> _Policy:
    """The policy does not depend on the horizon, so days of any length share it."""
    n, size = rules.n_queues, truncation + 1
    owners, served = _assignments(rules)
    levels = np.arange(size)
    at_most = [
        np.where(levels >= levels[:, None], pdtr(np.abs(levels - levels[:, None]), rate), 0)
        for rate in rates
    ]
    for table in at_most:
        table[:, -1] = 1
    arrivals = [np.diff(table, axis=1, prepend=0) for table in at_most]
    grid = np.indices((size,) * n).reshape(n, -1)
    delay = rules.delay_stakes @ grid
    successors = np.array(
        [np.ravel_multi_index(tuple(np.maximum(grid - s[:, None], 0)), (size,) * n) for s in served]
    )

    values, demand = np.zeros(size**n), float(np.sum(rates))
    for sweep in range(1, _MOST_SWEEPS):
        after_service = delay + _along_each_axis(arrivals, values)
        options = after_service[successors]
        updated = options.min(axis=0)
        change = updated - values
        values = updated - updated[0]
        settled = np.ptp(change) <= 1e-6 * max(change.max(), rules.delay_stakes.min())
        # Busy runways settle slowly, so they are also checked on the way.
        if settled or sweep == _EARLY_CHECK:
            moves = successors[options.argmin(axis=0), np.arange(size**n)]
            _check_losses(arrivals, moves, grid.sum(axis=0), demand)
        if settled:
            break
    else:
        raise SolverError(f"value iteration did not settle; the runways are too busy. {_INSTEAD}")
    per_aircraft = float(change.mean()) / demand if demand else 0.0
    choices = options.argmin(axis=0).reshape((size,) * n)
    return _Policy(owners, served, choices, per_aircraft)


def _assignments(rules: Rules) -> tuple[Ints, Ints]:
    """Return one assignment for each way to share out the runways, and what each can serve."""
    allowed = rules.tables.bits[list(rules.allowed)]
    choices = [column.nonzero()[0].tolist() or [-1] for column in allowed.T]
    distinct = {tuple(sorted(owners)): owners for owners in itertools.product(*choices)}
    owners = np.array(list(distinct.values()))
    counts = (owners[:, :, None] == np.arange(rules.n_queues)).sum(axis=1)
    return owners, counts * rules.capacity


def _along_each_axis(matrices: list[Floats], values: Floats) -> Floats:
    """Multiply each axis of `values` by its matrix, which works as queues grow independently."""
    for matrix in reversed(matrices):
        values = (matrix @ values.reshape(-1, len(matrix)).T).ravel()
    return values


def _check_losses(arrivals: list[Floats], moves: Ints, totals: Ints, demand: float) -> None:
    """Follow the backlogs from empty queues to the long run, and raise if too many are lost."""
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
