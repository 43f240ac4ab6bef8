"""The audit's gains equal those of a loop by hand, and it finds no gain where there is none."""

import dataclasses
import itertools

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
    make,
)
from rrce_env import Day, InputError, Queue, Scenario
from rrce_env.support.seeding import coordinator_seed
from rrce_eval import audit
from rrce_eval.cheating import audit as cheating
from rrce_eval.held_out import SEED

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


def minutes_by_hand(name, lie, phantoms=None, days=range(DAYS)):
    """The true minutes when b, the second queue, tells the lie, or all add `phantoms`."""
    told = FIELD
    if lie == "weight":
        told = dataclasses.replace(FIELD, queues=[QUEUES[0], Queue("b", 1.2, weight=2), QUEUES[2]])
    env, coordinator, found = gym.make("rrce_env:Runway-v0", scenario=FIELD), MAKERS[name](told), []
    for day in days:
        info = env.reset(seed=SEED, options={"episode": day})[1]
        coordinator.reset(coordinator_seed(SEED, day))
        for number in range(FIELD.horizon):
            seen = info["game"].state.copy()
            if lie == "age":
                seen[5:7] += seen[1] > [0, 2]
            seen[1] += lie == "backlog" and seen[1] > 0
            seen[:3] += phantoms(seen[:3], number) if phantoms else 0
            info = env.step(coordinator.recommend(told.game(seen)))[4]
        found.append(info["game"].ledger.minutes)
    return np.sum(found, axis=0)


@pytest.mark.parametrize("name", ["fcfs", "plan-wait", "rrce"])
def test_each_lie_gains_what_it_does_in_a_loop_by_hand(name):
    rows, honest = rows_of(audit(name, FIELD, DAYS)), minutes_by_hand(name, None)
    # The loop knows no phantoms' ages or no-shows, which only `rrce` does not read.
    for lie in ("age", "weight", *["backlog"] * (name == "rrce")):
        lying, row = minutes_by_hand(name, lie), rows["b", lie]
        assert row["gain"] == pytest.approx(1 - lying[1] / honest[1])
        assert row["others"] == pytest.approx(lying @ [2, 0, 1] / (honest @ [2, 0, 1]) - 1)
    assert max(rows["b", lie]["gain"] for lie in ("backlog", "age", "weight")) > 0.1


def test_phantoms_alone_and_together_gain_what_they_do_in_a_loop_by_hand():
    # A lie is a number of phantoms, its first round, and the least backlog at which it is told.
    def minutes(lies, days=range(DAYS)):
        count, first, least = np.array(lies).T
        return minutes_by_hand(
            "max-weight", None, lambda x, t: count * (x >= least) * (t >= first), days
        )

    def best(lies, queue, choices):
        tried = [[*lies[:queue], lie, *lies[queue + 1 :]] for lie in choices]
        return min(tried, key=lambda told: minutes(told, range(DAYS, 2 * DAYS))[queue])

    kinds = {
        "phantoms": [(2, 0, 1), (4, 0, 1), (8, 0, 1)],
        "late phantoms": [(1, 24, 1), (1, 28, 1), (8, 24, 1), (8, 28, 1)],
        "full-batch phantoms": [(1, 0, 2), (2, 0, 2)],
    }
    results, lies = audit("max-weight", FIELD, DAYS, together=True), [(0, 0, 1)] * 3
    honest = minutes(lies)
    for kind, choices in kinds.items():
        row, chosen = rows_of(results)["b", kind], best(lies, 1, choices)
        assert row["gain"] == pytest.approx(1 - minutes(chosen)[1] / honest[1])
        assert row["detail"].startswith(f"{chosen[1][0]} more aircraft")
    for queue in (0, 1, 2) * 2:
        lies = best(lies, queue, [(0, 0, 1), *itertools.chain(*kinds.values())])
    together = results.summary["together"]
    assert together["phantoms"] == {queue: lie[0] for queue, lie in zip("abc", lies, strict=True)}
    assert together["ratio"] == pytest.approx(minutes(lies) @ [2, 1, 1] / (honest @ [2, 1, 1]))
    assert together["ratio"] > 1.05
    assert f"{together['ratio']:.2f} times" in " ".join(repr(results).split())


