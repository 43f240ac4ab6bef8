"""`make run`: train PPO at two airports, and compare it with RRCE, a rule and no coordination."""

import contextlib
import io
import multiprocessing
import textwrap
import time
from concurrent import futures
from pathlib import Path
from typing import Any

from rrce_eval import compare
from rrce_train import train_ppo

FOLDER = Path("runs/demo")
# Both airports have random traffic, so the scores are from other days than the training.
_AIRPORTS = {"hub": ("two runways", 300_000), "wake": ("wake separation", 600_000)}
_ENTRANTS = {
    "nash": "no coordination",
    "least-gap": "a one-line rule",
    "ce": "the best CE",
    "rrce": "RRCE",
    "rrce-ahead": "RRCE, looking ahead",
    "ppo": "a trained network",
}
_DAYS = 10
Means = dict[str, dict[str, Any]]


def play(airport: str, steps: int) -> Means:
    with contextlib.redirect_stderr(io.StringIO()):
        policy = train_ppo(airport, steps, out=FOLDER / f"{airport}-ppo", checkpoints=5)
        entrants: dict[str, Any] = {name: name for name in _ENTRANTS} | {"ppo": policy}
        summary = compare(entrants, airport, _DAYS, out=FOLDER / airport).summary
    if summary["failed"]:
        raise SystemExit(f"on {airport}, these failed: {summary['failed']}")
    means: Means = summary["coordinators"]
    return means


def screen(found: dict[str, Means]) -> str:
    lines = [
        _line("", [f"{airport}: {about}" for airport, (about, _) in _AIRPORTS.items()]),
        _line("", [f"{'delay':>6}{'queues':>8}{'aircraft':>9}"] * len(_AIRPORTS)),
    ]
    for name, about in _ENTRANTS.items():
        cells = [_cells(found[airport][name]) for airport in _AIRPORTS]
        lines.append(_line(f"{name:<11}{about}", cells))
    paragraphs = [
        "Lower is better. The delay is in weighted minutes per aircraft. The next two columns are "
        "Gini indices of how unequally it falls on the queues, and on the aircraft. Under "
        "separation, the CE and RRCE look ahead by default.",
        *(_meaning(airport, found[airport]) for airport in _AIRPORTS),
        f"The reports, with intervals and figures, are {FOLDER}/hub/report.html and "
        f"{FOLDER}/wake/report.html.",
    ]
    wrapped = (textwrap.fill(text, 80, break_on_hyphens=False) for text in paragraphs)
    return "\n\n".join(["\n".join(["", *lines]), *wrapped])


def _line(name: str, parts: list[str]) -> str:
    return f"{name:<32}{' '.join(f'{part:>23}' for part in parts)}"


def _cells(means: dict[str, Any]) -> str:
    return f"{means['weighted_delay']:6.2f}{means['gini']:8.3f}{means['aircraft_gini']:9.3f}"


def _meaning(airport: str, means: Means) -> str:
    delays = {name: scores["weighted_delay"] for name, scores in means.items()}

    def against_the_rule(name: str) -> str:
        change = delays[name] / delays["least-gap"] - 1
        if abs(change) <= 0.005:
            return "the rule's delay"
        return f"{abs(change):.0%} {'more' if change > 0 else 'less'} delay than the rule"

    return (
        f"On {airport}, queues that are left alone wait {delays['nash'] / delays['rrce']:.0f} "
        f"times as long as under RRCE, and their inequality is {means['nash']['gini']:.2f} against "
        f"{means['rrce']['gini']:.2f}. RRCE has {against_the_rule('rrce')}, RRCE that looks ahead "
        f"has {against_the_rule('rrce-ahead')}, and the network has {against_the_rule('ppo')}."
    )


def main() -> None:
    print(f"Training PPO and comparing coordinators at {len(_AIRPORTS)} airports.", flush=True)
    started, found = time.monotonic(), {}
    with futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        running = {pool.submit(play, name, steps): name for name, (_, steps) in _AIRPORTS.items()}
        while running:
            for done in futures.wait(running, 30, futures.FIRST_COMPLETED).done:
                found[running.pop(done)] = done.result()
            waiting = f"; waiting for {', '.join(running.values())}" * bool(running)
            seconds = time.monotonic() - started
            print(f"{seconds:4.0f} s: {len(found)} of {len(_AIRPORTS)} done{waiting}", flush=True)
    print(screen(found))


if __name__ == "__main__":
    main()
