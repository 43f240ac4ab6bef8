"""RRCE's first phase, which finds the Nash equilibria that the second phase mixes."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rrce_env import Game, InputError, PolymatrixGame, SolverError, limits
from rrce_env.support import checks
from rrce_env.support.arrays import Ints

from .. import incentives
from ..base import Randomness
from ..correlated.columns import Pricer, pure_columns
from ..lottery import Lottery
from ..nash.given import checked_equilibria
from ..nash.pure import pure_equilibria, quickly_listed
from ..nash.search import NashSearch, by_pairs, is_sparse
from ..obedience import NoSuchEquilibrium, Obedience
from ..objectives import Objective, split_past
from ..support.deadline import Deadline
from ..support.general_form import joint_actions
from .pricers import ListPricer, MixedPricer, has_many_players
from .runs import AnnealingPricer
from .starts import StartPricer, most_moved, moved

_QUICKER_TO_LIST = 2**20  # With more joint actions, local search is quicker than a full list.
_MANY_ACTIONS, _MOST_MIXERS = 400, 30


class Equilibria(NamedTuple):
    found: list[Lottery]
    pricers: Sequence[Pricer] = ()
    """These supply further equilibria, when the second phase asks for ones that would help it."""


class FirstPhase:
    """The search that `RRCECoordinator` makes, with its arguments `search` and `restarts`."""

    def __init__(self, search: str, restarts: int) -> None:
        self.search = checks.choice(search, ("guided", "random", "brute"), "search")
        self.restarts = checks.integer(restarts, "restarts", 1)

    def checked_start(self, game: Game, start: ArrayLike | None) -> Ints | None:
        """Return a user's `start` as a stack of joint actions `(k, n)`, with −1 for newcomers."""
        if start is None:
            return None
        if self.search != "guided":
            raise InputError(f'start needs search="guided"; "{self.search}" would ignore it')
        starts = _with_newcomers(game, game.by_player(start, "start"))
        if starts.ndim > 2 or not starts.size:
            raise InputError(f"start must be a joint action or a stack, got shape {starts.shape}")
        return np.atleast_2d(starts)

    def find(
        self,
        game: Game,
        objective: Objective,
        obedience: Obedience,
        starts: Ints | None,
        randomness: Randomness,
        deadline: Deadline,
    ) -> Equilibria:
        """Return at least one equilibrium, or raise `SolverError`."""
        if self.search == "random":
            return _from_random_starts(game, obedience, randomness, self.restarts, deadline)
        if self.search == "brute":
            return _all_pure(game, obedience, deadline)
        guided = _Guided(by_pairs(game), objective, obedience, self.restarts, randomness, deadline)
        return (starts is not None and guided.near(starts)) or guided.anywhere()


def _with_newcomers(game: Game, start: Any) -> Ints:
    """Check a start's actions, of which any may be −1."""
    is_new: Any = False
    with contextlib.suppress(ValueError):  # The check names what is wrong with a ragged list.
        is_new = np.asarray(checks.unmasked(start, "start")) == -1
    known = np.where(is_new, 0, start) if np.any(is_new) else start
    return np.where(is_new, -1, checks.indices(known, None, np.array(game.n_actions), "start"))


def given_equilibria(game: Game, equilibria: Iterable[Any]) -> Equilibria:
    """Check the equilibria of a user's own first phase."""
    pure, mixed = checked_equilibria(game, equilibria)
    return Equilibria(pure_columns(pure[:1]) + mixed, [ListPricer(game, pure)])


def _from_random_starts(
    game: Game, obedience: Obedience, randomness: Randomness, restarts: int, deadline: Deadline
) -> Equilibria:
    """Find the equilibria of the paper's Random-RRCE."""
    nash, rng, searching = NashSearch(game), randomness.generator(), deadline.share(0.8)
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


