"""The files of a report, in which users' text stays text."""

import csv
import html.parser
from xml.etree import ElementTree

import pytest
from running import run_here

from rrce_eval.reporting.document import Report, Section, Table
from rrce_eval.reporting.page import write_report

HOSTILE = ["<script>x</script>", "=1+1", "[red]", "$a_{", "$a_{$", "_\x1b[2J\uffff"]


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.texts = [], [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.sources += [value for name, value in attributes if name.endswith(("src", "href"))]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.mark.figures
def test_names_stay_text(tmp_path):
    (tmp_path / "s.csv").write_text("time,queue\n" + "".join(f"06:00,{x}\n" for x in HOSTILE))
    flags = "--schedule", tmp_path / "s.csv", "--coordinators", "_$a^$</svg>=fcfs,rrce"
    done = run_here("rrce-eval", "compare", *flags, "--episodes", 2, "--out", out := tmp_path / "o")
    page = Page(out / "report.html")
    assert "script" not in page.tags
    assert "\x1b" not in done.stdout
    assert all(name in done.stdout and name in page.texts for name in HOSTILE[:5])
    rows = csv.DictReader((out / "queues.csv").read_text("utf-8-sig").splitlines())
    assert {row["queue"] for row in rows} == {*HOSTILE, "'=1+1"} - {"=1+1"}
    drawn = {text.strip() for text in ElementTree.parse(out / "queues.svg").getroot().itertext()}
    assert {*HOSTILE[:5], "_$a^$</svg>"} < drawn

    assert page.tags.count("svg") == 4
    assert all(source.startswith("#") for source in page.sources)
    for stem in ("comparison", "trade_off", "queues", "backlog"):
        assert (out / f"{stem}.png").read_bytes().startswith(b"\x89PNG")
        assert (pdf := (out / f"{stem}.pdf").read_bytes()).startswith(b"%PDF")
        assert b"Type3" not in pdf


def test_a_table_in_latex(tmp_path):
    rows = [[r"[a]\input{b}_1 & 5%", "1.0 ± 0.1"], ["*#$^~ -- Δ=∞ †", "-2"]]
    marks = {(rows[0][0], "<x>"): "best", (rows[1][0], "<x>"): "tied"}
    section = Section("", table=Table(["name", "<x>"], rows, marks=marks), stem="scores")
    write_report(tmp_path, Report("", "", {}, [section], {}))
    assert (tmp_path / "scores.tex").read_text().splitlines() == [
        r"\begin{tabular}{lr}",
        r"\hline",
        r"name & \textless{}x\textgreater{} \\",
        r"\hline",
        r"{[}a]\textbackslash{}input\{b\}\_1 \& 5\% & \textbf{1.0 $\pm$ 0.1} \\",
        r"{*}\#\$\textasciicircum{}\textasciitilde{} -{}- $\Delta$=$\infty$ \dag{}"
        r" & \underline{-2} \\",
        r"\hline",
        r"\end{tabular}",
    ]
