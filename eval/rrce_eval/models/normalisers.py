"""Running normalisers of observations. A wrong one changes no shape, only the score."""

from typing import Any

import gymnasium as gym
import numpy as np

from rrce_env import InputError
from rrce_env.support.text import note

from ..copies import is_sb3_model

_ADVICE = "Pass the one of its training, such as model.get_env() or VecNormalize.load(path, venv)."
_IF_RIGHT = "If the env is right, score lambda seen: model.predict(seen, deterministic=True)."
FOR_AGENTS = (
    "For agents of parallel_env, pass that env and a function that normalises, such as lambda "
    "seen: model.predict(envs.normalize_obs(seen), deterministic=True)"
)


def switches_of(layers: list[Any]) -> list[tuple[Any, str]]:
    """Return the switches that let normalisers update their statistics, in Gymnasium and SB3."""
    found = ((x, name) for x in layers for name in ("update_running_mean", "training"))
    return [(x, name) for x, name in found if name in dir(x) and getattr(x, name) is True]


def check_normalisers(
    model: Any, layers: list[Any], observations: gym.Space[Any], advice: str = _ADVICE
) -> None:
    """Refuse an env, given by its `layers`, whose normalisers are not those of the training."""
    given = [dict(x) for x in map(vars, layers) if "obs_rms" in x and x.get("norm_obs", True)]
    for fields in given:
        if (count := _count(fields["obs_rms"])) < 3 * fields.get("num_envs", 1):
            seen = "no statistics yet" if count < 1 else f"seen only {count:.0f} observations"
            raise InputError(f"the env's normaliser has {seen}. {advice}")
    if is_sb3_model(model) and (doubt := _doubt(model, layers, given, observations)):
        raise InputError(f"{doubt}. {advice} {_IF_RIGHT}")


def _doubt(
    model: Any, layers: list[Any], given: list[dict[str, Any]], observations: gym.Space[Any]
) -> str | None:
    if len(given) > 1:
        return f"the env has {len(given)} normalisers, one around the other"
    if given and (count := _count(given[0]["obs_rms"])) < model.num_timesteps / 100:
        return f"the env's normaliser has seen only {count:.0f} observations"
    if (trained := model.get_vec_normalize_env()) is None:
        was_normalised = _was_normalised(model, layers, observations)
    elif (was_normalised := trained.norm_obs) and given:
        is_alike = _alike(given[0]["obs_rms"], trained.obs_rms)
        return None if is_alike else "the env's normaliser is not the model's"
    if was_normalised and not given:
        return "the model was trained under a VecNormalize, and the env has none"
    if was_normalised is False and model.num_timesteps and given and "norm_obs" in given[0]:
        return "the model was trained without normalised observations, but the env has them"
    if was_normalised is None and not given:
        note("this loaded model does not show whether it needs a normaliser, and the env has none")
    return None


def _was_normalised(model: Any, layers: list[Any], observations: gym.Space[Any]) -> bool | None:
    """Return whether a model that has no VecNormalize now was trained under one, if that shows."""
    # Nothing public shows this of a loaded model, and its score would be silently wrong. So two
    # private fields are read; `test_a_forgotten_wrapper_is_refused` fails if they change.
    raw: Any = getattr(model, "_last_original_obs", None)
    shown: Any = getattr(model, "_last_obs", None)
    if raw is None or (shown is not None and hasattr(model, "logger")):
        return False
    has_wrapper = any("norm_obs" in vars(layer) for layer in layers)
    if shown is None:  # It was loaded with an env. Off-policy models keep `raw` in any case.
        return None if has_wrapper or hasattr(model, "replay_buffer") else True
    if not isinstance(shown, np.ndarray):
        return None
    if shown.min() >= 0:
        return False if (shown == 1).any() else None  # Normalising leaves no exact 1.
    if not all(map(observations.contains, shown)):
        return True
    # Frames may have been stacked after `raw` was taken, so the last ones are compared.
    columns = (raw >= 0).all(axis=0).ravel()
    columns &= (shown < 0).any(axis=0).ravel()[-len(columns) :]
    if has_wrapper:  # It may have had norm_obs=False, so only a negative backlog is proof.
        rules = layers[-1].scenario.rules
        columns = columns[: rules.n_queues * rules.sees_backlog]
    return bool(columns.any()) or None


def _count(statistics: Any) -> float:
    parts = statistics.values() if isinstance(statistics, dict) else [statistics]
    return min((getattr(part, "count", np.inf) for part in parts), default=np.inf)


def _alike(given: Any, trained: Any) -> bool:
    if isinstance(trained, dict):
        return isinstance(given, dict) and all(_alike(given.get(k), trained[k]) for k in trained)
    return np.shape(getattr(given, "mean", ())) == np.shape(trained.mean) and bool(
        (np.abs(given.mean - trained.mean) <= 0.05 * np.sqrt(trained.var) + 1e-6).all()
    )
