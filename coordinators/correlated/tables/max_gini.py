"""The correlated equilibrium z with the least Σ z².

The incentive constraints A z ≤ 0 and z ≥ 0 form a cone, and z is the cone's point p nearest to
(1, …, 1), scaled to sum to 1. Any duals y ≥ 0 give p(y) = max(1 − Aᵀy, 0), and prove that no
equilibrium has Σ z² below 1 / Σ p(y)². DAQP proposes y. If that bound does not confirm it, the
active-set method of Lawson and Hanson goes on from there in rational arithmetic.
"""

import math
from fractions import Fraction

import daqp
import numpy as np

from rrce_env import CongestionGame, Game, InputError, SolverError, limits
from rrce_env.support.arrays import Bools, Floats

from ... import incentives
from ...incentives import NoSuchEquilibrium, Obedience
from ...objectives import MaxGini
from ...solution import Solution, verified
from ...support.deadline import NEVER
from ...support.general_form import general_form, legal_counts
from ...support.interrupts import in_thread
from .outcomes import OutcomeTable
from .rational import Integers, flint_matrix, solve
from .whole_numbers import whole_costs, whole_rows

_DAQP = {
    "primal_tol": 1e-9,
    "sing_tol": 1e-14,
    "zero_tol": 1e-15,
    "progress_tol": 0,
    "cycle_tol": 1000,
}
_SLACKS = (0.0, 1e-9, 1e-7)
"""A zero-sum game's constraints depend on each other, and rounding can make DAQP find them
infeasible. It then gets them loosened by so much, but its answer must pass the same test."""
_BRIEF = 2**18  # A matrix with so few entries is solved too soon to be worth a thread.
_MOST_EXACT_ENTRIES = 2**17


def max_gini(game: Game, obedience: Obedience) -> Solution:
    """Return the equilibrium, with the lower bound on Σ z² that proves it."""
    if isinstance(game, CongestionGame):
        raise InputError("MaxGini does not take a CongestionGame; choose another objective")
    counts = legal_counts(game)
    outcomes = math.prod(counts)
    limits.enforce(
        outcomes * (outcomes + sum(m if obedience.coarse else m * (m - 1) for m in counts)),
        limits.MAX_GINI_ENTRIES,
        "MaxGini's joint actions × (joint actions + incentive constraints)",
        "Use another objective, such as Utilitarian().",
    )
    general = general_form(game, not obedience.is_plain)
    table = OutcomeTable(general.game, obedience, NEVER)
    rows, columns, gains, zeros = whole_rows(table, whole_costs(table)[0])
    sizes = np.zeros(len(zeros), dtype=object)
    np.maximum.at(sizes, rows, np.abs(gains))
    matrix = np.zeros((len(zeros), len(table.outcomes)))
    matrix[rows, columns] = entries = (gains / sizes[rows]).astype(float)

    for slack in _SLACKS:
        duals = _proposed(matrix, slack)
        found = _confirmed(matrix, duals[len(table.outcomes) :])
        # Beside a huge penalty, a row can hold to 1e-12 and still hide a gain.
        if found and (
            np.abs(entries).min(initial=1) > 1e-5
            or incentives.measure(general.game, table.lottery(found[0]), obedience).hold
        ):
            break
    else:
        # A coarse program has few rows, so a larger one is soon finished from DAQP's guess.
        if matrix.size > _MOST_EXACT_ENTRIES * (8 if obedience.coarse and duals.any() else 1):
            raise SolverError(
                "MaxGini's optimum could not be confirmed, as the game is large and its payoffs "
                "have near ties or very different sizes. Round them, or use another objective."
            )
        whole = np.zeros(matrix.shape, dtype=object)
        whole[rows, columns] = gains
        found = _exactly(whole, sizes, duals > 0)
    chances, bound = found
    return verified(game, general.restore(table.lottery(chances)), MaxGini(), bound, obedience)


def _proposed(matrix: Floats, slack: float) -> Floats:
    """Return DAQP's guess of the duals, first those of z ≥ 0 and then those of the rows."""
    height, width = matrix.shape
    if not height:
        return np.zeros(width)
    upper, lower = np.zeros((2, width + height))
    upper[:width], upper[width:], lower[width:] = np.inf, slack, -np.inf

    def work() -> Floats:
        program = np.eye(width), -np.ones(width), matrix, upper, lower
        *_, status, info = daqp.solve(*program, iter_limit=10 * (width + height), **_DAQP)
        if status < 0:  # After a failure, the duals are whatever the memory held.
            return np.zeros(width + height)
        return np.asarray(np.nan_to_num(np.abs(info["lam"]), posinf=0))

    return work() if matrix.size + width**2 <= _BRIEF else in_thread(work)


def _confirmed(matrix: Floats, duals: Floats) -> tuple[Floats, float] | None:
    """Return the chances and the bound, if the two meet and the constraints hold."""
    point = np.maximum(1 - duals @ matrix, 0)
    rounding = 2.0**-50 * (1 + duals @ np.abs(matrix))
    if not rounding.max() < 1e-9:
        return None
    if (squared := float(point @ point)) < 0.5:  # No lottery has Σ z² above 1.
        raise NoSuchEquilibrium
    point[point < rounding + 1e-13] = 0
    for refine in (False, True):
        if refine:
            # Large duals leave their rounding in the point, so it is put back on its face.
            free = point > 0
            face = matrix[duals > 0][:, free]
            point[free] -= np.linalg.lstsq(face, face @ point[free], rcond=1e-11)[0]
            point = np.maximum(point, 0)
        chances = point / (point.sum() or 1)
        holds = (matrix @ chances).max(initial=0) <= 1e-12
        if holds and abs(chances @ chances - 1 / squared) <= 1e-11:
            return chances, 1 / squared
    return None


def _exactly(whole: Integers, sizes: Integers, active: Bools) -> tuple[Floats, float]:
    """Return the chances and their Σ z², found in rational arithmetic.

    `active` guesses which constraints hold with equality, in the order of `_proposed`.
    """
    matrix = flint_matrix(whole)
    try:
        duals, point = _on_face(whole, active)
    except ZeroDivisionError:  # The guessed constraints depend on each other.
        duals, point = _on_face(whole, active := np.zeros_like(active))
    while (duals < 0).any():
        duals, point = _on_face(whole, active := duals > 0)
    while True:
        gains = np.array(list(map(int, (matrix * flint_matrix(point[:, None])).entries())), object)
        broken = np.concatenate([-point, -(-gains // sizes)])
        if broken.max() <= 0:
            break
        active = duals > 0
        active[broken.argmax()] = True
        while (negative := (face := _on_face(whole, active))[0] < 0).any():
            step = face[0] - duals
            duals += min(duals[negative] / -step[negative]) * step
            active = duals > 0
        duals, point = face
    if not (total := point.sum()):
        raise NoSuchEquilibrium
    return (point / total).astype(float), (point @ point) / total**2


def _on_face(whole: Integers, active: Bools) -> tuple[Integers, Integers]:
    """Solve with the active constraints as equations.

    Return all duals, as fractions, and a positive multiple of the nearest point.
    """
    width = whole.shape[1]
    zero, tight = active[:width], whole[active[width:]]
    free = flint_matrix(tight[:, ~zero])
    y, denominator = solve(free * free.transpose(), tight[:, ~zero].sum(axis=1, keepdims=True))
    point = denominator - y[:, 0] @ tight
    duals = np.zeros(len(active), dtype=object)
    duals[active] = [Fraction(value, denominator) for value in (*-point[zero], *y[:, 0])]
    point[zero] = 0
    return duals, point
