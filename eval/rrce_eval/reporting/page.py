"""From stored results to a report's files: JSON, CSV, LaTeX, figures, and one page."""

import dataclasses
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from rrce_env import InputError
from rrce_env.formats.writing import write_atomically, write_csv, write_json
from rrce_env.support.text import note, printable

from ..running.store import Collected, Experiment, Store
from . import plotting, wording
from .document import Report, Section, Table

Builder = Callable[[Experiment, Collected], Report]
_LATEX = str.maketrans(
    {sign: rf"\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}"}
    | {"±": r"$\pm$", "×": r"$\times$", "Δ": r"$\Delta$", "∞": r"$\infty$", "†": r"\dag{}"}
    # After the end of a row, TeX would take these as its options.
    | {"[": "{[}", "*": "{*}"}
)
_EMPHASIS = {"best": r"\textbf", "tied": r"\underline"}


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


def write_report(folder: Path, report: Report) -> None:
    import jinja2

    write_json(folder / "summary.json", report.summary)
    for name, rows in report.tables.items():
        write_csv(folder / name, rows)
    images = {}
    for section in report.sections:
        if section.figure:
            images[section.stem] = plotting.write_figure(folder, section.stem, section.figure)
        if section.stem and section.table:
            write_atomically(folder / f"{section.stem}.tex", _tabular(section.table))
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["text"] = printable
    page = environment.from_string(Path(__file__).with_name("report.html.j2").read_text("utf-8"))
    text = page.render(report=report, images=images, metrics=wording.METRICS)
    write_atomically(folder / "report.html", text)


def _tabular(table: Table) -> str:
    """Return the table in LaTeX that needs no package. The best are bold, and ties underlined."""

    def cell(text: str, mark: str = "") -> str:
        # TeX would join these pairs into other signs.
        text = re.sub("(?<=[-`'!?])(?=[-`'])", "{}", printable(text).translate(_LATEX))
        return f"{_EMPHASIS[mark]}{{{text}}}" if mark else text

    rows = [
        list(map(cell, table.header)),
        *([cell(*x) for x in row] for row in table.marked_rows()),
    ]
    header, *body = (" & ".join(row) + r" \\" for row in rows)
    begin = rf"\begin{{tabular}}{{l{'r' * len(table.header[1:])}}}"
    return "\n".join([begin, r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}", ""])
