"""The search for one Nash equilibrium, which tries several methods in turn."""

import contextlib
from functools import cached_property

import numpy as np

from rrce_env import (
    Game,
    LimitError,
    NormalFormGame,
    PolymatrixGame,
    RunwayGame,
    SolverError,
    limits,
)
from rrce_env.support.arrays import Floats, Ints

from .. import incentives
from ..lottery import Lottery, certain, independent
from ..search.annealing import Annealing
from ..support.deadline import NEVER, Deadline
from ..support.general_form import GeneralForm, general_form, joint_actions, legal_counts
from .conditions import Conditions, Start
from .lemke import iterate_linearised, lemke
from .logit import follow_logit_path
from .newton import newton
from .pure import is_quick_to_list, quickly_listed

NEWTON_STEPS = 8
ATTEMPTS = 12
_SMALL_MATRIX, _SMALL_ATTEMPTS = 32, 48
"""Rounding can spoil half of Lemke's runs. With so few actions in all, more runs cost little."""
PIVOTS = 4000
"""The most pivots of the first attempt. Paths vary in length, so each later one gets 50% more."""
RUNS, PATH_STEPS = 2, 60
"""A dense game's linearised runs, and its steps on the logit path. They grow like `PIVOTS`."""
BRIEF, PATIENT = (6, 4), (20, 8)
"""The linearisations of one run, and the Newton steps after each. Later attempts are patient."""
_MOST_UPDATES = 5 * 10**9  # An attempt may touch so many table entries, which takes minutes.
_FEW_ACTIONS = 512


def is_sparse(game: Game) -> bool:
    """Return whether the matrix that mixed equilibria need would dwarf the game, or not fit."""
    if (size := sum(game.n_actions)) <= _FEW_ACTIONS or isinstance(game, RunwayGame):
        return False
    if isinstance(game, PolymatrixGame):
        sizes, (_, firsts, payers, *_) = game.blocks.sizes, game.blocks.packed
        entries = int(sizes[payers] @ sizes.repeat(np.diff(firsts)))
    else:
        entries = game.n_players * joint_actions(game)
    return size**2 > min(4 * entries, limits.TABLE_ENTRIES)


def by_pairs(game: Game) -> Game:
    """Return a long and narrow table of two players as a polymatrix game, or else the game."""
    if not (isinstance(game, NormalFormGame) and game.n_players == 2 and is_sparse(game)):
        return game
    first, second = game.cost_table()
    return PolymatrixGame({(0, 1): first, (1, 0): second.T})


