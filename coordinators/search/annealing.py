"""The local search of a polymatrix game: simulated annealing, best responses and kicks."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from rrce_env import PolymatrixGame
from rrce_env.support.arrays import Bools, Floats, Ints

from ..support.deadline import NEVER, Deadline
from . import kernels

_SWEEPS_PER_SHAKE = 8
_KICKS, _KICKED = 512, 3
"""So many kicks are drawn at once, and at most so many players take a random action in each."""
_HOT, _COLD = 0.25, 0.07
"""The first and last heat, as shares of a large and of a small step up from a local minimum."""
_LEAST_WORK = 2**14
_DIGITS = 1e6
"""A sum keeps its small terms while none is more than so many times what a player pays."""


class Annealing:
    """Changes one joint action of a game, step by step.

    *Work* is counted in the table entries that are touched, so a seed always gives one answer.
    Inside, the players are numbered so that neighbours lie near each other in memory.
    """

    def __init__(
        self, game: PolymatrixGame, rng: np.random.Generator, deadline: Deadline = NEVER
    ) -> None:
        self._game, self._rng, self._deadline = game, rng, deadline
        blocks, n = game.blocks, game.n_players
        _, firsts, payers, numbers, offsets, _ = blocks.packed
        # A player who pays nothing because of a neighbour reads the zeros at the table's start.
        blank = np.diff(offsets).max(initial=0)
        table = np.append(0, -blocks.minima).repeat(np.append(blank, np.diff(offsets)))
        table[blank:] += blocks.packed.table
        felt = sparse.csr_array((offsets[numbers] + blank, payers, firsts), (n, n))
        deadline.check()
        links = felt + felt.T * 2**32
        deadline.check()
        self._order = order = reverse_cuthill_mckee(links, symmetric_mode=True)[::-1]
        deadline.check()
        self._ranks, links, self._sizes = order.argsort(), links[order], blocks.sizes[order]
        starts = np.append(0, self._sizes.cumsum())
        parts = starts, links.indptr, self._ranks[links.indices], links.data, links.data >> 32
        self._graph = kernels.graph_of(*parts, table)
        deadline.check()
        self._starts, self._barriers = starts[:-1], np.zeros(n)
        kernels.inspect_links(self._graph, self._barriers)
        places = np.arange(starts[-1]) + (game.starts[order] - self._starts).repeat(self._sizes)
        self._own = blocks.own_above_floor[places]
        self._closed = np.flatnonzero([] if game.illegal is None else game.illegal[places])
        self._actions = np.zeros(n, dtype=np.uint32)
        # If every tie were taken, the conflicts along a line would march in step and never meet.
        self._noise, self._steps = rng.standard_exponential(2**13) - 0.1, np.zeros(n)
        self.highest = float(self._barriers.max())
        """The most that one player pays because of another, above the floor."""
        self.size = int((links.nnz + n) * (kernels.LINK + self._sizes.mean()))
        """The work of moving each player once."""

    def start(self, profile: Ints | None = None) -> None:
        """Go to `profile`, or to a random one. Players with −1 or a closed action choose anew."""
        if profile is None:
            self._actions[:] = self._rng.integers(self._sizes)
            return
        given = profile[self._order]
        self._actions[:] = np.maximum(given, 0)
        is_new = (given < 0) | np.isin(self._starts + given, self._closed)
        if is_new.any():
            self._respond(np.zeros(len(given)), ~is_new)

    def build(self) -> None:
        """Let the players join one by one along their pairs, each at the least total cost."""
        self.start()
        self._state(np.ones(len(self._sizes)), 1, math.inf, chooses=True)

    def heats(self, cap: float, work: float) -> tuple[float, float]:
        """Return a first and a last heat, from each player's least step uphill from here."""
        state, self._steps[:] = self._state(np.ones(len(self._sizes)), 1, cap), np.inf
        self._anneal(state, (0.0, 0.0), (0, 1), work, self._deadline.share(0.05))
        paid = state.field[self._starts + self._actions].repeat(self._sizes)
        rises = np.where(state.field > paid * (1 + 1e-9) + 1e-12 * cap, state.field - paid, np.inf)
        steps = np.minimum(np.minimum.reduceat(rises, self._starts), self._steps)
        if not len(steps := np.sort(steps[steps < kernels.CLOSED / 2])):
            return _HOT, _COLD  # Nothing here costs more than anything else.
        return _HOT * steps[len(steps) * 9 // 10], _COLD * steps[len(steps) // 10]

    def cool(
        self,
        multipliers: Floats,
        share: float,
        heats: tuple[float, float],
        caps: Floats,
        work: float,
        deadline: Deadline,
    ) -> None:
        """Anneal under each of the `caps` in turn, and then descend while the `share` fades.

        A player weighs all costs, times their `multipliers`, by `share` and its own by the rest.
        """
        multipliers, count = multipliers[self._order], len(caps)
        for stage, cap in enumerate(caps):
            state = self._state(multipliers, share, cap)
            part = deadline.share(1 / (count - stage))
            self._anneal(state, heats, (stage / count, (stage + 1) / count), work / count, part)
        self._descend(state, 4, 0 * multipliers)
        self._descend(self._state(multipliers, 0.3 * share, cap), 2, 0 * multipliers)

    def settle(self, margins: Floats, shakes: int) -> tuple[Ints, bool]:
        """Take selfish best responses. Return the joint action, and whether all have come to rest.

        Players who keep circling are shaken, until `shakes` in a row have failed to calm them.
        """
        fewest, failures = math.inf, 0
        while (moves := self._respond(margins)).any():
            restless = moves == _SWEEPS_PER_SHAKE
            if (count := int(restless.sum())) < 0.8 * fewest:
                fewest, failures = count, 0
            elif (failures := failures + 1) > shakes:
                break
            else:
                self._shake(restless, 1 + (failures % 3 == 0))
        return self._actions[self._ranks].astype(np.int64), not moves.any()

    def descents(self, multipliers: Floats, share: float, margins: Floats, count: int) -> Ints:
        """Return where random starts of a small game end, after a descent and best responses."""
        profiles = self._rng.integers(self._sizes, size=(count, len(margins)), dtype=np.uint32)
        fields, margins = np.empty((count, len(self._own))), margins[self._order]
        for fading, sweeps in ((1, 3), (0.3, 1), (0, _SWEEPS_PER_SHAKE)):
            state = self._empty(multipliers[self._order], fading * share, math.inf)
            kernels.descend_each(
                self._graph, state, profiles, fields, sweeps, margins * (not fading)
            )
        return profiles[:, self._ranks].astype(np.int64)

    def cross(self, base: Ints, cap: float) -> None:
        """Go back to `base`, but for the clusters of changes that lower the total."""
        new, old, ones = self._actions.copy(), base[self._order], np.ones(len(base))
        changed = np.flatnonzero(new != old)
        there, here = (self._starts + new)[changed], (self._starts + old)[changed]
        # The costs are quadratic, so the mean of the slopes at both ends gives a cluster's change.
        slopes = self._state(ones, 1, cap).field
        self._actions[:] = old
        slopes += self._state(ones, 1, cap).field
        _, firsts, neighbours, *_ = self._graph
        links = sparse.csr_matrix((np.ones(len(neighbours)), neighbours, firsts), (len(new),) * 2)
        clusters = connected_components(links[changed][:, changed], directed=False)[1]
        taken = changed[np.bincount(clusters, slopes[there] - slopes[here])[clusters] < 0]
        self._actions[taken] = new[taken]

    def kick(
        self,
        multipliers: Floats,
        margins: Floats,
        work: float,
        deadline: Deadline,
        leash: kernels.Leash | None = None,
    ) -> None:
        """Go on from an equilibrium to nearby ones whose costs, times `multipliers`, are lower."""
        origin, charge, room = leash or (np.full(len(margins), -1), 0.0, 0)
        origin, multipliers = origin[self._order], multipliers[self._order]
        (state, asked), chances = self._selfish(margins), np.abs(multipliers).cumsum()
        places = self._rng.random() + np.arange(_KICKS) / len(margins)
        while work > 0 and deadline.remaining:
            # The kicks sweep through memory, and come to a player as often as its multiplier says.
            places += (_KICKS + self._rng.random()) / len(margins)
            centres = chances.searchsorted(places % 1 * chances[-1])
            draws, piece = self._rng.random((_KICKS, _KICKED, 2)), min(work, kernels.WORK_PER_CALL)
            given = kernels.Leash(origin, float(charge), int(room)), centres, draws, int(piece)
            done, room = kernels.kick(self._graph, state, asked, multipliers, *given)
            work -= done

    def _shake(self, restless: Bools, reach: int) -> None:
        """Give random actions to the players who keep moving, and to some within their `reach`."""
        for _ in range(reach):
            near = self._graph.neighbours[restless.repeat(np.diff(self._graph.firsts))]
            restless[near[self._rng.random(len(near)) < 0.5]] = True
        self._actions[restless] = self._rng.integers(self._sizes[restless])

    def _respond(self, margins: Floats, held: Bools | None = None) -> Ints:
        """Take some sweeps of best responses."""
        state, asked = self._selfish(margins)
        asked = asked if held is None else np.where(held, -np.inf, asked)
        return self._descend(state, _SWEEPS_PER_SHAKE, asked)

    def _selfish(self, margins: Floats) -> tuple[kernels.State, Floats]:
        """Sum each player's own costs afresh, and return them with its margin less its ties."""
        state = self._state(zeros := 0 * margins, 0, math.inf)
        paid = state.field[self._starts + self._actions][self._ranks] + np.abs(margins)
        if 0 < (cap := _DIGITS * paid.max()) < self.highest:
            state = self._state(zeros, 0, cap)
        self._deadline.check()
        return state, (margins - self._game.tie_at(paid) / 2)[self._order]

    def _empty(self, multipliers: Floats, share: float, cap: float) -> kernels.State:
        selves = (others := share * multipliers) + (1 - share)
        field = self._own * selves.repeat(self._sizes)
        field[self._closed] = kernels.CLOSED
        return kernels.State(self._actions, field, selves, others, float(cap))

    def _state(
        self, multipliers: Floats, share: float, cap: float, chooses: bool = False
    ) -> kernels.State:
        state, visit = self._empty(multipliers, share, cap), 0
        while visit < len(multipliers):
            self._deadline.check()
            visit = kernels.fill(self._graph, state, visit, chooses)
        return state

    def _descend(self, state: kernels.State, sweeps: int, margins: Floats) -> Ints:
        visit, moves = 0, np.zeros(len(margins), dtype=np.int64)
        while visit < sweeps * len(moves):
            self._deadline.check()
            visit = kernels.descend(self._graph, state, visit, sweeps, margins, moves)
        return moves

    def _anneal(
        self,
        state: kernels.State,
        heats: tuple[float, float],
        span: tuple[float, float],
        work: float,
        deadline: Deadline,
    ) -> None:
        """Cool through this `span` of the way between the `heats`, faster where time is short."""
        # The heat falls almost linearly over a short range, and geometrically over a long one.
        power = math.log(heats[0] / heats[1], 6) if heats[1] else 1
        piece = int(min(max(work / 64, _LEAST_WORK), kernels.WORK_PER_CALL / 8))
        visit, done, late, seconds = 0, 0, 0.0, deadline.remaining
        while work and seconds and (progress := max(done / work, late)) < 1:
            heat = heats[0] * (1 - (span[0] + progress * (span[1] - span[0])) * 5 / 6) ** power
            given = self._barriers, self._steps, self._noise, int(self._rng.random() * 2**30)
            visit = kernels.anneal(self._graph, state, visit, piece, heat, *given)
            done += piece
            late = 1 - deadline.remaining / seconds if seconds < math.inf else 0
