"""One round's competition for the runways."""

import hashlib
import itertools
from collections.abc import Hashable, Iterator, Sequence
from functools import cache, cached_property
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..errors import InputError
from ..lookahead.costs import look_ahead
from ..rules import UNLIMITED, Rules, claim_tables
from ..states import Ledger, States
from ..support import checks
from ..support.arrays import Bools, Floats, Ints, Observation, frozen
from .base import Game
from .polymatrix import PolymatrixGame, from_whole_matrix
from .runway_stakes import Stakes, stakes_of

TOO_BIG = (
    'At this size use RRCECoordinator(search="guided") or CECoordinator(method="columns"), '
    "with a collision penalty above the cost of yielding and an objective that rises with costs."
)
_Runways = TypeVar("_Runways", bound="RunwayGame")


class RunwayGame(Game):
    """One round's game: each of n queues occupies or yields each of r runways.

    Get one from `info["game"]`, `Scenario.game` or `RunwayGame.paper`. With two runways, action 0
    occupies both, 1 the first, 2 the second and 3 neither; `action_for` does that arithmetic. An
    action with a claim that the queue cannot use is illegal. It costs the same as the action
    without that claim. `ahead` and `with_prices` give games with other costs.

    Args:
        rules: The airport's constants, which are `scenario.rules`.
        state: The bytes of a raw float32 observation.
        hides_ledger: Whether `state` ends with a ledger that `observation` leaves out. Default:
            `False`.

    Example:
        >>> from rrce_env import RunwayGame
        >>> game = RunwayGame.paper(rates=[2, 3], runways=1)
        >>> game.costs(game.action_for([0])).tolist()
        [0.0, 15.0]
    """

    is_repriced = False
    """Whether `ahead` or `with_prices` has changed the costs."""
    looks_ahead = False
    """Whether the costs are those of `ahead`, with or without further prices."""

    def __init__(self, rules: Rules, state: bytes, hides_ledger: bool = False) -> None:
        self._rules = rules
        self._state = state
        self._hides_ledger = hides_ledger

    @classmethod
    def paper(
        cls,
        rates: ArrayLike,
        runways: int,
        collision_penalty: float = 5000,
        yield_penalty: float = 5,
    ) -> Self:
        """Make the game of Im et al. (2024).

        For each other queue and each runway, a queue pays its rate times a penalty if it yields the
        runway, or if both occupy it.

        Args:
            rates: The aircraft per round of each queue.
            runways: The number of runways.
            collision_penalty: The penalty δ for occupying a runway that the other queue occupies
                too. Default: 5000.
            yield_penalty: The penalty ρ for yielding a runway. Default: 5.
        """
        listed = checks.items(checks.by_index(rates, "rates"), "rates")
        n = checks.integer(len(listed), "the number of queues", 1, limits.QUEUES)
        runways = checked_runway_count(runways)
        rules = Rules(
            stakes="rate",
            n_runways=runways,
            capacity=UNLIMITED,
            round_minutes=checks.number(yield_penalty, "yield_penalty"),
            collision_penalty=checks.number(collision_penalty, "collision_penalty"),
            threshold=n / 10,
            names=tuple(f"queue {i}" for i in range(n)),
            rates=tuple(checks.number(rate, f"rates[{i}]") for i, rate in enumerate(listed)),
            weights=(1.0,) * n,
            allowed=(2**runways - 1,) * n,
        )
        observation = np.zeros(rules.observation_size, dtype=np.float32)
        observation[rules.layout.open] = 1
        return cls(rules, observation.tobytes())

    @property
    def rules(self) -> Rules:
        """The scenario's constants that decide the costs."""
        return self._rules

    @property
    def n_actions(self) -> tuple[int, ...]:
        return (2**self.n_runways,) * self.n_players

    @property
    def n_players(self) -> int:
        return len(self._rules.names)

    @property
    def n_runways(self) -> int:
        """The number of runways, r."""
        return self._rules.n_runways

    @property
    def threshold(self) -> float:
        return self._rules.threshold

    @property
    def player_names(self) -> tuple[str, ...]:
        return self._rules.names

    @property
    def action_names(self) -> tuple[tuple[str, ...], ...]:
        """Each queue's action names, with a letter per runway: O occupies it, Y yields it."""
        return (_action_names(self.n_runways),) * self.n_players

    @property
    def observation(self) -> Observation:
        """The env's observation in this round."""
        return self._rules.without_ledger(self.state) if self._hides_ledger else self.state

    @property
    def state(self) -> Observation:
        """The observation with the ledger at its end, or without it if the game has none."""
        return np.frombuffer(self._state, dtype=np.float32)

    @property
    def ledger(self) -> Ledger | None:
        """Each queue's `minutes` of delay and its `aircraft` so far in the episode. It is `None`
        for a game that was rebuilt from an observation without them."""
        ledger = self._decoded.ledger
        return ledger and Ledger(ledger.minutes[0], ledger.aircraft[0])

    @property
    def no_shows(self) -> Ints:
        """Each queue's reported aircraft so far that were not there when it got a runway, or that
        vanished from its report. The shape is `(n,)`, and all are 0 unless queues can lie."""
        return np.asarray(self._decoded.no_shows[0])

    @property
    def waits(self) -> Floats:
        """The minutes until separation lets each queue move on each runway. The shape is `(n, r)`,
        and all are 0 without separation."""
        return np.asarray(self._decoded.waits[0])

    @property
    def gaps(self) -> Floats:
        """The least minutes between a leading queue (the row) and a following one. The shape is
        `(n, n)`, and all are 0 without separation."""
        return self._rules.gaps

    @property
    def round(self) -> int:
        """The number of the round, counted from 0."""
        return int(self._decoded.number[0])

    @property
    def backlog(self) -> Ints:
        """The aircraft that wait in each queue. The shape is `(n,)`."""
        return np.asarray(self._decoded.backlog[0], dtype=np.int64)

    @property
    def ages(self) -> Ints:
        """The rounds that each queue's next aircraft has waited, once 0, 1, … runways have served
        the queue. The shape is `(n, r)`, and an age is 0 where no aircraft is left."""
        return np.asarray(self._decoded.ages[0], dtype=np.int64)

    @property
    def _decoded(self) -> States:
        return States(self._rules, self.state[None].astype(np.float64))

    @property
    def usable_runways(self) -> Bools:
        """Whether each runway is open and each queue is allowed on it. The shape is `(n, r)`."""
        return self._rules.tables.bits.take(self.stakes.access, axis=0) > 0

    @cached_property
    def stakes(self) -> Stakes:
        """The numbers that decide the costs, in the form that solvers read."""
        return _frozen(stakes_of(self._decoded).rows(0))

    @property
    def prices(self) -> Floats | None:
        """What queue i also pays if queue j claims runway k, at `[i, j, k]`. It is 0 for a claim
        that cannot be used, and `None` if the game has no such prices."""
        return self.stakes.prices

    def with_prices(self, prices: ArrayLike) -> Self:
        """Return this game with further costs, such as values that you have learned.

        A price on another queue's claim changes nobody's incentives, only which equilibrium is
        best. `RRCECoordinator` then takes the best lottery over the assignments of runways, as
        quickly as ever. It searches as in any other game if a queue's prices on its own claims make
        a runway worth a conflict.

        Args:
            prices: An array of shape `(n, n, r)`. Queue i also pays `prices[i, j, k]` if queue j
                claims runway k, in a conflict too, and j may be i. A claim that cannot be used has
                no price. They are added to any prices that the game has already.

        Raises:
            InputError: If `prices` has another shape, or an entry that is not finite.

        Example:
            >>> from rrce_env import RunwayGame
            >>> game = RunwayGame.paper(rates=[2, 3], runways=1)
            >>> noisy = game.with_prices([[[0], [0]], [[4], [0]]])  # Queue 0 disturbs queue 1.
            >>> noisy.costs(game.action_for([0])).tolist()
            [0.0, 19.0]
        """
        stakes = self.stakes.with_prices(prices)
        return self if stakes is self.stakes else repriced(self, stakes, self.looks_ahead)

    def ahead(self) -> Self:
        """Return this game with each queue's weighted minutes of delay from now on as its cost.

        The costs are estimates, up to a constant for each queue, from this round's state and the
        hour's rates. They count the rounds to come, and the gaps under separation. The game has the
        same pure equilibria as this one, so the queues have no reason to disobey a lottery over
        them. The solvers' default objective in it is the least total.

        Raises:
            InputError: If this game is a result of `ahead` or `with_prices`.

        Example:
            >>> import gymnasium as gym
            >>> from coordinators import RRCECoordinator
            >>> env = gym.make("rrce_env:Runway-v0", scenario="wake")
            >>> _, info = env.reset(seed=0, options={"backlog": [1, 1, 1, 0, 0]})
            >>> RRCECoordinator().recommend(info["game"].ahead()).shape
            (5,)
        """
        check_not_repriced(self.is_repriced)
        return seen_ahead(self)

    def action_for(self, owners: ArrayLike) -> Ints:
        """Return the joint action that gives runway k to queue `owners[k]`, or to nobody for −1."""
        try:
            shifted = np.asanyarray(owners) + 1
            checks.indices(shifted, (self.n_runways,), self.n_players + 1, "owners")
        except (TypeError, ValueError):
            raise InputError(
                f"owners must be {self.n_runways} queues, each from -1 (nobody) to "
                f"{self.n_players - 1}, got {checks.brief(owners)}"
            ) from None
        return owners_to_actions(self._rules, np.asarray(shifted) - 1)

    def usable_claims(self, profiles: Ints) -> Ints:
        """Return the bit mask of the claims that each queue can use, for each of `profiles`.

        `profiles` holds valid joint actions, and has the shape `(..., n)` of the result.
        """
        return self.stakes.usable_claims(profiles)

    @cached_property
    def illegal(self) -> Bools | None:
        return None if self.legal.all() else frozen(~self.legal.ravel())

    @cached_property
    def legal(self) -> Bools:
        """Whether each queue can use every claim of each action. The shape is `(n, 2^r)`."""
        return frozen(self.stakes.legal)

    def matrix(self, i: int, j: int) -> Floats:
        """Return what player `i` pays because of player `j`, which is the paper's matrix C^ij.

        It has a row for each action of i and a column for each action of j. It is zero for i = j.
        """
        claims, other = self._kept_claims[self._player(i)], self._kept_claims[self._player(j)]
        if i == j:
            return np.zeros((len(claims), len(other)))
        return self._pair_costs(np.full(len(claims), i), claims, np.full(len(other), j), other)

    def legal_polymatrix(self) -> PolymatrixGame:
        """Return this game as a `PolymatrixGame` that has only the legal actions.

        Each queue's legal actions are numbered from 0. The game must have two or more queues.
        """
        queues, actions = np.nonzero(self.legal)
        limits.enforce(len(actions) ** 2, limits.TABLE_ENTRIES, "entries of all matrices", TOO_BIG)
        claims = self._rules.all_runways - actions
        sizes = tuple(self.legal.sum(axis=1).tolist())
        return from_whole_matrix(sizes, self._pair_costs(queues, claims, queues, claims))

    def _pair_costs(self, queues: Ints, claims: Ints, others: Ints, other_claims: Ints) -> Floats:
        """Return in row k what `queues[k]` pays for `claims[k]` against each other's claim."""
        counts = self._rules.tables.counts
        share = self.stakes.yield_costs[queues, counts[claims]] / (self.n_players - 1)
        overlap = counts[claims[:, None] & other_claims]
        costs: Floats = share[:, None] + self.stakes.conflict_costs[queues, None] * overlap
        if (prices := self.prices) is not None:
            own = (prices[queues, queues] * self._float_bits[claims]).sum(axis=1)
            costs += own[:, None] / (self.n_players - 1)
            costs += (prices[:, others] * self._float_bits[other_claims]).sum(axis=2)[queues]
        return costs

    def profile_costs(self, profiles: Ints) -> Floats:
        stakes, tables = self.stakes, self._rules.tables
        claims = self.usable_claims(profiles)
        bits = self._float_bits[claims]
        rivals = (bits @ (np.add.reduce(bits, 1) - 1)[:, :, None])[:, :, 0]
        yielding = stakes.yield_costs[np.arange(self.n_players), tables.counts[claims]]
        costs: Floats = yielding + stakes.conflict_costs * rivals
        if (prices := self.prices) is not None:
            by_claim = prices.reshape(self.n_players, -1).T
            costs += bits.reshape(len(bits), len(by_claim)) @ by_claim
        return costs

    def pure_responses(self, profiles: Ints) -> Iterator[Floats]:
        claims = self._kept_claims[np.arange(self.n_players)[:, None], profiles.T]
        return self._responses(self._float_bits.take(claims, axis=0))

    def mixed_responses(self, strategies: Sequence[Floats]) -> Iterator[Floats]:
        pairs = zip(strategies, self._kept_claims, strict=True)
        return self._responses(np.array([x @ self._float_bits[kept] for x, kept in pairs]))

    def _responses(self, claimed: Floats) -> Iterator[Floats]:
        """Yield some queues' costs above their floor, for each action in each of k cases.

        `claimed` has the shape `(n, k, r)`, and holds the chance that a queue claims a runway.
        """
        stakes, from_others = self.stakes, None
        charges = (np.add.reduce(claimed) - claimed) * stakes.conflict_costs[:, None, None]
        if self.prices is not None:
            own = self.prices.diagonal().T
            charges += own[:, None]
            from_others = np.tensordot(self.prices, claimed, ((1, 2), (0, 2)))[:, :, None]
            from_others -= claimed @ own[:, :, None]
        counts = self._rules.tables.counts[self._kept_claims]
        yielding = (stakes.yield_costs - self.cost_floor[:, None])[
            np.arange(self.n_players)[:, None], counts
        ]
        # Several queues are done at once for speed, but few enough to take little memory.
        step = 2**16 // (charges.shape[1] * yielding.shape[1]) + 1
        for first in range(0, len(yielding), step):
            some = slice(first, first + step)
            bits = self._float_bits.take(self._kept_claims[some], axis=0)
            responses = charges[some] @ bits.swapaxes(1, 2)
            responses += yielding[some, None]
            if from_others is not None:
                responses += from_others[some]
            yield responses.swapaxes(0, 1).reshape(-1, len(bits) * bits.shape[1])

    @property
    def _float_bits(self) -> Floats:
        return _float_bits(self._rules.n_runways)

    @cached_property
    def _kept_claims(self) -> Ints:
        return self.stakes.kept_claims

    @cached_property
    def cost_floor(self) -> Floats:
        if self.prices is None:
            return frozen(self._least_yield_costs)
        return frozen(self._least_yield_costs + np.minimum(self.prices, 0).sum(axis=(1, 2)))

    @cached_property
    def cost_span(self) -> Floats:
        """Each queue's highest cost less its lowest. With `prices` it is an upper bound on that."""
        # Costs are convex in the number of claims, so the worst case is at one end or the other.
        stakes = self.stakes
        rivals = max(sum(map(bool, stakes.claim_limits.tolist())) - 1, 0)
        all_conflict = stakes.conflict_costs * stakes.claim_limits * rivals
        span = np.maximum(stakes.yield_costs[:, 0] - self._least_yield_costs, all_conflict)
        return frozen(span if self.prices is None else span + abs(self.prices).sum(axis=(1, 2)))

    @cached_property
    def _least_yield_costs(self) -> Floats:
        return self.stakes.yield_costs[np.arange(self.n_players), self.stakes.claim_limits]

    @cached_property
    def cost_key(self) -> Hashable:
        prices = self.prices is not None and hashlib.sha256(self.prices.tobytes()).digest()
        return self._rules.stakes, *(part.tobytes() for part in self.stakes[:4]), prices

    def _value(self) -> Hashable:
        shown = self._state[: 4 * self._rules.observation_size]
        seen = self._rules, shown, self.no_shows.tobytes()
        return (seen, self.cost_key) if self.is_repriced else seen

    def __reduce__(self) -> tuple[Any, ...]:
        costs = (*self.stakes[:2], self.prices) if self.is_repriced else None
        return type(self), (self._rules, self._state, self._hides_ledger), costs

    def __setstate__(self, costs: tuple[Floats, Floats, Floats | None]) -> None:
        plain = self.stakes
        self.is_repriced, self.looks_ahead = True, not np.array_equal(costs[0], plain.yield_costs)
        self.stakes = _frozen(Stakes(*costs[:2], plain.access, plain.claim_limits, costs[2]))

    def __repr__(self) -> str:
        return (
            f"RunwayGame(stakes={self._rules.stakes!r}, queues={self.n_players}, "
            f"runways={self.n_runways}, backlog={checks.brief(self.backlog.tolist())}"
            f"{', repriced' if self.is_repriced else ''})"
        )


