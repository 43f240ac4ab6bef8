"""What the audit finds for the built-ins on `hub`."""

from coordinators.registry import BUILT_INS
from rrce_eval import audit
from rrce_eval.cheating.tricks import FULL_BATCH, HOLD_BACK, LATE, PHANTOMS

from .report import table

_NAMES = (
    "plan",
    "plan-queue",
    "plan-aircraft",
    "plan-wait",
    "rrce-day",
    "rrce",
    "least-gap",
    "fcfs",
)
_TRICKS = {HOLD_BACK: [HOLD_BACK], "age": ["age"], "weight": ["weight"]}
_TRICKS["any about the backlog"] = ["backlog", PHANTOMS, LATE, FULL_BATCH]


def row(name: str) -> list[str]:
    """Give, for each trick, the largest gain of any queue whose interval is above 0."""
    # A solver plays its days one at a time.
    days = 40 if BUILT_INS[name].plays_batches else 3
    summary = audit(name, "hub", days, together=name in ("plan", "least-gap")).summary
    clear = [found for found in summary["rows"] if found["ci95"][0] > 0]
    gains = [[x["gain"] for x in clear if x["trick"] in tricks] for tricks in _TRICKS.values()]
    together = f"{summary['together']['ratio']:.2f}×" if summary["together"] else ""
    return [f"`{name}`", str(days), *(f"{max(x):.1%}" if x else "none" for x in gains), together]


def run(write: bool) -> str:
    return table(["On `hub`", "Days", *_TRICKS, "Delay if all lie"], list(map(row, _NAMES)))
