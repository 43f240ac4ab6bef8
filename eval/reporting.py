"""From stored results to the report of any command."""

import dataclasses

from coordinators.harness.store import Experiment, Store

from . import compare, paper
from .document import Report, Section, Table
from .experiment import collect

_BUILDERS = {"compare": compare.report, "frontier": compare.report, "paper": paper.report}


def build_report(experiment: Experiment, results: Store) -> Report:
    finished = collect(experiment, results)
    report = _BUILDERS[experiment["command"]](experiment, finished)
    summary = {
        "format": "rrce-env summary",
        "version": 1,
        **{key: experiment[key] for key in ("command", "settings", "packages")},
        **report.summary,
        "failed": finished.failed,
    }
    facts = {k: v for k, v in experiment["settings"].items() if v is not None and k != "sweep"}
    rows = [
        [name, ", ".join(map(str, value)) if isinstance(value, list) else str(value)]
        for name, value in (facts | experiment["packages"]).items()
    ]
    sections = [
        *report.sections,
        Section("Settings and versions", table=Table(["name", "value"], rows, True)),
    ]
    if finished.failed:
        reasons = Table(["coordinator", "reason"], list(map(list, finished.failed.items())), True)
        sections.insert(0, Section("Failed", table=reasons, in_terminal=True))
    return dataclasses.replace(report, summary=summary, sections=sections)
