"""RRCE's first phase, which finds the Nash equilibria that the second phase mixes."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rrce_env import Game, InputError, PolymatrixGame, SolverError, limits
from rrce_env.support import checks
from rrce_env.support.arrays import Ints

from .. import incentives
from ..base import Randomness
from ..correlated.columns import Pricer, pure_columns
from ..correlated.pricing.equilibria import ListPricer, SteeredPricer, has_many_players
from ..correlated.pricing.local_search import AnnealingPricer, StartPricer
from ..lottery import Lottery
from ..nash.given import checked_equilibria
from ..nash.pure import pure_equilibria, quickly_listed
from ..nash.search import NashSearch, can_seek_mixed
from ..obedience import NoSuchEquilibrium, Obedience
from ..objectives import Objective
from ..support.deadline import Deadline
from ..support.general_form import joint_actions

_QUICKER_TO_LIST = 2**16  # With more joint actions, best responses are quicker than a full list.
_MANY_ACTIONS = 400
_ALL_ARE_LISTED = "restarts has no effect where all pure equilibria are listed"


class Equilibria(NamedTuple):
    found: list[Lottery]
    pricers: Sequence[Pricer] = ()
    """These supply further equilibria, when the second phase asks for ones that would help it."""


class FirstPhase:
    """The search that `RRCECoordinator` makes, with its arguments `search` and `restarts`."""

    def __init__(self, search: str, restarts: int) -> None:
        self.search = checks.choice(search, ("guided", "random", "brute"), "search")
        self.restarts = checks.integer(restarts, "restarts", 1)
        if restarts != 100 and search == "brute":
            warnings.warn(_ALL_ARE_LISTED, stacklevel=3)

    def checked_start(self, game: Game, start: ArrayLike | None) -> Ints | None:
        """Return a user's `start` as a stack of joint actions `(k, n)`."""
        if start is None:
            return None
        if self.search != "guided":
            raise InputError(f'start needs search="guided"; "{self.search}" would ignore it')
        starts = checks.indices(start, None, np.array(game.n_actions), "start")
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
        if starts is not None and (near := _near(game, obedience, starts, randomness, deadline)):
            return near
        is_large = isinstance(game, PolymatrixGame) and joint_actions(game) > limits.BRUTE_PROFILES
        if obedience.is_strict and not is_large:
            if self.restarts != 100:
                warnings.warn(_ALL_ARE_LISTED, stacklevel=6)
            return _all_pure(game, obedience, deadline)
        return _guided(game, obedience, randomness, self.restarts, deadline)


def given_equilibria(game: Game, equilibria: Iterable[Any]) -> Equilibria:
    """Check the equilibria of a user's own first phase."""
    pure, mixed = checked_equilibria(game, equilibria)
    return Equilibria(pure_columns(pure[:1]) + mixed, [ListPricer(game, pure)])


def _from_random_starts(
    game: Game, obedience: Obedience, randomness: Randomness, restarts: int, deadline: Deadline
) -> Equilibria:
    """Find the equilibria of the paper's Random-RRCE."""
    nash, rng, searching = NashSearch(game), randomness.generator(), deadline.share(0.8)
    nash.find(rng, None, deadline)
    for _ in range(restarts - 1):
        if not searching.remaining:
            break
        nash.find_another(rng, None, searching)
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


def _near(
    game: Game, obedience: Obedience, starts: Ints, randomness: Randomness, deadline: Deadline
) -> Equilibria | None:
    """Find the equilibria near `starts`, or `None` if best responses do not settle from them."""
    pure = StartPricer(game, obedience.margins, starts, randomness.generator(), deadline)
    return Equilibria(pure_columns(pure.profiles[:1]), [pure]) if len(pure.profiles) else None


def _guided(
    game: Game, obedience: Obedience, randomness: Randomness, restarts: int, deadline: Deadline
) -> Equilibria:
    """Find pure equilibria first, which are cheap, and leave mixed ones to where they pay."""
    pure: ListPricer | None = None
    if isinstance(game, PolymatrixGame) and joint_actions(game) > _QUICKER_TO_LIST:
        rng = randomness.generator()
        pure = AnnealingPricer(game, obedience.margins, rng, restarts / 100, deadline)
    if pure is None or not len(pure.profiles):
        if obedience.is_strict:
            raise SolverError(
                "the search found no pure Nash equilibrium with this margin, though there may be "
                "one. Lower the margin, or raise restarts."
            )
        pure = ListPricer(game, quickly_listed(game, obedience.margins, deadline))
    found, n = pure_columns(pure.profiles[:1]), game.n_players
    # A mixed equilibrium adds little to many pure ones, and in a large game it can take minutes.
    are_many = has_many_players(game) and (n > 30 or n * len(pure.profiles) > _MANY_ACTIONS)
    if found and (are_many or obedience.is_strict or not can_seek_mixed(game)):
        return Equilibria(found, [pure])
    mixed = SteeredPricer(game, randomness.generator(), restarts, has_pure=bool(found))
    return Equilibria(found or [mixed.first(deadline)], [pure, mixed])
