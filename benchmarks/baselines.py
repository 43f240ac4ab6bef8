"""Training the suite's learned baselines, in `runs/suite`. A finished one is not trained again.

`python -m benchmarks.baselines` follows the recipes of the weights that ship, in about two hours.
"""

import dataclasses
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from coordinators.learning.policy_folder import load_policy, save_policy
from coordinators.learning.shipped import NAMES, RUNS, folder_of
from rrce_env import Scenario
from rrce_eval import SUITE
from rrce_train import imitate, train_ppo

FOLDER = Path("runs/suite")
CALLS = {
    "ppo": "`train_ppo(task)`",
    "imitated": "`imitate()`",
    "tuned": "`train_ppo(task, start=imitated)`",
    "tuned-aircraft": 'the same, with `fairness="aircraft"`',
}
_MILLION_STEPS = {
    "tuned": {"hub": 0.4, "wake": 3.2, "rush": 3.2, "twin": 3.2, "gaps": 3.0, "metro": 0.4},
    "tuned-aircraft": {"hub": 1, "wake": 3, "rush": 3, "twin": 1.4, "gaps": 3, "metro": 0.4},
}


def runs_of(method: str) -> list[tuple[str, int]]:
    tasks = SUITE[:1] if method == "imitated" else SUITE
    return [(task, seed) for task in tasks for seed in range(RUNS)]


def trained(method: str, task: str, seed: int) -> Path:
    return folder_of(FOLDER / "policies", method, task, seed)


def train(method: str, task: str, seed: int) -> None:
    """Train one policy unless it is finished."""
    out = trained(method, task, seed)
    if not (record := out / ".finished").exists():
        common = {"seed": seed, "out": out, "resume": True}
        if method == "imitated":
            imitate("plan", **common)
        elif method == "ppo":
            train_ppo(task, **common, checkpoints=1, eval_episodes=1)
        else:
            fairness = None if method == "tuned" else "aircraft"
            # Without separation, the order of the runways gains nothing and triples the time.
            any_order = bool(Scenario.load(task).separation)
            options = {"any_order": any_order, "checkpoints": 1, "eval_episodes": 2}
            if any_order or fairness:
                options |= {"learning_rate": 3e-3, "batch_size": 1024}
            if fairness and not any_order:  # There, the start is too sure of itself to explore.
                options |= {"ent_coef": 0.02, "n_steps": 64}
            start, steps = trained("imitated", task, seed), _MILLION_STEPS[method][task] * 10**6
            train_ppo(task, round(steps), **common, start=start, fairness=fairness, **options)
        record.touch()


def train_all(*methods: str) -> None:
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for method in methods:
            for future in [pool.submit(train, method, *run) for run in runs_of(method)]:
                future.result()


def pack(parent: Path) -> None:
    """Write the policies as they ship: the network alone, in half precision to fit 3 MB."""
    for method in NAMES:
        for task, seed in runs_of(method):
            policy = load_policy(trained(method, task, seed))
            shared = {k: x for k, x in policy.arrays.items() if k.startswith("shared.")}
            arrays = {name: array.astype(np.float16) for name, array in shared.items()}
            (folder := folder_of(parent, method, task, seed)).mkdir(parents=True, exist_ok=True)
            save_policy(folder, dataclasses.replace(policy, arrays=arrays))


if __name__ == "__main__":
    train_all(*NAMES)
    pack(FOLDER / "weights")
