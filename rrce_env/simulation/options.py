"""The `options` of a reset, which every env checks in full before it changes anything."""

import difflib
import os
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..errors import InputError
from ..formats.scenario_file import from_document
from ..scenario import Scenario
from ..support import checks
from ..support.arrays import Ints

ScenarioLike = Scenario | str | os.PathLike[str]

_KEYS = ("scenario", "backlog", "episode")
# PettingZoo's API tests send the first key, and Minari passes on the second.
_OTHERS_KEYS = ("options", "minari_autoseed")


class Options(NamedTuple):
    scenario: Scenario
    episode: int | None = None
    backlog: Ints | None = None


def scenario_from(source: ScenarioLike | dict[str, Any]) -> Scenario:
    """Load a scenario as `Scenario.load` does, or from the dict that a stored env spec holds."""
    return from_document(source) if isinstance(source, dict) else Scenario.load(source)


def checked_options(options: Any, current: Scenario, size: int | None = None) -> Options:
    """Check and return the options of a reset.

    For a batch of `size` airports they may hold a `reset_mask`, and a backlog for each airport.
    """
    scenario, given = chosen_scenario(options, current), options or {}
    known = _KEYS if size is None else (*_KEYS, "reset_mask")
    for key in given:
        # A misspelt key is refused. Any other may be meant for a wrapper, which has passed it on.
        if difflib.get_close_matches(str(key).lower(), known, cutoff=0.8):
            checks.choice(key, known, "reset option")
        elif key not in _OTHERS_KEYS:
            warnings.warn(f"ignoring the unknown reset option {checks.brief(key)}", stacklevel=3)
    episode, backlog = given.get("episode"), given.get("backlog")
    if isinstance(episode, np.ndarray):  # NumpyToTorch turns numbers into arrays.
        episode = episode.tolist()
    return Options(
        scenario,
        None if episode is None else checks.integer(episode, 'options["episode"]'),
        None if backlog is None else _checked_backlog(backlog, scenario, size),
    )


def chosen_scenario(options: Any, current: Scenario) -> Scenario:
    """Return the scenario that `options` ask for. It is `current` itself if nothing changes."""
    if options is not None and not isinstance(options, Mapping):
        raise InputError(f"options must be a dict, got {checks.brief(options)}")
    if not options or options.get("scenario") is None:
        return current
    scenario = scenario_from(options["scenario"])
    before, after = _outline(current), _outline(scenario)
    for part, expected in before.items():
        if after[part] != expected:
            raise InputError(
                f'options["scenario"] must keep the env\'s {part}: expected '
                f"{checks.brief(expected)}, got {checks.brief(after[part])}. Make a new env for it."
            )
    return current if scenario == current else scenario


def _outline(scenario: Scenario) -> dict[str, Any]:
    """Return the parts of a scenario that give actions and observations their meaning."""
    return {
        "queues": scenario.rules.names,
        "number of runways": len(scenario.runways),
        "use of separation": scenario.separation is not None,
    }


def _checked_backlog(value: Any, scenario: Scenario, size: int | None) -> Ints:
    what, n = 'options["backlog"]', len(scenario.queues)
    rows = np.array(checks.items(value, what), dtype=object).ndim == 2
    shape = (size, n) if size and rows else (n,)
    backlog = checks.indices(value, shape, limits.AIRCRAFT_PER_QUEUE + 1, what)
    to_come = scenario.hourly_rates.max(axis=0) * scenario.horizon
    limits.enforce(
        int((backlog + to_come).max()),
        limits.AIRCRAFT_PER_QUEUE,
        f"aircraft per queue and episode, with {what}",
    )
    return backlog
