"""A linear program solved without rounding, by the parametric self-dual simplex method.

HiGHS proposes a basis, which is mostly right. Random multiples of μ are added to the limits and the
costs, so that this basis is optimal for a large μ; pivots then keep it optimal while μ falls to 0.
That needs no feasible start, and cannot cycle. FLINT solves the square systems.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import highspy
import numpy as np
from numpy.typing import NDArray

from rrce_env.support.arrays import Bools, Floats, Ints

from ...support import interrupts
from ...support.deadline import Deadline
from .. import highs

Integers = NDArray[Any]
"""An array of Python's own integers, which never overflow."""
_MAGNIFICATION = 2.0**10  # Chances of 1e-9 are common, and would pass for 0 in HiGHS.
_QUICK_TO_SOLVE = 16  # Up to so many rows, rational duals take less time than a proof in floats.
_UNDERFLOW = 1e-100


class IntegerLP(NamedTuple):
    """The program that minimises `costs @ x` subject to `A @ x <= limits` and `x >= 0`.

    No cost is negative. A is given by its entries, row after row, and has no empty row.
    """

    costs: Integers
    limits: Integers
    rows: Ints
    columns: Ints
    values: Integers

    def row_starts(self) -> Ints:
        return self.rows.searchsorted(np.arange(len(self.limits)))

    def row_sizes(self) -> Integers:
        return np.maximum.reduceat(np.abs(self.values), self.row_starts())


class _Rounded(NamedTuple):
    """A program's numbers in floats, with the largest cost and each row's largest entry at 1."""

    costs: Floats
    limits: Floats
    values: Floats

    @classmethod
    def of(cls, program: IntegerLP) -> Self:
        sizes = program.row_sizes()
        return cls(
            (program.costs / program.costs.max()).astype(float),
            (program.limits / sizes).astype(float),
            (program.values / sizes[program.rows]).astype(float),
        )


def minimise(
    program: IntegerLP, make_rng: Callable[[], np.random.Generator], deadline: Deadline
) -> tuple[Integers, int] | None:
    """Return an optimal x as numerators and their denominator, or `None` if none is feasible."""
    width, rounded = len(program.costs), _Rounded.of(program)
    basis = _Basis(program, _proposed_basis(program, rounded, deadline))
    try:
        values, denominator = basis.values(program.limits[:, None])
    except ZeroDivisionError:  # The proposal is singular.
        basis = _Basis(program, np.arange(len(basis.basic)) >= width)
        values, denominator = basis.values(program.limits[:, None])
    # Most proposals are optimal, which takes half the work to see without μ.
    if values.min() >= 0 and basis.has_least_cost(rounded):
        return values[:width, 0], denominator
    program = _in_lowest_terms(program)
    basis = _Basis(program, basis.basic)
    limits, costs = _perturbed(program, basis, make_rng())
    while True:
        deadline.check()
        (values, denominator), reduced = basis.values(limits), basis.reduced_costs(costs)
        # Per variable, the value or the reduced cost that must stay at least 0: level + μ·slope.
        level, slope = (values + reduced).T
        if not (level < 0).any():
            return values[:width, 0], denominator
        first = _least_ratio(level, slope, level < 0)
        at_mu = level * slope[first] - level[first] * slope
        rates = basis.rates(first)
        if not (rates > 0).any():
            return None
        basis = basis.exchanged(first, _least_ratio(at_mu, rates, rates > 0))


