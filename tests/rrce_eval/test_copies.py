"""Awkward but ordinary coordinators score as in a plain loop, wherever they are played."""

import json
import subprocess
import sys

import pytest

COORDINATORS = """
import dataclasses, enum, functools
import numpy as np

class Order(enum.Enum):
    LONGEST = 1
    SHORTEST = 2

@functools.cache
def sign(order):
    return -1 if order is Order.LONGEST else 1

def serve(game, direction):
    return game.action_for((direction * game.backlog).argsort(kind="stable")[:1])

class Cached:
    def __init__(self, order=Order.LONGEST):
        self.order = order

    def recommend(self, game):
        return serve(game, sign(self.order))

@dataclasses.dataclass(frozen=True)
class Settings:
    direction: int = -1

DEFAULT, UNSET, CHANGED_LATER, PLAYED = Settings(), object(), {"direction": 1}, []

@dataclasses.dataclass
class Compares:
    settings: Settings = DEFAULT
    extra: object = UNSET

    def recommend(self, game):
        is_plain = self.settings is DEFAULT and self.extra is UNSET
        return serve(game, -1 if is_plain and isinstance(self.settings, Settings) else 1)

class ReadsModule:
    def recommend(self, game):
        return serve(game, CHANGED_LATER["direction"])

class Remembers:
    def __init__(self, episodes=PLAYED):
        self.episodes = episodes

    def reset(self, seed=None):
        self.episodes.append(seed)

    def recommend(self, game):
        return serve(game, -1 if len(self.episodes) % 2 else 1)

class WarmsUp(Remembers):
    def recommend(self, game):
        return serve(game, -1 if len(self.episodes) > 3 else 1)

class Spooked:
    # It keeps nothing until it meets the fourth day's traffic, and is changed by that for good.

    def __init__(self, omen):
        self.omen, self.direction = omen, -1

    def recommend(self, game):
        if game.round == 19 and game.ledger.aircraft.tolist() == self.omen:
            self.direction = 1
        return serve(game, self.direction)

def closure(direction):
    @functools.lru_cache
    def chosen():
        return direction

    class Inner:
        def recommend(self, game):
            return serve(game, chosen())

    return Inner

def entrants(omen):
    CHANGED_LATER["direction"] = -1
    PLAYED.clear()
    return {
        "cached": Cached(), "class": Cached, "dataclass": Compares(), "module": ReadsModule(),
        "module state": Remembers, "object state": Remembers([]), "closure": closure(-1),
        "late": WarmsUp([]), "late module": functools.partial(WarmsUp, []),
        "lambda": lambda: Cached(Order.SHORTEST), "spooked": Spooked(omen),
    }
"""
PROGRAM = """
import json
import gymnasium as gym
from rrce_env import Queue, Scenario
from rrce_eval import compare, evaluate

field = Scenario([Queue("a", 0.5), Queue("b", 0.4)], horizon=20)
env = gym.make("rrce_env:Runway-v0", scenario=field, reward="delay")

def fourth_days_aircraft():
    _, info = env.reset(seed=0, options={"episode": 3})
    for _ in range(19):
        info = env.step([1, 1])[4]
    return info["game"].ledger.aircraft.tolist()

OMEN = fourth_days_aircraft()

def made(entrant):
    return entrant() if callable(entrant) else entrant

def plain_loop(coordinator):
    total = 0
    for episode in range(7):
        _, info = env.reset(seed=None if episode else 0)
        getattr(coordinator, "reset", int)()
        for _ in range(20):
            _, reward, _, _, info = env.step(coordinator.recommend(info["game"]))
            total -= reward
    return total / 7 / 20 / 2

found = {
    "loop": {name: plain_loop(made(x)) for name, x in entrants(OMEN).items()},
    "evaluate": {
        name: evaluate(made(x), env, 7, 0)["average_cost"] for name, x in entrants(OMEN).items()
    },
}
for way, options in {"one": {}, "two": {"jobs": 2}, "limit": {"timeout": 60, "jobs": 2}}.items():
    summary = compare(entrants(OMEN), field, 7, 0, **options).summary
    found[way] = {name: means["average_cost"] for name, means in summary["coordinators"].items()}
    found[way] |= summary["failed"]
print(json.dumps(found))
"""
BY_PATH = """
import importlib.util, sys
spec = importlib.util.spec_from_file_location("hidden", "elsewhere/awkward.py")
sys.modules["hidden"] = module = importlib.util.module_from_spec(spec)
spec.loader.exec_module(module)
entrants = module.entrants
"""


