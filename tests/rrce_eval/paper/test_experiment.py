import csv

import pytest
from blank import blank_figures
from running import DATA, run_here, summary


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.figures
def test_the_paper(tmp_path):
    printed = summary("paper", "--trials", 2, "--jobs", 2, "--out", tmp_path)
    optima = {
        (int(row["queues"]), int(row["runways"])): float(row["objective"])
        for row in rows_of(DATA / "paper_optima.csv")
    }
    for algorithm in ("ce", "rrce", "rrce-brute"):
        found = {
            (r["queues"], r["runways"]): r["objective"]
            for r in printed["results"]
            if r["algorithm"] == algorithm
        }
        assert found == pytest.approx(optima)
    assert printed["claims"][0]["measured"] == "RRCE 2^21, CE 2^21"
    assert len(rows_of(tmp_path / "trials.csv")) == 2 * (18 * 5 + 14)
    assert (tmp_path / "report.html").read_text("utf-8").count("<svg") == 3
    with blank_figures():
        assert max(map(len, run_here("rrce-eval", "report", tmp_path).stdout.splitlines())) <= 80
