"""What each solver does with a congestion game. Every answer has the bound of its relaxation."""

from collections.abc import Iterator

import numpy as np

from rrce_env import CongestionGame, InputError, limits
from rrce_env.games.base import unravel
from rrce_env.support.arrays import Ints

from ..correlated.best_lottery import mix, optimise
from ..correlated.columns import CorrelatedColumns, Offer, pure_columns
from ..correlated.goals import first_goal
from ..correlated.incentive_rows import IncentiveRows
from ..correlated.master import Duals
from ..incentives import Obedience, have_margins
from ..lottery import certain
from ..problem import Problem
from ..solution import Solution
from ..support.deadline import NEVER, Deadline
from ..support.general_form import joint_actions, legal_counts
from .negotiation import Negotiation, no_fit, random_actions
from .search import CongestionFinder, Relaxation

_QUICK_TO_LIST = 2**18
_COLUMNS_AT_ONCE = 2**12


def rrce(problem: Problem, search: str, restarts: int) -> Solution:
    """Return the best lottery over the pure equilibria that `search` finds."""
    _refuse_a_margin(problem.obedience)
    rng, deadline, finders = problem.randomness.generator(), problem.deadline, []
    game = (relaxation := Relaxation(problem.within(0.3), rng)).game
    if search == "random":
        found, searching = [_from_random_start(game, rng, deadline)], deadline.share(0.5)
        while len(found) < restarts and searching.remaining:
            found.append(_from_random_start(game, rng, NEVER))
        profiles = np.array(found)
    elif search == "brute" or (problem.starts is None and entries_to_list(game) <= _QUICK_TO_LIST):
        profiles = _some(game, listed_equilibria(game))
    else:
        finders.append(CongestionFinder(problem, relaxation, rng, restarts / 100))
        profiles = finders[0].profiles
    lottery = mix(problem.within(0.8), pure_columns(profiles), finders).lottery
    return problem.verified(lottery, relaxation.lower_bound)


def ce(problem: Problem) -> Solution:
    """Return the best CE of a small game, from a program that gets all joint actions that fit."""
    _refuse_a_margin(problem.obedience)
    game = problem.game
    assert isinstance(game, CongestionGame)
    profiles = _some(game, fitting_profiles(game))
    profiles = profiles[game.profile_costs(profiles).sum(axis=1).argsort(kind="stable")]
    parts = np.array_split(profiles, len(profiles) // _COLUMNS_AT_ONCE + 1)
    rows = IncentiveRows(game, problem.obedience)
    columns = CorrelatedColumns(rows, first_goal(problem), [_InParts(parts)], problem.deadline)
    # With a Nash equilibrium there is an answer whenever the time is up.
    stable = (_equilibria_among(game, part) for part in parts)
    columns.add(pure_columns(next(filter(len, stable))))
    return problem.verified(optimise(columns, problem).lottery, bound_of(problem))


class _InParts:
    """Offers each part of the joint actions once, whatever the duals."""

    def __init__(self, parts: list[Ints]) -> None:
        self._parts = iter(parts)

    def offers(self, duals: Duals, in_use: Ints, deadline: Deadline) -> Iterator[Offer]:
        return (Offer(pure_columns(part)) for part in self._parts)


def nash(game: CongestionGame, rng: np.random.Generator) -> Solution:
    """Return the equilibrium that best responses reach from a random start."""
    problem = Problem.of(game, None)
    return problem.verified(certain(_from_random_start(game, rng, NEVER)), bound_of(problem))


def bound_of(problem: Problem) -> float | None:
    """Return a bound on the objective of every lottery that fits, if the objective is built in."""
    return Relaxation(problem._replace(deadline=NEVER), None).lower_bound


def _from_random_start(game: CongestionGame, rng: np.random.Generator, deadline: Deadline) -> Ints:
    return Negotiation(game, rng, random_actions(game, rng)).settle(deadline)


def _some(game: CongestionGame, profiles: Ints) -> Ints:
    if not len(profiles):
        raise no_fit(game, game.network.costs.argmin(axis=1)[game.network.kinds])
    return profiles


def _refuse_a_margin(obedience: Obedience) -> None:
    if obedience.is_strict:
        raise InputError("a CongestionGame takes no margin above 0; leave margin out")


def entries_to_list(game: CongestionGame) -> int:
    """Return the number of joint actions, times the number of all players' actions."""
    return joint_actions(game) * sum(game.n_actions)


def fitting_profiles(game: CongestionGame) -> Ints:
    """List the legal joint actions that keep the capacities, as an array `(k, n)`."""
    limits.enforce(
        entries_to_list(game),
        limits.DENSE_CE_NONZEROS,
        "joint actions times all players' actions",
        "A large CongestionGame needs RRCECoordinator, with its default search.",
    )
    places = unravel(np.arange(joint_actions(game)), legal_counts(game))
    profiles = np.stack([game.legal_actions(i)[own] for i, own in enumerate(places.T)], axis=1)
    return np.asarray(profiles[game.fits(profiles)])


def listed_equilibria(game: CongestionGame) -> Ints:
    """List the pure equilibria, in rising order. There are some unless nothing fits."""
    return _equilibria_among(game, fitting_profiles(game))


def _equilibria_among(game: CongestionGame, profiles: Ints) -> Ints:
    if not len(profiles):
        return profiles
    return np.asarray(profiles[have_margins(game, profiles, np.zeros(game.n_players))])
