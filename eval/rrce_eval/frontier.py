"""The sweeps of `rrce-eval frontier`."""

import math
from typing import Any

from coordinators import FairnessThreshold, Utilitarian
from coordinators.registry import FAIR_PLANNERS, accepting
from rrce_env import Scenario

from .entrants import BuiltIn

_THRESHOLD_FACTORS = (0, 0.25, 0.5, 1, 2, 4, 16, 64, 256)
_STRENGTHS = (0.0, 0.25, 0.5, 1.0, 2.0, 4.0)


def sweeps(
    scenario: Scenario, thresholds: list[float] | None, strengths: list[float] | None
) -> tuple[dict[str, list[BuiltIn]], dict[str, Any]]:
    """Return the swept coordinators by label, and the settings that the report's curves need."""
    if thresholds is None:
        thresholds = [(scenario.threshold or 1) * factor for factor in _THRESHOLD_FACTORS]
    sweep: dict[str, float | None] = {
        f"rrce Δ={x:.10g}": x for x in sorted(thresholds) if x != math.inf
    }
    sweep["rrce Δ=∞"] = None
    chosen = {
        label: BuiltIn("rrce", Utilitarian() if x is None else FairnessThreshold(x))
        for label, x in sweep.items()
    }
    planners = list(FAIR_PLANNERS) if strengths else []
    if strengths is None:
        planners, strengths = accepting(scenario, FAIR_PLANNERS), list(_STRENGTHS)
    curves = {name: {f"{name} s={x:.10g}": x for x in sorted(strengths)} for name in planners}
    for name, curve in curves.items():
        for label, strength in curve.items():
            chosen[label] = BuiltIn(name, strength=strength)
            chosen[label].make(scenario)  # This refuses a bad strength before any work.
    return {label: [value] for label, value in chosen.items()}, {
        "sweep": sweep,
        "strengths": curves,
    }
