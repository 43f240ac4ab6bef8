"""The paper's three figures, as PNG."""

import collections
import statistics

from ..reporting.figures import add_legend, canvas, looks
from .claims import Row


def times(rows: list[Row]) -> bytes:
    with canvas(9, 4.6) as (figure, plotting):
        axes, handles = figure.subplots(), {}
        for name, style in looks(plotting, dict.fromkeys(r["algorithm"] for r in rows)).items():
            for metric, line in (("solver_seconds", ":"), ("total_seconds", "-")):
                # Several settings share a number of joint actions; their median is drawn.
                by_size = _grouped(rows, name, "joint_actions", metric)
                medians = [1000 * statistics.median(values) for values in by_size.values()]
                (handles[name],) = axes.plot(
                    list(by_size), medians, linestyle=line, markersize=4, **style
                )
        axes.set_xscale("log", base=2)
        axes.set_yscale("log")
        plotting.plain_log_scale(axes.yaxis)
        axes.set_xticks([2**k for k in range(3, 22, 3)], [f"2^{k}" for k in range(3, 22, 3)])
        axes.set(xlabel="joint actions", ylabel="milliseconds: total (solid), solver (dotted)")
        add_legend(figure, plotting, handles)
        return bytes(plotting.png(figure))


def quality(trials: list[Row], metric: str, label: str) -> bytes:
    with canvas(10, 3.8) as (figure, plotting):
        styles, handles = looks(plotting, dict.fromkeys(t["algorithm"] for t in trials)), {}
        panels = figure.subplots(1, 3, sharey=True)
        for runways, axes in enumerate(panels, 1):
            own = [trial for trial in trials if trial["runways"] == runways]
            for index, (name, style) in enumerate(styles.items()):
                shift = 0.75 * ((index + 0.5) / len(styles) - 0.5)
                for queues, values in _grouped(own, name, "queues", metric).items():
                    middle = statistics.median(values)
                    bars = [[middle - min(values)], [max(values) - middle]]
                    handles[name] = axes.errorbar(
                        queues + shift, middle, bars, linestyle="", markersize=3.5, **style
                    )
            axes.set(
                title=f"{runways} runway{'s' * (runways > 1)}", xlabel="queues", xticks=range(2, 8)
            )
        panels[0].set_ylabel(label)
        if metric == "gini":
            panels[0].set_yscale("log")
            plotting.plain_log_scale(panels[0].yaxis)
        add_legend(figure, plotting, handles)
        return bytes(plotting.png(figure))


def _grouped(rows: list[Row], algorithm: str, by: str, metric: str) -> dict[int, list[float]]:
    groups = collections.defaultdict(list)
    for row in rows:
        if row["algorithm"] == algorithm:
            groups[row[by]].append(row[metric])
    return dict(sorted(groups.items()))
