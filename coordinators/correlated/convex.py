"""A user's convex objective, by simplicial decomposition.

cvxpy finds the best mix of the lotteries so far; its duals are the objective's slope there; the
linear program finds the lottery that is best along that slope. Every mix of equilibria is one, so
the conic solver's rounding can cost optimality, but never the incentives.
"""

import itertools
import math
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rrce_env import SolverError
from rrce_env.support.arrays import Floats

from ..objectives import ConvexObjective, import_cvxpy, value_of
from ..problem import Problem
from ..support.deadline import OutOfTime
from .goals import Linear, Program, Weighting, padded

_MOST_MIXES = 500
_TOLERANCE = 1e-6
_MOST_AXES = 64


class _Mix(NamedTuple):
    shares: Floats
    slope: Floats
    """The objective's slope. Outside its domain, this points away from the domain."""
    value: float
    unit: float
    """The size of the objective's values, which tolerances are relative to."""


def minimise_convex(
    program: Program, problem: Problem, rounds_per_slope: float
) -> tuple[Weighting, float] | None:
    """Return the weights and their tolerance, or `None` if the objective is never finite."""
    given, floor = problem.objective, problem.game.cost_floor + problem.past
    assert isinstance(given, ConvexObjective)
    corners = [program.minimise(Linear(np.ones(len(floor))), rounds=0).weights]
    values: list[float] = []
    bound, finished = -math.inf, False
    for _ in range(_MOST_MIXES):
        lotteries = np.array([padded(corner, len(program.costs)) for corner in corners])
        points = lotteries @ program.costs
        values += [given(floor + point) for point in points[len(values) :]]
        mix = _best_mix(given, floor, points, program.span, values)
        try:
            result = program.minimise(Linear(mix.slope), rounds_per_slope)
        except OutOfTime:
            break
        if mix.value < math.inf:
            tangent = mix.value - float(mix.slope @ (mix.shares @ points))
            bound = max(bound, tangent + result.bound)
        gain = (points @ mix.slope).min() - result.weights @ program.costs @ mix.slope
        steepness = np.abs(mix.slope).sum() * program.span
        noise = 1e-9 * mix.unit if mix.value < math.inf else 1e-10 * steepness
        if gain > noise:
            corners.append(result.weights)
        elif finished := result.finished:
            break
    if mix.value == math.inf:
        if finished:
            return None
        raise OutOfTime
    weights = padded(mix.shares @ lotteries, len(program.costs))
    tolerance = _TOLERANCE * mix.unit + 1e-8 * np.abs(mix.slope).sum() * program.span
    return Weighting(weights, bound - 1e-8 * mix.unit, finished), float(tolerance)


def _best_mix(
    objective: ConvexObjective, floor: Floats, points: Floats, span: float, values: list[float]
) -> _Mix:
    cp = import_cvxpy()
    # The solver sees offsets of about 1 from the best point, whatever the size of the costs.
    centre = points[int(np.argmin(values))]
    radius = float(np.ptp(points, axis=0).max() or np.abs(centre).max())
    radius = max(radius, 1e-6 * float(max(np.abs(floor + centre).max(), span))) or 1.0
    nearby = objective(floor + centre + radius * np.linspace(0.01, 0.03, len(floor)))
    finite = [value for value in (*values, nearby) if value < math.inf] or [0.0]
    unit = max(max(finite) - min(finite), 1e-2 * abs(min(finite))) or 1.0
    shares, offsets = cp.Variable(len(points), nonneg=True), cp.Variable(len(floor))
    expression = objective.expression(floor + centre + radius * offsets)
    mixed, simplex = ((points - centre).T / radius) @ shares, cp.sum(shares) == 1
    link = mixed == offsets
    problem = cp.Problem(cp.Minimize(expression / unit), [link, simplex])
    for status in _attempts(problem):
        if status == cp.INFEASIBLE and min(values) == math.inf:
            nearest = cp.Problem(
                cp.Minimize(cp.norm(mixed - offsets)), [simplex, *expression.domain]
            )
            if cp.OPTIMAL in _attempts(nearest):
                return _Mix(np.maximum(shares.value, 0), (mixed - offsets).value, math.inf, unit)
        elif status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            kept = np.where(shares.value > 1e-9, shares.value, 0)
            slope = np.reshape(link.dual_value, len(floor)) * unit / radius
            mix = _Mix(
                kept / kept.sum(), slope, objective(floor + kept / kept.sum() @ points), unit
            )
            consistent = _is_consistent(mix, float(problem.value) * unit, points, values)
            if consistent and _is_tangent(mix, expression, offsets, radius):
                return mix
    raise SolverError(
        f"Clarabel could not minimise the objective (last status: {problem.status}). Scale the "
        "costs inside f to about 1."
    )


def _is_consistent(mix: _Mix, claimed: float, points: Floats, values: list[float]) -> bool:
    """Check a mix against the objective itself, whatever the solver's status says.

    The value must be the objective's own, no corner may lie below the tangent, and the tangent may
    lead down to none of them.
    """
    rises = (points - mix.shares @ points) @ mix.slope
    errors = abs(mix.value - claimed), -rises.min(), (mix.value + rises - values).max()
    return bool(max(errors) <= _TOLERANCE * mix.unit / 2)


def _is_tangent(mix: _Mix, expression: Any, offsets: Any, radius: float) -> bool:
    """Check that no step along an axis falls below the tangent, as it would at a wrong slope."""
    at = offsets.value.copy()
    axes = range(0, len(at), -(-len(at) // _MOST_AXES))
    for axis, step in itertools.product(axes, (1e-3, -1e-3, 3e-2, -3e-2)):
        offsets.value = at + step * (np.arange(len(at)) == axis)
        tangent = mix.value + step * radius * mix.slope[axis]
        if value_of(expression) < tangent - _TOLERANCE * mix.unit:
            return False
    return True


def _attempts(problem: Any) -> Iterator[str]:
    """Solve at ever looser tolerances, and yield each status."""
    cp = import_cvxpy()
    for tolerance in (1e-11, 1e-9, 1e-8):
        options = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # The status says the same, and is acted on.
                problem.solve(solver=cp.CLARABEL, warm_start=False, **options)
        except cp.SolverError:
            continue
        yield problem.status
