"""What `audit` returns."""

from typing import Any

from rrce_env.support.text import counted

from ..reporting.document import Report, Section, Table
from ..reporting.terminal import as_text
from .tricks import HOLD_BACK

_SMALL_GAIN = 0.05


class AuditResults:
    """What `audit` has found. It prints as a table of queues by tricks.

    Args:
        name: The coordinator's name.
        scenario: The scenario's name.
        seed: The seed of the traffic.
        days: How many episodes have scored the lies, holding back, and the phantoms.
        rows: The attribute of that name.
        together, failed: The entries of `summary` of those names. Default: none.
        scheduled: The number of days in the scenario's schedule. Default: it has no schedule.

    Attributes:
        rows: A dict for each "queue" and "trick". "gain" is the share by which the queue's true
            delay falls, and "ci95" its 95% interval. "others" is the share by which the other
            queues' weighted delay rises. "detail" gives the chosen threshold or phantoms. If the
            trick was not tried, "gain" is `None` and "reason" says why.
        summary: A dict with the `rows`, the settings, and as "largest" the row of the largest gain
            whose interval is above 0, or `None`. If it was asked for, "together" has the queues'
            "phantoms", their "lies" in words, and the "ratio" of the delays. "failed" has the
            errors by trick and queue.
    """

    def __init__(
        self,
        name: str,
        scenario: str,
        seed: int,
        days: dict[str, int],
        rows: list[dict[str, Any]],
        together: dict[str, Any] | None = None,
        failed: dict[str, str] | None = None,
        scheduled: int = 0,
    ) -> None:
        clear = [row for row in rows if (row["ci95"][0] or 0) > 0]
        largest = max(clear, key=lambda row: row["gain"], default=None)
        self.rows = rows
        self.summary: dict[str, Any] = {"format": "rrce-env audit", "version": 1}
        self.summary |= {"coordinator": name, "scenario": scenario, "seed": seed, "episodes": days}
        self.summary |= {"rows": rows, "largest": largest, "together": together}
        self.summary["failed"] = failed or {}
        lying = counted(min(days["lies"], scheduled or days["lies"]), "day[|s]")
        if 0 < scheduled < days["lies"]:
            lying += f", in {days['lies']} episodes,"
        text = (
            "Each cell is the share by which the queue's own delay falls, ± half the 95% interval, "
            f"over {lying} for a lie and {days[HOLD_BACK]} for holding back. One "
            "interval in 40 lies above the truth by chance. A cleverer trick may gain more, so "
            "finding no gain proves nothing."
        )
        by_queue: dict[str, list[str]] = {}
        for row in rows:
            by_queue.setdefault(row["queue"], [row["queue"]]).append(_cell(row))
        tricks = dict.fromkeys(row["trick"] for row in rows)
        table = Table(["queue", *tricks], list(by_queue.values()))
        finding = _finding(largest) if largest else _without_a_clear_gain(rows)
        sections = [Section("Gain by cheating", text, table, None, True, finding)]
        if together:
            sections.append(Section("If all lie", _together(together), in_terminal=True))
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


def _trick(row: dict[str, Any]) -> str:
    if row["detail"]:
        return f"{'holding back' if row['trick'] == HOLD_BACK else 'reporting'} {row['detail']}"
    return f"overstating its {row['trick']}"


def _finding(row: dict[str, Any]) -> str:
    others = "" if row["others"] is None else f" The others' delay changes by {row['others']:+.1%}."
    low, high = row["ci95"]
    return (
        f"The largest gain: {row['queue']} cuts its delay by {row['gain']:.1%} ({low:.1%} to "
        f"{high:.1%}) by {_trick(row)}.{others}"
    )


def _without_a_clear_gain(rows: list[dict[str, Any]]) -> str:
    if not (tried := [row for row in rows if row["gain"] is not None]):
        return "No trick could be tried."
    row = max(tried, key=lambda row: row["gain"])
    if row["gain"] <= (0 if row["ci95"][0] is None else _SMALL_GAIN):
        return "No gain was found: no trick has an interval above 0."
    return (
        f"{row['queue']} cut its delay by {row['gain']:.1%} by {_trick(row)}, but the days are too "
        "few to tell that from chance."
    )


def _together(found: dict[str, Any]) -> str:
    if found["reason"]:
        return f"This was not tried: {found['reason']}."
    lies = "; ".join(f"{queue} reports {lie}" for queue, lie in found["lies"].items())
    return (
        f"When each queue takes its best lie ({lies or 'none lies'}), the true weighted delay is "
        f"{found['ratio']:.2f} times the honest one."
    )