class NashSearch:
    """Finds verified equilibria of one game, as lotteries of one component."""

    def __init__(
        self, game: Game, general: GeneralForm | None = None, newton_first: bool = True
    ) -> None:
        """Prepare the searches of one game.

        `general` is the game's general form, if the caller has it already. Without `newton_first`,
        a search goes straight to the slower and surer methods.
        """
        if isinstance(game, PolymatrixGame) and sum(game.n_actions) ** 2 > limits.TABLE_ENTRIES:
            raise LimitError(
                f"mixed equilibria are sought only among {limits.TABLE_ENTRIES**0.5:,.0f} actions "
                f"in all, and the game has {sum(game.n_actions):,}. RRCECoordinator's default "
                "search takes pure ones. If its best responses do not settle, give it a margin "
                "below 0, which lets a player stay with an action that costs so much more."
            )
        self._game, self._newton_steps = game, NEWTON_STEPS if newton_first else 0
        self.known: dict[bytes, Lottery] = {}
        """The equilibria found so far."""
        self._size = sum(game.n_actions)
        large = isinstance(game, RunwayGame) and sum(legal_counts(game)) > _FEW_ACTIONS
        self._general = None if large else general or general_form(game)
        if self._general:
            self._conditions = Conditions(self._general.game)
        is_small = self._general and self._size <= _SMALL_MATRIX
        is_cheap = is_small and self._conditions.matrix is not None
        self._attempts = _SMALL_ATTEMPTS if is_cheap else ATTEMPTS

    def find(
        self,
        rng: np.random.Generator,
        deadline: Deadline = NEVER,
        attempts: int | None = None,
        near: Ints | None = None,
    ) -> Lottery:
        """Return an equilibrium from a random start, or from one that favours `near`."""
        game, attempts = self._game, attempts or self._attempts
        for attempt in range(attempts):
            # A start covers illegal actions too, so that it means the same in every round's game.
            start = Start.random(self._size, rng)
            if near is not None:
                start.weights[game.starts + near] += start.weights.max()
                start.support[:] = False
            if isinstance(game, RunwayGame) and (attempt or not self._general):
                found: Lottery | None = certain(_best_responses(game, start.weights, rng, deadline))
            elif attempt == 1 and (pure := self._some_pure(rng, deadline)):
                found = pure
            else:
                found = self._from_conditions(start, attempt, rng, deadline)
            if found is None:
                continue
            if (key := found.key()) in self.known or incentives.measure(game, found).hold:
                return self.known.setdefault(key, found)
        raise SolverError(
            f"no Nash equilibrium within the iteration limit, from {attempts} starts. "
            "Try another seed, or CECoordinator with a time_limit, which needs none."
        )

    def find_another(
        self, rng: np.random.Generator, deadline: Deadline, near: Ints | None = None
    ) -> Lottery | None:
        """Like `find`, but return `None` on failure, and give a dense game only one attempt."""
        is_dense = self._general and self._conditions.matrix is None
        with contextlib.suppress(SolverError):
            return self.find(rng, deadline, 1 if is_dense else None, near)
        return None

    def _some_pure(self, rng: np.random.Generator, deadline: Deadline) -> Lottery | None:
        """Long chains of dominance, huge penalties or many players can defeat the other methods."""
        if len(self._pure):
            return certain(self._pure[rng.integers(len(self._pure))])
        if not isinstance(self._game, PolymatrixGame) or is_quick_to_list(self._game):
            return None
        profile, is_calm = settled(self._game, rng, deadline)
        return certain(profile) if is_calm else None

    @cached_property
    def _pure(self) -> Ints:
        return quickly_listed(self._game, np.zeros(self._game.n_players))

    def _from_conditions(
        self, start: Start, attempt: int, rng: np.random.Generator, deadline: Deadline
    ) -> Lottery | None:
        assert self._general is not None
        conditions = self._conditions
        if (kept := self._general.kept) is not None:
            start = Start(start.weights[kept], start.support[kept])
        prior = conditions.normalise(start.weights)
        start.support[conditions.best(prior)] = True
        x = newton(conditions, prior, start.support, self._newton_steps, deadline)
        if x is None and conditions.matrix is None:
            x = self._in_dense_game(start, attempt, rng, deadline)
        elif x is None:
            affordable = _MOST_UPDATES // conditions.size**2
            x = self._pivot(start, min(int(PIVOTS * 1.5**attempt), affordable), deadline)
        if x is None:
            return None
        return self._general.restore(independent([x[actions] for actions in conditions.slices]))

    def _in_dense_game(
        self, start: Start, attempt: int, rng: np.random.Generator, deadline: Deadline
    ) -> Floats | None:
        """Try linearising, which copes with costs of very different sizes, then the logit path."""
        conditions, weights = self._conditions, start.weights
        if not attempt:
            return iterate_linearised(conditions, weights, BRIEF, deadline)
        affordable = _MOST_UPDATES // (self._game.n_players * joint_actions(self._game))
        steps = min(int(PATH_STEPS * 1.5**attempt), affordable)
        for _ in range(steps * RUNS // PATH_STEPS):
            if (x := iterate_linearised(conditions, weights, PATIENT, deadline)) is not None:
                return x
            weights = Start.random(conditions.size, rng).weights
        return follow_logit_path(conditions, conditions.normalise(weights), steps, deadline)

    def _pivot(self, start: Start, most_pivots: int, deadline: Deadline) -> Floats | None:
        conditions = self._conditions
        assert conditions.matrix is not None
        x = lemke(conditions, conditions.matrix, start.weights, most_pivots, deadline)
        if x is None:
            return None
        x = conditions.normalise(np.where(x > 1e-13, x, 0))
        if conditions.hold(x, conditions.matrix @ x):
            return x
        # Solving once on the support removes the rounding that the pivots have gathered.
        polished = newton(conditions, x, x > 0, 2, deadline)
        return x if polished is None else polished


def settled(
    game: PolymatrixGame, rng: np.random.Generator, deadline: Deadline
) -> tuple[Ints, bool]:
    """Take best responses from a random start. Return their end, and whether all came to rest."""
    search = Annealing(game, rng, deadline)
    search.start()
    return search.settle(np.zeros(game.n_players), 24)


def _best_responses(
    game: RunwayGame, weights: Floats, rng: np.random.Generator, deadline: Deadline
) -> Ints:
    """Let the queues improve in turn. A runway game has a weighted potential, so this ends."""
    n, actions = game.n_players, np.flatnonzero(game.legal.any(axis=0))
    bits, legal = game.rules.tables.bits[::-1][actions].astype(float), game.legal[:, actions]
    # In units of its own cost of a conflict, each queue pays the same for each rival on a runway.
    units, all_yield = game.stakes.conflict_costs, np.full((1, n), actions[-1])
    own = np.hstack(list(game.pure_responses(all_yield))).reshape(n, -1)[:, actions]
    own = np.where(legal, own / np.where(units > 0, units, 1)[:, None], np.inf)
    pairs = np.argwhere((units[:, None] > 0) & ~np.eye(n, dtype=bool))
    search = Annealing(PolymatrixGame.from_pairs(pairs, bits @ bits.T, own), rng, deadline)
    search.start((weights.reshape(game.legal.shape)[:, actions] * legal).argmax(axis=1))
    return np.asarray(actions[search.settle(np.zeros(n), 8)[0]])