@cache
def _float_bits(n_runways: int) -> Floats:
    return frozen(claim_tables(n_runways).bits.astype(np.float64))


@cache
def _action_names(n_runways: int) -> tuple[str, ...]:
    return tuple(map("".join, itertools.product("OY", repeat=n_runways)))


def _frozen(stakes: Stakes) -> Stakes:
    """Return one round's stakes as read-only arrays. Prices that are all 0 are dropped."""
    for part in stakes[:4]:
        part.setflags(write=False)
    has_prices = stakes.prices is not None and frozen(stakes.prices).any()
    return stakes if has_prices else stakes._replace(prices=None)


def repriced(game: _Runways, stakes: Stakes, looks_ahead: bool) -> _Runways:
    """Return the round of `game` with other `stakes`."""
    twin = type(game)(*game.__reduce__()[1])
    twin.stakes, twin.is_repriced, twin.looks_ahead = _frozen(stakes), True, looks_ahead
    return twin


def seen_ahead(game: _Runways) -> _Runways:
    """Return `game.ahead()`. Any prices that the game has are kept on top of it."""
    rounds = States(game.rules, game.state[None].astype(np.float64))
    return repriced(game, look_ahead(game.rules)(rounds, game.stakes.rows(None)).rows(0), True)


def check_not_repriced(is_repriced: bool) -> None:
    if is_repriced:
        raise InputError(
            "ahead() replaces the costs, so the present ones would be lost; call it once, on what "
            "the env gives, and with_prices after it"
        )


