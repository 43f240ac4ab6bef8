import dataclasses

import numpy as np
import pytest
from rich.console import Console
from running import summary

from coordinators import FCFSCoordinator
from rrce_env import Day, Queue, Scenario, parallel_env
from rrce_eval import compare, from_policy
from rrce_eval.reporting import verdict, wording
from rrce_eval.reporting.document import Table, estimate
from rrce_eval.reporting.terminal import fitted


def runs(**values):
    return {name: np.array([x], float) for name, x in values.items()}, dict.fromkeys(values, 1e-9)


def test_the_best_are_those_that_paired_intervals_cannot_tell_apart():
    # The plain intervals of all three overlap, but `steady` is always a little behind.
    found = runs(steady=[1.1, 5.1, 9.1], lucky=[3, 4, 9], first=[1, 5, 9])
    assert verdict.best(*found) == {"first": "best", "lucky": "tied"}
    assert verdict.best(*runs(a=[0.1 + 0.2], b=[0.3], c=[0.31])) == {
        "b": "best",
        "a": "best",
    }


def test_the_sentence():
    marks = {
        "weighted_delay": dict.fromkeys("ab", "best"),
        "max_delay": dict.fromkeys("ba", "best"),
        "gini": {"c": "best", "a": "tied"},
        "aircraft_gini": dict.fromkeys("abc", "best"),
    }
    assert verdict.sentences(marks, "abc", "By the paired 95% intervals") == (
        "By the paired 95% intervals, a and b tie for the least weighted delay and the lowest "
        "longest wait; c has the fairest costs per queue, though a may be as good; all tie for the "
        "fairest delay per aircraft."
    )


@pytest.mark.parametrize(
    ("mean", "interval", "printed"),
    [(3e-10, [-2e-10, 8e-10], "0"), (-4e-9, [None, None], "0"), (0.5, [0.4, 0.6], "0.50 ± 0.10")],
)
def test_rounding_prints_as_0(mean, interval, printed):
    assert estimate(mean, interval, rounding=1e-8) == printed


class Idles:
    def recommend(self, game):
        return game.action_for([-1] * game.rules.n_runways)


@pytest.mark.parametrize("others", [[], ["max-weight", "round-robin"]])
def test_an_entrant_that_serves_nobody_is_not_the_fairest(others):
    scenario = Scenario([Queue("a", 0.6), Queue("b", 0.2, weight=3)], horizon=200)
    results = compare({"idle": Idles} | {name: name for name in others}, scenario, 3)
    means, best = results.summary["coordinators"], results.summary["best"]
    assert min(means, key=lambda name: means[name]["aircraft_gini"]) == "idle"
    for metric in ("gini", "aircraft_gini"):
        assert best[metric][:1] == sorted(others, key=lambda name: means[name][metric])[:1]
        assert "idle" not in best[metric]
    assert ("idle", "gini") not in results.report.sections[1].table.marks
    assert results.summary["warnings"][0].startswith("idle serves only 0% of the aircraft")


def test_an_overloaded_scenario_is_remarked_on():
    def warnings(scenario, entrant="fcfs"):
        return compare([entrant], scenario, 1).summary["warnings"]

    assert warnings(Scenario([Queue("a", 1.5)], horizon=40, name="tight")) == [
        "The demand exceeds capacity in 'tight': 1.5 aircraft per round need runway R0, which can "
        "serve 1. So the queues keep growing, and the delay depends on the horizon."
    ]
    assert warnings(Scenario([Queue("a", 0.9)], horizon=40)) == []
    # The aircraft of gaps are too many in the order of their coming, but not in a good order.
    assert [len(warnings("gaps", entrant)) for entrant in ("fcfs", "least-gap")] == [1, 0]


def test_the_report_says_how_the_schedule_was_read(tmp_path):
    (tmp_path / "s.csv").write_text("time,queue,<b>\n06:00,a,\n06:05,b,\n")
    scenario = Scenario.from_schedule(tmp_path / "s.csv")
    compare(["fcfs"], scenario, 1, out=(out := tmp_path / "out"))
    (out / "report.html").unlink()
    assert summary("report", out)["row_report"] == scenario.row_report
    assert "used 2 of 2 rows" in (page := (out / "report.html").read_text())
    assert "<b>" not in page


def test_the_backlog_spans_the_hours_that_were_played():
    day = Day("day", [[60] * 3, [595]])
    scenario = Scenario([Queue("a"), Queue("b")], days=[day], horizon=1200)
    report = compare({"fcfs": "fcfs", "idle": Idles}, scenario, 1).report
    (section,) = (part for part in report.sections if part.title == "Backlog over the day")
    lines, span = section.figure.args
    assert span == pytest.approx(10, abs=0.1)
    assert lines["fcfs"][1].max() == 1.5  # Two rounds make a point.
    assert "idle until hour 100" in section.text


@pytest.mark.parametrize("capacity", [1, 2])
def test_fcfs_is_called_handicapped_only_where_it_is(capacity):
    scenario = dataclasses.replace(Scenario([Queue("a", 0.5)], horizon=5), capacity=capacity)
    assert ("real" in repr(compare(["fcfs"], scenario, 1))) == (capacity > 1)


def test_a_wide_table_splits_evenly():
    table = Table(["name", *"abcde"], [["x", *["12345678"] * 5]])
    assert [len(part.columns) - 1 for part in fitted(table, Console(width=44))] == [3, 2]


def test_every_metric_is_put_in_words():
    scenario = Scenario([Queue("a", 0.4), Queue("b", 0.3)], horizon=20)
    env = parallel_env(scenario, FCFSCoordinator(), phantoms=2)
    liars = from_policy(lambda seen: np.array([seen["recommendation"], 2]), env)
    results = compare({"honest": "fcfs", "liars": liars}, scenario, 2)
    means = results.summary["coordinators"]
    assert set(means["honest"]["ci95"]) == set(wording.METRICS)
    # Both queues add two phantoms to every report but the first.
    assert [x["phantoms"] for x in means.values()] == [None, pytest.approx(4 * 19 / 20)]
    assert "phantoms" in repr(results)


def test_the_best_of_each_column_is_marked():
    report = compare(["fcfs", "max-weight"], "hub", 3, players="rational").report
    marks = report.sections[0].table.marks | report.sections[3].table.marks
    assert [marks.get((name, "weighted_delay")) for name in ("fcfs", "max-weight")] == [
        None,
        "best",
    ]
    assert marks["fcfs", "max_delay"] == marks["fcfs", "compliance"] == "best"
    assert ("fcfs", "aircraft") not in marks
