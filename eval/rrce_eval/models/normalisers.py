"""Running normalisers of observations. Forgetting one changes no shape, only the score."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from rrce_env import InputError

from ..copies import is_sb3_model

_ADVICE = "pass the one of its training, such as model.get_env() or VecNormalize.load(path, venv)"
_FORGOTTEN = f"the model was trained under a VecNormalize, and the env has none; {_ADVICE}"
FOR_AGENTS = (
    "For agents of parallel_env, pass that env and a function that normalises, such as lambda "
    "seen: model.predict(envs.normalize_obs(seen), deterministic=True)"
)


class NormaliserMissing(InputError):
    pass


@contextlib.contextmanager
def frozen(layers: list[Any]) -> Iterator[None]:
    """Stop normalisers from updating their statistics. Gymnasium and SB3 each have a switch."""
    with contextlib.ExitStack() as stack:
        for layer in layers:
            for switch in ("update_running_mean", "training"):
                if switch in dir(layer) and getattr(layer, switch) is True:
                    setattr(layer, switch, False)
                    stack.callback(setattr, layer, switch, True)
        yield


def doubts_about(
    model: Any, normalisers: Sequence[Mapping[str, Any]], observations: gym.Space[Any]
) -> Iterator[str]:
    """Say why the env's `normalisers` may not be those of the model's training, or refuse them."""
    given = [fields["obs_rms"] for fields in normalisers]
    steps = model.num_timesteps if is_sb3_model(model) else 0
    for fields, statistics in zip(normalisers, given, strict=True):
        parts = statistics.values() if isinstance(statistics, dict) else [statistics]
        count = min((getattr(part, "count", np.inf) for part in parts), default=np.inf)
        if count < 1:
            raise InputError(f"the env's normaliser has no statistics yet; {_ADVICE}")
        if count < max(3 * fields.get("num_envs", 1), steps / 100):
            yield f"the env's normaliser has seen only {count:.0f} observations; {_ADVICE}"
    if len(given) > 1:
        yield (
            f"the env has {len(given)} normalisers, one around the other. Unless the model was "
            "trained so, give VecNormalize.load an env that has none"
        )
    if not is_sb3_model(model):
        return
    trained = model.get_vec_normalize_env()
    # A loaded model has lost its VecNormalize, and only two private fields show that it had one.
    # `test_a_forgotten_wrapper_is_refused` fails if they change.
    had_one = getattr(model, "_last_original_obs", None) is not None
    was_raw = not had_one or (trained is not None and not trained.norm_obs)
    if steps and was_raw and any("norm_obs" in fields for fields in normalisers):
        yield "the model was trained without normalised observations, but the env has them"
    elif trained is not None and trained.norm_obs:
        if not given:
            raise NormaliserMissing(_FORGOTTEN)
        if not any(_alike(statistics, trained.obs_rms) for statistics in given):
            yield f"the env's normaliser is not the model's; {_ADVICE}"
    elif trained is None and not given and had_one:
        seen = getattr(model, "_last_obs", None)
        looks_normalised = isinstance(seen, np.ndarray) and (seen < 0).any()
        if looks_normalised and not all(map(observations.contains, seen)):  # type: ignore[arg-type]
            raise NormaliserMissing(_FORGOTTEN)
        # Loading a model with an env, or giving it another, drops its last observation.
        if looks_normalised or seen is None:
            yield f"{_FORGOTTEN}, unless it had norm_obs=False"


def _alike(given: Any, trained: Any) -> bool:
    if isinstance(trained, dict):
        return isinstance(given, dict) and all(_alike(given.get(k), trained[k]) for k in trained)
    return np.shape(getattr(given, "mean", ())) == np.shape(trained.mean) and bool(
        (np.abs(given.mean - trained.mean) <= 0.05 * np.sqrt(trained.var) + 1e-6).all()
    )