@pytest.mark.parametrize(
    "start",
    ["from awkward import entrants", COORDINATORS, BY_PATH],
    ids=["imported", "main", "loaded by path"],
)
def test_all_ways_equal_a_plain_loop(tmp_path, start):
    (tmp_path / "elsewhere").mkdir()
    for folder in (tmp_path, tmp_path / "elsewhere"):
        (folder / "awkward.py").write_text(COORDINATORS)
    (tmp_path / "script.py").write_text(start + PROGRAM)
    found = json.loads(subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path))
    expected = found.pop("loop")
    assert expected["cached"] < expected["object state"] < expected["lambda"]
    assert expected["cached"] < expected["spooked"] < expected["lambda"]
    for way, scores in found.items():
        assert scores == pytest.approx(expected), way


COUNTER = """
days = 0

def new_day():
    global days
    days += 1
"""
FAR = """
class Counts:
    days = 0

    def reset(self, seed=None):
        Counts.days += 1

    def recommend(self, game):
        return game.action_for([int(Counts.days > 4)])
"""
STATE_OUTSIDE = """
import functools, json, sys
sys.path.append("../elsewhere")
import counter, far
from rrce_env import Queue, Scenario
from rrce_eval import compare

def serve(game, is_late):
    return game.action_for([int(is_late)])

class InModule:
    def recommend(self, game):
        if not game.round:
            counter.new_day()
        return serve(game, counter.days > 4)

class InLateImport:
    def recommend(self, game):
        import late
        if not game.round:
            late.new_day()
        return serve(game, late.days > 4)

@functools.cache
def kept(key):
    return []

class InCache:
    def recommend(self, game):
        if not game.round:
            kept("days").append(0)
        return serve(game, len(kept("days")) > 4)

class Stateless:
    def recommend(self, game):
        import late
        return serve(game, counter.days < 0 or late.days < 0 or len(kept(game.round)))

field = Scenario([Queue("a", 0.5), Queue("b", 0.2)], horizon=20)
entrants = {x.__name__: x() for x in (Stateless, InModule, InLateImport, InCache, far.Counts)}
results = compare(entrants, field, 8, 0, **json.loads(sys.argv[1]))
print(json.dumps({x: results.scores(x, "mean_delay")[0].tolist() for x in entrants}))
"""


def test_state_outside_a_coordinator_gives_the_scores_of_a_plain_loop(tmp_path):
    files = {"counter": COUNTER, "late": COUNTER, "script": STATE_OUTSIDE, "../elsewhere/far": FAR}
    for folder in ("here", "elsewhere"):
        (tmp_path / folder).mkdir()
    for name, text in files.items():
        (tmp_path / "here" / f"{name}.py").write_text(text)

    def played(**options):
        command = [sys.executable, "script.py", json.dumps(options)]
        done = subprocess.run(command, cwd=tmp_path / "here", capture_output=True, check=True)
        return json.loads(done.stdout), done.stderr.decode()

    expected, _ = played()
    first = expected.pop("Stateless")
    for scores in expected.values():
        assert [a == b for a, b in zip(scores, first, strict=True)] == [True] * 4 + [False] * 4
    for options in ({"timeout": 60}, {"jobs": 2}):
        found, notes = played(**options)
        assert found == expected | {"Stateless": first}
    assert notes.count("played in this process") == 4
    assert "Stateless is played" not in notes