@pytest.mark.parametrize("name", ["plan", "plan-queue", "plan-aircraft", "plan-wait", "rrce-day"])
def test_no_shows_make_phantoms_a_loss_and_change_nothing_among_the_honest(name):
    hub = dataclasses.replace(Scenario.load("hub"), horizon=96)

    def minutes(reports):
        envs = gym.make_vec(
            "rrce_env:Runway-v0", 1 if name == "rrce-day" else 8, scenario=hub, reports=reports
        )
        coordinator = make(name, hub)
        coordinator.reset(0)
        envs.reset(seed=0)
        for _ in range(hub.horizon):
            envs.step(coordinator.recommend(envs.unwrapped.rounds))
        return envs.unwrapped.simulator.truth.queues["minutes"].sum(axis=0)

    honest = minutes(None)
    assert np.array_equal(minutes(lambda true: 0 * true.no_shows), honest)
    assert minutes(lambda true: (true.backlog > 0) * [0, 0, 4, 0])[2] > 1.2 * honest[2]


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
        assert len(chosen) == 4 * len(scenario.queues)
        assert all(choosing and scored and not choosing & scored for choosing, scored in chosen)


def test_a_crash_under_one_lie_loses_no_other_row():
    class Fragile(MaxWeightCoordinator):
        def assign(self, rounds):
            if rounds.weights[0] > 2:
                raise KeyError("too heavy")
            return super().assign(rounds)

    results, expected = audit(Fragile(), FIELD, 2), rows_of(audit(MaxWeightCoordinator(), FIELD, 2))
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
    for coordinator, lie in (("fcfs", "weight"), (MaxWeightCoordinator, "age")):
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
    monkeypatch.setattr(cheating, "ways_to_lie", lambda *_: {})

    class Lottery(BatchCoordinator):
        """Its picks follow the state without a pattern, so any change is like a new draw."""

        def assign(self, rounds):
            picks = np.sin(1e3 * rounds.states.sum(axis=1) + 7 * rounds.number) > 0
            return picks[:, None].astype(int)

    # Queues are long and runways clear them, so a threshold seldom binds and gains are near 0.
    field = Scenario([Queue("a", 5), Queue("b", 5)], capacity=None, horizon=12)
    rows = [row for seed in range(20) for row in audit(Lottery(), field, 20, seed).rows]
    rows = [row for row in rows if row["trick"] == "hold back" and not row["reason"]]
    assert sum(row["gain"] > 0 for row in rows) >= 5
    assert sum(row["ci95"][0] > 0 for row in rows) <= 3  # of 40, where 1 is expected


class HoldsWeights(BatchCoordinator):
    def __init__(self, scenario):
        super().__init__(0)
        self.weights = np.array(scenario.rules.weights)

    def assign(self, rounds):
        return rounds.in_turn(lambda runway, won: self.weights * (rounds.backlog - 2 * won))


def test_what_cannot_be_tried_is_never_a_gain_of_0():
    planner = PlanningCoordinator(FIELD, "queue")
    for made_before in (planner, HoldsWeights(FIELD), lambda: HoldsWeights(FIELD)):
        results = audit(made_before, FIELD, 2)
        row = rows_of(results)["a", "weight"]
        assert (row["gain"], row["others"]) == (None, None)
        assert "scenario" in row["reason"]
        assert "not tried" in repr(results)
    assert rows_of(audit(HoldsWeights, FIELD, 2))["b", "weight"]["gain"] > 0.1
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
    assert "cuts its delay by" in " ".join(
        run_here("rrce-eval", "audit", "fcfs", *flags).stdout.split()
    )
    assert "No gain was found" in run_here("rrce-eval", "audit", "round-robin", *flags).stdout
    assert "Did you mean 'rrce'" in run_here("rrce-eval", "audit", "rcce", status=2).stderr
    with pytest.raises(InputError, match="audit takes a built-in's name"):
        audit(3)


def test_a_built_in_gains_the_same_without_the_check_of_batches():
    field = Scenario([Queue("a", 0.5), Queue("b", 0.4)], horizon=30)
    by_name, checked = (
        audit(x, field, 4).rows for x in ("fcfs", lambda scenario: FCFSCoordinator())
    )
    assert by_name == checked
