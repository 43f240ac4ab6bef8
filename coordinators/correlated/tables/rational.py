"""A linear program solved without rounding, by the parametric self-dual simplex method.

HiGHS proposes a basis, which is mostly right. Random multiples of μ are added to the limits and the
costs, so that this basis is optimal for a large μ; pivots then keep it optimal while μ falls to 0.
That needs no feasible start, and cannot cycle. FLINT solves the square systems.
"""

import functools
from typing import Any, NamedTuple, Self

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from rrce_env.support.arrays import Floats, Ints

from ...support import interrupts
from ...support.deadline import Deadline
from .. import highs
from .enclosure import duals_are_positive

Integers = NDArray[Any]
"""An array of Python's own integers, which never overflow."""


class IntegerLP(NamedTuple):
    """Minimise `costs @ x` subject to `A @ x <= limits` and `x >= 0`. No cost is negative, and A,
    which is given by its entries, has no empty row."""

    costs: Integers
    limits: Integers
    rows: Ints
    columns: Ints
    values: Integers


class _Rounded(NamedTuple):
    """A program in floats, with the largest cost and each row's largest entry at 1."""

    costs: Floats
    limits: Floats
    matrix: sparse.csr_array

    @classmethod
    def of(cls, program: IntegerLP, sizes: Integers) -> Self:
        costs, limits, rows, columns, values = program
        entries = (values / sizes[rows]).astype(float)
        matrix = sparse.csr_array((entries, (rows, columns)), (len(limits), len(costs)))
        return cls((costs / costs.max()).astype(float), (limits / sizes).astype(float), matrix)


def minimise(
    program: IntegerLP, rng: np.random.Generator, deadline: Deadline
) -> tuple[Integers, int] | None:
    """An optimal x as numerators and their one denominator, or `None` if none is feasible."""
    program, width = _in_lowest_terms(program), len(program.costs)
    sizes = np.zeros(len(program.limits), dtype=object)
    np.maximum.at(sizes, program.rows, np.abs(program.values))
    rounded = _Rounded.of(program, sizes)
    basis = _Basis(program, _proposed_basis(rounded, deadline))
    if basis.is_singular():
        basis = _Basis(program, np.arange(len(basis.basic)) >= width)
    # Most proposals are optimal, which takes half the work to see without μ.
    values, denominator = basis.values(program.limits[:, None])
    if values.min() >= 0 and (
        duals_are_positive(rounded.matrix, rounded.costs, basis.basic)
        or basis.reduced_costs(program.costs[:, None]).min() >= 0
    ):
        return values[:width, 0], denominator
    limits, costs = _perturbed(program, basis, sizes, rng)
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
    """FLINT is quicker with entries that fit a machine word."""
    factors = np.abs(program.limits)
    np.gcd.at(factors, program.rows, program.values)
    values = program.values // factors[program.rows]
    return program._replace(limits=program.limits // factors, values=values)


def _least_ratio(numerators: Integers, denominators: Integers, among: NDArray[Any]) -> int:
    best, *others = among.nonzero()[0].tolist()
    for other in others:
        if numerators[other] * denominators[best] < numerators[best] * denominators[other]:
            best = other
    return int(best)


def _proposed_basis(program: _Rounded, deadline: Deadline) -> NDArray[Any]:
    """Whatever its status, HiGHS's last basis is a start; nothing else is taken from it."""
    height, width = len(program.limits), len(program.costs)
    solver = highs.quiet_highs(
        presolve="off",
        simplex_iteration_limit=1000 + 5 * (height + width),
        time_limit=deadline.remaining,
        **highs.TOLERANCES,
        **highs.UNSCALED,
    )
    highs.accepted(solver.addVars(width, np.zeros(width), np.full(width, highs.INFINITY)))
    highs.accepted(solver.changeColsCost(width, np.arange(width, dtype=np.int32), program.costs))
    highs.add_rows(solver, program.matrix, program.limits)
    highs.run(solver)
    found = solver.getBasis()
    states = found.col_status + found.row_status
    basic = np.array([state == highspy.HighsBasisStatus.kBasic for state in states], dtype=bool)
    return basic if len(basic) == height + width else np.zeros(height + width, dtype=bool)


def _perturbed(
    program: IntegerLP, basis: "_Basis", sizes: Integers, rng: np.random.Generator
) -> tuple[Integers, Integers]:
    """The limits and the costs, each beside its multiple of μ."""
    width, largest = len(program.costs), sizes.max()
    drawn = rng.integers(2**30, 2**31, (len(basis.basic), 1)).astype(object)
    values, prices = drawn * basis.basic[:, None], drawn * ~basis.basic[:, None]
    more_limits = basis.times(values[:width]) + values[width:] * sizes[:, None]
    slack_prices = prices[width:] * (largest // sizes[:, None])
    more_costs = prices[:width] * largest - basis.transposed_times(slack_prices)
    weight = largest // program.costs.max() + 1
    return (
        np.column_stack([program.limits, more_limits]),
        np.column_stack([program.costs * weight, more_costs]),
    )


class _Basis:
    """The variables are the columns, then each row's slack. Results have a column for each one of
    the argument, and are scaled by a positive number that clears their denominators."""

    def __init__(self, program: IntegerLP, basic: NDArray[Any]) -> None:
        self._program, self.basic = program, basic
        self._height, self._width = len(program.limits), len(program.costs)
        self._used, self._tight = basic[: self._width], ~basic[self._width :]
        inside = self._tight[program.rows] & self._used[program.columns]
        square = np.zeros((self._tight.sum(), self._used.sum()), dtype=object)
        rows, columns = self._tight.cumsum() - 1, self._used.cumsum() - 1
        square[rows[program.rows[inside]], columns[program.columns[inside]]] = program.values[
            inside
        ]
        self._square = _flint_matrix(square)

    def is_singular(self) -> bool:
        return bool(not self._tight.sum() == self._used.sum() == self._square.rank())

    def exchanged(self, one: int, other: int) -> "_Basis":
        basic = self.basic.copy()
        basic[[one, other]] = basic[[other, one]]
        return _Basis(self._program, basic)

    def values(self, limits: Integers) -> tuple[Integers, int]:
        """All variables' values, and their scale."""
        x = np.zeros((self._width, limits.shape[1]), dtype=object)
        x[self._used], scale = _solve(self._square, limits[self._tight])
        return np.concatenate([x, limits * scale - self.times(x)]), scale

    def reduced_costs(self, costs: Integers) -> Integers:
        y = np.zeros((self._height, costs.shape[1]), dtype=object)
        y[self._tight], scale = _solve(self._square.transpose(), costs[self._used])
        return np.concatenate([costs * scale - self.transposed_times(y), -y])

    def rates(self, variable: int) -> Integers:
        """How a basic variable rises with each of the others, or how each basic variable falls with
        one of the others."""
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


def _solve(square: Any, targets: Integers) -> tuple[Integers, int]:
    if not len(targets):
        return targets, 1
    numerators, denominator = square.solve(_flint_matrix(targets)).numer_denom()
    solution = np.array(list(map(int, numerators.entries())), dtype=object)
    return solution.reshape(targets.shape), int(denominator)


def _flint_matrix(values: Integers) -> Any:
    return _import_flint().fmpz_mat(*values.shape, values.ravel().tolist())


@functools.cache
def _import_flint() -> Any:
    with interrupts.deferred():
        import flint
    return flint
