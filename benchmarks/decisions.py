"""How quickly RRCE and the planners decide, beside the previous release on the same rounds."""

import time
from collections.abc import Callable

import gymnasium as gym

import coordinators
from rrce_env import Scenario, random_airport

from .previous import RELEASE, in_new_process
from .report import duration, table, times

_BATCH, _DAYS = 256, 50
_AIRPORTS = ("hub", "twin", 1001, 1003)


def _scenario(airport: str | int) -> Scenario:
    return Scenario.load(airport) if isinstance(airport, str) else random_airport(airport)


def _seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def per_round(airport: str | int, is_batched: bool) -> float:
    """Return the seconds per row of RRCE on the games ahead, in days that a rule plays."""
    envs = gym.make_vec("rrce_env:Runway-v0", _BATCH, scenario=_scenario(airport))
    rule = coordinators.as_policy(coordinators.LeastGapCoordinator(), envs)
    rrce = coordinators.RRCECoordinator(coordinators.Utilitarian(), seed=0)
    (observations, info), spent = envs.reset(seed=0), []
    for _ in range(80):
        observations, *_, info = envs.step(rule.predict(observations)[0])
    # The first round compiles, or fills the cache.
    while sum(spent[1:]) < 1 and len(spent) < 100:
        observations, *_, info = envs.step(rule.predict(observations)[0])
        if is_batched:
            spent.append(_seconds(lambda: rrce.recommend(envs.unwrapped.rounds.ahead())))
        else:
            games = info["game"]
            spent.append(_seconds(lambda x=games: [rrce.recommend(game.ahead()) for game in x]))
    return sum(spent[1:]) / len(spent[1:]) / _BATCH


def per_game(airport: str) -> float:
    """Return the seconds that `plan-aircraft` takes for one game of a single env."""
    env = gym.make("rrce_env:Runway-v0", scenario=airport)
    planner, games = coordinators.PlanningCoordinator(airport, "aircraft"), []
    game = env.reset(seed=0)[1]["game"]
    for _ in range(280):
        games.append(game)
        game = env.step(planner.recommend(game))[4]["game"]
    return min(_seconds(lambda: list(map(planner.recommend, games))) for _ in range(3)) / len(games)


def making() -> float:
    return _seconds(lambda: coordinators.PlanningCoordinator("hub"))


def suite(days: int) -> float:
    """Return the seconds in which `rrce-ahead` plays 50 days of each task, from playing `days`."""
    from coordinators.registry import make_coordinator
    from rrce_eval import SUITE, evaluate

    total = 0.0
    for task in map(Scenario.load, SUITE):
        env, ahead = (
            gym.make("rrce_env:Runway-v0", scenario=task),
            make_coordinator(task, "rrce-ahead"),
        )
        ahead.recommend(env.reset(seed=0, options={"backlog": [1] * len(task.queues)})[1]["game"])
        total += _seconds(lambda e=env, a=ahead: evaluate(a, e, days, seed=0))
    return total * _DAYS / days


def measured(is_today: bool) -> list[float]:
    batches = [per_round(airport, is_today) for airport in _AIRPORTS]
    return [*batches, per_game("hub"), per_game("twin"), making(), suite(_DAYS if is_today else 1)]


def run(write: bool) -> str:
    names = [f"`{x}`" if isinstance(x, str) else f"`random_airport({x})`" for x in _AIRPORTS]
    labels = [f"A row of `recommend(rounds.ahead())` on {name}" for name in names]
    labels += ["`plan-aircraft` for one game of `hub`", "… of `twin`", "Making `plan` for `hub`"]
    labels.append(f"`rrce-ahead` on {_DAYS} days of each task of the suite")
    now, before = in_new_process(measured, True), in_new_process(measured, False, previous=True)
    rows = [
        [label, duration(new), duration(old), times(old / new)]
        for label, new, old in zip(labels, now, before, strict=True)
    ]
    return table(["Work", "Time", f"At `{RELEASE}`", "Speed-up"], rows)
