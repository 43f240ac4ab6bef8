"""The report's account of each run's training, and of whether an entrant's runs are alike."""

from collections.abc import Mapping, Sequence
from typing import Any

from .document import Section, Table

Record = Mapping[str, Any] | None
"""A run's `steps`, whether it is `finished`, and its `settings`; `None` if they are unknown."""


def doubts(trained: Mapping[str, Sequence[Record]]) -> list[str]:
    """Return a sentence for each reason why an entrant's runs are not those of one method."""
    found = []
    for label, runs in trained.items():
        known = [run for run in runs if run]
        facts = [{"steps": run["steps"], **run["settings"]} for run in known]
        names = dict.fromkeys(name for fact in facts for name in fact)
        if differing := [x for x in names if any(f.get(x) != facts[0].get(x) for f in facts)]:
            found.append(
                f"The runs of {label} differ in {', '.join(differing)}, yet are pooled as "
                "one method."
            )
        found += [
            f"The training of {label}{f' (run {index})' * (len(runs) > 1)} did not finish."
            for index, run in enumerate(runs)
            if run and not run["finished"]
        ]
    return found


def sections(trained: Mapping[str, Sequence[Record]]) -> list[Section]:
    def steps(run: Record) -> str:
        return f"{run['steps']:,}{'' if run['finished'] else ' (unfinished)'}" if run else "unknown"

    rows = [[label, "; ".join(map(steps, runs))] for label, runs in trained.items()]
    table = Table(["entrant", "steps of each run"], rows, True)
    section = Section("Training steps", "", table, None, bool(doubts(trained)))
    return [section] if trained else []
