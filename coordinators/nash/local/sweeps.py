"""Sweeps in which every player of a polymatrix game moves once, in k chains side by side.

A step is one product of a sparse matrix with a table. The matrix has a row for each chain and
player, and its entries pick the rows of the table that the neighbours' actions stand for.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rrce_env.support.arrays import Bools, Floats, Ints

from .layout import Layout, Terms


class _Step(NamedTuple):
    places: slice
    within: slice
    """The same places, counted from the first player who has as many actions."""
    terms: slice
    matrix: Any


class _Part:
    """The players who have m actions."""

    def __init__(self, terms: Terms, own: Floats, steps: list[slice], chains: int) -> None:
        self.terms, self.table, self.own = terms, terms.table, own
        self.bias = own[None]
        self.places = slice(first := steps[0].start, steps[-1].stop)
        self.steps: list[_Step] = []
        ends = terms.movers.searchsorted(np.arange(first, self.places.stop + 1))
        for places in steps:
            within = slice(places.start - first, places.stop - first)
            low, high = int(ends[within.start]), int(ends[within.stop])
            starts = ends[within] - low + (high - low) * np.arange(chains)[:, None]
            size = chains * (high - low)
            entries = np.ones(size, own.dtype), np.zeros(size, np.int32)
            shape = starts.size, len(terms.table)
            matrix = sparse.csr_array((*entries, np.append(starts, size).astype(np.int32)), shape)
            self.steps.append(_Step(places, within, slice(low, high), matrix))

    def costs(self, step: _Step, actions: Ints, bias: Floats) -> Floats:
        """Return the costs `(k, g, m)` of the actions of the step's players."""
        picks = step.matrix.indices.reshape(len(actions), -1)
        actions.take(self.terms.sources[step.terms], axis=1, out=picks, mode="clip")
        picks += self.terms.first_rows[step.terms]
        costs: Floats = (step.matrix @ self.table).reshape(len(actions), -1, self.own.shape[1])
        costs += bias[:, step.within]
        return costs


class Sweeps:
    """Changes `actions`, an int32 array `(chains, places)`, in place.

    A `selfish` player weighs its own cost alone. Otherwise it weighs all costs by `set_prices`,
    in single precision and in a `unit` that keeps them within its range.
    """

    def __init__(self, layout: Layout, chains: int, selfish: bool) -> None:
        game, blocks = layout.game, layout.game.sparse
        self._is_shared = not selfish and layout.is_symmetric
        # An action that is never a best response can still be played within a negative margin.
        legal = None if game.illegal is None else ~game.illegal
        kept = legal if selfish else game.plausible.actions
        self.unit = 1.0 if selfish else float(game.plausible.span.max()) or 1.0
        dtype, own = np.float64 if selfish else np.float32, blocks.own_above_floor / self.unit
        own = own if kept is None else np.where(kept, own, np.inf)
        self._parts = []
        for m, steps in layout.steps.items():
            terms = layout.terms(m, not (selfish or self._is_shared), dtype, self.unit)
            costs = own[game.places(layout.players[steps[0].start : steps[-1].stop], m)]
            self._parts.append(_Part(terms, costs.astype(dtype), steps, chains))

    def set_prices(self, prices: Floats, shares: Floats) -> None:
        """In chain c, weigh all costs at `prices` by `shares[c]`, and one's own by the rest."""
        others = (shares[:, None] * prices).astype(np.float32)
        own = others + (1 - shares[:, None]).astype(np.float32)
        for part in self._parts:
            is_open = np.isfinite(part.own)
            priced = own[:, part.places, None] * np.where(is_open, part.own, 0)
            part.bias = np.where(is_open, priced, part.own)
            mine, theirs = own.take(part.terms.movers, 1), others.take(part.terms.sources, 1)
            weights = (
                mine + theirs if self._is_shared else np.where(part.terms.is_own, mine, theirs)
            )
            for step in part.steps:
                step.matrix.data[:] = weights[:, step.terms].ravel()

    def set_cap(self, cap: float) -> None:
        """Count no pair's cost as more than `cap` above its least."""
        for part in self._parts:
            full = part.terms.table
            part.table = full if cap == np.inf else np.minimum(full, np.float32(cap))

    @property
    def largest_pair_cost(self) -> float:
        return max(float(part.terms.table.max(initial=0)) for part in self._parts)

    def costs(self, actions: Ints) -> Iterator[Floats]:
        """Yield the costs `(k, g, m)` of all actions, step by step."""
        for part in self._parts:
            yield from (part.costs(step, actions, part.bias) for step in part.steps)

    def draw(self, actions: Ints, heat: Floats, noise: "Noise") -> None:
        """Let each player draw an action with a chance that is proportional to e^(−cost / heat)."""
        for part in self._parts:
            bias = noise((len(actions), *part.own.shape)) * heat.astype(np.float32)[:, None, None]
            bias += part.bias
            for step in part.steps:
                actions[:, step.places] = part.costs(step, actions, bias).argmin(axis=2)

    def improve(self, actions: Ints, rounding: Floats, margins: Floats) -> Bools:
        """Let each player take its best other action, and return who has moved.

        A player stays if its action, less the share `rounding`, is cheaper by its margin.
        """
        before, factors = actions.copy(), 1 - rounding
        for part in self._parts:
            for step in part.steps:
                costs, present = part.costs(step, actions, part.bias), actions[:, step.places]
                flat = costs.reshape(-1)
                firsts = np.arange(0, flat.size, costs.shape[2]).reshape(present.shape)
                paid = flat[at := firsts + present] * factors[step.places] + margins[step.places]
                flat[at] = np.inf
                best = costs.argmin(axis=2)
                np.copyto(present, best, where=flat[firsts + best] < paid, casting="unsafe")
        return np.asarray(actions != before)


class Noise:
    """Negated Gumbel variables. A random window of one pool is far quicker than new draws."""

    def __init__(self, rng: np.random.Generator, most: int) -> None:
        self._rng = rng
        uniform = rng.random(2 * most + 2**12, dtype=np.float32)
        self._pool = np.log(-np.log(uniform.clip(1e-9, 1 - 1e-7)))

    def __call__(self, shape: Sequence[int]) -> Floats:
        size = shape[0] * shape[1] * shape[2]
        first = int(self._rng.integers(len(self._pool) - size))
        return np.asarray(self._pool[first : first + size].reshape(shape))
