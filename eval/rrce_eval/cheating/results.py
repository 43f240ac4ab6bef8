"""What `audit` returns."""

from typing import Any

from ..reporting.document import Report, Section, Table
from ..reporting.terminal import as_text
from .tricks import HOLD_BACK, LIES

_TRICKS = (HOLD_BACK, *LIES)


class AuditResults:
    """What `audit` has found. It prints as a table of queues by tricks.

    Args:
        name: The coordinator's name.
        scenario: The scenario's name.
        seed: The seed of the traffic.
        days: How many days have scored the lies, and how many holding back.
        rows: The attribute of that name.

    Attributes:
        rows: A dict for each "queue" and "trick". "gain" is the share by which the queue's true
            delay falls, and "ci95" its 95% interval. "others" is the share by which the other
            queues' weighted delay rises. "detail" gives the threshold of holding back. If the trick
            was not tried, "gain" is `None` and "reason" says why.
        summary: A dict with the `rows`, the settings, and as "largest" the row of the largest gain
            whose interval is above 0, or `None`.
    """

    def __init__(
        self, name: str, scenario: str, seed: int, days: dict[str, int], rows: list[dict[str, Any]]
    ) -> None:
        clear = [row for row in rows if (row["ci95"][0] or 0) > 0]
        largest = max(clear, key=lambda row: row["gain"], default=None)
        self.rows = rows
        self.summary: dict[str, Any] = {"format": "rrce-env audit", "version": 1}
        self.summary |= {"coordinator": name, "scenario": scenario, "seed": seed, "episodes": days}
        self.summary |= {"rows": rows, "largest": largest}
        text = (
            "Each cell is the share by which the queue's own delay falls, ± half the 95% interval, "
            f"over {days['lies']} days for a lie and {days[HOLD_BACK]} for holding back. One "
            "interval in 40 lies above the truth by chance. A cleverer trick may gain more, so "
            "finding no gain proves nothing."
        )
        by_queue = [rows[k : k + len(_TRICKS)] for k in range(0, len(rows), len(_TRICKS))]
        table = Table(["queue", *_TRICKS], [[x[0]["queue"], *map(_cell, x)] for x in by_queue])
        sections = [Section("Gain by cheating", text, table, None, True, _finding(largest))]
        skipped: dict[tuple[str, str], list[str]] = {}
        for row in filter(lambda row: row["reason"], rows):
            skipped.setdefault((row["trick"], row["reason"]), []).append(row["queue"])
        if skipped:
            reasons = [[f"{trick}: {', '.join(x)}", why] for (trick, why), x in skipped.items()]
            table = Table(["trick", "reason"], reasons, is_prose=True)
            sections.append(Section("Not tried", table=table, in_terminal=True))
        self.report = Report(f"Audit of {name} on {scenario}", "", self.summary, sections, {})

    def __repr__(self) -> str:
        return as_text(self.report)


def _cell(row: dict[str, Any]) -> str:
    if row["gain"] is None:
        return "not tried"
    high = row["ci95"][1]
    if high is None or high == row["gain"]:
        return f"{row['gain']:.1%}" if row["gain"] else "0"
    return f"{row['gain']:z.1%} ± {100 * (high - row['gain']):.1f}"


def _finding(row: dict[str, Any] | None) -> str:
    if row is None:
        return "No gain was found: no trick has an interval above 0."
    trick = f"holding back {row['detail']}" if row["detail"] else f"overstating its {row['trick']}"
    others = "" if row["others"] is None else f" The others' delay changes by {row['others']:+.1%}."
    low, high = row["ci95"]
    return (
        f"The largest gain: {row['queue']} cuts its delay by {row['gain']:.1%} ({low:.1%} to "
        f"{high:.1%}) by {trick}.{others}"
    )