def _all_pure(game: Game, obedience: Obedience, deadline: Deadline) -> Equilibria:
    """Find the equilibria of the paper's Brute-RRCE."""
    pure = pure_equilibria(game, obedience.margins, deadline)
    if not len(pure) and obedience.is_strict:
        raise NoSuchEquilibrium(
            "no pure Nash equilibrium has this margin, so RRCE has nothing to mix. Lower it, "
            "or use CECoordinator (ce), whose lottery may have it."
        )
    if not len(pure):
        raise SolverError(
            'the game has no pure Nash equilibrium, so search="brute" has nothing to mix. Use '
            'search="guided" or search="random" (rrce, rrce-random), which find mixed ones too.'
        )
    return Equilibria(pure_columns(pure[:1]), [ListPricer(game, pure)])


class _Guided(NamedTuple):
    """The default search. Pure equilibria are cheap, so mixed ones are left to where they pay."""

    game: Game
    objective: Objective
    obedience: Obedience
    restarts: int
    randomness: Randomness
    deadline: Deadline

    def near(self, starts: Ints) -> Equilibria | None:
        """Return the equilibria that few players must move for, if there are any."""
        game = self.game
        if self._is_searched:
            pricer = self._annealing(functools.partial(StartPricer, starts))
            return self._with_parts(pricer)
        if not len(pure := quickly_listed(game, self.obedience.margins, self.deadline)):
            return None
        movers = np.min([moved(start, pure) for start in starts], axis=0)
        most = most_moved(game.n_players, movers.min(), split_past(self.objective, 1)[1])
        pure = pure[movers.argsort(kind="stable")[: np.count_nonzero(movers <= most)]]
        return Equilibria(pure_columns(pure[:1]), [ListPricer(game, pure)])

    def anywhere(self) -> Equilibria:
        game, is_strict = self.game, self.obedience.is_strict
        if is_strict and not (self._is_searched and joint_actions(game) > limits.BRUTE_PROFILES):
            return _all_pure(game, self.obedience, self.deadline)
        annealing = self._annealing(AnnealingPricer) if self._is_searched else None
        if annealing and annealing.found:
            known = Equilibria(annealing.found[:1], [annealing])
            return self._with_mixed(known, max(annealing.listed.profiles.size, game.n_players))
        if is_strict:
            raise SolverError(
                "the search found no pure Nash equilibrium with this margin, though there may be "
                "one. Lower the margin, or raise restarts."
            )
        if len(pure := quickly_listed(game, self.obedience.margins, self.deadline)):
            listed = Equilibria(pure_columns(pure[:1]), [ListPricer(game, pure)])
            return self._with_mixed(listed, pure.size)
        if has_many_players(game) and not annealing:
            annealing = self._annealing(AnnealingPricer)
        mixed = self._with_parts(annealing) if annealing else None
        return self._with_mixed(mixed or Equilibria([]), 0)

    @property
    def _is_searched(self) -> bool:
        """Whether local search is quicker than a list of all pure equilibria."""
        return isinstance(self.game, PolymatrixGame) and (
            joint_actions(self.game) > _QUICKER_TO_LIST or is_sparse(self.game)
        )

    def _annealing(self, kind: Callable[..., AnnealingPricer]) -> AnnealingPricer:
        margins, rng = self.obedience.margins, self.randomness.generator()
        return kind(self.game, self.objective, margins, rng, self.restarts / 100, self.deadline)

    def _with_parts(self, pricer: AnnealingPricer) -> Equilibria | None:
        if not pricer.found and not self.obedience.is_strict:
            pricer.allow_mixing()
        return Equilibria(pricer.found[:1], [pricer]) if pricer.found else None

    def _with_mixed(self, known: Equilibria, pure_actions: int) -> Equilibria:
        """Add the search for mixed equilibria, unless it would take long for a small gain.

        `pure_actions` counts the actions in all the pure equilibria that are known.
        """
        game, has_pure = self.game, pure_actions > 0
        is_plenty = game.n_players > _MOST_MIXERS or pure_actions > _MANY_ACTIONS
        if known.found and (is_sparse(game) or (has_many_players(game) and is_plenty)):
            return known
        mixed = MixedPricer(game, self.randomness.generator(), self.restarts, has_pure)
        return Equilibria(known.found or [mixed.first(self.deadline)], [*known.pricers, mixed])
