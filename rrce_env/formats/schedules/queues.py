"""Deciding which queue each flight joins."""

from collections import Counter, defaultdict
from operator import attrgetter

from ... import limits
from ...errors import InputError
from ...scenario_parts import Queue
from . import wakes
from .cells import folded
from .flights import Selection
from .roles import how_to_name

NO_AIRLINE = "unknown"


def queues_of(chosen: Selection) -> tuple[list[Queue], list[str]]:
    """Return the queues, sorted by name, and for each flight the name of its queue."""
    roles, group_by = chosen.roles, _grouping(chosen)
    airlines, wake_of = _spellings(chosen), wake_meanings(chosen)
    movement = "{wake} {kind}s" if "wake" in roles else "{kind}s"
    pattern = {"airline": "{airline}", "direction": movement, "both": f"{{airline}} {movement}"}
    is_mixed = roles.names_queues and group_by == "airline"
    key = attrgetter("airline", "kind", "wake")
    names, members = {}, defaultdict(set)
    for airline, kind, label in dict.fromkeys(map(key, chosen.flights)):
        wake = wake_of[label]
        name = pattern[group_by].format(airline=airlines[airline], kind=kind, wake=wake)
        names[airline, kind, label] = name
        members[name].add(("mixed" if is_mixed else kind, wake))
    limits.enforce(len(members), limits.QUEUES, f"queues in {chosen.source}")
    queues = []
    for name in sorted(members, key=str.casefold):
        kind, wake = min(members[name])
        queues.append(Queue(name, kind=kind if len(members[name]) == 1 else "mixed", wake=wake))
    return queues, [names[key(flight)] for flight in chosen.flights]


def wake_meanings(chosen: Selection) -> dict[str, str]:
    try:
        return wakes.meanings(chosen.wake_labels, {flight.wake for flight in chosen.flights})
    except ValueError as error:
        raise InputError(f"{chosen.source}, column {chosen.roles.name('wake')}: {error}") from None


def _grouping(chosen: Selection) -> str:
    roles, options = chosen.roles, chosen.roles.options
    group_by = options.group_by or ("airline" if "airline" in roles else "direction")
    if group_by != "direction" and "airline" not in roles:
        raise roles.refusal(
            chosen.source,
            f"{roles.lacks('airline')} Without one, group_by (--group-by) can only be 'direction'.",
        )
    if options.separated and group_by == "airline":
        group_by = "both"
    if group_by != "airline" and roles.names_queues and "origin" not in roles:
        option = "separation" if options.separated else "group_by"
        raise InputError(
            f"{chosen.source} does not say which flights arrive and which depart, and {option} "
            f"needs that. Name a column with {how_to_name('direction')}; or, if all depart, give "
            f"{how_to_name('time', roles.name('time'))}, and if all arrive, arrival_time instead."
        )
    return group_by


def _spellings(chosen: Selection) -> dict[str, str]:
    """Map each airline's spellings that differ only in case to the commonest of them."""
    uses = Counter(flight.airline for flight in chosen.flights)
    commonest: dict[str, str] = {}
    return {
        name: commonest.setdefault(folded(name or NO_AIRLINE), name or NO_AIRLINE)
        for name in sorted(uses, key=lambda name: (-uses[name], name))
    }
