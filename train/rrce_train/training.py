"""The two ways to train a policy, and the folder that both write."""

import contextlib
import importlib.util
import os
import warnings
from pathlib import Path
from typing import Any

from coordinators.learning.learned import LearnedCoordinator
from coordinators.learning.policy_folder import MANIFEST, StoredPolicy, load_policy
from coordinators.support import interrupts
from coordinators.support.notes import note
from rrce_env import InputError, Scenario
from rrce_env.env import ScenarioLike
from rrce_env.errors import import_extra
from rrce_env.formats import files, folders
from rrce_env.support import checks

from .arguments import description, planned_run
from .settings import NAMES, Run

_STARTED = ".started"
"""Until a run has a checkpoint, this file in its folder says what was asked."""


def train_ppo(
    scenario: ScenarioLike | None = None,
    steps: int | None = None,
    seed: int | None = None,
    out: files.FilePath | None = None,
    *,
    reward: str | None = None,
    fairness: str | None = None,
    strength: float | None = None,
    start: LearnedCoordinator | files.FilePath | None = None,
    resume: bool = False,
    tensorboard: bool = False,
    **settings: float,
) -> LearnedCoordinator:
    """Train Stable-Baselines3's PPO to give each runway to one queue. Needs the extra `rl`.

    The command `rrce-train` does the same. With `resume`, every default below is the checkpoint's.

    Args:
        scenario: A `Scenario`, a built-in's name or the path of a TOML file. Default: `"hub"`.
        steps: The rounds to train on, over all envs. They are rounded up to whole rollouts of
            `n_envs` × `n_steps`. Default: 1,000,000; in fine-tuning, as many as take a few minutes.
        seed: The same seed trains the same policy, on the same machine and package versions. The
            global generators of `random`, numpy and torch are left as they were. Default: 0.
        out: A new or empty folder for the policy, its checkpoints and its learning curve.
            Default: nothing is written.
        reward: `"delay"`, `"game"` or `"fair"`, as in the env. Default: `"delay"`; under rate
            stakes and without `fairness`, `"fair"`.
        fairness: `"queue"` also rewards equal weighted delay for all queues, and `"aircraft"`
            equal delay per aircraft. Only with the reward `"delay"`. Default: neither.
        strength: How much `fairness` counts against delay; at least 0. Default: 1.
        start: A policy, or its folder, to go on from. One of `imitate` is fine-tuned, and still
            plays any airport afterwards. One of plain `train_ppo` must fit the scenario. Its
            reward and fairness are the defaults. Default: a new network for this airport alone.
        resume: Go on from the checkpoint in `out`. Only `steps` may change. Default: `False`.
        tensorboard: Log to `out/tensorboard`; needs the extra `tensorboard`. Default: `False`.
        **settings: PPO's own settings; the `width` of the hidden layers; and, with `out`, the
            number of `checkpoints` and the `eval_episodes` that score each. The learning rate falls
            linearly to 0. Fine-tuning has other defaults, and takes no `gae_lambda` or `width`.
            With `any_order=True` it also learns which runway to give out next, which pays where
            several have separation.
            Default: `n_envs=64, n_steps=32, batch_size=512, n_epochs=4, gamma=0.9, gae_lambda=0.6,
            learning_rate=0.002, ent_coef=0.003, width=64, checkpoints=20, eval_episodes=8`.

    Returns:
        The trained policy, as a coordinator that needs no torch.

    Raises:
        InputError: An argument is not valid; `out` holds other files, or a policy and `resume`
            is false; `resume` is given with other arguments than the checkpoint's; or `start`
            cannot play the scenario.
        ImportError: An extra is not installed.

    Example:
        >>> policy = train_ppo("hub", steps=2048, fairness="queue")
        >>> policy.scenario.name
        'hub'
    """
    airport = None if scenario is None else Scenario.load(scenario)
    named: dict[str, Any] = {"scenario": airport, "steps": steps, "seed": seed, "start": start}
    named |= {"reward": reward, "fairness": fairness, "strength": strength}
    if "teacher" in settings:
        raise InputError("a teacher is for imitate, and not for train_ppo")
    return train_policy(settings | named, out, resume, tensorboard)


