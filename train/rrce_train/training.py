"""Training the PPO baseline."""

import contextlib
from typing import Any

from coordinators.learned import LearnedCoordinator
from coordinators.policy_folder import MANIFEST, StoredPolicy, load_policy
from coordinators.support import interrupts
from coordinators.support.notes import note
from rrce_env import InputError, Scenario
from rrce_env.env import ScenarioLike
from rrce_env.errors import import_extra
from rrce_env.formats import files, folders
from rrce_env.simulation.simulator import default_reward

from .settings import Settings


def train_ppo(
    scenario: ScenarioLike | None = None,
    steps: int | None = None,
    seed: int | None = None,
    out: files.FilePath | None = None,
    *,
    reward: str | None = None,
    resume: bool = False,
    tensorboard: bool = False,
    **settings: float,
) -> LearnedCoordinator:
    """Train PPO to give each runway to one queue, as `rrce-train` does. Needs the extra `rl`.

    The defaults are `hub`, 1,000,000 steps and seed 0; with `resume`, those of the checkpoint in
    `out`. `settings` are those of docs/training.md, such as `gamma=0.95`.
    """
    airport = None if scenario is None else Scenario.load(scenario)
    changes = settings | {k: v for k, v in (("steps", steps), ("seed", seed)) if v is not None}
    folder = None if out is None else files.checked_path(out)
    if folder is None and (resume or tensorboard):
        raise InputError("resume and tensorboard need out, a policy folder")
    has_policy = folder is not None and folders.check_usable(folder, MANIFEST)
    if has_policy and not resume:
        raise InputError(
            f"{folder} holds a policy already; add --resume (in Python, resume=True) or choose "
            "another folder"
        )
    if not has_policy:
        _first_run(airport, reward, changes)  # Bad input is refused before a folder is made.
    with interrupts.deferred():
        import_extra("stable_baselines3", "rl")
        if tensorboard:
            import_extra("tensorboard", "tensorboard")
        from .learner import one_thread
        from .run import train

    with folders.claimed(folder, MANIFEST) if folder else contextlib.nullcontext(), one_thread():
        earlier = load_policy(folder) if folder and has_policy else None
        if earlier:
            wanted = _resumed_settings(earlier, airport, reward, changes)
            run = earlier.scenario, earlier.reward, wanted
        else:
            if resume:
                note(f"{folder} holds no checkpoint, so training starts from the beginning")
            run = _first_run(airport, reward, changes)
        return LearnedCoordinator(train(folder, *run, earlier, tensorboard))


def _first_run(
    scenario: Scenario | None, reward: str | None, changes: dict[str, Any]
) -> tuple[Scenario, str, Settings]:
    scenario = scenario or Scenario.load("hub")
    return scenario, default_reward(scenario, reward), Settings().changed(changes)


def _resumed_settings(
    earlier: StoredPolicy, scenario: Scenario | None, reward: str | None, changes: dict[str, Any]
) -> Settings:
    """The checkpoint's settings. Only the number of steps may change."""
    stored = earlier.training.get("settings")
    if not isinstance(stored, dict):
        raise InputError("cannot resume: the checkpoint has no settings")
    settings = Settings().changed(stored)
    wanted = settings.changed(changes)
    different = [
        name for name in changes if name != "steps" and changes[name] != getattr(settings, name)
    ]
    different += ["scenario"] * (scenario not in (None, earlier.scenario))
    different += ["reward"] * (reward not in (None, earlier.reward))
    if different:
        raise InputError(
            f"cannot resume with another {' and '.join(different)} than the checkpoint's; "
            "leave that out, or choose another --out"
        )
    return wanted
