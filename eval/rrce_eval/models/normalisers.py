"""Running normalisers of observations. Forgetting one changes no shape, only the score."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from rrce_env import InputError

from ..copies import is_sb3_model

_ADVICE = "pass the one of its training, such as model.get_env() or VecNormalize.load(path, venv)"
_FORGOTTEN = f"the model was trained under a VecNormalize, and the env has none; {_ADVICE}"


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


def check_normalisers(model: Any, given: Sequence[Any], observations: gym.Space[Any]) -> None:
    """Check that `given`, the running statistics of the env, are those of the model's training."""
    if any(getattr(statistics, "count", 1) < 1 for statistics in given):
        raise InputError(f"the env's normaliser has no statistics yet; {_ADVICE}")
    if not is_sb3_model(model):
        return
    trained = model.get_vec_normalize_env()
    if trained is not None and trained.norm_obs:
        if not given:
            raise InputError(_FORGOTTEN)
        if not any(_alike(statistics, trained.obs_rms) for statistics in given):
            warnings.warn(f"the env's normaliser is not the model's; {_ADVICE}", stacklevel=6)
    elif trained is None and not given:
        # A loaded model has lost its VecNormalize, and only two private fields show that it had
        # one. `test_a_forgotten_wrapper_is_refused` fails if they change.
        if getattr(model, "_last_original_obs", None) is None:
            return
        seen = getattr(model, "_last_obs", None)
        looks_normalised = isinstance(seen, np.ndarray) and (seen < 0).any()
        if looks_normalised and not all(map(observations.contains, seen)):  # type: ignore[arg-type]
            raise InputError(_FORGOTTEN)
        # Loading a model with an env, or giving it another, drops its last observation.
        if looks_normalised or seen is None:
            warnings.warn(f"{_FORGOTTEN}, unless it had norm_obs=False", stacklevel=6)


def _alike(given: Any, trained: Any) -> bool:
    if isinstance(trained, dict):
        return isinstance(given, dict) and all(_alike(given.get(k), trained[k]) for k in trained)
    return np.shape(getattr(given, "mean", ())) == np.shape(trained.mean) and bool(
        (np.abs(given.mean - trained.mean) <= 0.05 * np.sqrt(trained.var) + 1e-6).all()
    )
