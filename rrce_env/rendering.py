"""One round as text; `drawing` makes the picture."""

import dataclasses
from typing import Any, Self

import gymnasium as gym
import numpy as np

from . import checks
from .arrays import Bools, Ints
from .games.runway import RunwayGame
from .scenario import Scenario
from .text import printable


@dataclasses.dataclass(frozen=True)
class Frame:
    """What both renderers show."""

    title: str
    queues: list[str]
    runways: list[str]
    backlog: Ints  # (n,) before the round
    served: Ints  # (n,)
    is_open: Bools  # (r,)
    claims: Bools  # (n, r)
    recommended: Bools  # (n, r); the claims, unless the queues act for themselves

    @classmethod
    def of(cls, scenario: Scenario, game: RunwayGame, masks: Any = 0, served: Any = 0) -> Self:
        """`masks` and `served` are each queue's claims and departures in the round of `game`."""
        rules, observation = scenario.rules, game.observation
        claims = rules.tables.bits[np.broadcast_to(masks, rules.n_queues)] > 0
        number = game.round
        hours, minutes = divmod(int(number * rules.round_minutes), 60)
        return cls(
            title=f"{printable(scenario.name)}   round {number}   {hours:02}:{minutes:02}",
            queues=[printable(name) for name in rules.names],
            runways=[printable(runway.name) for runway in scenario.runways],
            backlog=game.backlog,
            served=np.broadcast_to(served, rules.n_queues),
            is_open=observation[rules.layout.open] > 0,
            claims=claims,
            recommended=claims,
        )

    def status(self, runway: int) -> str:
        if not self.is_open[runway]:
            return "closed"
        return ("idle", "serving", "CONFLICT")[min(int(self.claims[:, runway].sum()), 2)]


def checked_mode(mode: str | None) -> str | None:
    return None if mode is None else checks.choice(mode, ("rgb_array", "ansi"), "render_mode")


def render(mode: str | None, frame: Frame) -> Any:
    if mode == "rgb_array":
        from .drawing import draw

        return draw(frame)
    if mode == "ansi":
        return _as_text(frame)
    gym.logger.warn('render() needs render_mode="rgb_array" or "ansi" when the env is made')
    return None


def _as_text(frame: Frame) -> str:
    def runways(chosen: Bools) -> str:
        return " ".join(frame.runways[k] for k in np.flatnonzero(chosen))

    width = max(map(len, frame.queues + frame.runways))
    lines = [f"{frame.title}   (> leaves, o waits)"]
    for i, name in enumerate(frame.queues):
        waiting, served = int(frame.backlog[i]), int(frame.served[i])
        marks = ">" * min(served, 20) + "o" * min(waiting - served, 20)
        marks = marks if waiting <= 20 else marks[:19] + "+"
        move = f"claims {runways(frame.claims[i])}" if frame.claims[i].any() else "yields"
        if (frame.claims[i] != frame.recommended[i]).any():
            move += f", was told: {runways(frame.recommended[i]) or 'yield'}"
        lines.append(f"{name:<{width}} {waiting:>4} {marks:<20} {move}")
    for k, name in enumerate(frame.runways):
        claimants = ", ".join(frame.queues[i] for i in np.flatnonzero(frame.claims[:, k]))
        lines.append(f"{name:<{width}} ==== {frame.status(k)} {claimants}".rstrip())
    return "\n".join(lines) + "\n"
