"""RRCE's first phase, which finds the Nash equilibria that the second phase mixes."""

import contextlib
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rrce_env import Game, InputError, PolymatrixGame, RunwayGame, SolverError, limits
from rrce_env.support import checks
from rrce_env.support.arrays import Ints

from .. import incentives
from ..correlated.columns import Finder, pure_columns
from ..incentives import NoSuchEquilibrium
from ..lottery import Lottery
from ..nash.given import checked_equilibria
from ..nash.pure import pure_equilibria, quickly_listed
from ..nash.search import NashSearch, by_pairs, is_sparse
from ..problem import Problem
from ..support.general_form import joint_actions
from .finders import ListFinder, MixedFinder, has_many_players
from .runs import AnnealingFinder
from .starts import StartFinder, most_moved, moved

_QUICKER_TO_LIST = 2**20  # With more joint actions, local search is quicker than a full list.
_MANY_ACTIONS, _MOST_MIXERS = 400, 30


class Equilibria(NamedTuple):
    found: list[Lottery]
    finders: Sequence[Finder] = ()
    """These supply further equilibria, when the second phase asks for ones that would help it."""


def first_phase(problem: Problem, search: str = "guided", restarts: int = 100) -> Equilibria:
    """Return at least one equilibrium, or raise `SolverError`."""
    if search == "random":
        return _from_random_starts(problem, restarts)
    if search == "brute":
        return _all_pure(problem)
    guided = _Guided(problem._replace(game=by_pairs(problem.game)), restarts)
    # A runway game is new in each round, so staying near the last answer would only add delay.
    starts = None if isinstance(problem.game, RunwayGame) else problem.starts
    return (starts is not None and guided.near(starts)) or guided.anywhere()


def checked_starts(game: Game, start: ArrayLike) -> Ints:
    """Return a user's `start` as a stack of joint actions `(k, n)`, with −1 for newcomers."""
    given, is_new = game.by_player(start, "start"), np.array(False)
    with contextlib.suppress(ValueError):  # The check names what is wrong with a ragged list.
        is_new = np.asarray(checks.unmasked(given, "start")) == -1
    known = np.where(is_new, 0, given) if np.any(is_new) else given
    starts = np.where(is_new, -1, checks.indices(known, None, np.array(game.n_actions), "start"))
    if starts.ndim > 2 or not starts.size:
        raise InputError(f"start must be a joint action or a stack, got shape {starts.shape}")
    return np.atleast_2d(starts)


def _listed(game: Game, pure: Ints) -> Equilibria:
    return Equilibria(pure_columns(pure[:1]), [ListFinder(game, pure)])


def given_equilibria(game: Game, equilibria: Iterable[Any]) -> Equilibria:
    """Check the equilibria of a user's own first phase."""
    pure, mixed = checked_equilibria(game, equilibria)
    return Equilibria(pure_columns(pure[:1]) + mixed, [ListFinder(game, pure)])


def _from_random_starts(problem: Problem, restarts: int) -> Equilibria:
    """Find the equilibria of the paper's Random-RRCE."""
    game, obedience, deadline = problem.game, problem.obedience, problem.deadline
    nash, rng, searching = NashSearch(game), problem.randomness.generator(), deadline.share(0.8)
    nash.find(rng, deadline)
    for _ in range(restarts - 1):
        if not searching.remaining:
            break
        nash.find_another(rng, searching)
    found = list(nash.known.values())
    if obedience.is_strict:
        found = [one for one in found if incentives.measure(game, one, obedience).hold]
    if not found:
        searching.check()
        raise SolverError(
            f"none of the equilibria from {restarts} random starts has this margin. "
            'Lower it, or use search="guided" (rrce), which tries all pure ones.'
        )
    return Equilibria(found)


def _all_pure(problem: Problem) -> Equilibria:
    """Find the equilibria of the paper's Brute-RRCE."""
    pure = pure_equilibria(problem.game, problem.obedience.margins, problem.deadline)
    if not len(pure) and problem.obedience.is_strict:
        raise NoSuchEquilibrium(
            "no pure Nash equilibrium has this margin, so RRCE has nothing to mix. Lower it, "
            "or use CECoordinator (ce), whose lottery may have it."
        )
    if not len(pure):
        raise SolverError(
            'the game has no pure Nash equilibrium, so search="brute" has nothing to mix. Use '
            'search="guided" or search="random" (rrce, rrce-random), which find mixed ones too.'
        )
    return _listed(problem.game, pure)


class _Guided:
    """The default search. Pure equilibria are cheap, so mixed ones are left to where they pay."""

    def __init__(self, problem: Problem, restarts: int) -> None:
        self._problem, self._game, self._restarts = problem, problem.game, restarts
        self._is_searched = isinstance(self._game, PolymatrixGame) and (
            joint_actions(self._game) > _QUICKER_TO_LIST or is_sparse(self._game)
        )
        """Whether local search is quicker than a list of all pure equilibria."""

    def near(self, starts: Ints) -> Equilibria | None:
        """Return the equilibria that few players must move for, if there are any."""
        if self._is_searched:
            return self._with_parts(StartFinder(self._problem, self._restarts / 100, starts))
        if not len(pure := self._quickly_listed()):
            return None
        movers = np.min([moved(start, pure) for start in starts], axis=0)
        count = np.count_nonzero(movers <= most_moved(self._problem.past, movers.min()))
        return _listed(self._game, pure[movers.argsort(kind="stable")[:count]])

    def anywhere(self) -> Equilibria:
        problem, game, effort = self._problem, self._game, self._restarts / 100
        is_strict = problem.obedience.is_strict
        if is_strict and not (self._is_searched and joint_actions(game) > limits.BRUTE_PROFILES):
            return _all_pure(problem)
        annealing = AnnealingFinder(problem, effort) if self._is_searched else None
        if annealing and annealing.found:
            known = Equilibria(annealing.found[:1], [annealing])
            return self._with_mixed(known, max(annealing.listed.profiles.size, game.n_players))
        if is_strict:
            raise SolverError(
                "the search found no pure Nash equilibrium with this margin, though there may be "
                "one. Lower the margin, or raise restarts."
            )
        if len(pure := self._quickly_listed()):
            return self._with_mixed(_listed(game, pure), pure.size)
        if has_many_players(game) and not annealing:
            annealing = AnnealingFinder(problem, effort)
        mixed = self._with_parts(annealing) if annealing else None
        return self._with_mixed(mixed or Equilibria([]), 0)

    def _quickly_listed(self) -> Ints:
        return quickly_listed(self._game, self._problem.obedience.margins, self._problem.deadline)

    def _with_parts(self, finder: AnnealingFinder) -> Equilibria | None:
        if not finder.found and not self._problem.obedience.is_strict:
            finder.allow_mixing()
        return Equilibria(finder.found[:1], [finder]) if finder.found else None

    def _with_mixed(self, known: Equilibria, pure_actions: int) -> Equilibria:
        """Add the search for mixed equilibria, unless it would take long for a small gain.

        `pure_actions` counts the actions in all the pure equilibria that are known.
        """
        problem, game = self._problem, self._game
        is_plenty = game.n_players > _MOST_MIXERS or pure_actions > _MANY_ACTIONS
        if known.found and (is_sparse(game) or (has_many_players(game) and is_plenty)):
            return known
        mixed = MixedFinder(game, problem.randomness.generator(), self._restarts, pure_actions > 0)
        return Equilibria(known.found or [mixed.first(problem.deadline)], [*known.finders, mixed])
