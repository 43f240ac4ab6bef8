"""The `infos` of a batch, which makes its games only if they are read."""

import functools
import itertools
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from ..games.runway import RunwayGame
from ..rules import Rules
from ..support.arrays import Observation
from .simulator import Simulator

Games = np.typing.NDArray[np.object_]


def games_of(simulator: Simulator) -> Games:
    """Return the game that each airport plays next."""
    return _games(simulator.rules, simulator.states, simulator.hides_ledger)


def _games(rules: Rules, states: Observation, hides_ledger: bool) -> Games:
    rows = states.view(f"V{states[0].nbytes}").ravel().tolist()
    games = map(RunwayGame, itertools.repeat(rules), rows, itertools.repeat(hides_ledger))
    return np.fromiter(games, object, len(rows))


def _after_filling(method: Callable[..., Any]) -> Any:
    def filled(self: "BatchInfo", *args: Any) -> Any:
        for operand in (self, *args):
            if isinstance(operand, BatchInfo):
                operand.fill()
        return method(self, *args)

    return filled


class BatchInfo(dict[str, Any]):
    """A dict that makes its games when they are first read, since they cost more than the step.

    The games cannot be a lazy sequence, because Gymnasium's wrappers insist on an array. It keeps
    the constructor of `dict`, because wrappers rebuild it with that.
    """

    _make_games: Callable[[], Games] | None = None

    @classmethod
    def of(cls, simulator: Simulator, arrays: dict[str, Any]) -> Self:
        infos = cls(game=None, **arrays)
        shown = simulator.rules, simulator.states, simulator.hides_ledger
        infos._make_games = functools.partial(_games, *shown)
        return infos

    def fill(self) -> None:
        if self._make_games and dict.get(self, "game", ...) is None:
            self["game"] = self._make_games()

    def __getitem__(self, key: str) -> Any:
        if key == "game":
            self.fill()
        return super().__getitem__(key)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (list(self.items()),)

    # With its own __iter__, dict(info) and {**info} go through __getitem__ too.
    __iter__ = _after_filling(dict.__iter__)
    __eq__ = _after_filling(dict.__eq__)
    __ne__ = _after_filling(dict.__ne__)
    __repr__ = _after_filling(dict.__repr__)
    get = _after_filling(dict.get)
    items = _after_filling(dict.items)
    pop = _after_filling(dict.pop)
    popitem = _after_filling(dict.popitem)
    setdefault = _after_filling(dict.setdefault)
    values = _after_filling(dict.values)
