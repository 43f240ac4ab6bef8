"""`make run`: train PPO at four airports, compare all coordinators there, and say who wins."""

import contextlib
import io
import multiprocessing
import textwrap
import time
from concurrent import futures
from pathlib import Path
from typing import Any

from coordinators import registry
from rrce_env import Scenario
from rrce_eval import compare
from rrce_eval.reporting.verdict import joined
from rrce_train import train_ppo

FOLDER = Path("runs/demo")
# The slowest come first, so that two processes end at about the same time.
_STEPS = {"wake": 600_000, "laguardia": 200_000, "hub": 300_000, "paper": 100_000}
_SHOWN = (
    "nash",
    "ce",
    "rrce",
    *registry.names(kind="ahead"),
    "ppo",
    *registry.names(kind="planner"),
)
_RULES = registry.names(kind="rule", is_default=True)[::-1]
_COLUMNS = {
    "weighted_delay": ("delay", "the least delay"),
    "max_delay": ("longest", "the shortest longest wait"),
    "gini": ("gini", "the most equal queues"),
    "aircraft_gini": ("a_gini", "the most equal aircraft"),
}
Means = dict[str, dict[str, Any]]


def play(airport: str) -> Means:
    with contextlib.redirect_stderr(io.StringIO()):
        policy = train_ppo(airport, _STEPS[airport], out=FOLDER / f"{airport}-ppo", checkpoints=5)
        wanted = [name for name in (*_SHOWN, *_RULES) if name != "ppo"]
        names = registry.accepting(Scenario.load(airport), wanted)
        entrants: dict[str, Any] = {name: name for name in names} | {"ppo": policy}
        entrants |= {"optimal": "optimal"} if airport == "hub" else {}
        days = 4 if airport == "laguardia" else 10
        summary = compare(entrants, airport, days, out=FOLDER / airport).summary
    if summary["failed"]:
        raise SystemExit(f"on {airport}, these failed: {summary['failed']}")
    means: Means = summary["coordinators"]
    return means


def best_rule(means: Means) -> str:
    return min(_RULES, key=lambda rule: round(means[rule]["weighted_delay"], 9))


def screen(found: dict[str, Means]) -> str:
    lines = []
    for pair in (("hub", "wake"), ("laguardia", "paper")):
        titles = (f"{airport} (best rule: {best_rule(found[airport])})" for airport in pair)
        lines += ["", _line("", [f"{title:>32}" for title in titles])]
        lines.append(_line("", ["".join(f"{head:>8}" for head, _ in _COLUMNS.values())] * 2))
        for name in (*_SHOWN, "best rule"):
            rows = (
                found[x].get(best_rule(found[x]) if name == "best rule" else name) for x in pair
            )
            lines.append(_line(name, ["".join(_cell(row, x) for x in _COLUMNS) for row in rows]))
    paragraphs = [
        "Lower is better. Delay is weighted minutes per aircraft, and longest is the longest wait. "
        "gini is the inequality of the queues' costs, and a_gini that of their delay per aircraft.",
        *(_winners(airport, found[airport]) for airport in ("hub", "wake", "laguardia", "paper")),
        f"The reports, with intervals and figures, are in {FOLDER}/AIRPORT/report.html.",
    ]
    return "\n".join([*lines, "", *map(_wrapped, paragraphs)])


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 80, break_on_hyphens=False)


def _line(name: str, parts: list[str]) -> str:
    return f"{name:<14}{'  '.join(parts)}"


def _cell(means: dict[str, Any] | None, metric: str) -> str:
    if means is None:
        return f"{'n/a':>8}"
    value = means[metric]
    return f"{value:8.{0 if value >= 100 else 3 if 'gini' in metric else 2}f}"


def _winners(airport: str, means: Means) -> str:
    names, wins = [*(name for name in _SHOWN if name in means), best_rule(means)], []
    for metric, (_, meaning) in _COLUMNS.items():
        least = min(means[name][metric] for name in names)
        best = [name for name in names if means[name][metric] <= least * (1 + 1e-9)]
        wins.append(f"{joined(best)} {'has' if len(best) == 1 else 'tie for'} {meaning}")
    return f"On {airport}, {'; '.join(wins)}."


def main() -> None:
    print(f"Training PPO and comparing coordinators at {len(_STEPS)} airports.", flush=True)
    started, found = time.monotonic(), {}
    with futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        running = {pool.submit(play, airport): airport for airport in _STEPS}
        while running:
            for done in futures.wait(running, 30, futures.FIRST_COMPLETED).done:
                found[running.pop(done)] = done.result()
            waiting = f"; waiting for {', '.join(running.values())}" * bool(running)
            seconds = time.monotonic() - started
            print(f"{seconds:4.0f} s: {len(found)} of {len(_STEPS)} done{waiting}", flush=True)
    print(screen(found))


if __name__ == "__main__":
    main()
