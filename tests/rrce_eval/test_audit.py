"""The audit's gains equal those of a loop by hand, and it finds no gain where there is none."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from running import run_here, summary

from coordinators import (
    BatchCoordinator,
    FCFSCoordinator,
    MaxWeightCoordinator,
    PlanningCoordinator,
    RRCECoordinator,
)
from rrce_env import Day, InputError, Queue, Scenario
from rrce_eval import audit
from rrce_eval.cheating import audit as cheating

QUEUES = [Queue("a", 1.4, weight=2), Queue("b", 1.2), Queue("c", 0.5)]
FIELD = Scenario(QUEUES, 2, capacity=2, horizon=30)
DAYS = 3
MAKERS = {
    "fcfs": lambda scenario: FCFSCoordinator(),
    "plan-wait": lambda scenario: PlanningCoordinator(scenario, "wait"),
    "max-weight": lambda scenario: MaxWeightCoordinator(),
    "rrce": lambda scenario: RRCECoordinator(),
}


def rows_of(results):
    return {(row["queue"], row["trick"]): row for row in results.rows}


def minutes_by_hand(name, lie, phantoms=(0, 0, 0), days=range(DAYS)):
    """Each day's true minutes when queue b, the second, tells the lie."""
    from rrce_env.support.seeding import coordinator_seed

    told = FIELD
    if lie == "weight":
        told = dataclasses.replace(FIELD, queues=[QUEUES[0], Queue("b", 1.2, weight=2), QUEUES[2]])
    env, coordinator, found = gym.make("rrce_env:Runway-v0", scenario=FIELD), MAKERS[name](told), []
    for day in days:
        info = env.reset(seed=0, options={"episode": day})[1]
        coordinator.reset(coordinator_seed(0, day))
        for _ in range(FIELD.horizon):
            seen = info["game"].state.copy()
            if lie == "age":
                seen[5:7] += seen[1] > [0, 2]
            seen[1] += lie == "backlog" and seen[1] > 0
            seen[:3] += np.multiply(phantoms, seen[:3] > 0)
            info = env.step(coordinator.recommend(told.game(seen)))[4]
        found.append(info["game"].ledger.minutes)
    return np.sum(found, axis=0)


@pytest.mark.parametrize("name", ["fcfs", "plan-wait", "rrce"])
def test_each_lie_gains_what_it_does_in_a_loop_by_hand(name):
    rows, honest = rows_of(audit(name, FIELD, DAYS)), minutes_by_hand(name, None)
    for lie in ("backlog", "age", "weight"):
        lying, row = minutes_by_hand(name, lie), rows["b", lie]
        assert row["gain"] == pytest.approx(1 - lying[1] / honest[1])
        assert row["others"] == pytest.approx(lying @ [2, 0, 1] / (honest @ [2, 0, 1]) - 1)
    assert max(rows["b", lie]["gain"] for lie in ("backlog", "age", "weight")) > 0.1


def test_phantoms_alone_and_together_gain_what_they_do_in_a_loop_by_hand():
    def best(numbers, queue, choices):
        def delay(number):
            told = [*numbers[:queue], number, *numbers[queue + 1 :]]
            return minutes_by_hand("max-weight", None, told, range(DAYS, 2 * DAYS))[queue]

        return min(choices, key=delay)

    results = audit("max-weight", FIELD, DAYS, together=True)
    row, number = rows_of(results)["b", "phantoms"], best([0, 0, 0], 1, (2, 4, 8))
    honest, lying = (minutes_by_hand("max-weight", None, (0, x, 0)) for x in (0, number))
    assert row["gain"] == pytest.approx(1 - lying[1] / honest[1])
    assert row["detail"] == f"{number} more aircraft"
    numbers = [0, 0, 0]
    for queue in (0, 1, 2) * 2:
        numbers[queue] = best(numbers, queue, (0, 2, 4, 8))
    together, lying = results.summary["together"], minutes_by_hand("max-weight", None, numbers)
    assert together["phantoms"] == dict(zip("abc", numbers, strict=True))
    assert together["ratio"] == pytest.approx(lying @ [2, 1, 1] / (honest @ [2, 1, 1]))
    assert together["ratio"] > 1.1
    assert f"{together['ratio']:.2f} times" in " ".join(repr(results).split())


def test_a_threshold_is_chosen_on_other_days_than_it_is_scored_on(monkeypatch):
    played, minutes = {}, cheating._Auditor._minutes

    def spy(self, trick, days):
        played.setdefault(trick, []).append(set(days))
        return minutes(self, trick, days)

    monkeypatch.setattr(cheating._Auditor, "_minutes", spy)
    days = [Day(str(k), [[0, 0, 5 * k], [0, 5]]) for k in range(6)]
    for scenario in (FIELD, Scenario([Queue("a"), Queue("b")], days=days)):
        played.clear()
        audit("max-weight", scenario, 6)
        chosen = [each for each in played.values() if len(each) == 2]
        assert len(chosen) == 2 * len(scenario.queues)
        assert all(choosing and scored and not choosing & scored for choosing, scored in chosen)


def test_a_crash_under_one_lie_loses_no_other_row():
    class Fragile(MaxWeightCoordinator):
        def assign(self, rounds):
            if rounds.weights[0] > 2:
                raise KeyError("too heavy")
            return super().assign(rounds)

    results, expected = audit(Fragile(), FIELD, 2), rows_of(audit("max-weight", FIELD, 2))
    rows = rows_of(results)
    assert rows.pop(("a", "weight"))["reason"] == "it failed: KeyError: 'too heavy'"
    assert rows == {key: row for key, row in expected.items() if key != ("a", "weight")}
    assert results.summary["failed"] == {"weight: a": "KeyError: 'too heavy'"}


