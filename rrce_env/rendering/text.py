"""Showing one round as text."""

import numpy as np

from ..support.arrays import Bools
from .frame import Frame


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
