"""Training the PPO baseline."""

import contextlib
import warnings
from pathlib import Path
from typing import Any

from coordinators.learned import LearnedCoordinator
from coordinators.policy_folder import MANIFEST, StoredPolicy, load_policy
from coordinators.support import interrupts
from coordinators.support.notes import note
from rrce_env import InputError, Scenario
from rrce_env.env import ScenarioLike
from rrce_env.errors import import_extra
from rrce_env.formats import files, folders
from rrce_env.simulation.rewards import checked_reward
from rrce_env.support import checks

from .settings import Run, Settings


def train_ppo(
    scenario: ScenarioLike | None = None,
    steps: int | None = None,
    seed: int | None = None,
    out: files.FilePath | None = None,
    *,
    reward: str | None = None,
    fairness: str | None = None,
    strength: float | None = None,
    resume: bool = False,
    tensorboard: bool = False,
    **settings: float,
) -> LearnedCoordinator:
    """Train Stable-Baselines3's PPO to give each runway to one queue. Needs the extra `rl`.

    The command `rrce-train` does the same. With `resume`, every default below is the checkpoint's.

    Args:
        scenario: A `Scenario`, a built-in's name or the path of a TOML file. Default: `"hub"`.
        steps: Rounds to train on, over all envs; rounded up to whole rollouts of
            `n_envs` × `n_steps`. Default: 1,000,000.
        seed: The same seed trains the same policy, on the same machine and package versions.
            Default: 0.
        out: A new or empty folder for the policy, its checkpoints and its learning curve.
            Default: nothing is written.
        reward: `"delay"`, `"game"` or `"fair"`, as in the env. Default: `"delay"`; under rate
            stakes and without `fairness`, `"fair"`.
        fairness: `"queue"` also rewards equal weighted delay for all queues, and `"aircraft"`
            equal delay per aircraft. Only with the reward `"delay"`. Default: neither.
        strength: How much `fairness` counts against delay; at least 0. Default: 1.
        resume: Go on from the checkpoint in `out`. Only `steps` may change. Default: False.
        tensorboard: Log to `out/tensorboard`; needs the extra `tensorboard`. Default: False.
        **settings: PPO's `n_envs` (64), `n_steps` (32), `batch_size` (512), `n_epochs` (4),
            `gamma` (0.9), `gae_lambda` (0.6), `learning_rate` (0.002, falling linearly to 0) and
            `ent_coef` (0.003); the `width` of the two hidden layers (64); and, with `out`, the
            number of `checkpoints` (20, at most one per rollout) and the `eval_episodes` that
            score each (8, at most one per scheduled day).

    Returns:
        The trained policy, as a coordinator that needs no torch.

    Raises:
        InputError: An argument is not valid; `out` holds other files, or a policy and `resume`
            is False; or `resume` is given with other arguments than the checkpoint's.
        ImportError: An extra is not installed.

    Example:
        >>> policy = train_ppo("hub", steps=2048, fairness="queue")
        >>> policy.scenario.name
        'hub'
    """
    airport = None if scenario is None else Scenario.load(scenario)
    named: dict[str, Any] = {"scenario": airport, "steps": steps, "seed": seed}
    named |= {"reward": reward, "fairness": fairness, "strength": strength}
    given = settings | {name: value for name, value in named.items() if value is not None}
    folder = None if out is None else files.checked_path(out)
    resume, tensorboard = checks.flag(resume, "resume"), checks.flag(tensorboard, "tensorboard")
    if folder is None and (resume or tensorboard):
        raise InputError("resume and tensorboard need out, a policy folder")
    if folder is None and (unused := sorted(given.keys() & {"checkpoints", "eval_episodes"})):
        warnings.warn(f"ignoring {' and '.join(unused)}: only out gets checkpoints", stacklevel=2)
    # Bad input is refused before torch is loaded or a folder is made.
    planned_run(given, _checkpoint(folder, resume))
    load_libraries(tensorboard)
    from .learner import one_thread
    from .run import train

    with folders.claimed(folder, MANIFEST) if folder else contextlib.nullcontext(), one_thread():
        earlier = _checkpoint(folder, resume)  # Another process may have written since.
        run = planned_run(given, earlier)
        if resume and earlier is None:
            note(f"{folder} holds no checkpoint, so training starts from the beginning")
        return LearnedCoordinator(train(folder, run, earlier, tensorboard))


def load_libraries(tensorboard: bool) -> None:
    with interrupts.deferred():
        import_extra("stable_baselines3", "rl")
        if tensorboard:
            import_extra("tensorboard", "tensorboard")


def planned_run(given: dict[str, Any], earlier: StoredPolicy | None) -> Run:
    """The run that the `given` arguments of `train_ppo` ask for.

    The others are the defaults, or those of `earlier`, from which only `steps` may differ.
    """
    given = dict(given)
    if earlier:
        stored = earlier.training.get("settings")
        if not isinstance(stored, dict):
            raise InputError("cannot resume: the checkpoint has no settings")
        fixed = {**stored, "scenario": earlier.scenario, **earlier.reward.arguments}
        fixed.pop("steps", None)
        if different := [name for name in given if name in fixed and given[name] != fixed[name]]:
            raise InputError(
                f"cannot resume with another {' and '.join(different)} than the checkpoint's; "
                "leave that out, or choose another --out"
            )
        settings = stored | {name: given[name] for name in given.keys() - fixed.keys()}
        return Run(earlier.scenario, earlier.reward, Settings().changed(settings))
    scenario = given.pop("scenario", None) or Scenario.load("hub")
    reward = {name: given.pop(name) for name in ("reward", "fairness", "strength") if name in given}
    if "strength" in reward and "fairness" not in reward:
        raise InputError('strength needs fairness, which is "queue" or "aircraft"')
    return Run(scenario, checked_reward(scenario, **reward), Settings().changed(given))


def _checkpoint(folder: Path | None, resume: bool) -> StoredPolicy | None:
    if folder is None or not folders.check_usable(folder, MANIFEST):
        return None
    if not resume:
        raise InputError(
            f"{folder} holds a policy already; add --resume (in Python, resume=True) or choose "
            "another folder"
        )
    return load_policy(folder)