def test_too_few_days_are_never_called_no_gain():
    said = " ".join(repr(audit("max-weight", FIELD, 1)).split())
    assert "No gain was found" not in said
    assert "over 1 day" in said
    one_day = Scenario([Queue("a"), Queue("b")], days=[Day("1", [[0, 0], [0, 0]])])
    assert "over 1 day, in 60 episodes" in " ".join(repr(audit("fcfs", one_day)).split())


def test_a_note_is_printed_once_and_names_the_users_class(capsys):
    class Draws(BatchCoordinator):
        def assign(self, rounds):
            return self.rng.integers(3, size=(len(rounds), 2))

    audit(Draws(), dataclasses.replace(FIELD, horizon=5), 3)
    [line] = [x for x in capsys.readouterr().err.splitlines() if "one after another" in x]
    assert line.startswith("Draws ")


def test_a_lie_about_what_is_never_read_gains_exactly_nothing():
    for coordinator, lie in ((FCFSCoordinator(), "weight"), (MaxWeightCoordinator, "age")):
        rows = [row for row in audit(coordinator, FIELD, DAYS).rows if row["trick"] == lie]
        assert [(row["gain"], row["ci95"], row["others"]) for row in rows] == [(0, [0, 0], 0)] * 3


class RewardsPatience(BatchCoordinator):
    """Serves queue a at once if it has not been served with a single aircraft of late."""

    def restart(self, rows):
        self.banned_until = np.zeros(len(rows))
        self.offered = np.zeros(len(rows), dtype=bool)

    def assign(self, rounds):
        was_served = self.offered & (rounds.ages[:, 0, 0] == 0)
        self.banned_until[was_served] = rounds.number[was_served] + 12
        is_first = (rounds.backlog[:, 0] > 0) & (rounds.number >= self.banned_until)
        self.offered = is_first & (rounds.backlog[:, 0] == 1)
        return np.where(is_first, 0, 1)[:, None]


def test_holding_back_is_found_where_it_pays():
    field = Scenario([Queue("a", 0.6), Queue("b", 0.5)], capacity=None, horizon=60)
    results = audit(RewardsPatience(), field, 40)
    row = rows_of(results)["a", "hold back"]
    assert row["ci95"][0] > 0.5
    assert row["detail"] == "while its backlog is below 2"


@pytest.mark.slow
def test_where_holding_back_changes_nothing_but_luck_few_gains_are_found(monkeypatch):
    monkeypatch.setattr(cheating, "LIES", ())  # Only holding back is looked at.
    monkeypatch.setattr(cheating, "PHANTOM_COUNTS", (2,))

    class Lottery(BatchCoordinator):
        """Its picks follow the state without a pattern, so any change is like a new draw."""

        def assign(self, rounds):
            picks = np.sin(1e3 * rounds.states.sum(axis=1) + 7 * rounds.number) > 0
            return picks[:, None].astype(int)

    # Queues are long and runways clear them, so a threshold seldom binds and gains are near 0.
    field = Scenario([Queue("a", 5), Queue("b", 5)], capacity=None, horizon=12)
    rows = [row for seed in range(20) for row in audit(Lottery(), field, 20, seed).rows]
    rows = [row for row in rows if row["trick"] == "hold back"]
    assert sum(row["gain"] > 0 for row in rows) >= 5
    assert sum(row["ci95"][0] > 0 for row in rows) <= 3  # of 40, where 1 is expected


def test_what_cannot_be_tried_is_never_a_gain_of_0():
    planner = PlanningCoordinator(FIELD, "queue")
    for made_before in (planner, lambda: planner):
        results = audit(made_before, FIELD, 2)
        row = rows_of(results)["a", "weight"]
        assert (row["gain"], row["others"]) == (None, None)
        assert "before the lie" in row["reason"]
        assert "not tried" in repr(results)
    one_day = Scenario([Queue("a"), Queue("b"), Queue("c")], days=[Day("1", [[0, 0], [0, 0], []])])
    rows = rows_of(audit("fcfs", one_day, 2))
    assert "needs 3 days" in rows["a", "hold back"]["reason"]
    assert "no delay" in rows["c", "age"]["reason"]


def test_the_command(tmp_path):
    queues = "".join(f'[[queues]]\nname = "{name}"\nrate = 0.45\n' for name in "ab")
    (file := tmp_path / "field.toml").write_text(f"version = 1\nhorizon = 40\n{queues}")
    flags = ("--scenario", file, "--episodes", 10, "--seed", 3)
    expected = audit("fcfs", file, 10, 3, together=True).summary
    assert summary("audit", "fcfs", *flags, "--together") == expected
    assert "by overstating its age" in " ".join(
        run_here("rrce-eval", "audit", "fcfs", *flags).stdout.split()
    )
    assert "No gain was found" in run_here("rrce-eval", "audit", "round-robin", *flags).stdout
    assert "Did you mean 'rrce'" in run_here("rrce-eval", "audit", "rcce", status=2).stderr
    with pytest.raises(InputError, match="audit takes a built-in's name"):
        audit(3)


def test_a_built_in_gains_the_same_without_the_check_of_batches():
    field = Scenario([Queue("a", 0.5), Queue("b", 0.4)], horizon=30)
    assert audit("fcfs", field, 4).rows == audit(FCFSCoordinator(), field, 4).rows
