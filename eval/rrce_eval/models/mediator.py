"""A user's model as a coordinator, which decides the games of an env that is played elsewhere."""

import copy
from collections.abc import Callable
from typing import Any, Self, cast

import numpy as np

from rrce_env import InputError, RunwayGame, Scenario
from rrce_env.rounds import Rounds
from rrce_env.rules import Rules
from rrce_env.support import checks, seeding
from rrce_env.support.arrays import Ints

from ..copies import is_library_code, is_sb3_model, snapshot
from ..play.lending import Originals
from .model import Episode, seeded
from .replay import Replay, needs_order
from .vectors import rows_of
from .wrapped import WrappedPolicy, masks_of


class Mediator(WrappedPolicy):
    """What `from_policy` makes of a model: an entrant that is also a coordinator."""

    takes_rounds = True
    _seed = _calls = 0
    _last: Ints = np.zeros(0, dtype=np.int64)
    """The round that each row was last asked about."""
    _needs_order: bool | None = None
    _replays: tuple[Replay, ...] = ()

    def at(self, scenario: Scenario) -> Self:
        """Return a copy whose observations are in the units of another scenario of its airport."""
        twin = copy.deepcopy(self)
        if scenario != twin.airport.scenario:
            twin.airport.reset(options={"scenario": scenario})
        twin._replays = ()
        twin.reset()
        return twin

    def __deepcopy__(self, memo: Any) -> Self:
        return cast(Self, snapshot(self, self.subject))

    def reset(self, seed: int | None = None) -> None:
        """Start an episode. The `seed` is for a model that samples, and for its wrappers."""
        if seed is not None:
            self._seed, self._calls = checks.integer(seed, "seed"), 0
        self._last = self._last[:0]

    def recommend(self, game: RunwayGame | Rounds) -> Ints:
        """Return the `(n,)` actions for a runway `game`, or the `(b, n)` actions for `Rounds`.

        A model or wrapper with a memory must get each day's rounds in their order, from round 0.
        """
        if not isinstance(game, RunwayGame | Rounds):
            raise InputError(
                f'a model needs a RunwayGame, as info["game"] is; got {checks.brief(game)}'
            )
        rounds = game if isinstance(game, Rounds) else Rounds(game.rules, game.state[None])
        if _outline(rounds.rules) != _outline(self.airport.scenario.rules):
            raise InputError(
                f"the model's env, {self.airport.scenario.name!r}, has other queues, runways or "
                "rounds than this game; give from_policy an env of the game's scenario"
            )
        self._calls += 1
        seed = 0 if self.deterministic else seeding.coordinator_seed(self._seed, self._calls)
        with seeded(seed, [self.subject], self.deterministic):
            if len(rounds) != len(self._last):
                self._decide, self._last = self._start(len(rounds)), np.full(len(rounds), -1)
            is_due = (rounds.number == self._last + 1) | (rounds.number == 0)
            if not is_due.all() and self._has_memory():
                raise InputError(
                    "the model or its wrappers remember earlier rounds, so it must get the rounds "
                    f"of a day in their order; got round {rounds.number[~is_due][0]} where "
                    f"{self._last[~is_due][0] + 1} was due"
                )
            actions: Ints = self._decide(rounds)
        self._last = rounds.number
        return actions if rounds is game else actions[0]

    def _has_memory(self) -> bool:
        has_state = any(episode.state is not None for episode in self.episodes.values())
        return has_state or bool(self._needs_order) or hasattr(self.subject, "reset")

    def _start(self, size: int) -> Callable[[Rounds], Any]:
        if self.takes_rows and is_library_code(self.subject):
            return self.together(self._seed, size)
        if self._needs_order is None:
            self._needs_order = needs_order(self.env)
        lacking = range(size - len(self._replays))
        self._replays += tuple(Replay(self.subject, self.env) for _ in lacking)
        self.episodes = {}
        return self._in_turn

    def _in_turn(self, rounds: Rounds) -> Ints:
        # The user's own env stands still, but an SB3 model never reads it.
        with (Originals() if is_sb3_model(self.subject) else self.originals).showing([]):
            return np.array([self._replayed(row, rounds[row]) for row in range(len(rounds))])

    def _replayed(self, row: int, game: RunwayGame) -> Ints:
        replay, seed = self._replays[row], None if self._needs_order else 0
        if not game.round or row not in self.episodes:
            # Rows and days get different seeds, and the first that of `reset`, as in `evaluate`.
            seed = self._seed + self._calls - 1 + row * 2**16
            self.episodes[row] = Episode(replay.model, self.actions, seed, self.deterministic)
        episode, masks, rows = self.episodes[row], masks_of(replay.env), rows_of(replay.env)
        return replay.claims(game, lambda seen: episode.act(seen, masks, rows), seed)


def _outline(rules: Rules) -> tuple[Any, ...]:
    return rules.names, rules.n_runways, rules.capacity, rules.round_minutes, rules.observation_size
