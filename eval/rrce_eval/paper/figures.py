"""The paper's three figures."""

import collections
import statistics
from typing import Any

from ..reporting.plotting import add_legend, looks, new_figure, plain_log_scale
from .claims import Row


def times(rows: list[Row]) -> Any:
    axes, handles = (figure := new_figure(3.4)).subplots(), {}
    for name, style in looks(dict.fromkeys(row["algorithm"] for row in rows)).items():
        for metric, line in (("solver_seconds", ":"), ("total_seconds", "-")):
            # Several settings share a number of joint actions; their median is drawn.
            by_size = _grouped(rows, name, "joint_actions", metric)
            medians = [1000 * statistics.median(values) for values in by_size.values()]
            (handles[name],) = axes.plot(list(by_size), medians, linestyle=line, **style)
    axes.set_xscale("log", base=2)
    axes.set_yscale("log")
    plain_log_scale(axes.yaxis)
    axes.set_xticks([2**k for k in range(3, 22, 3)], [f"2^{k}" for k in range(3, 22, 3)])
    axes.set(xlabel="joint actions", ylabel="milliseconds: total (solid), solver (dotted)")
    add_legend(figure, handles)
    return figure


def quality(trials: list[Row], metric: str, label: str) -> Any:
    figure, handles = new_figure(2.8), {}
    styles = looks(dict.fromkeys(trial["algorithm"] for trial in trials))
    for runways, axes in enumerate(figure.subplots(1, 3, sharey=True), 1):
        shown = [trial for trial in trials if trial["runways"] == runways]
        for index, (name, style) in enumerate(styles.items()):
            shift = 0.75 * ((index + 0.5) / len(styles) - 0.5)
            for queues, values in _grouped(shown, name, "queues", metric).items():
                middle = statistics.median(values)
                bars = [[middle - min(values)], [max(values) - middle]]
                handles[name] = axes.errorbar(
                    queues + shift, middle, bars, linestyle="", markersize=3.5, **style
                )
        title = f"{runways} runway{'s' * (runways > 1)}"
        axes.set(title=title, xlabel="queues", xticks=range(2, 8), ylabel=label * (runways == 1))
        if metric == "gini":
            axes.set_yscale("log")
            plain_log_scale(axes.yaxis)
    add_legend(figure, handles)
    return figure


def _grouped(rows: list[Row], algorithm: str, by: str, metric: str) -> dict[int, list[float]]:
    groups = collections.defaultdict(list)
    for row in rows:
        if row["algorithm"] == algorithm:
            groups[row[by]].append(row[metric])
    return dict(sorted(groups.items()))
