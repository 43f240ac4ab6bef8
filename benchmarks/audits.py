"""What the audit finds for the built-ins."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

from rrce_eval import audit
from rrce_eval.cheating.tricks import HOLD_BACK, LIES

from .report import table

NAMES = (
    *("rrce", "plan", "plan-queue", "plan-aircraft", "plan-wait"),
    *("least-gap", "max-weight", "fcfs", "round-robin"),
)


def row(name: str, scenario: str) -> list[str]:
    """Give, for each trick, the largest gain of any queue whose interval is above 0."""
    # A day of `wake` has four times the rounds, and a solver plays them one day at a time.
    days = None if scenario == "hub" else 20 if name == "rrce" else 40
    rows = audit(name, scenario, days).rows
    cells = []
    for trick in (HOLD_BACK, *LIES):
        gains = [x["gain"] for x in rows if x["trick"] == trick and x["ci95"][0] > 0]
        cells.append(f"{max(gains):.1%}" if gains else "none")
    return [f"`{name}`", *cells]


def run(write: bool) -> str:
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        return "\n\n".join(
            table(
                [f"On `{x}`", HOLD_BACK, *LIES],
                list(pool.map(row, NAMES, [x] * len(NAMES))),
            )
            for x in ("hub", "wake")
        )
