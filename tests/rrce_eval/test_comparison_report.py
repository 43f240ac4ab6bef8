import dataclasses

import pytest
from matplotlib.text import Text

from rrce_env import Day, Queue, Scenario
from rrce_eval import compare
from rrce_eval.reporting import verdict
from rrce_eval.reporting.document import Table, estimate
from rrce_eval.reporting.figures import canvas
from rrce_eval.reporting.labels import Mark, label_apart
from rrce_eval.reporting.trade_off import rows_of


def runs(**values):
    return {name: [{"metrics": {"gini": x}} for x in own] for name, own in values.items()}


def test_the_best_are_those_that_paired_intervals_cannot_tell_apart():
    # The plain intervals of all three overlap, but `steady` is always a little behind.
    found = runs(steady=[1.1, 5.1, 9.1], lucky=[3, 4, 9], first=[1, 5, 9])
    assert verdict.best(found, "gini") == ["first", "lucky"]
    assert verdict.best(runs(a=[0.1 + 0.2], b=[0.3], c=[0.31]), "gini") == ["b", "a"]


def test_the_sentence():
    metrics = "weighted_delay", "max_delay", "gini", "aircraft_gini"
    means = {
        name: dict(zip(metrics, values, strict=True), ci95={"gini": [0, 1]})
        for name, values in {"a": (3, 9, 0.5, 0), "b": (3, 9, 0.6, 0), "c": (5, 20, 0.4, 0)}.items()
    }
    leaders = dict(zip(metrics, map(list, ["ab", "ba", "ca", "abc"]), strict=True))
    assert verdict.sentences(leaders, means) == (
        "By the paired 95% intervals, a and b tie for the least weighted delay and the shortest "
        "worst wait; c has the fairest costs per queue (not clearly ahead of a); all tie for the "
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
        return game.action_for([-1])


def test_the_backlog_spans_the_hours_that_were_played():
    day = Day("day", [[60] * 3, [595]])
    scenario = Scenario([Queue("a"), Queue("b")], days=[day], horizon=1200)
    report = compare({"fcfs": "fcfs", "idle": Idles}, scenario, 1).report
    (section,) = (own for own in report.sections if own.title == "Backlog over the day")
    lines, span = section.figure[1].args
    assert span == pytest.approx(10, abs=0.1)
    assert lines["fcfs"][1].max() == 1.5  # Two rounds make a point.
    assert "idle until hour 100" in section.text


@pytest.mark.parametrize("capacity", [1, 2])
def test_fcfs_is_called_handicapped_only_where_it_is(capacity):
    scenario = dataclasses.replace(Scenario([Queue("a", 0.5)], horizon=5), capacity=capacity)
    assert ("real" in repr(compare(["fcfs"], scenario, 1))) == (capacity > 1)


def test_a_wide_table_splits_evenly():
    table = Table(["name", *"abcde"], [["x", *["12345678"] * 5]])
    assert [len(part.header) - 1 for part in table.fitted(44)] == [3, 2]


@pytest.mark.parametrize(
    ("delays", "rows"),
    [((3, 3.1, 7, 500), ["abc", "ab"]), ((3, 500), ["ab"]), ((0, 0, 1), ["abc", "ab"])],
)
def test_the_scatter_leaves_out_the_far_and_enlarges_the_near(delays, rows):
    means = {name: {"weighted_delay": x} for name, x in zip("abcd", delays, strict=False)}
    assert rows_of(means) == list(map(list, rows))


def test_crowded_points_all_get_labels_that_do_not_overlap():
    places = {"ce": (0.5, 0.5), "rrce": (0.5, 0.5)} | {
        f"planner {k}": (0.5 + 0.012 * k, 0.5) for k in range(1, 7)
    }
    with canvas(5, 4) as (figure, _):
        axes = figure.subplots()
        for place in places.values():
            axes.plot(*place, "o")
        axes.set(xlim=(0, 1), ylim=(0, 1))
        figure.draw_without_rendering()
        label_apart(axes, [Mark(name, place, "red") for name, place in places.items()])
        boxes = [Text.get_window_extent(label) for label in axes.texts]
    assert [label.get_text() for label in axes.texts] == ["ce, rrce", *list(places)[2:]]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)