def imitate(
    teacher: Any = None,
    steps: int | None = None,
    seed: int | None = None,
    out: files.FilePath | None = None,
    *,
    resume: bool = False,
    tensorboard: bool = False,
    **settings: float,
) -> LearnedCoordinator:
    """Train one policy for any airport, from a teacher's decisions. Needs the extra `rl`.

    The teacher plays airports of `random_airport`, and never a task of the suite. The policy is one
    small network that all queues share. It plays any scenario with backlog stakes, and each of its
    recommendations is an equilibrium. It does not see the ledger, so it cannot learn a teacher's
    fairness; use `train_ppo(start=policy, fairness=...)` for that.

    The command `rrce-train --imitate` does the same. With `resume`, every default below is the
    checkpoint's.

    Args:
        teacher: A built-in coordinator's name, or a class or function that makes a coordinator. It
            gets each airport if it requires a parameter `scenario`. A `BatchCoordinator` teaches
            many times as quickly as others. Default: "plan".
        steps: The teacher's rounds to learn from. Each airport gives `n_envs` × `n_steps` of them.
            Default: 800,000, which take a few minutes.
        seed: The same seed trains the same policy, on the same machine and package versions.
            Default: 0.
        out: A new or empty folder for the policy, its checkpoints and its learning curve.
            Default: nothing is written.
        resume: Go on from the checkpoint in `out`. Only `steps` may change. Default: `False`.
        tensorboard: Log to `out/tensorboard`; needs the extra `tensorboard`. Default: `False`.
        **settings: The teacher plays `n_envs` days of `n_steps` rounds at each airport. After that
            the network trains on `n_epochs` times as many samples, in batches of `batch_size`. The
            learning rate falls linearly to 0. With `out`, each of the `checkpoints` is scored at
            `eval_episodes` unseen airports. Default: `n_envs=64, n_steps=32, n_epochs=12,
            batch_size=512, learning_rate=0.004, width=64, checkpoints=5, eval_episodes=6`.

    Returns:
        The trained policy, as a coordinator that needs no torch.

    Raises:
        InputError: An argument is not valid; `out` holds other files, or a policy and `resume`
            is false; `resume` is given with other arguments than the checkpoint's; or the teacher
            never gives a runway to just one of several queues, and so teaches nothing.
        ImportError: An extra is not installed.

    Example:
        >>> import gymnasium as gym
        >>> from rrce_eval import evaluate
        >>> policy = imitate("least-gap", steps=4096)
        >>> evaluate(policy, gym.make("rrce_env:Runway-v0", scenario="metro"), 1)["incentive_gap"]
        0.0
    """
    folder = None if out is None else files.checked_path(out)
    earlier = _checkpoint(folder, True) if resume is True else None
    if teacher is None and (earlier is None or earlier.scenario):
        teacher = "plan"
    named = {"teacher": teacher, "steps": steps, "seed": seed}
    return train_policy(settings | named, out, resume, tensorboard)


def train_policy(
    arguments: dict[str, Any], out: files.FilePath | None, resume: bool, tensorboard: bool
) -> LearnedCoordinator:
    """Do what `train_ppo` or `imitate` is asked for. An argument that is `None` was not given."""
    given = with_start_loaded(arguments)
    folder = None if out is None else files.checked_path(out)
    resume, tensorboard = checks.flag(resume, "resume"), checks.flag(tensorboard, "tensorboard")
    if folder is None and (resume or tensorboard):
        raise InputError("resume and tensorboard need out, a policy folder")
    if folder is None and (unused := sorted(given.keys() & {"checkpoints", "eval_episodes"})):
        warnings.warn(f"ignoring {' and '.join(unused)}: only out gets checkpoints", stacklevel=3)
    # Bad input is refused before a folder is made.
    planned_run(given, _checkpoint(folder, resume))
    if given.get("teacher") in ("plan-queue", "plan-aircraft"):
        warnings.warn(
            f"the policy does not see the ledger, so it learns little of {given['teacher']}'s "
            "fairness; fine-tune it with fairness for that",
            stacklevel=3,
        )
    check_libraries(tensorboard)
    with folders.claimed(folder, MANIFEST) if folder else contextlib.nullcontext():
        earlier = _checkpoint(folder, resume)  # Another process may have written since.
        run = planned_run(given, earlier)
        if folder and earlier is None:
            if resume:
                check_same_request(folder, run, bool(given))
                note(f"{folder} holds no checkpoint, so training starts from the beginning")
            mark_started(folder, run)
        load_libraries(tensorboard)
        from .learner import generators_restored, one_thread
        from .run import train

        with one_thread(), generators_restored():
            policy = train(folder, run, earlier, tensorboard)
        if folder:
            (folder / _STARTED).unlink(missing_ok=True)
        return LearnedCoordinator(policy)


def with_start_loaded(arguments: dict[str, Any]) -> dict[str, Any]:
    given = {name: x for name, x in arguments.items() if x is not None or name in NAMES[2:]}
    if "start" in given and not isinstance(given["start"], LearnedCoordinator):
        start = given["start"]
        if not isinstance(start, str | os.PathLike) or files.checked_path(start).is_file():
            raise InputError(
                "start takes a policy of train_ppo or imitate, or its folder; got "
                f"{checks.brief(start)}. To go on with a model of Stable-Baselines3, call its "
                "learn()."
            )
        given["start"] = LearnedCoordinator.load(start)
    return given


def mark_started(folder: Path, run: Run) -> None:
    files.write_atomically(folder / _STARTED, description(run))


def check_same_request(folder: Path, run: Run, has_arguments: bool) -> None:
    """Refuse to resume, with other arguments, a run that was stopped before it stored its own."""
    if (folder / _STARTED).is_file():
        if (asked := (folder / _STARTED).read_text("utf-8", "replace")) != description(run):
            raise InputError(
                f"cannot resume: the run in {folder} was stopped before its first checkpoint. Run "
                f"its first command again. It was {asked}"
            )
    elif not has_arguments:
        raise InputError(
            f"cannot resume: {folder} holds no checkpoint, and nothing says what to train. Run the "
            "first command again, or give --scenario."
        )


def check_libraries(tensorboard: bool) -> None:
    """Name a missing extra before a folder is made, without the seconds that loading takes."""
    if not all(
        map(importlib.util.find_spec, ["stable_baselines3", *["tensorboard"] * tensorboard])
    ):
        load_libraries(tensorboard)


def load_libraries(tensorboard: bool) -> None:
    with interrupts.deferred():
        import_extra("stable_baselines3", "rl")
        if tensorboard:
            import_extra("tensorboard", "tensorboard")


def _checkpoint(folder: Path | None, resume: bool) -> StoredPolicy | None:
    if folder is None or not folders.check_usable(folder, MANIFEST):
        return None
    if not resume:
        raise InputError(
            f"{folder} holds a policy already; add --resume (in Python, resume=True) or choose "
            "another folder"
        )
    return load_policy(folder)
