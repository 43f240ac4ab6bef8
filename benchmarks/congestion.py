"""Congestion games, beside SciPy's HiGHS on the LP relaxation and beside a plain Python loop.

The real days are from nycflights13. `RRCE_CONGESTION` may name a folder with `three_airports.npz`
(the arrays `uses`, `action_costs`, `capacity` and `airline`) and `sioux_falls.npz` (`routes`,
`trips`, `free_time`, `capacity` and `flows`).
"""

import os
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

from coordinators import Minimax, RRCECoordinator, Utilitarian
from rrce_env import CongestionGame

from .measure import measure
from .report import Skipped, duration, table, times
from .schedules import nycflights13

_SLOTS = 24


class Slots(NamedTuple):
    uses: np.ndarray
    costs: np.ndarray
    capacity: np.ndarray
    airline: np.ndarray


def _stored(name: str) -> Any:
    return np.load(Path(os.environ.get("RRCE_CONGESTION", "congestion")) / f"{name}.npz")


def _day(flights: pd.DataFrame, airport: str, month: int, day: int, capacity: int) -> Slots:
    chosen = flights.query("origin == @airport and month == @month and day == @day")
    clock = chosen.sched_dep_time.to_numpy()
    uses = (clock // 100 * 4 + clock % 100 // 15)[:, None, None] + np.arange(_SLOTS)[:, None]
    costs = np.tile(15.0 * np.arange(_SLOTS), (len(uses), 1))
    return Slots(uses, costs, np.full(uses.max() + 1, capacity), pd.factorize(chosen.carrier)[0])


def _repeated(slots: Slots, days: int) -> Slots:
    """Return so many days in one game, each with resources of its own."""
    shifts = len(slots.capacity) * np.arange(days).repeat(len(slots.uses))[:, None, None]
    uses = np.tile(slots.uses, (days, 1, 1))
    rest = (np.concatenate([array] * days) for array in slots[1:])
    return Slots(np.where(uses < 0, -1, uses + shifts), *rest)


def _rrce(slots: Slots, is_fair: bool) -> Callable[[], Any]:
    def solve() -> tuple[float, float | None]:
        game = CongestionGame(slots.uses, slots.costs, capacity=slots.capacity)
        objective = Minimax(groups=slots.airline) if is_fair else Utilitarian()
        solution = RRCECoordinator(objective, seed=0).solve(game)
        return solution.objective, solution.lower_bound

    return solve


def _relaxed(slots: Slots, is_fair: bool, method: str) -> Callable[[], float]:
    (n, m), (player, action, _) = slots.costs.shape, (slots.uses >= 0).nonzero()
    entries = np.ones(len(player)), (slots.uses[slots.uses >= 0], player * m + action)
    # The last variable is the worst airline's mean.
    upper, limits = sparse.csr_array(entries, (len(slots.capacity), n * m + 1)), slots.capacity
    flights, columns = np.arange(n).repeat(m), np.arange(n * m)
    one_each = sparse.csr_array((np.ones(n * m), (flights, columns)), (n, n * m + 1))
    goal = np.append(slots.costs, 0)
    if is_fair:
        shares = slots.costs / np.bincount(slots.airline)[slots.airline, None]
        means = sparse.csr_array((shares.ravel(), (slots.airline[flights], columns)))
        upper = sparse.vstack([upper, sparse.hstack([means, -np.ones((means.shape[0], 1))])])
        limits, goal = np.append(limits, np.zeros(means.shape[0])), np.append(np.zeros(n * m), 1)

    def solve() -> float:
        result = linprog(goal, upper, limits, one_each, np.ones(n), method=method)
        if result.status:
            raise RuntimeError(result.message)
        return float(result.fun)

    return solve


def _slots_row(name: str, slots: Slots, is_fair: bool, warm_up: Slots) -> list[str]:
    ours = measure(_rrce, slots, is_fair, warm_up=(warm_up, True))
    # On the large day, the simplex method takes ten times as long as the interior point method.
    methods = ("highs-ipm", "highs-ds")[: 2 if len(slots.uses) < 1000 else 1]
    peer = min(measure(_relaxed, slots, is_fair, method) for method in methods)
    value, bound = (f"{x / peer.result - 1:+z.1%}" for x in ours.result)
    aim = "worst airline" if is_fair else "total"
    cells = f"{peer.result:,.1f}", value, bound, duration(ours.seconds)
    return [name, aim, *cells, times(ours.seconds / peer.seconds)]


def _roads(share: int) -> Callable[[], float]:
    city = dict(_stored("sioux_falls"))
    routes, free = city["routes"].repeat(city["trips"] // share, axis=0), city["free_time"]

    def solve() -> float:
        game = CongestionGame(
            routes,
            load_costs=lambda k, load: free[k] * (1 + 0.15 * (load / city["capacity"][k]) ** 4),
        )
        flows = game.loads(RRCECoordinator(Utilitarian(), seed=0).recommend(game))
        return float(np.abs(flows / city["flows"] - 1).max())

    return solve


def _plain_sweep() -> Callable[[], None]:
    """Let each driver take its quickest route once."""
    city = _stored("sioux_falls")
    free, width = city["free_time"].tolist(), city["capacity"].tolist()
    pairs = [[[k for k in route if k >= 0] for route in pair] for pair in city["routes"].tolist()]
    drivers = [pair for pair, trips in zip(pairs, city["trips"], strict=True) for _ in range(trips)]
    loads = [0] * len(free)
    for link, load in Counter(link for routes in drivers for link in routes[0]).items():
        loads[link] = load

    def minutes(route: list[int]) -> float:
        return sum([free[k] * (1 + 0.15 * ((loads[k] + 1) / width[k]) ** 4) for k in route])

    def sweep() -> None:
        for routes in drivers:
            for link in routes[0]:
                loads[link] -= 1
            for link in min(routes, key=minutes):
                loads[link] += 1

    return sweep


def run(write: bool) -> str:
    try:
        three = Slots(
            *map(_stored("three_airports").get, ("uses", "action_costs", "capacity", "airline"))
        )
    except FileNotFoundError as error:
        raise Skipped("RRCE_CONGESTION names no folder with the two instances") from error
    flights = pd.read_csv(nycflights13())
    small = _day(flights, "LGA", 7, 11, 5)
    cases = [
        ("LaGuardia, 11 July 2013", small, True),
        ("Newark, 15 April 2013", _day(flights, "EWR", 4, 15, 6), True),
        ("JFK, 27 November 2013", _day(flights, "JFK", 11, 27, 5), True),
        ("Three airports, 4,186 flights", three, False),
        ("Three airports, 4,186 flights", three, True),
    ]
    rows = [_slots_row(*case, small) for case in cases]
    header = "Slots", "Least", "The LP's optimum", "RRCE", "Its bound", "Time", "Over the LP's"
    one, ten = (measure(_rrce, _repeated(three, k), False, warm_up=(small, True)) for k in (1, 10))
    roads, loop = measure(_roads, 1, warm_up=(100,)), measure(_plain_sweep)
    notes = (
        f"Ten such days in one game take {times(ten.seconds / one.seconds)} the time of one, and "
        f"{times(ten.megabytes / one.megabytes)} the memory. The 360,600 drivers of "
        f"Sioux Falls take {duration(roads.seconds)} and {roads.megabytes:.0f} MB, which is "
        f"{times(roads.seconds / loop.seconds)} the time of one sweep of a plain Python loop. No "
        f"road's flow is more than {roads.result:.2%} from the published one."
    )
    return f"{table(header, rows)}\n\n{notes}"
