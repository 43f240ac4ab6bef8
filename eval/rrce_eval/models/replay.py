"""Showing a model, through its wrappers, the games of an env that is played elsewhere.

Wrappers turn an action into the queues' claims on the way down, and the next observation on the
way up, all in one step. But the next game is not known until the claims have been given out. So
each step is made twice: it is broken off when the claims arrive, and made again with the next game.
"""

import contextlib
import pickle
from collections.abc import Callable
from typing import Any

import numpy as np

from rrce_env import InputError, RunwayGame
from rrce_env.env import RunwayEnv
from rrce_env.rounds import Rounds
from rrce_env.support.arrays import Ints, Observation

from ..copies import snapshot
from ..play.lending import layers_of
from .vectors import OneRow, is_vector, single_spaces

_TRIED_ROUNDS = 300
_Round = tuple[RunwayGame, bytes, Any, Ints]
"""A game, the pickled observation, the action and the claims."""


def observed(rounds: Rounds, airport: RunwayEnv) -> Observation:
    """Return the raw observations that `airport` would show in `rounds`."""
    parts = [rounds.states[:, : rounds.rules.observation_size]]
    if airport.shows_ledger:
        if rounds.ledger is None:
            raise InputError("the model was trained with the ledger, which these games lack")
        parts += rounds.ledger
    parts += [rounds.no_shows] * (airport.arguments["reports"] is not None)
    return np.concatenate(parts, axis=1, dtype=np.float32)


class _BrokenOff(BaseException):
    """It is no `Exception`, so that no wrapper catches it."""


class _Screen(RunwayEnv):
    """Shows the game `shown`, and takes down the `claims`. With no such game it is a real env."""

    shown: RunwayGame | None = None
    breaks_off = False

    @property
    def game(self) -> RunwayGame:
        return super().game if self.shown is None else self.shown

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        if self.shown is None:
            return super().reset(seed=seed)
        super(RunwayEnv, self).reset(seed=seed)
        return self._observation(), {"game": self.shown}

    def step(self, action: Ints) -> Any:
        self.claims = np.array(action)
        if self.breaks_off:
            raise _BrokenOff
        if self.shown is None:
            return super().step(action)
        return self._observation(), 0.0, False, False, {"game": self.shown}

    def _observation(self) -> Any:
        return observed(Rounds(self.game.rules, self.game.state[None]), self)[0]


class Replay:
    """A copy of a model and its wrappers, for the games of one env."""

    def __init__(self, model: Any, env: Any) -> None:
        airport = layers_of(env)[-1]
        screen = {id(airport): _Screen(**airport.arguments)}
        self.model, self.env = snapshot((model, env), model, screen)
        self._screen: _Screen = layers_of(self.env)[-1]
        self._action: Any = None
        self._top = OneRow(self.env) if is_vector(self.env) else self.env

    def claims(self, game: RunwayGame, act: Callable[[Any], Any], seed: int | None) -> Ints:
        """Return the claims that come of `act`. With a `seed` the wrappers start afresh."""
        self._screen.shown, self._screen.breaks_off = game, False
        outcome = self._top.step(self._action) if seed is None else self._top.reset(seed=seed)
        self._seen = outcome[0]
        self._action, self._screen.breaks_off = act(self._seen), True
        with contextlib.suppress(_BrokenOff):
            self._top.step(self._action)
        return self._screen.claims

    def _real_day(self) -> list[_Round]:
        """Play at random, and return the rounds."""
        (space := single_spaces(self.env)[1]).seed(0)
        day: list[_Round] = []
        seen, ends = self._top.reset(seed=0)[0], [False]
        while not any(ends) and len(day) < _TRIED_ROUNDS:
            before = self._screen.game, pickle.dumps(seen), space.sample()
            seen, _, *ends, _ = self._top.step(before[2])
            day.append((*before, self._screen.claims))
        return day

    def _repeats(self, day: list[_Round], in_order: bool) -> bool:
        for game, expected, action, claims in day if in_order else day[::-1]:
            found = self.claims(game, lambda _: action, None if in_order and game.round else 0)  # noqa: B023
            if pickle.dumps(self._seen) != expected or not np.array_equal(found, claims):
                return False
        return True


def needs_order(env: Any) -> bool:
    """Return whether the wrappers of `env` hold state. Refuse any that a `Replay` would falsify."""
    day = Replay(None, env)._real_day()
    for in_order in (False, True):
        with contextlib.suppress(Exception):
            if type(layers_of(env)[-1]) is RunwayEnv and Replay(None, env)._repeats(day, in_order):
                return in_order
    raise InputError(
        "the model's wrappers need more than the games, such as rewards, infos or a state that "
        "changes with the action, so it cannot serve as a coordinator; evaluate and compare can "
        "still score it"
    )
