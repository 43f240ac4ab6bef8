"""The two ways to train a policy, and the folder that both write."""

import contextlib
import importlib.util
import warnings
from pathlib import Path
from typing import Any

from coordinators.learning.learned import LearnedCoordinator
from coordinators.learning.policy_folder import MANIFEST, load_policy, save_policy
from coordinators.support import interrupts
from rrce_env import InputError, Scenario
from rrce_env.env import ScenarioLike
from rrce_env.errors import import_extra
from rrce_env.formats import files, writing
from rrce_env.support import checks
from rrce_env.support.text import note

from .request import Request, checked_start, checked_teacher, not_none
from .run import Run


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
            `n_envs` × `n_steps`. Default: 1,000,000; in fine-tuning, 80,000,000 / (queues ×
            runways + 20), which take a few minutes.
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
            linearly to 0.
            Default: `n_envs=64, n_steps=32, batch_size=512, n_epochs=4, gamma=0.9, gae_lambda=0.6,
            learning_rate=0.002, ent_coef=0.003, width=64, checkpoints=20, eval_episodes=8`.
            Fine-tuning takes no `gae_lambda` or `width`, and has `n_envs=256, n_steps=128,
            batch_size=2048, n_epochs=2, gamma=0.985, learning_rate=0.0015, ent_coef=0,
            checkpoints=5, eval_episodes=16`. With `any_order=True` it also learns which runway to
            give out next, which pays where several have separation.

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
    if "teacher" in settings:
        raise InputError("a teacher is for imitate, and not for train_ppo")
    request = Request(
        settings | not_none(steps=steps, seed=seed),
        None if scenario is None else Scenario.load(scenario),
        not_none(reward=reward, fairness=fairness, strength=strength),
        checked_start(start),
    )
    return LearnedCoordinator(train_policy(request, out, resume, tensorboard).policy())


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
    chosen = None if teacher is None else checked_teacher(teacher)
    request = Request(settings | not_none(steps=steps, seed=seed), teacher=chosen, imitates=True)
    return LearnedCoordinator(train_policy(request, out, resume, tensorboard).policy())


def train_policy(
    request: Request, out: files.FilePath | None, resume: bool, tensorboard: bool
) -> Run:
    """Store the run that is asked for, unless it is resumed, and train it to its end."""
    folder = None if out is None else files.checked_path(out)
    resume, tensorboard = checks.flag(resume, "resume"), checks.flag(tensorboard, "tensorboard")
    if folder is None and (resume or tensorboard):
        raise InputError("resume and tensorboard need out, a policy folder")
    if folder is None and (
        unused := sorted(request.settings.keys() & {"checkpoints", "eval_episodes"})
    ):
        warnings.warn(f"ignoring {' and '.join(unused)}: only out gets checkpoints", stacklevel=3)
    if request.teacher and request.teacher.name in ("plan-queue", "plan-aircraft"):
        warnings.warn(
            f"the policy does not see the ledger, so it learns little of {request.teacher.name}'s "
            "fairness; fine-tune it with fairness for that",
            stacklevel=3,
        )
    is_resumed = resume and folder and writing.check_usable(folder, MANIFEST)
    if resume and not (is_resumed or request.given or request.imitates):
        raise InputError(
            f"cannot resume: {folder} holds no checkpoint, and nothing says what to train. Run the "
            "first command again, or give --scenario."
        )
    if resume and not is_resumed:
        note(f"{folder} holds no checkpoint, so training starts from the beginning")
    # Bad input is refused before a folder is made.
    run = None if is_resumed else request.new_run()
    check_libraries(tensorboard)
    with writing.claimed(folder, MANIFEST) if folder else contextlib.nullcontext():
        if run is None:
            assert folder
            run = request.resumed(load_policy(folder))
        elif folder:
            store_new(folder, run)
        load_libraries(tensorboard)
        from .loop import train

        return train(folder, run, tensorboard)


def store_new(folder: Path, run: Run) -> None:
    """Store a run that has not started. It replaces only a run that has learned nothing."""
    if (folder / MANIFEST).exists() and load_policy(folder).training.get("steps") != 0:
        raise InputError(
            f"{folder} holds a policy already; add --resume (in Python, resume=True) or choose "
            "another folder"
        )
    save_policy(folder, run.policy())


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
