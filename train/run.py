"""One training run, from its first checkpoint to its last."""

import dataclasses
from pathlib import Path
from typing import Any

from coordinators import LearnedCoordinator
from coordinators.learning.policy_folder import StoredPolicy, save_policy
from coordinators.reporting.console import ProgressBar
from rrce_env import InputError, Scenario
from rrce_env.support import checks

from .curve import Judge, Point, write_curve
from .learner import Learner
from .settings import Settings


def train(
    folder: Path,
    scenario: Scenario,
    reward: str,
    settings: Settings,
    earlier: StoredPolicy | None,
    tensorboard: bool,
) -> str:
    """Train to `settings.steps`, from `earlier` if given, and describe the result."""
    judge = Judge(scenario, reward, settings.eval_episodes)
    log_folder = folder / "tensorboard" if tensorboard else None
    points: list[Point] = []
    if earlier is None:
        done, references = 0, judge.references()
        learner = Learner(scenario, reward, settings, done, log_folder)
    else:
        try:
            record = earlier.training
            done, references = checks.integer(record["steps"], "steps"), dict(record["references"])
            points = [
                {key: p[key] for key in ("steps", judge.metric, "low", "high")}
                for p in record["curve"]
            ]
            learner = Learner(scenario, reward, settings, done, log_folder)
            learner.restore(earlier.arrays, record["normalisation"])
        except (KeyError, TypeError, ValueError, RuntimeError) as error:
            raise InputError(
                f"cannot resume: the checkpoint in {folder} is damaged ({error!r})"
            ) from None

    def checkpoint() -> None:
        steps = learner.model.num_timesteps
        training: dict[str, Any] = {
            "settings": dataclasses.asdict(settings),
            "steps": steps,
            "normalisation": learner.normalisation(),
            "references": references,
            "curve": points,
        }
        policy = StoredPolicy(scenario, reward, training, learner.arrays())
        points.append({"steps": steps} | judge.score(LearnedCoordinator(policy)))
        save_policy(folder, policy)
        learner.model.logger.record(f"eval/{judge.metric}", points[-1][judge.metric])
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
        raise KeyboardInterrupt(
            f"The last checkpoint is in {folder}; add --resume to go on from it."
        ) from None
    finally:
        learner.model.logger.close()
        if points:
            write_curve(folder, f"PPO on {scenario.name}", judge.metric, points, references)
    scores = {"ppo": points[-1][judge.metric]} | references
    return f"{judge.metric} on {scenario.name} after {points[-1]['steps']:,} steps: " + ", ".join(
        f"{name} {value:.5g}" for name, value in scores.items()
    )
