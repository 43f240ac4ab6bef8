"""What a release has promised, measured on whichever version is installed.

`python tests/support/released.py FOLDER` stores it; run that with the release's code.
"""

import dataclasses
import hashlib
import importlib
import inspect
import json
import math
import pickle
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd

import coordinators
import rrce_env
from rrce_env import NormalFormGame, PolymatrixGame, Queue, Runway, RunwayGame, Scenario

ID = "rrce_env:Runway-v0"
OURS = ("rrce_env", "coordinators", "rrce_eval", "rrce_train", "rrce_env.sb3")
LARGE = ("rush", "twin", "gaps", "metro", "random")
SCENARIOS = ("hub", "paper", "laguardia", "field", "wake", "late", *LARGE)
COORDINATORS = ("RRCE", "CE", "FCFS", "RoundRobin", "MaxWeight", "LeastGap")
DATA = Path(__file__).parents[1] / "data"
POLICIES = {"imitated": DATA / "v3" / "policy", "tuned": DATA / "v3" / "tuned"}
PLANNERS = {"plan": None, "plan-queue": "queue", "plan-aircraft": "aircraft", "plan-wait": "wait"}
FCFS = coordinators.FCFSCoordinator()


def scenario(name):
    if name == "late":
        return dataclasses.replace(Scenario.load("wake"), horizon=99, decide="late")
    if name == "random":
        return rrce_env.random_airport(7)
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
    for package in map(importlib.import_module, OURS):
        for name in package.__all__:
            value = getattr(package, name)
            found[f"{package.__name__}.{name}"] = parameters(value)
            ours = [c for c in getattr(value, "__mro__", ()) if c.__module__.startswith(OURS)]
            for member in sorted({key for c in ours for key in vars(c) if key[0] != "_"}):
                found[f"{package.__name__}.{name}.{member}"] = parameters(getattr(value, member))
    return found


def shown(env, steps=320):
    """The info's keys and all numbers of each step under seeded random actions, across episodes."""
    rng = np.random.default_rng(7)

    def listed(observation, info, *flags):
        keys = sorted(key for key in info if not key.endswith("game"))
        values = (observation, *flags, *(info[key] for key in keys))
        return sorted(info), np.concatenate([np.ravel(value) for value in values], dtype=np.float32)

    space = env.action_space
    counts = space.nvec if hasattr(space, "nvec") else space.high + 1
    yield listed(*env.reset(seed=3))
    for _ in range(steps):
        observation, reward, terminated, truncated, info = env.step(rng.integers(counts))
        yield listed(observation, info, reward, terminated, truncated)
        if isinstance(env, gym.Env) and (terminated or truncated):
            yield listed(*env.reset())


def random_play(env, steps=320):
    """A digest of all that an env shows."""
    digest = hashlib.sha256()
    for keys, numbers in shown(env, steps):
        digest.update(repr(keys).encode() + numbers.tobytes())
    return digest.hexdigest()[:16]


def scaled_play(env):
    """Weighted sums of the same, since the last bit of a logarithm depends on the processor."""
    numbers = np.concatenate([numbers for _, numbers in shown(env)])
    weighted = numbers * np.random.default_rng(7).uniform(0.5, 1.5, len(numbers))
    return [math.fsum(part) for part in np.array_split(weighted, 16)]


def episodes(name):
    def make(**options):
        return gym.make(ID, scenario=scenario(name), **options)

    found = {reward: random_play(make(reward=reward)) for reward in ("delay", "game", "fair")}
    found["batch"] = random_play(gym.make_vec(ID, 3, scenario=scenario(name)))
    found["wrapped"] = scaled_play(rrce_env.ScaledObservation(rrce_env.OneQueuePerRunway(make())))
    return found


def nash_advice(name):
    """In rounds that another coordinator plays, so that one other equilibrium changes no more."""
    env, nash = gym.make(ID, scenario=scenario(name)), coordinators.NashCoordinator()
    info, advice = env.reset(seed=5)[1], []
    for seed in range(30 if name in LARGE else 90):
        nash.reset(seed)
        advice.append(nash.recommend(info["game"]).tolist())
        # Nobody is served in most rounds, so that the queues compete.
        idle = env.action_space.nvec - 1
        info = env.step(idle if seed % 3 else FCFS.recommend(info["game"]))[4]
    return advice


