"""The data of one round that the text and the picture both show."""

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
