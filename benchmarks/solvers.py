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

    for players, name, contestant in (
        (4, "OpenSpiel", c.open_spiel_ce),
        (5, "SciPy LP", c.scipy_ce),
    ):
        peer = measure(contestant, players, 8, 0, warm_up=_SMALL)
        ours = measure(c.our_ce, players, 8, 0, warm_up=_SMALL)
        _check_agreement(ours.result[0], peer.result, name)
        row(f"CE, {players} × 8: {bounded(ours)}", ours, name, peer)
    for players, actions in ((7, 8), (12, 8), (20, 4), (40, 4)):
        ours = measure(c.our_ce, players, actions, 0, 5, warm_up=_SMALL)
        work = f"CE, {players} × {actions}, `time_limit=5`: {bounded(ours)}"
        rows.append([work, spelt(ours), "", "", ""])
    ours = measure(c.our_runway, 300, 8, warm_up=(2, 1))
    rows.append([f"`rrce`, 300 queues, 8 runways: {bounded(ours)}", spelt(ours), "", "", ""])

    # A shared machine's speed drifts within seconds, so this is the median of three turns.
    turns = [
        (
            measure(c.our_runway, 7, 3, warm_up=(2, 1)),
            measure(c.cvxpy_hull, 7, 3, warm_up=(2, 1)),
        )
        for _ in range(3)
    ]
    ours, peer = sorted(turns, key=lambda pair: pair[1].seconds / pair[0].seconds)[1]
    _check_agreement(ours.result[0], peer.result, "cvxpy")
    row("`rrce`, 7 queues, 3 runways", ours, "cvxpy, hull of 343", peer)

    ours, peer = (
        measure(solver, 5, 8, 0, warm_up=_SMALL) for solver in (c.our_pure, c.quantecon_pure)
    )
    _check_agreement(ours.result, peer.result, "QuantEcon")
    row("All pure equilibria, 5 × 8", ours, "QuantEcon", peer)
    ours, peer = (
        measure(solver, 7, 8, 50, warm_up=(7, 8, 1)) for solver in (c.our_nash, c.quantecon_nash)
    )
    row("One Nash equilibrium of each of 50 games, 7 × 8", ours, "QuantEcon", peer)
    return table(["Work", "Ours", "Peer", "Peer's", "Speed-up"], rows)


def _check_agreement(ours: float, theirs: float, peer: str) -> None:
    if not math.isclose(ours, theirs, rel_tol=1e-4):
        raise RuntimeError(f"we found {ours}, and {peer} found {theirs}")