def _in_lowest_terms(program: IntegerLP) -> IntegerLP:
    """Divide each row by its common factor, since FLINT is quicker with small entries."""
    factors = np.abs(program.limits)
    np.gcd.at(factors, program.rows, program.values)
    values = program.values // factors[program.rows]
    return program._replace(limits=program.limits // factors, values=values)


def _least_ratio(numerators: Integers, denominators: Integers, among: Bools) -> int:
    best, *others = among.nonzero()[0].tolist()
    for other in others:
        if numerators[other] * denominators[best] < numerators[best] * denominators[other]:
            best = other
    return int(best)


def _proposed_basis(program: IntegerLP, rounded: _Rounded, deadline: Deadline) -> Bools:
    """Return HiGHS's last basis. It is only a start, so the status does not matter."""
    height, width = len(program.limits), len(program.costs)
    solver = highs.borrow(
        presolve="off",
        simplex_iteration_limit=1000 + 5 * (height + width),
        **highs.TOLERANCES,
        **highs.UNSCALED,
    )
    matrix = program.row_starts(), program.columns, rounded.values
    upper, zeros = rounded.limits * _MAGNIFICATION, np.zeros(width)
    highs.pass_lp(solver, rounded.costs, matrix, (upper - np.inf, upper), (zeros, zeros + np.inf))
    highs.limit_time(solver, deadline)
    highs.run(solver)
    basic = np.arange(width + height) >= width
    status, variables = solver.getBasicVariables()
    if status == highspy.HighsStatus.kOk:
        basic[:] = False
        basic[np.where(variables < 0, width - 1 - variables, variables)] = True  # Row r is −1 − r.
    highs.give_back(solver)
    return basic


def _perturbed(
    program: IntegerLP, basis: "_Basis", rng: np.random.Generator
) -> tuple[Integers, Integers]:
    """Return the limits and the costs, each beside its multiple of μ."""
    width, sizes = len(program.costs), program.row_sizes()
    largest = sizes.max()
    drawn = rng.integers(2**30, 2**31, (len(basis.basic), 1)).astype(object)
    values, reduced = drawn * basis.basic[:, None], drawn * ~basis.basic[:, None]
    more_limits = basis.times(values[:width]) + values[width:] * sizes[:, None]
    on_slacks = reduced[width:] * (largest // sizes[:, None])
    more_costs = reduced[:width] * largest - basis.transposed_times(on_slacks)
    weight = largest // program.costs.max() + 1
    return (
        np.column_stack([program.limits, more_limits]),
        np.column_stack([program.costs * weight, more_costs]),
    )


class _Basis:
    """A simplex basis, whose variables are the columns and then each row's slack.

    A method's result has a column for each column of its argument, and is scaled by a positive
    number that clears its denominators.
    """

    def __init__(self, program: IntegerLP, basic: Bools) -> None:
        self._program, self.basic = program, basic
        self._height, self._width = len(program.limits), len(program.costs)
        self._used, self._tight = basic[: self._width], ~basic[self._width :]
        inside = self._tight[program.rows] & self._used[program.columns]
        square = np.zeros((self._tight.sum(), self._used.sum()), dtype=object)
        rows, columns = self._tight.cumsum() - 1, self._used.cumsum() - 1
        square[rows[program.rows[inside]], columns[program.columns[inside]]] = program.values[
            inside
        ]
        self._square = flint_matrix(square)

    def has_least_cost(self, rounded: _Rounded) -> bool:
        """Return whether no reduced cost is negative."""
        program, size = self._program, self._square.nrows()
        if size > _QUICK_TO_SOLVE:
            tight, kept = np.zeros((size, self._width)), self._tight[program.rows]
            rows = (self._tight.cumsum() - 1)[program.rows[kept]]
            tight[rows, program.columns[kept]] = rounded.values[kept]
            if duals_are_positive(tight, rounded.costs, self._used):
                return True
        return bool(self.reduced_costs(program.costs[:, None]).min() >= 0)

    def exchanged(self, one: int, other: int) -> "_Basis":
        basic = self.basic.copy()
        basic[[one, other]] = basic[[other, one]]
        return _Basis(self._program, basic)

    def values(self, limits: Integers) -> tuple[Integers, int]:
        """Return all variables' values, and their scale."""
        x = np.zeros((self._width, limits.shape[1]), dtype=object)
        x[self._used], scale = solve(self._square, limits[self._tight])
        return np.concatenate([x, limits * scale - self.times(x)]), scale

    def reduced_costs(self, costs: Integers) -> Integers:
        y = np.zeros((self._height, costs.shape[1]), dtype=object)
        y[self._tight], scale = solve(self._square.transpose(), costs[self._used])
        return np.concatenate([costs * scale - self.transposed_times(y), -y])

    def rates(self, variable: int) -> Integers:
        """Return the rates for a pivot on `variable`.

        If it is basic, they say how it rises with each of the other variables. If not, they say how
        each basic variable falls with it.
        """
        unit = np.zeros((len(self.basic), 1), dtype=object)
        unit[variable] = 1
        column, slack = unit[: self._width], unit[self._width :]
        if self.basic[variable]:
            return self.reduced_costs(column - self.transposed_times(slack))[:, 0]
        return self.values(self.times(column) + slack)[0][:, 0]

    def times(self, x: Integers) -> Integers:
        return self._product(self._program.rows, self._program.columns, x, self._height)

    def transposed_times(self, y: Integers) -> Integers:
        return self._product(self._program.columns, self._program.rows, y, self._width)

    def _product(self, targets: Ints, sources: Ints, factors: Integers, size: int) -> Integers:
        kept = (factors != 0).any(axis=1)[sources]
        sums = np.zeros((size, factors.shape[1]), dtype=object)
        np.add.at(sums, targets[kept], self._program.values[kept, None] * factors[sources[kept]])
        return sums


def duals_are_positive(tight: Floats, costs: Floats, used: Bools) -> bool:
    """Return whether each variable outside the basis surely has a reduced cost above 0.

    The proof uses floats and bounds on all their rounding, which is far quicker than rational duals
    of thousands of digits. The program minimises `costs @ x` under `A @ x <= limits`, and each of
    its entries may have been rounded once. `used` marks the basic columns, and `tight` holds the
    rows of A whose slack is not basic. A tie or bad conditioning gives `False`.
    """
    columns = tight.T
    square, targets = columns[used], costs[used]
    rounding = 2 * (len(square) + 4) * np.finfo(float).eps  # of any one sum of products below
    with np.errstate(all="ignore"):
        try:
            inverse = np.linalg.inv(square)
        except np.linalg.LinAlgError:
            return False
        duals = inverse @ targets
        # With |I − inverse·square| ≤ 1/2, the duals are off by at most 2·|inverse·residual|.
        defect = abs(np.eye(len(square)) - inverse @ square) + rounding * abs(inverse) @ abs(square)
        residual = abs(targets - square @ duals) + rounding * (abs(square) @ abs(duals) + targets)
        error = 4 * (abs(inverse) @ residual).max(initial=0) + _UNDERFLOW
        doubt = abs(columns) @ (error + rounding * abs(duals)) + rounding * costs
        return bool(
            (defect.sum(axis=1) <= 0.5).all()
            and (-duals > error).all()
            and (costs - columns @ duals > doubt)[~used].all()
        )


def solve(square: Any, targets: Integers) -> tuple[Integers, int]:
    if not len(targets):
        return targets, 1
    numerators, denominator = square.solve(flint_matrix(targets)).numer_denom()
    solution = np.array(list(map(int, numerators.entries())), dtype=object)
    return solution.reshape(targets.shape), int(denominator)


def flint_matrix(values: Integers) -> Any:
    return _import_flint().fmpz_mat(*values.shape, values.ravel().tolist())


@functools.cache
def _import_flint() -> Any:
    with interrupts.deferred():
        import flint
    return flint
