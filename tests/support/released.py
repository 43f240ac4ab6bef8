"""What a release has promised, measured on whichever version is installed.

`python tests/support/released.py FOLDER` stores it; run that on the release's own commit.
"""

import hashlib
import inspect
import json
import pickle
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import coordinators
import rrce_env
from rrce_env import NormalFormGame, PolymatrixGame, Queue, Runway, RunwayGame, Scenario

ID = "rrce_env:Runway-v0"
OURS = ("rrce_env", "coordinators")
SCENARIOS = ("hub", "paper", "laguardia", "field")
COORDINATORS = ("RRCE", "CE", "Nash", "FCFS", "RoundRobin", "MaxWeight")


def scenario(name):
    if name != "field":
        return Scenario.load(name)
    queues = [
        Queue("in", np.linspace(0.2, 1.4, 24), weight=2, kind="arrival", runways=["north"]),
        Queue("out", 1.1, kind="departure"),
        Queue("cargo", 0.4),
    ]
    return Scenario(queues, [Runway("north"), Runway("south", [(24, 47)])], capacity=2, horizon=99)


def parameters(function):
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in listed
    ]


def interface():
    """Each public name and member, with its parameters if it can be called."""
    found = {}
    for package in (rrce_env, coordinators):
        for name in package.__all__:
            value = getattr(package, name)
            found[f"{package.__name__}.{name}"] = parameters(value)
            ours = [c for c in getattr(value, "__mro__", ()) if c.__module__.startswith(OURS)]
            for member in sorted({key for c in ours for key in vars(c) if key[0] != "_"}):
                found[f"{package.__name__}.{name}.{member}"] = parameters(getattr(value, member))
    return found


def random_play(env, steps=320):
    """A digest of all that an env shows under seeded random actions, across episodes."""
    digest, rng = hashlib.sha256(), np.random.default_rng(7)

    def note(observation, info, *flags):
        keys = sorted(key for key in info if not key.endswith("game"))
        digest.update(repr(sorted(info)).encode())
        for value in (observation, *flags, *(info[key] for key in keys)):
            digest.update(np.asarray(value, dtype=np.float32).tobytes())

    space = env.action_space
    counts = space.nvec if hasattr(space, "nvec") else space.high + 1
    note(*env.reset(seed=3))
    for _ in range(steps):
        observation, reward, terminated, truncated, info = env.step(rng.integers(counts))
        note(observation, info, reward, terminated, truncated)
        if isinstance(env, gym.Env) and (terminated or truncated):
            note(*env.reset())
    return digest.hexdigest()[:16]


def episodes(name):
    def make(**options):
        return gym.make(ID, scenario=scenario(name), **options)

    found = {reward: random_play(make(reward=reward)) for reward in ("delay", "game", "fair")}
    found["batch"] = random_play(gym.make_vec(ID, 3, scenario=scenario(name)))
    found["wrapped"] = random_play(rrce_env.ScaledObservation(rrce_env.OneQueuePerRunway(make())))
    return found


def scores(name, coordinator):
    made = getattr(coordinators, f"{coordinator}Coordinator")(seed=0)
    metrics = coordinators.evaluate(made, gym.make(ID, scenario=scenario(name)), 1, seed=5)
    return {key: value for key, value in metrics.items() if key not in ("ci95", "decision_ms")}


def values():
    """What users pickle; each has been used, so that its cached parts are stored too."""
    env = gym.make(ID, scenario=scenario("field"))
    env.reset(seed=1)
    for _ in range(30):
        game = env.step(np.full(3, 3))[4]["game"]
    pennies = NormalFormGame.from_payoffs([[[1, -1], [-1, 1]], [[-1, 1], [1, -1]]])
    pairs = PolymatrixGame(np.random.default_rng(0).random((3, 3, 2, 2)))
    games = {"round": game, "paper": RunwayGame.paper([3, 1], 1), "table": pennies, "pairs": pairs}
    solutions = {
        "paper": coordinators.RRCECoordinator(coordinators.Minimax(), seed=0).solve(games["paper"]),
        "table": coordinators.NashCoordinator(seed=0).solve(pennies),
        "round": coordinators.RRCECoordinator(seed=0).solve(game),
        "pairs": coordinators.CECoordinator(seed=0).solve(pairs),
    }
    scenarios = {name: scenario(name) for name in SCENARIOS}
    for used in (scenarios["field"], scenarios["laguardia"]):
        gym.make(ID, scenario=used)
    return {"scenarios": scenarios, "games": games, "solutions": solutions}


def spec():
    env = gym.make("rrce_env:RunwayPaper-v0", queues=3, runways=1, reward="delay")
    return rrce_env.ScaledObservation(rrce_env.OneQueuePerRunway(env)).spec


def store(folder):
    record = {
        "interface": interface(),
        "episodes": {name: episodes(name) for name in SCENARIOS},
        "scores": {n: {c: scores(n, c) for c in COORDINATORS} for n in SCENARIOS},
        "spec": {"json": spec().to_json(), "episodes": random_play(gym.make(spec()))},
    }
    for part, content in record.items():
        lines = [f"{json.dumps(k)}: {json.dumps(v)}" for k, v in content.items()]
        (folder / f"{part}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    (folder / "values.pickle").write_bytes(pickle.dumps(values()))


if __name__ == "__main__":
    store(Path(sys.argv[1]))
