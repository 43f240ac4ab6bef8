"""Each solver against its peer."""

import math

from . import contestants as c
from .measure import Measurement, measure
from .report import duration, table, times

_SMALL = (3, 2, 0)


def run(write: bool) -> str:
    rows = []

    def spelt(measured: Measurement) -> str:
        return f"{duration(measured.seconds)}, {measured.megabytes:,.0f} MB"

    def row(work: str, ours: Measurement, name: str, peer: Measurement) -> None:
        speed_up = times(peer.seconds / ours.seconds)
        rows.append([work, spelt(ours), name, spelt(peer), speed_up])

    def bounded(ours: Measurement) -> str:
        objective, bound = ours.result
        proved = math.isclose(objective, bound, rel_tol=1e-8)
        return "proved optimal" if proved else f"objective {objective:.1f}, bound {bound:.1f}"

    ours = measure(c.our_ce, 5, 8, 0, warm_up=_SMALL)
    for name, contestant in (("OpenSpiel", c.open_spiel_ce), ("SciPy LP", c.scipy_ce)):
        peer = measure(contestant, 5, 8, 0, warm_up=_SMALL)
        _check_agreement(ours.result[0], peer.result, name)
        row(f"CE, 5 × 8: {bounded(ours)}", ours, name, peer)

    yardstick = "OpenSpiel on 4 × 8", measure(c.open_spiel_ce, 4, 8, 0, warm_up=_SMALL)
    ours = max(measure(c.our_ce, 7, 8, seed, warm_up=_SMALL) for seed in range(5))
    row(f"CE, 7 × 8, slowest of 5 games: {bounded(ours)}", ours, *yardstick)
    for players in (20, 40):
        ours = measure(c.our_ce, players, 4, 0, 10, warm_up=_SMALL)
        work = f"CE, {players} × 4, `time_limit=10`: {bounded(ours)}"
        rows.append([work, spelt(ours), "", "", ""])
    for name in ("rrce", "ce"):
        ours = measure(c.our_runway, name, 300, 8, warm_up=(name, 2, 1))
        row(f"`{name}`, 300 queues, 8 runways: {bounded(ours)}", ours, *yardstick)

    # A shared machine's speed drifts within seconds, so this is the median of seven turns.
    turns = [
        (
            measure(c.our_runway, "rrce", 7, 3, warm_up=("rrce", 2, 1)),
            measure(c.cvxpy_hull, 7, 3, warm_up=(2, 1)),
        )
        for _ in range(7)
    ]
    ours, peer = sorted(turns, key=lambda pair: pair[1].seconds / pair[0].seconds)[3]
    _check_agreement(ours.result[0], peer.result, "cvxpy")
    row("`rrce`, 7 queues, 3 runways", ours, "cvxpy, hull of 343", peer)

    ours, peer = (
        measure(solver, 6, 8, 0, warm_up=_SMALL) for solver in (c.our_pure, c.quantecon_pure)
    )
    _check_agreement(ours.result, peer.result, "QuantEcon")
    row("All pure equilibria, 6 × 8", ours, "QuantEcon", peer)
    ours, peer = (
        measure(solver, 7, 8, 50, warm_up=(7, 8, 1)) for solver in (c.our_nash, c.quantecon_nash)
    )
    row("One Nash equilibrium of each of 50 games, 7 × 8", ours, "QuantEcon", peer)
    return table(["Work", "Ours", "Peer", "Peer's", "Speed-up"], rows)


def _check_agreement(ours: float, theirs: float, peer: str) -> None:
    if not math.isclose(ours, theirs, rel_tol=1e-4):
        raise RuntimeError(f"we found {ours}, and {peer} found {theirs}")
