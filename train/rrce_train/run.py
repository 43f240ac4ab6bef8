"""One training run, from its first checkpoint to its last. Importing this imports torch."""

import dataclasses
import warnings
from pathlib import Path
from typing import Any

from coordinators.commands.console import ProgressBar
from coordinators.learned import LearnedCoordinator
from coordinators.policy_folder import StoredPolicy, save_policy
from rrce_env import InputError
from rrce_env.support import checks

from .curve import Point, Validation, write_curve
from .learner import Learner
from .settings import Run


def train(
    folder: Path | None, run: Run, earlier: StoredPolicy | None, tensorboard: bool
) -> StoredPolicy:
    """Train to `settings.steps`, from `earlier` if given, and return the policy.

    Without a folder there are no checkpoints to score.
    """
    scenario, reward, settings = run
    validation = Validation(scenario, reward, settings.eval_episodes)
    log_folder = folder / "tensorboard" if folder and tensorboard else None
    points: list[Point] = []
    if earlier is None:
        done, references = 0, validation.references() if folder else {}
        learner = Learner(run, done, log_folder)
    else:
        try:
            record = earlier.training
            done, references = checks.integer(record["steps"], "steps"), dict(record["references"])
            columns = "steps", validation.metric, "low", "high", *validation.fairness_metrics
            points = [{key: point[key] for key in columns} for point in record["curve"]]
            learner = Learner(run, done, log_folder)
            learner.restore(earlier.arrays, record["normalisation"])
        except (KeyError, TypeError, ValueError, RuntimeError) as error:
            raise InputError(
                f"cannot resume: the checkpoint in {folder} is damaged ({error!r})"
            ) from None
        if settings.total_steps < done:
            warnings.warn(
                f"the checkpoint in {folder} has {done:,} steps, so it cannot stop at "
                f"{settings.steps:,}; it stays as it is",
                stacklevel=3,
            )

    def current() -> StoredPolicy:
        training: dict[str, Any] = {
            "settings": dataclasses.asdict(settings),
            "steps": learner.model.num_timesteps,
            "normalisation": learner.normalisation(),
            "references": references,
            "curve": points,
        }
        return StoredPolicy(scenario, reward, training, learner.arrays())

    def checkpoint() -> None:
        if folder is None:
            return
        policy, steps = current(), learner.model.num_timesteps
        points.append({"steps": steps} | validation.score(LearnedCoordinator(policy)))
        save_policy(folder, policy)
        learner.model.logger.record(f"eval/{validation.metric}", points[-1][validation.metric])
        learner.model.logger.dump(steps)

    rollouts, count = settings.total_steps // settings.rollout, settings.checkpoints
    count = min(count, rollouts)
    stops = [rollouts * k // count * settings.rollout for k in range(1, count + 1)]
    try:
        if not points:
            checkpoint()
        with ProgressBar("training", max(settings.total_steps, done), done) as bar:
            for stop in stops:
                if stop > learner.model.num_timesteps:
                    learner.learn_until(stop, bar.show)
                    checkpoint()
    except KeyboardInterrupt:
        if folder is None:
            raise
        raise KeyboardInterrupt(
            f"The last checkpoint is in {folder}; add --resume to go on from it."
        ) from None
    finally:
        learner.model.logger.close()
        if folder and points:
            write_curve(folder, f"PPO on {scenario.name}", validation.metric, points, references)
    return current()