def scores(name, coordinator):
    played = dataclasses.replace(scenario(name), horizon=40) if name in LARGE else scenario(name)
    if coordinator in PLANNERS:
        made = coordinators.PlanningCoordinator(played, PLANNERS[coordinator])
    elif coordinator in POLICIES:
        made = coordinators.LearnedCoordinator.load(POLICIES[coordinator])
    else:
        made = getattr(coordinators, f"{coordinator}Coordinator")(seed=0)
    metrics = coordinators.evaluate(made, gym.make(ID, scenario=played), 1, seed=5)
    return {key: value for key, value in metrics.items() if key not in ("ci95", "decision_ms")}


def entrants(name):
    return (*COORDINATORS, *PLANNERS, *(POLICIES if name in LARGE else ()))


def crowded_round(name, **options):
    env = gym.make(ID, scenario=scenario(name), **options)
    env.reset(seed=1)
    for _ in range(30):
        game = env.step(env.action_space.nvec - 1)[4]["game"]
    return game


def uneven_pairs():
    """Players with 2, 3 and 4 actions, named for one of them; some pairs cost nothing."""
    rng = np.random.default_rng(0)
    blocks = {(i, j): rng.random((2 + i, 2 + j)) for i, j in [(0, 1), (1, 0), (1, 2), (2, 1)]}
    own = [pd.Series([0.25, 0.125], ["left", "right"]), rng.random(3) - 1, rng.random(4)]
    return PolymatrixGame(blocks, action_costs=own)


def values():
    """What users pickle; each has been used, so that its cached parts are stored too."""
    game = crowded_round("field")
    pennies = NormalFormGame.from_payoffs([[[1, -1], [-1, 1]], [[-1, 1], [1, -1]]])
    pairs = PolymatrixGame(np.random.default_rng(0).random((3, 3, 2, 2)))
    games = {"round": game, "paper": RunwayGame.paper([3, 1], 1), "table": pennies, "pairs": pairs}
    games |= {"uneven": uneven_pairs(), "spaced": crowded_round("wake", ledger=True)}
    solutions = {
        "paper": coordinators.RRCECoordinator(coordinators.Minimax(), seed=0).solve(games["paper"]),
        "table": coordinators.NashCoordinator(seed=0).solve(pennies),
        "round": coordinators.RRCECoordinator(seed=0).solve(game),
        "pairs": coordinators.CECoordinator(seed=0).solve(pairs),
        "uneven": coordinators.CECoordinator(coordinators.MaxGini()).solve(games["uneven"]),
        "spaced": coordinators.PlanningCoordinator(scenario("wake")).solve(games["spaced"]),
    }
    scenarios = {name: scenario(name) for name in SCENARIOS}
    for used in (scenarios["field"], scenarios["laguardia"]):
        gym.make(ID, scenario=used)
    return {"scenarios": scenarios, "games": games, "solutions": solutions}


def attributes(game, solution):
    """What a game and its solution show, so that a pickle is held to the release's own answers."""
    players = range(game.n_players)
    numbers = {
        "cost_table": game.cost_table(),
        "legal_actions": np.concatenate([game.legal_actions(i) for i in players]),
        "threshold": game.threshold,
    }
    if isinstance(game, PolymatrixGame):
        numbers["action_costs"] = np.concatenate(game.action_costs)
        numbers["matrix"] = np.block([[game.matrix(i, j) for j in players] for i in players])
    if isinstance(game, RunwayGame):
        numbers |= {name: getattr(game, name) for name in ("observation", "backlog", "waits")}
    for name in ("weights", "joint", "costs", "objective", "incentive_gap", "lower_bound"):
        numbers[name] = getattr(solution, name)
    names = {"player_names": game.player_names, "action_names": sum(game.action_names, ())}
    return {name: np.ravel(value).tolist() for name, value in (numbers | names).items()}


def spec():
    env = gym.make("rrce_env:RunwayPaper-v0", queues=3, runways=1, reward="delay")
    return rrce_env.ScaledObservation(rrce_env.OneQueuePerRunway(env)).spec


def store(folder):
    made = values()
    pickled = pickle.dumps(made)
    record = {
        "interface": interface(),
        "episodes": {name: episodes(name) for name in SCENARIOS},
        "scores": {n: {c: scores(n, c) for c in entrants(n)} for n in SCENARIOS},
        "spec": {"json": spec().to_json(), "episodes": scaled_play(gym.make(spec()))},
        "nash": {name: nash_advice(name) for name in SCENARIOS},
        "attributes": {
            k: attributes(game, made["solutions"][k]) for k, game in made["games"].items()
        },
    }
    for part, content in record.items():
        lines = [f"{json.dumps(k)}: {json.dumps(v)}" for k, v in content.items()]
        (folder / f"{part}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    (folder / "values.pickle").write_bytes(pickled)


if __name__ == "__main__":
    store(Path(sys.argv[1]))
