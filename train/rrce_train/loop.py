"""Training a run to its last step, with checkpoints on the way. Importing this imports torch."""

import dataclasses
import warnings
from pathlib import Path

from coordinators.learning.learned import LearnedCoordinator
from coordinators.learning.policy_folder import save_policy
from rrce_env import InputError
from rrce_env.commands.console import ProgressBar
from rrce_env.support.text import each_once

from .curve import validation_of, write_curve
from .imitation import Imitator
from .learner import AirportLearner, Learner, isolated
from .run import Run
from .tuning import Tuner

_LEARNERS: dict[str, type[Learner]] = {
    "PPO": AirportLearner,
    "imitation": Imitator,
    "fine-tuning": Tuner,
}


@isolated()
@each_once()
def train(folder: Path | None, run: Run, tensorboard: bool) -> Run:
    """Return the run at its last step. Without a folder there are no checkpoints to score."""
    settings, validation = run.settings, validation_of(run)
    if settings.total_steps < run.steps:
        warnings.warn(
            f"the checkpoint in {folder} has {run.steps:,} steps, so it cannot stop at "
            f"{settings.steps:,}; it stays as it is",
            stacklevel=5,
        )
    if folder and not run.curve:
        run = dataclasses.replace(run, references=validation.references())
    learner = _LEARNERS[run.method](run, folder / "tensorboard" if folder and tensorboard else None)
    try:
        learner.restore(run)
        curve = [{key: point[key] for key in validation.columns} for point in run.curve]
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"cannot resume: the checkpoint in {folder} is damaged ({error!r})"
        ) from None

    def checkpoint(folder: Path) -> None:
        scores = validation.score(LearnedCoordinator(learner.progress(run).policy()))
        curve.append({"steps": learner.steps} | scores)
        save_policy(folder, learner.progress(run, curve).policy())
        learner.logger.record(f"eval/{validation.metric}", scores[validation.metric])
        learner.logger.dump(learner.steps)

    rollouts = settings.total_steps // settings.rollout
    count = min(settings.checkpoints, rollouts)
    stops = [rollouts * k // count * settings.rollout for k in range(1, count + 1)]
    try:
        if folder and not curve:
            checkpoint(folder)
        with ProgressBar("training", max(settings.total_steps, run.steps), run.steps) as bar:
            for stop in (stop for stop in stops if stop > run.steps):
                learner.learn_until(stop, bar.show)
                if folder:
                    checkpoint(folder)
    except KeyboardInterrupt:
        if folder is None:
            raise
        raise KeyboardInterrupt(
            f"The last checkpoint is in {folder}; add --resume to go on from it."
        ) from None
    finally:
        learner.logger.close()
        if folder and curve:
            write_curve(folder, validation, curve, run.references)
    return learner.progress(run, curve)
