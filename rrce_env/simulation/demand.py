"""The check of whether the runways can keep up with the demand."""

from collections.abc import Sequence

import numpy as np

from ..rules import Rules
from ..support.arrays import Floats, Ints


def shortfall(rules: Rules, demand: Floats, open_masks: Ints, runways: Sequence[str]) -> str | None:
    """Describe the runways that cannot serve the queues confined to them, or return `None`.

    `demand` is in aircraft per round, and has the shape `(days, queues)`. `open_masks` has the mask
    of each round's open runways.
    """
    open_share = np.bincount(open_masks, minlength=rules.all_runways + 1) / len(open_masks)
    supply = rules.tables.bits @ (open_share @ rules.tables.bits) * rules.capacity
    subsets = np.arange(rules.all_runways + 1)
    confined = np.array(rules.allowed)[:, None] & ~subsets == 0
    needed = (demand @ confined).max(axis=0)
    if rules.separation:
        needed = np.max([_rounds_needed(rules, day[:, None] * confined) for day in demand], axis=0)
    worst = int(np.argmax(needed - supply))
    if needed[worst] <= supply[worst] * (1 + 1e-9):
        return None
    names = ", ".join(runways[k] for k in rules.tables.bits[worst].nonzero()[0])
    if rules.separation:
        return (
            f"served as they come and kept apart, its aircraft need {needed[worst]:.3g} runways' "
            f"time, and runway {names} has {supply[worst]:.3g}"
        )
    return (
        f"{needed[worst]:.3g} aircraft per round need runway {names}, which can serve "
        f"{supply[worst]:.3g}"
    )


def _rounds_needed(rules: Rules, demand: Floats) -> Floats:
    """Return the runway time that each column of aircraft per queue takes in a random order."""
    assert rules.separation
    seconds = np.array(rules.separation.seconds)
    by_class = np.zeros((len(seconds), demand.shape[1]))
    np.add.at(by_class, list(rules.separation.classes), demand)
    pairs = (by_class * (seconds @ by_class)).sum(axis=0)
    return np.asarray(pairs / np.maximum(by_class.sum(axis=0), 1e-300) / (60 * rules.round_minutes))
