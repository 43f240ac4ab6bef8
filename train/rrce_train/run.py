"""One training run, from its first checkpoint to its last. Importing this imports torch."""

import dataclasses
import warnings
from pathlib import Path
from typing import Any

from coordinators.commands.console import ProgressBar
from coordinators.learning.learned import LearnedCoordinator, stored_policy
from coordinators.learning.policy_folder import StoredPolicy, save_policy
from rrce_env import InputError
from rrce_env.support import checks

from .curve import Point, validation_of, write_curve
from .imitation import Imitator
from .learner import BaseLearner, Learner
from .settings import Run
from .tuning import Tuner

_LEARNERS: dict[str, type[BaseLearner]] = {
    "PPO": Learner,
    "imitation": Imitator,
    "fine-tuning": Tuner,
}


def train(
    folder: Path | None, run: Run, earlier: StoredPolicy | None, tensorboard: bool
) -> StoredPolicy:
    """Train to `settings.steps`, from `earlier` if given, and return the policy.

    Without a folder there are no checkpoints to score.
    """
    settings, validation = run.settings, validation_of(run)
    log_folder = folder / "tensorboard" if folder and tensorboard else None
    points: list[Point] = []
    if earlier is None:
        done, references = 0, validation.references() if folder else {}
        origin = {
            "teacher": run.teacher and run.teacher.name,
            "start": run.start and run.start.checksum,
        }
        days = run.start.trained_days if run.start else ()
        learner = _LEARNERS[run.method](run, done, log_folder)
        if run.start:
            learner.take_weights(stored_policy(run.start).arrays)
    else:
        try:
            record, days = earlier.training, earlier.earlier_days
            done, references = checks.integer(record["steps"], "steps"), dict(record["references"])
            origin = {name: record.get(name) for name in ("teacher", "start")}
            columns = "steps", validation.metric, "low", "high", *validation.fairness_metrics
            points = [{key: point[key] for key in columns} for point in record["curve"]]
            learner = _LEARNERS[run.method](run, done, log_folder)
            learner.restore(earlier.arrays, record["normalisation"])
        except (KeyError, TypeError, ValueError, RuntimeError) as error:
            raise InputError(
                f"cannot resume: the checkpoint in {folder} is damaged ({error!r})"
            ) from None
        if settings.total_steps < done:
            warnings.warn(
                f"the checkpoint in {folder} has {done:,} steps, so it cannot stop at "
                f"{settings.steps:,}; it stays as it is",
                stacklevel=4,
            )

    def current() -> StoredPolicy:
        training: dict[str, Any] = {
            **{name: value for name, value in origin.items() if value},
            "settings": dataclasses.asdict(settings),
            "steps": learner.steps,
            "normalisation": learner.normalisation(),
            "references": references,
            "curve": points,
        }
        return StoredPolicy(run.scenario, run.reward, training, learner.arrays(), days)

    def checkpoint() -> None:
        if folder is None:
            return
        policy = current()
        points.append({"steps": learner.steps} | validation.score(LearnedCoordinator(policy)))
        save_policy(folder, policy)
        learner.logger.record(f"eval/{validation.metric}", points[-1][validation.metric])
        learner.logger.dump(learner.steps)

    rollouts, count = settings.total_steps // settings.rollout, settings.checkpoints
    count = min(count, rollouts)
    stops = [rollouts * k // count * settings.rollout for k in range(1, count + 1)]
    try:
        if not points:
            checkpoint()
        with ProgressBar("training", max(settings.total_steps, done), done) as bar:
            for stop in stops:
                if stop > learner.steps:
                    learner.learn_until(stop, bar.show)
                    checkpoint()
    except KeyboardInterrupt:
        if folder is None or not points:
            raise
        raise KeyboardInterrupt(
            f"The last checkpoint is in {folder}; add --resume to go on from it."
        ) from None
    finally:
        learner.logger.close()
        if folder and points:
            write_curve(folder, validation, points, references)
    return current()
