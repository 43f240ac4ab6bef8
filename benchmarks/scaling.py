"""Time of the exact CE against the size of the game."""

from matplotlib.figure import Figure

from rrce_eval.reporting import plotting

from . import contestants as c
from .measure import measure
from .report import DOCS, duration, table

_PLAYERS = {
    "rrce-env": (c.our_ce, (2, 3, 4, 5, 6, 7, 8, 10, 12)),
    "SciPy LP": (c.scipy_ce, (2, 3, 4, 5)),
    "OpenSpiel": (c.open_spiel_ce, (2, 3, 4, 5)),
}


def run(write: bool) -> str:
    seconds = {
        name: {n: measure(contestant, n, 8, 0, warm_up=(3, 2, 0)).seconds for n in sizes}
        for name, (contestant, sizes) in _PLAYERS.items()
    }
    if write:
        (DOCS / "images" / "scaling.png").write_bytes(_draw(seconds))
    sizes = list(seconds["rrce-env"])
    rows = [
        [name, *(duration(by_size[n]) if n in by_size else "" for n in sizes)]
        for name, by_size in seconds.items()
    ]
    return table(["Joint actions", *(f"2^{3 * n}" for n in sizes)], rows)


def _draw(seconds: dict[str, dict[int, float]]) -> bytes:
    with plotting.style():
        figure = Figure(figsize=(7, 4))
        axes = figure.subplots()
        for (name, by_size), colour in zip(seconds.items(), plotting.COLOURS, strict=False):
            axes.loglog(
                [8.0**n for n in by_size], list(by_size.values()), "o-", color=colour, label=name
            )
        powers = range(6, 37, 6)
        axes.set_xticks([2.0**k for k in powers], [f"2^{k}" for k in powers])
        axes.set_xticks([], minor=True)
        plotting.plain_log_scale(axes.yaxis)
        axes.set(xlabel="joint actions (8 actions per player)", ylabel="seconds")
        axes.set_title("Exact CE of a random polymatrix game")
        axes.legend()
        return plotting.png(figure)
