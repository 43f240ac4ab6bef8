"""The data of one round that the text and the picture both show, and that text."""

import dataclasses
from typing import Any, Self

import numpy as np

from ..games.runway import RunwayGame
from ..scenario import Scenario
from ..support.arrays import Bools, Floats, Ints
from ..support.text import printable


@dataclasses.dataclass(frozen=True)
class Frame:
    """One round of n queues and r runways, ready to be shown."""

    title: str
    queues: list[str]
    runways: list[str]
    backlog: Ints  # (n,): the aircraft waiting before the round
    served: Ints  # (n,)
    is_open: Bools  # (r,)
    is_busy: Bools  # (r,): not closed, but kept shut by separation
    waits: Floats | None  # (n, r): seconds until a queue could move; None without separation
    claims: Bools  # (n, r)
    recommended: Bools  # (n, r): equal to the claims, unless the queues act for themselves

    @classmethod
    def of(cls, scenario: Scenario, game: RunwayGame, masks: Any = 0, served: Any = 0) -> Self:
        """Make the frame of the round of `game`.

        `masks` has each queue's claims as a bit mask, and `served` has how many of its aircraft
        left.
        """
        rules, observation = scenario.rules, game.observation
        claims = rules.tables.bits[np.broadcast_to(masks, rules.n_queues)] > 0
        number = game.round
        hours, minutes = divmod(int(number * rules.round_minutes), 60)
        is_open = observation[rules.layout.open] > 0
        return cls(
            title=f"{printable(scenario.name)}   round {number}   {hours:02}:{minutes:02}",
            queues=[printable(name) for name in rules.names],
            runways=[printable(runway.name) for runway in scenario.runways],
            backlog=game.backlog,
            served=np.broadcast_to(served, rules.n_queues),
            is_open=is_open,
            is_busy=rules.tables.bits[scenario.open_runways(number, 1)[0]] > is_open,
            waits=game.waits * 60 if rules.separation else None,
            claims=claims,
            recommended=claims,
        )

    def status(self, runway: int) -> str:
        if not self.is_open[runway]:
            return "busy" if self.is_busy[runway] else "closed"
        return ("idle", "serving", "CONFLICT")[min(int(self.claims[:, runway].sum()), 2)]

    def hold(self, runway: int) -> str:
        """Spell how long a runway's served aircraft waits for separation, such as `+15 s`.

        The text is empty without separation, or if the runway serves no aircraft.
        """
        if self.waits is None or self.status(runway) != "serving":
            return ""
        return f"+{self.waits[self.claims[:, runway].argmax(), runway]:.0f} s"


def as_text(frame: Frame) -> str:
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
        if frame.waits is not None:
            move += f" (clear in {' / '.join(f'{seconds:.0f}' for seconds in frame.waits[i])} s)"
        lines.append(f"{name:<{width}} {waiting:>4} {marks:<20} {move}")
    for k, name in enumerate(frame.runways):
        claimants = ", ".join(frame.queues[i] for i in np.flatnonzero(frame.claims[:, k]))
        lines.append(f"{name:<{width}} ==== {frame.status(k)} {claimants} {frame.hold(k)}".rstrip())
    return "\n".join(lines) + "\n"
