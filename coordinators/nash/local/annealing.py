"""Pure equilibria of a polymatrix game, by simulated annealing and then best responses.

Annealing finds joint actions whose priced total cost is low. The players then weigh the others'
costs less and less, and at last take selfish best responses, which end at a nearby equilibrium.
Those can circle for ever, so a chain counts only if it passes the equilibrium check.
"""

import math
from functools import cached_property

import numpy as np

from rrce_env import PolymatrixGame
from rrce_env.support.arrays import Bools, Floats, Ints

from ...incentives import have_margins
from ...support.deadline import Deadline
from .layout import Layout
from .sweeps import Noise, Sweeps

_ENTRIES_PER_STEP, _MOST_CHAINS = 2**12, 64
"""With fewer entries than this in all chains, a step's time is mostly that of numpy's calls."""
_SHARES = (0.6, 1.0)
"""The chains weigh the others' costs by these in turn. The least total may be far from any
equilibrium, where the players' interests differ."""
_FADING = (1.0, 1.0, 1.0, 0.3)
"""In each sweep of a descent, the shares are multiplied by the next of these."""
_HEAT, _LAST_HEAT = 0.45, 0.07
"""The first temperature, as a share of the typical gap; and the last, as a share of the first."""
_CAPS = np.geomspace(0.5, 8, 8)
"""The rising caps on a pair's cost, as multiples of what a player pays in the best equilibrium."""
_SWEEPS_PER_SHAKE = 6
_GAPS_PER_STEP = 500
_PATIENT_WORK = 2**26


