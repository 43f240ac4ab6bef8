"""The step from stored results to a report, which all commands share."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from rrce_env import InputError
from rrce_env.support.notes import note

from ..running.store import Collected, Experiment, Store
from .document import Report, Section, Table
from .page import write_report

Builder = Callable[[Experiment, Collected], Report]


def publish(experiment: Experiment, results: Store, build: Builder) -> Report:
    """Return the report, and write it to the store's folder if there is one."""
    try:
        report = _whole_report(experiment, results.collect(experiment), build)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        if results.folder is None:
            raise
        raise InputError(f"the results in {results.folder} are damaged: {error!r}") from None
    if results.folder is not None:
        write_report(results.folder, report)
    for name, reason in report.summary["failed"].items():
        note(f"{name} failed: {reason}")
    return report


def announce_warnings(report: Report) -> None:
    for warning in report.summary.get("warnings", ()):
        note(f"warning: {warning}")


def warning_sections(summary: Mapping[str, Any]) -> list[Section]:
    text = " ".join(summary.get("warnings", ()))
    return [Section("Warnings", text, in_terminal=True)] if text else []


def _whole_report(experiment: Experiment, collected: Collected, build: Builder) -> Report:
    report = build(experiment, collected)
    summary = {
        "format": "rrce-env summary",
        "version": 1,
        **{key: experiment[key] for key in ("command", "settings", "packages")},
        **report.summary,
        "failed": collected.failed,
    }
    facts = {
        k: v for k, v in experiment["settings"].items() if v is not None and not isinstance(v, dict)
    }
    rows = [
        [name, ", ".join(map(str, value)) if isinstance(value, list) else str(value)]
        for name, value in (facts | experiment["packages"]).items()
    ]
    sections = [
        *warning_sections(summary),
        *report.sections,
        Section("Settings and versions", table=Table(["name", "value"], rows, True)),
    ]
    if collected.failed:
        reasons = Table(["coordinator", "reason"], list(map(list, collected.failed.items())), True)
        sections.insert(0, Section("Failed", table=reasons, in_terminal=True))
    return dataclasses.replace(report, summary=summary, sections=sections)
