"""A report as files: JSON, CSV, figures, and one page that needs nothing else."""

import base64
from pathlib import Path

from rrce_env.formats.csv_out import write_csv
from rrce_env.formats.files import write_atomically, write_json
from rrce_env.support.text import printable

from . import plotting, wording
from .document import Report


def write_report(folder: Path, report: Report) -> None:
    write_json(folder / "summary.json", report.summary)
    for name, rows in report.tables.items():
        write_csv(folder / name, rows)
    images = {}
    for section in report.sections:
        if section.figure:
            name, draw = section.figure
            with plotting.style():
                wide, narrow = draw(False), draw(True)
            write_atomically(folder / name, wide)
            images[name] = [base64.b64encode(image).decode() for image in (wide, narrow)]
    write_atomically(folder / "report.html", _page(report, images))


def _page(report: Report, images: dict[str, list[str]]) -> str:
    import jinja2

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["text"] = printable
    template = environment.from_string(
        (Path(__file__).parent / "report.html.j2").read_text("utf-8")
    )
    return template.render(report=report, images=images, metrics=wording.METRICS)
