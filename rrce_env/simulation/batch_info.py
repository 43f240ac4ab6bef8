"""The `infos` of a batch, which makes its games only if they are read."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..games.runway import RunwayGame
from ..rules import Rules


def games_of(rules: Rules, observations: bytes) -> np.typing.NDArray[np.object_]:
    states = np.frombuffer(observations, dtype=f"V{4 * rules.observation_size}").tolist()
    return np.fromiter(map(RunwayGame, itertools.repeat(rules), states), object, len(states))


def _after_filling(method: Callable[..., Any]) -> Any:
    def filled(self: "BatchInfo", *args: Any) -> Any:
        for operand in (self, *args):
            if isinstance(operand, BatchInfo):
                operand.fill()
        return method(self, *args)

    return filled


class BatchInfo(dict[str, Any]):
    """A plain dict to its readers. A Python object per airport would cost more than the step."""

    def __init__(self, rules: Rules, observations: bytes, arrays: dict[str, Any]) -> None:
        super().__init__(game=None, **arrays)
        self._rules, self._observations = rules, observations

    def fill(self) -> None:
        if dict.get(self, "game", ...) is None:
            self["game"] = games_of(self._rules, self._observations)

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
