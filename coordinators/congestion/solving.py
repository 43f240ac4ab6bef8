"""What each solver does with a congestion game. Every answer has the bound of its relaxation."""

from collections.abc import Iterator

import numpy as np

from rrce_env import CongestionGame, InputError
from rrce_env.support.arrays import Floats, Ints

from ..correlated.best_lottery import optimise
from ..correlated.columns import CorrelatedColumns, Offer, Pricer, pure_columns
from ..correlated.goals import Linear, goal_of
from ..correlated.incentive_rows import IncentiveRows
from ..correlated.master import Duals
from ..lottery import certain
from ..obedience import Obedience
from ..objectives import MaxGini, Objective, objective_for
from ..search.second_phase import choose_best_lottery
from ..solution import Solution, verified
from ..support.deadline import NEVER, Deadline
from .listing import entries_to_list, fitting_profiles, listed_equilibria
from .negotiation import Negotiation, no_fit, random_actions
from .search import CongestionPricer, Relaxation

_QUICK_TO_LIST = 2**18


def rrce(
    game: CongestionGame,
    objective: Objective,
    obedience: Obedience,
    search: str,
    restarts: int,
    starts: Ints | None,
    rng: np.random.Generator,
    deadline: Deadline,
) -> Solution:
    """Return the best lottery over the pure equilibria that `search` finds."""
    _refuse_a_margin(obedience)
    relaxation, pricers = Relaxation(game, objective, rng, deadline.share(0.3)), list[Pricer]()
    if search == "random":
        found, searching = [_from_random_start(game, rng, deadline)], deadline.share(0.5)
        while len(found) < restarts and searching.remaining:
            found.append(_from_random_start(game, rng, NEVER))
        profiles = np.array(found)
    elif search == "brute" or (starts is None and entries_to_list(game) <= _QUICK_TO_LIST):
        profiles = _some(game, listed_equilibria(game))
    else:
        pricers.append(
            pricer := CongestionPricer(game, relaxation, starts, rng, restarts / 100, deadline)
        )
        profiles = pricer.profiles
    columns = pure_columns(profiles)
    lottery = choose_best_lottery(game, columns, pricers, objective, deadline.share(0.8))
    return verified(game, lottery, objective, relaxation.lower_bound, obedience)


def ce(
    game: CongestionGame,
    given: Objective | MaxGini | None,
    past: Floats | None,
    obedience: Obedience,
    deadline: Deadline,
) -> Solution:
    """Return the best CE of a small game, from one program over all joint actions that fit."""
    if isinstance(given, MaxGini):
        raise InputError("MaxGini does not take a CongestionGame; choose another objective")
    _refuse_a_margin(obedience)
    objective = objective_for(game, given, past)
    goal = goal_of(objective, game) or Linear(np.ones(game.n_players))
    profiles = _some(game, fitting_profiles(game))
    columns = CorrelatedColumns(IncentiveRows(game, obedience), goal, _NothingMore(), deadline)
    columns.add(pure_columns(profiles))
    lottery = optimise(columns, objective).lottery
    return verified(game, lottery, objective, lower_bound(game, objective), obedience)


def nash(game: CongestionGame, rng: np.random.Generator) -> Solution:
    """Return the equilibrium that best responses reach from a random start."""
    profile, objective = _from_random_start(game, rng, NEVER), objective_for(game, None)
    return verified(game, certain(profile), objective, lower_bound(game, objective))


def lower_bound(game: CongestionGame, objective: Objective) -> float | None:
    """Return a bound on the objective of every lottery that fits, if the objective is built in."""
    return Relaxation(game, objective, None, NEVER).lower_bound


class _NothingMore:
    def offers(self, duals: Duals, in_use: Ints, deadline: Deadline) -> Iterator[Offer]:
        return iter(())


def _from_random_start(game: CongestionGame, rng: np.random.Generator, deadline: Deadline) -> Ints:
    return Negotiation(game, rng, random_actions(game, rng)).settle(deadline)


def _some(game: CongestionGame, profiles: Ints) -> Ints:
    if not len(profiles):
        raise no_fit(game, game.network.costs.argmin(axis=1)[game.network.kinds])
    return profiles


def _refuse_a_margin(obedience: Obedience) -> None:
    if obedience.is_strict:
        raise InputError("a CongestionGame takes no margin above 0; leave margin out")
