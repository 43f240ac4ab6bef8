"""One round, as both renderers see it."""

import dataclasses
from typing import Any, Self

import numpy as np

from ..games.runway import RunwayGame
from ..scenario import Scenario
from ..support.arrays import Bools, Ints
from ..support.text import printable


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
