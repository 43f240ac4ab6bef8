import numpy as np
import pytest

from rrce_eval import compare, run_suite
from rrce_eval.reporting import figures, plotting
from rrce_eval.reporting.figures import Dot, Quantity


@pytest.fixture(autouse=True)
def _styled():
    with plotting.style():
        yield


def quantity(*means, reach=0.0, is_score=False):
    dots = {name: Dot(x, [x - reach, x + reach]) for name, x in zip("abcde", means, strict=False)}
    return Quantity("", dots, is_score)


def figure_of(results, stem):
    return next(x for x in results.report.sections if x.stem == stem).figure()


def markers(axes):
    drawn = (x for x in axes.lines if x.get_marker() not in (".", "None"))
    return [tuple(place) for line in drawn for place in line.get_xydata().tolist()]


def test_close_scores_can_be_told_apart_and_have_the_same_decimals():
    scores = quantity(1.2, 1.13, 1, 0.836, 0.02, is_score=True)
    axes = figures.overview("abcde", [scores] * 7).axes[0]
    low, high = axes.get_xlim()
    assert (1.2 - 1.13) / (high - low) > 0.1
    assert sum(low <= tick <= high for tick in axes.get_xticks()) >= 3
    texts = [text.get_text().strip() for text in axes.texts]
    assert texts == ["1.200", "1.130", "1.000", "0.836", "0.020", "← off the scale"]


@pytest.mark.parametrize(
    ("delays", "rows"), [((3, 3.1, 7, 500), [3, 2]), ((3, 500), [1]), ((0, 0, 1), [3, 2])]
)
def test_the_trade_off_leaves_out_the_far_and_enlarges_the_leaders(delays, rows):
    figure = figures.trade_off(quantity(*delays), [quantity(0.1, 0.2, 0.3, 0.4)], {})
    assert [[y for _, y in markers(axes)] for axes in figure.axes] == [[*delays[:n]] for n in rows]


@pytest.mark.parametrize("curves", [{}, {"swept": {"a": 1, "b": None}}])
def test_no_axis_cuts_off_an_interval(curves):
    wide = quantity(0.5, 0.55, reach=0.4)
    axes = figures.trade_off(wide, [wide], curves).axes[0]
    for low, high in (
        axes.get_xlim(),
        axes.get_ylim(),
        figures.overview("ab", [wide]).axes[0].get_xlim(),
    ):
        assert low < 0.15 < 0.95 < high


def test_a_far_outlier_squashes_no_figure():
    results = compare(["nash", "max-weight", "fcfs"], "hub", 1)
    assert results.summary["coordinators"]["nash"]["weighted_delay"] > 100
    drawn = [figure_of(results, x) for x in ("comparison", "trade_off", "queues", "backlog")]
    overview, scatter, queues, backlog = (figure.axes[0] for figure in drawn)
    assert max(overview.get_xlim()[1], scatter.get_ylim()[1], queues.get_xlim()[1]) < 15
    assert backlog.get_ylim()[1] < 30
    assert all("nash" in figure.get_suptitle() for figure in drawn[1:])


def test_each_run_is_a_dot():
    results = compare({"mine": ["fcfs", "least-gap", "round-robin"]}, "hub", 2)
    (dots,) = (x for x in figure_of(results, "comparison").axes[0].lines if x.get_marker() == ".")
    assert dots.get_xdata() == pytest.approx(results.scores("mine", "weighted_delay").mean(axis=1))


def test_the_suites_picture_has_each_entrant_at_its_gini_and_score_with_their_intervals():
    entrants = {"long name " * 9 + "A": "fcfs", "some": {"hub": "fcfs"}}
    results = run_suite(entrants, tasks=["hub", "paper"], episodes=3)
    figure, found, name = figure_of(results, "trade_off"), results.summary, next(iter(entrants))
    labels = [text.get_text().strip() for text in figure.legends[0].texts]
    assert labels == ["least-gap", "long name lon… long name A"]
    axes = figure.axes[0]
    assert markers(axes)[1] == (found["metrics"][name]["gini"], found["scores"][name]["overall"])
    across, upright = (np.array(bar.get_segments()[0]) for bar in axes.collections[2:])
    assert across[:, 0] == pytest.approx(found["metrics_ci95"][name]["gini"])
    assert upright[:, 1] == pytest.approx(found["ci95"][name]["overall"])
