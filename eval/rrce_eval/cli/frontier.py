"""The sweeps of `rrce-eval frontier`."""

import math
from typing import Any

from coordinators import FairnessThreshold, Utilitarian
from coordinators.registry import accepting, names
from rrce_env import Scenario

from ..entrants import Entrant, built_in

_THRESHOLD_FACTORS = (0, 0.25, 0.5, 1, 2, 4, 16, 64, 256)
_STRENGTHS = (0.0, 0.25, 0.5, 1.0, 2.0, 4.0)
_SHARES = (0.1, 0.2, 0.4, 0.8, 1.6)


def sweeps(
    scenario: Scenario,
    thresholds: list[float] | None,
    strengths: list[float] | None,
    shares: list[float] | None,
) -> tuple[dict[str, list[Entrant]], dict[str, Any]]:
    """Return the swept coordinators by label, and the settings that the report's curves need."""
    if thresholds is None:
        thresholds = [(scenario.threshold or 1) * factor for factor in _THRESHOLD_FACTORS]
    sweep: dict[str, float | None] = {
        f"rrce Δ={x:.10g}": x for x in sorted(thresholds) if x != math.inf
    }
    sweep["rrce Δ=∞"] = None
    chosen = {
        label: [built_in("rrce", scenario, Utilitarian() if x is None else FairnessThreshold(x))]
        for label, x in sweep.items()
    }
    settings: dict[str, Any] = {"sweep": sweep}
    for key, option, given, default, form in (
        ("shares", "share", shares, _SHARES, "{} Δ={:.10g}×mean"),
        ("strengths", "strength", strengths, _STRENGTHS, "{} s={:.10g}"),
    ):
        swept = names(option=option) if given != [] else []
        swept = accepting(scenario, swept) if given is None else swept
        settings[key] = {x: {form.format(x, v): v for v in sorted(given or default)} for x in swept}
        for name, curve in settings[key].items():
            chosen |= {label: [built_in(name, scenario, value)] for label, value in curve.items()}
    return chosen, settings