def checked_observations(rules: Rules, observations: ArrayLike, ndim: int) -> Observation:
    """Check and return one raw observation, or with `ndim=2` a stack of them."""
    states = np.asarray(checks.unmasked(observations, "an observation"), dtype=np.float32)
    if states.ndim != ndim or states.shape[-1] not in rules.state_sizes:
        raise InputError(
            f"an observation of this scenario has shape ({rules.observation_size},), or "
            f"({rules.ledger_size},) with the ledger; got {states.shape[max(ndim - 1, 0) :]}"
        )
    backlog = states[..., rules.layout.backlog]
    if not ((backlog >= 0) & (backlog <= UNLIMITED) & (backlog == backlog.round())).all():
        raise InputError(
            f"expected a raw observation, which starts with whole backlogs, got {backlog}"
        )
    if not np.isfinite(states).all():
        raise InputError("expected a raw observation, got one that is not finite")
    return states


def checked_runway_count(count: Any) -> int:
    count = checks.integer(count, "the number of runways", 1)
    advice = "A queue has 2^r actions; merge like runways into one of a higher capacity."
    limits.enforce(count, limits.RUNWAYS, "the number of runways", advice)
    return int(count)


def owners_to_actions(rules: Rules, owners: Ints) -> Ints:
    """Return the `(..., n)` actions that give the runways to `(..., r)` owners; −1 is nobody."""
    owned = owners[..., None, :] == np.arange(rules.n_queues)[:, None]
    return np.asarray(rules.all_runways - owned.dot(rules.tables.values))