class Annealing:
    """Each search returns the distinct equilibria `(k, n)` that it has found, which may be none."""

    def __init__(
        self, game: PolymatrixGame, margins: Floats, rng: np.random.Generator, chains: int = 0
    ) -> None:
        """By default there are as many `chains` as take little more time than one."""
        self._game, self._margins, self._rng = game, margins, rng
        self._layout = layout = Layout(game)
        self.size = layout.pairs.shape[1] + sum(game.n_actions)
        """The pairs and the actions, which a sweep's time grows with."""
        affordable = _ENTRIES_PER_STEP * sum(map(len, layout.steps.values())) // self.size
        self.chains = chains or min(max(affordable, 1), _MOST_CHAINS)
        self._selfish = Sweeps(layout, self.chains, selfish=True)
        self._sizes = game.sparse.sizes[layout.players]
        self._rounding = np.ldexp(game.sparse.terms[layout.players].astype(np.float64), -52)
        self._asked = (margins - (margins != 0) * game.tie_tolerance / 2)[layout.players]

    @cached_property
    def _common(self) -> Sweeps:
        return Sweeps(self._layout, self.chains, selfish=False)

    @cached_property
    def _noise(self) -> Noise:
        return Noise(self._rng, self.chains * sum(self._game.n_actions))

    def from_random_starts(self, prices: Floats | None, deadline: Deadline) -> Ints:
        """Take best responses from random starts, after a descent at `prices` if there are any."""
        actions = self._random_actions()
        if prices is not None:
            shares = np.resize((*_SHARES, 0), self.chains)  # Selfish chains find a wider choice.
            self._descend(actions, prices[self._layout.players], shares, deadline)
        return self._settled(actions, deadline, self._shakes)

    def patiently(self, deadline: Deadline) -> Ints:
        """Take many best responses from random starts. A change may have to travel down a line."""
        sweeps = min(self._game.n_players, _PATIENT_WORK // (self.size * self.chains))
        return self._settled(self._random_actions(), deadline, 4 * self._shakes, sweeps)

    def from_starts(self, starts: Ints, prices: Floats | None, deadline: Deadline) -> Ints:
        """Take best responses from `starts`, after a descent at `prices` if there are any."""
        actions = self._by_place(starts)
        if prices is not None:
            self._descend(actions, prices[self._layout.players], np.ones(self.chains), deadline)
        return self._settled(actions, deadline, 0)

    def caps_for(self, paid: float) -> Floats | None:
        """Return caps for a game in which players pay so much, unless they would change little.

        A huge cost of conflict freezes the chains, since two players cannot swap without one.
        """
        caps = _CAPS * (paid / self._common.unit)
        return caps if 0 < caps[-1] < 2 * self._common.largest_pair_cost else None

    def annealed(
        self, prices: Floats, sweeps: int, caps: Floats | None, near: Ints, deadline: Deadline
    ) -> Ints:
        """Cool random starts for so many `sweeps`. The gaps at the profile `near` set the heat."""
        common, k, prices = self._common, self.chains, prices[self._layout.players]
        shares, caps = np.resize(_SHARES, k), np.array([np.inf]) if caps is None else caps
        common.set_cap(caps[0])
        common.set_prices(np.ones(len(prices)), shares)
        # The best temperature is not known, so each chain has another.
        spread = np.geomspace(0.6, 2.5, k) if k > 2 else np.array([0.8, 1.3][:k])
        heats = spread * (_HEAT * self._typical_gap(self._by_place(near[None])))
        common.set_prices(prices, shares)
        actions, cooling, stage = self._random_actions(), deadline.share(0.8), 0
        # A long run can afford to start hot, which costs of very different sizes need.
        seconds, hotter = cooling.remaining, min(max(sweeps / 200, 1), 10)
        for sweep in range(sweeps if seconds else 0):
            # Where time is short, the chains cool more quickly.
            late = 1 - cooling.remaining / seconds if seconds < math.inf else 0
            if (progress := max(sweep / sweeps, late)) >= 1:
                break
            if stage != (stage := int(progress * len(caps))):
                common.set_cap(caps[stage])
            cooled = (1 - (1 - _LAST_HEAT) * progress) * hotter ** max(1 - 2 * progress, 0)
            common.draw(actions, heats * cooled, self._noise)
        common.set_cap(np.inf)
        self._descend(actions, prices, shares, deadline)
        return self._settled(actions, deadline, self._shakes)

    @property
    def _shakes(self) -> int:
        """How many shakes may fail to calm the players. Of many chains, some settle without."""
        return 24 // self.chains + 8 * bool(self._margins.max() > 0)

    def _typical_gap(self, actions: Ints) -> float:
        """Return the mean of what a player's cheapest worse action costs more than its best."""
        gaps = []
        for costs in self._common.costs(actions):
            some = costs[0, :_GAPS_PER_STEP]
            least = some.min(axis=1, keepdims=True)
            gaps.append(np.where(some > least * (1 + 1e-6), some - least, np.inf).min(axis=1))
        found = np.concatenate(gaps)
        return float(found[found < np.inf].sum() / max(np.count_nonzero(found < np.inf), 1))

    def _descend(self, actions: Ints, prices: Floats, shares: Floats, deadline: Deadline) -> None:
        rounding, no_margins = np.full(len(prices), 1e-6), np.zeros(len(prices))
        for sweep, fading in enumerate(_FADING):
            deadline.check()
            if fading not in _FADING[:sweep]:
                self._common.set_prices(prices, shares * fading)
            self._common.improve(actions, rounding, no_margins)

    def _settled(self, actions: Ints, deadline: Deadline, shakes: int, calm: int = 0) -> Ints:
        """Take best responses until `shakes` in a row have failed, after `calm` sweeps without."""
        fewest, sweep, failures = math.inf, 0, 0
        while failures <= shakes:
            deadline.check()
            moved = self._selfish.improve(actions, self._rounding, self._asked)
            counts, sweep = moved.sum(axis=1), sweep + 1
            if np.count_nonzero(counts) <= self.chains // 4:
                break
            if sweep > calm and sweep % _SWEEPS_PER_SHAKE == 0:
                if counts.sum() < 0.8 * fewest:
                    fewest, failures = counts.sum(), 0
                elif (failures := failures + 1) <= shakes:
                    self._shake(actions, moved, 1 + (failures % 3 == 0))
        found = actions[counts == 0].take(self._layout.places, axis=1).astype(np.int64)
        if len(found := found[list({row.tobytes(): i for i, row in enumerate(found)}.values())]):
            found = found[have_margins(self._game, found, self._margins)]
        return np.asarray(found)

    def _shake(self, actions: Ints, restless: Bools, reach: int) -> None:
        """Give random actions to the players who keep moving, and to some within their `reach`."""
        payers, others = self._layout.pairs
        for _ in range(reach):
            chains, pairs = restless.take(payers, axis=1).nonzero()
            some = self._rng.random(len(pairs)) < 0.5
            restless[chains[some], others[pairs[some]]] = True
        actions[restless] = self._rng.integers(self._sizes[restless.nonzero()[1]])

    def _random_actions(self) -> Ints:
        return self._rng.integers(self._sizes, size=(self.chains, len(self._sizes)), dtype=np.int32)

    def _by_place(self, profiles: Ints) -> Ints:
        by_place = profiles.take(self._layout.players, axis=1).astype(np.int32)
        return np.resize(by_place, (self.chains, by_place.shape[1]))
