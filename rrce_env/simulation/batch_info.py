"""The `infos` of a batch, which makes its games only if they are read."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from ..games.runway import RunwayGame
from ..rendering import Frame
from ..rules import Rules
from ..scenario import Scenario
from ..support.arrays import Lane, Observation
from .simulator import Outcome, Simulator


class Shown(NamedTuple):
    """A copy of one round's observations in a batch, since the user may change the arrays."""

    rules: Rules
    observations: bytes
    hidden_ledger: list[Lane]
    """The ledger that the observations leave out. It is empty if they hold it."""

    @classmethod
    def of(cls, simulator: Simulator, observations: Observation) -> Self:
        hides = observations.shape[1] < simulator.rules.ledger_size
        return cls(simulator.rules, observations.tobytes(), simulator.ledger() if hides else [])

    def games(self) -> np.typing.NDArray[np.object_]:
        rules, content, hides = self.rules, self.observations, bool(self.hidden_ledger)
        if hides:
            observations = np.frombuffer(content, np.float32).reshape(-1, rules.observation_size)
            ledger = np.array(self.hidden_ledger, dtype=np.float32).T
            content = np.hstack([observations, ledger]).tobytes()
        states = np.frombuffer(content, dtype=f"V{4 * rules.ledger_size}").tolist()
        games = map(RunwayGame, itertools.repeat(rules), states, itertools.repeat(hides))
        return np.fromiter(games, object, len(states))


def frames(scenario: Scenario, shown: Shown, last: tuple[Shown, Outcome] | None) -> Iterator[Frame]:
    """Yield a frame of each env's last round, or of its queues as `shown` if its episode is new."""
    played = (last[0] if last else shown).games()
    for index, game in enumerate(shown.games()):
        if last is None or not game.round:
            yield Frame.of(scenario, game)
        else:
            claims, served = ([lane[index] for lane in lanes] for lanes in last[1][:2])
            yield Frame.of(scenario, played[index], claims, served)


def _after_filling(method: Callable[..., Any]) -> Any:
    def filled(self: "BatchInfo", *args: Any) -> Any:
        for operand in (self, *args):
            if isinstance(operand, BatchInfo):
                operand.fill()
        return method(self, *args)

    return filled


class BatchInfo(dict[str, Any]):
    """A dict that makes its games when they are first read, since they cost more than the step.

    It keeps the constructor of `dict`, because wrappers rebuild it with that.
    """

    _shown: Shown | None = None

    @classmethod
    def of(cls, shown: Shown, arrays: dict[str, Any]) -> Self:
        infos = cls(game=None, **arrays)
        infos._shown = shown
        return infos

    def fill(self) -> None:
        if self._shown and dict.get(self, "game", ...) is None:
            self["game"] = self._shown.games()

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
