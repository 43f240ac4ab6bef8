"""The runs of annealing by which RRCE finds equilibria of a polymatrix game.

A run lowers a weighted total cost, and selfish best responses then end it at a nearby equilibrium.
The first runs seek the least total. Later ones lean to the players whom the objective cares about.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rrce_env import PolymatrixGame
from rrce_env.support.arrays import Floats, Ints
from rrce_env.support.compiled import clock

from .. import incentives
from ..correlated.columns import Offer
from ..correlated.master import Duals
from ..lottery import Lottery, certain
from ..problem import Problem
from ..support.deadline import Deadline, OutOfTime
from .annealing import Annealing
from .finders import ListFinder
from .parts import Parts

_FIRST_WORK = 40
"""At the default effort, the work for the least total is that of moving everyone so many times."""
_RUNS, _FEW_RUNS, _STEERED_WORK = 16, 4, 8
"""A small game needs few steered runs, and a large one can afford only few."""
_FOCUS = {False: 16, True: 100}
"""The extra multiplier of the worst-off player, without and with a past."""
_FEW_PLAYERS, _SMALL, _LARGE = 50, 2**14, 2**22
"""A game is small or large by the work of moving everyone once."""
_BOOSTS = (1, 3, 10, 0.5)
"""The best first heat is not known, so trial runs start at these multiples of the usual one."""
_RANKS = (0, 1, 0, 2, 0, 3, 1, 4)
"""The recipes of one run after another, by the rank of their best totals so far."""
_SHARES = (0.7, 1.0, 0.35, 0.0)
"""How much the players weigh the others' costs, in one run after another. Where their interests
differ, the least total may be far from any equilibrium."""
_CAPS = np.geomspace(1, 16, 8)
"""Rising caps on a pair's cost, as multiples of what a player pays in the best equilibrium. Under
them a long chain of players can change places, which a huge cost of conflict would forbid."""


class _Recipe(NamedTuple):
    boost: float = 1.0
    is_capped: bool = False
    is_warm: bool = False


class AnnealingFinder:
    """Offers the equilibria of ever more runs. An `effort` of 1 is the default.

    `found` starts with the first equilibrium that it comes to, and is empty if there is none.
    """

    def __init__(self, problem: Problem, effort: float) -> None:
        game, margins, deadline = problem.game, problem.obedience.margins, problem.deadline
        assert isinstance(game, PolymatrixGame)
        self._game, self._margins, self._effort, self._deadline = game, margins, effort, deadline
        self._rng = problem.randomness.generator()
        self._search = Annealing(game, self._rng, deadline)
        self._parts: Parts | None = None
        self._past, self._minds_the_worst = problem.past, problem.treats_all_alike
        self._equal, self._duals_so_far = np.ones(game.n_players), np.zeros(game.n_players)
        self.found: list[Lottery] = []
        self.listed = ListFinder(game, np.zeros((0, game.n_players), dtype=np.int64))
        self._costs: list[Floats] = []
        self._totals: dict[bytes, float] = {}
        self._least, self._recipe, self._steered, self._has_run = math.inf, _Recipe(), 0, False
        self._heats: tuple[float, float] | None = None
        # A small game gets more work for its size, since that takes little time.
        self._small_work = min(800 * sum(game.n_actions) ** 2, 2**24)
        self._work = max(_FIRST_WORK * self._search.size, self._small_work)
        self._shakes, self._sampled, self._finishing = 24, 0, 0.0
        self._best = self._latest = np.zeros(0, dtype=np.int64)
        self._begin()
        self._shakes = 6 + 8 * bool(margins.max() > 0)

    def _begin(self) -> None:
        self._search.build()
        self._finish()
        if self._search.size < _SMALL:
            self._sample(self._equal)
            for profile in self.listed.profiles[: not self.found]:
                self._search.start(profile)
                self._finish()
        # Annealing also calms players whom best responses leave in circles.
        for run in range(3 + math.ceil(math.log2(max(self._effort, 1)))):
            if not self.found:
                work, soon = self._work / 16 * 2**run, self._deadline.share(0.2)
                self._run(self._equal, _Recipe(), _SHARES[(2 - run) % 4], work, soon)

    def allow_mixing(self) -> None:
        """Let the players who do not settle mix from now on, and look for a first equilibrium."""
        self._parts, self._shakes = Parts(self._game, self._margins, self._rng), 0
        self._begin()

    def offers(self, duals: Duals, in_use: Ints, deadline: Deadline) -> Iterator[Offer]:
        are_equal = bool(duals.players[0] > 0 and np.ptp(duals.players) <= 1e-6 * duals.players[0])
        yield self._offer(duals)
        if not self._has_run:
            self._has_run = True
            with contextlib.suppress(OutOfTime):
                self._lower_total(are_equal, deadline.share(0.98 if are_equal else 0.5))
            yield self._offer(duals)
        if self._least and not are_equal:
            yield from (self._offer(duals) for _ in self._steered_runs(duals, deadline))

    def _offer(self, duals: Duals) -> Offer:
        helps = [costs @ duals.players < duals.cutoff for costs in self._costs]
        found = [one for one, helpful in zip(self.found, helps, strict=True) if helpful]
        return Offer([*found, *self.listed.helpful(duals, self._deadline)])

    def _lower_total(self, is_all: bool, deadline: Deadline) -> None:
        """Try each recipe in a short run, and spend the rest of the work on the best ones."""
        size, n = self._search.size, self._game.n_players
        # Conflicts that the first answer has left would hide the scale of the other costs.
        for _ in range(4 * (size < _LARGE)):
            least = self._least
            self._crossed(_Recipe(), _SHARES[0], self._work / 16, deadline.share(1 / 40))
            if self._least >= least / 2:
                break
        is_hard = self._is_hard
        self._work = max(self._work, 16 * is_hard * self._small_work)
        # Where few players' total is only a part of the aim, the steered runs soon improve on it.
        is_brief = n <= _FEW_PLAYERS and not (is_all or is_hard)
        work, caps = self._effort * self._work / (1 + 7 * is_brief), (False, True)[: 1 + is_hard]
        recipes = [_Recipe(boost, is_capped) for boost in _BOOSTS for is_capped in caps]
        totals = dict.fromkeys(recipes, math.inf)
        for recipe in recipes if (has_trials := work >= 320 * size) else ():
            totals[recipe] = self._crossed(recipe, _SHARES[0], work / 40, deadline.share(1 / 60))
        # Few players' totals vary widely from run to run, while many do best in one long run.
        runs, repeats = min(3500**2 // n**2, 128, math.isqrt(int(work / size / 24))), 0
        if not has_trials:
            del recipes[len(caps) :]
        runs = max(runs, 1 if has_trials else len(recipes))
        for run in range(runs):
            recipes.sort(key=totals.__getitem__)
            least, recipe = self._least, recipes[_RANKS[run % len(_RANKS)] % len(recipes)]
            self._recipe, part = recipes[0], deadline.share(1 / (runs - run))
            if run % 3 == 2:
                # Heating the best one part of the way keeps its coarse pattern.
                mild = _Recipe(self._recipe.boost * 0.02 ** self._rng.random() ** 2, is_warm=True)
                self._crossed(mild, _SHARES[0], work / runs, part)
                continue
            total = self._crossed(recipe, _SHARES[run // 2 % 3], work / runs, part)
            totals[recipe] = min(totals[recipe], total)
            repeats = 0 if total < least else repeats + (total == least)
            if repeats >= 4 * self._effort:
                break

    def _crossed(self, recipe: _Recipe, share: float, work: float, deadline: Deadline) -> float:
        """Make a run, and then join what is best of it and of the best equilibrium before it."""
        before, had_several = self._best, len(self.found) > 1
        total = self._run(self._equal, recipe, share, work, deadline)
        if had_several and self._least and len(before) > _FEW_PLAYERS:
            self._search.cross(before, self._cap)
            self._finish()
        return total

    def _steered_runs(self, duals: Duals, deadline: Deadline) -> Iterator[None]:
        """Make short runs, and yield after each. A small game also gets many plain descents."""
        size = self._search.size
        while self._sampled < _FEW_RUNS * self._effort and size < _SMALL:
            self._sample(duals.players / (np.abs(duals.players).mean() or 1))
            yield
        while self._steered < self._effort * (_RUNS if _SMALL <= size < _LARGE else _FEW_RUNS):
            multipliers, turn = self._multipliers(duals.players), self._steered
            # A player with a large multiplier freezes early, so every fourth run starts hotter.
            boost = self._recipe.boost * np.abs(multipliers).max() ** (turn % 4 == 2)
            work = max(_STEERED_WORK * size, self._work / 32)
            recipe = _Recipe(boost, self._recipe.is_capped)
            self._run(multipliers, recipe, _SHARES[turn % 2], work, deadline.share(0.25))
            yield

    def _sample(self, multipliers: Floats) -> None:
        """List the ends of many quick descents, which give a wider choice than annealing does."""
        self._deadline.check()
        share, self._sampled = _SHARES[-self._sampled % 4], self._sampled + 1
        count = min(16 * _SMALL // self._search.size, 128)
        ends = self._search.descents(multipliers, share, self._margins, count)
        known = {row.tobytes() for row in self.listed.profiles}
        new = [row for key, row in {x.tobytes(): x for x in ends}.items() if key not in known]
        ends = np.reshape(new, (-1, len(multipliers))).astype(np.int64)
        ends = ends[incentives.have_margins(self._game, ends, self._margins)]
        self.listed.profiles = np.vstack([self.listed.profiles, ends])

    def _multipliers(self, duals: Floats) -> Floats:
        """Lean to the mean of the master's duals so far, and to all who are nearly worst off.

        The duals alone name few players, and any other would be the next worst off.
        """
        self._steered += 1
        self._duals_so_far += duals / (np.abs(duals).mean() or 1)
        multipliers = np.clip(1 + self._duals_so_far / self._steered, -20, 20)
        if self._minds_the_worst:
            costs = np.mean(self._costs[-self._steered :], axis=0)
            borne = self._past + self._game.cost_floor + costs
            reach = 0.2 * costs.std() + 0.12 * borne.std()
            focus = _FOCUS[bool(self._past.any())]
            multipliers += focus * np.exp((borne - borne.max()) / (reach or 1))
        return np.asarray(multipliers / (np.abs(multipliers).mean() or 1))

    def _run(
        self, multipliers: Floats, recipe: _Recipe, share: float, work: float, deadline: Deadline
    ) -> float:
        """Cool a random start or the best one, and return the total of the equilibrium found."""
        if not self._least:
            return 0
        deadline, (hot, cold) = self._before(deadline), self._measured_heats()
        caps, paid = np.array([self._cap]), self._least / len(multipliers)
        if recipe.is_capped:
            caps, hot, cold = _CAPS * paid, min(hot, paid), min(cold, paid / 20)
        self._search.start(self._best if recipe.is_warm else None)
        heats = max(hot * recipe.boost, cold), cold
        self._search.cool(multipliers, share, heats, caps, work, deadline)
        # Best responses undo much of what the multipliers have asked for, and kicks win it back.
        if multipliers is not self._equal and self._search.settle(self._margins, self._shakes)[1]:
            self._search.kick(multipliers, self._margins, work, deadline)
        return self._finish()

    @property
    def _cap(self) -> float:
        """No pair costs so much in a joint action that is worth finding."""
        return min(4 * self._least, self._search.highest)

    @property
    def _is_hard(self) -> bool:
        """Whether one pair can cost far more than a player pays in all."""
        return self._search.highest > 4 * self._least / self._game.n_players

    def _before(self, deadline: Deadline) -> Deadline:
        """Return when a run must stop cooling, so that it is settled and checked in time."""
        if (left := self._deadline.remaining - self._finishing) <= 0:
            raise OutOfTime
        return Deadline(min(deadline.remaining, left))

    def _measured_heats(self) -> tuple[float, float]:
        if self._heats is None:
            work = min(16 * self._search.size, self._effort * self._work / 32)
            if self.found:
                self._search.start(self._best)
            self._heats = self._search.heats(self._cap, work)
        return self._heats

    def _is_wanted(self, profile: Ints) -> bool:
        return True

    def _finish(self) -> float:
        """Settle the search, keep the equilibrium if there is one, and return its total."""
        game, started = self._game, clock()
        profile, is_calm = self._search.settle(self._margins, self._shakes)
        if (key := profile.tobytes()) in self._totals or not self._is_wanted(profile):
            return self._totals.get(key, math.inf)
        found: Lottery | None
        if is_calm:
            found, costs = certain(profile), game.profile_costs(profile[None])[0] - game.cost_floor
        elif self._parts and (found := self._parts.completed(profile, self._deadline)):
            costs = incentives.measure(game, found).costs
        else:
            return math.inf
        self.found.append(found)
        self._costs.append(costs)
        self._totals[key] = total = max(float(costs.sum()), 0)
        # The last check of the lottery takes longer with each equilibrium in it.
        self._latest, self._finishing = profile, (clock() - started) * min(2 + len(self.found), 20)
        if total < 0.8 * self._least:
            self._heats = None
        if total < self._least:
            self._least, self._best = total, profile
        return total
