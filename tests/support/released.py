"""What users store with a release: an env spec, and pickled scenarios, games and solutions.

`python tests/support/released.py FOLDER` stores them; run that with the release's code.
"""

import dataclasses
import hashlib
import json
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
LARGE = ("rush", "twin", "gaps", "metro", "random")
SCENARIOS = ("hub", "paper", "laguardia", "field", "wake", "late", *LARGE)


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


def shared_pairs():
    """A ring with one block for all, and a closed action."""
    ring = [(i, (i + step) % 4) for i in range(4) for step in (-1, 1)]
    own = np.random.default_rng(0).random((4, 3))
    own[2, 1] = np.inf
    return PolymatrixGame.from_pairs(ring, np.eye(3), own)


def games():
    field, wake = crowded_round("field"), crowded_round("wake", ledger=True)
    return {
        "round": field,
        "paper": RunwayGame.paper([3, 1], 1),
        "table": NormalFormGame.from_payoffs([[[1, -1], [-1, 1]], [[-1, 1], [1, -1]]]),
        "pairs": PolymatrixGame(np.random.default_rng(0).random((3, 3, 2, 2))),
        "uneven": uneven_pairs(),
        "spaced": wake,
        "shared": shared_pairs(),
        "priced": field.with_prices(np.random.default_rng(0).random((3, 3, 2))),
        "ahead": wake.ahead(),
    }


def values():
    """What users pickle; each has been used, so that its cached parts are stored too."""
    solvers = {
        "paper": coordinators.RRCECoordinator(coordinators.Minimax(), seed=0),
        "table": coordinators.NashCoordinator(seed=0),
        "pairs": coordinators.CECoordinator(seed=0),
        "uneven": coordinators.CECoordinator(coordinators.MaxGini()),
        "spaced": coordinators.PlanningCoordinator(scenario("wake")),
    }
    made, rrce = games(), coordinators.RRCECoordinator(seed=0)
    solutions = {name: solvers.get(name, rrce).solve(game) for name, game in made.items()}
    scenarios = {name: scenario(name) for name in SCENARIOS}
    for used in (scenarios["field"], scenarios["laguardia"]):
        gym.make(ID, scenario=used)
    return {"scenarios": scenarios, "games": made, "solutions": solutions}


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
        "spec": {"json": spec().to_json()},
        "attributes": {
            k: attributes(game, made["solutions"][k]) for k, game in made["games"].items()
        },
    }
    for part, content in record.items():
        lines = [f"{json.dumps(k)}: {json.dumps(v)}" for k, v in content.items()]
        (folder / f"{part}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    (folder / "values.pickle").write_bytes(pickled)
    (folder / "spec.pickle").write_bytes(pickle.dumps(spec()))


if __name__ == "__main__":
    store(Path(sys.argv[1]))
