"""The airports as their queues report them, with phantom aircraft among the true ones.

The reported queues follow from the reports and from what is seen on the runways, and from nothing
else. So their ages, their ledger and their costs do not give the true backlog away.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import limits
from ..protocol import as_numpy
from ..rounds import Rounds
from ..rules import Rules
from ..support import checks
from ..support.arrays import Bools, Ints
from .present import Present

Reports = Callable[[Rounds], Any]


class NextReports:
    """The `reports` of queues that name their phantoms with each action.

    There are none in round 0, or until some are named. So it also serves a fork, where nobody lies.
    """

    phantoms: Any = 0

    def __call__(self, rounds: Rounds) -> Ints:
        return np.broadcast_to(self.phantoms * (rounds.number > 0)[:, None], rounds.backlog.shape)


def checked_phantoms(answer: Any, shape: tuple[int, int]) -> Ints:
    answer, what = as_numpy(answer), "the phantoms that reports returns"
    if isinstance(answer, np.ndarray) and answer.dtype == bool:
        answer = answer.astype(np.int64)
    return checks.indices(answer, shape, limits.AIRCRAFT_PER_QUEUE + 1, what)


def follow_round(reported: Present, truth: Present, rules: Rules) -> None:
    """End a round in the `reported` queues, whose claims are known, as it has ended in `truth`."""
    told, true = reported.queues, truth.queues
    places = (told["claimed"] - told["lost"]).astype(np.int64) * rules.capacity
    were_there = true["backlog"] - true["joined"] + true["served"]
    missing = np.minimum(told["backlog"], places) - np.minimum(were_there, places)
    told["no_shows"] += missing
    told["served"] = true["served"]
    told["backlog"] -= true["served"] + missing
    told["head"] += true["served"] + missing
    told["minutes"] += rules.round_minutes * told["backlog"] + true["held"]
    told["total_cost"] += told["cost"]
    reported.airports["conflicts"] = truth.airports["conflicts"]


def take_reports(reported: Present, truth: Present, phantoms: Ints, due: Bools) -> None:
    """Begin a round in the `reported` queues of the airports that are `due`."""
    told = reported.queues
    change = (truth.queues["backlog"] + phantoms - told["backlog"]) * due[:, None]
    joined, vanished = np.maximum(change, 0), np.maximum(-change, 0)
    most = int((told["aircraft"] + joined).max())
    limits.enforce(most, limits.AIRCRAFT_PER_QUEUE, "reported aircraft per queue and episode")
    told["joined"][due] = joined[due]
    told["aircraft"] += joined
    told["backlog"] += change
    if vanished.any():
        told["no_shows"] += vanished
        # The youngest go. Others will take their places, which a snapshot may still be reading.
        told["tail"] -= vanished
        reported.lines = reported.lines.copy()
    for known in ("round", "unclosed", "day"):
        reported.airports[known] = truth.airports[known]
    reported.clear[:], reported.latest[:] = truth.clear, truth.latest
