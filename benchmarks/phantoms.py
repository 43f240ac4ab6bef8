"""What phantom aircraft gain one queue on `hub`, and what they cost if all queues report them."""

from coordinators.registry import BUILT_INS
from rrce_eval import audit
from rrce_eval.cheating.tricks import PHANTOMS

from .audits import NAMES
from .report import table


def row(name: str) -> list[str]:
    # A solver plays its days one at a time.
    summary = audit(name, "hub", 40 if BUILT_INS[name].plays_batches else 4, together=True).summary
    gains = [x["gain"] for x in summary["rows"] if x["trick"] == PHANTOMS and x["ci95"][0] > 0]
    together = summary["together"]
    numbers = ", ".join(map(str, together["phantoms"].values()))
    gain = f"{max(gains):.1%}" if gains else "none"
    return [f"`{name}`", gain, numbers, f"{together['ratio']:.2f}×"]


def run(write: bool) -> str:
    header = ["On `hub`", "One queue's gain", "If all lie: their phantoms", "… and the delay"]
    return table(header, list(map(row, ("rrce-ahead", "rrce-day", *NAMES))))
