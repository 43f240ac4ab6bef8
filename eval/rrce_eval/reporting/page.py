"""A report as files: JSON, CSV, LaTeX, figures, and one page that needs nothing else."""

import re
from pathlib import Path

from rrce_env.formats.csv_out import write_csv
from rrce_env.formats.files import write_atomically, write_json
from rrce_env.support.text import printable

from . import plotting, wording
from .document import Report, Table

_LATEX = str.maketrans(
    {sign: rf"\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}"}
    | {"±": r"$\pm$", "×": r"$\times$", "Δ": r"$\Delta$", "∞": r"$\infty$", "†": r"\dag{}"}
    # After the end of a row, TeX would take these as its options.
    | {"[": "{[}", "*": "{*}"}
)
_EMPHASIS = {"best": r"\textbf", "tied": r"\underline"}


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
