"""Running normalisers of observations. Forgetting one changes no shape, only the score."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from rrce_env import InputError

from ..parcel import is_sb3_model

_ADVICE = "pass the one of its training, such as model.get_env() or VecNormalize.load(path, venv)"
_FORGOTTEN = f"the model was trained under a VecNormalize, and the env has none; {_ADVICE}"


@contextlib.contextmanager
def frozen(layers: list[Any]) -> Iterator[None]:
    """Normalisers keep their statistics: Gymnasium's by one switch, and SB3's by another."""
    with contextlib.ExitStack() as stack:
        for layer in layers:
            for switch in ("update_running_mean", "training"):
                if switch in dir(layer) and getattr(layer, switch) is True:
                    setattr(layer, switch, False)
                    stack.callback(setattr, layer, switch, True)
        yield


def check_normalisers(model: Any, given: list[Any], observations: gym.Space[Any]) -> None:
    """`given` are the running statistics of the env that `model` is to be scored on."""
    if any(getattr(own, "count", 1) < 1 for own in given):
        raise InputError(f"the env's normaliser has no statistics yet; {_ADVICE}")
    if not is_sb3_model(model):
        return
    trained = model.get_vec_normalize_env()
    if trained is not None and trained.norm_obs:
        if not given:
            raise InputError(_FORGOTTEN)
        if not any(_alike(own, trained.obs_rms) for own in given):
            warnings.warn(f"the env's normaliser is not the model's; {_ADVICE}", stacklevel=4)
    elif trained is None and not given and model._last_original_obs is not None:
        # A loaded model has lost its VecNormalize, but keeps the last observations that it saw.
        seen = model._last_obs
        if isinstance(seen, np.ndarray) and (seen < 0).any():
            if not all(map(observations.contains, seen)):
                raise InputError(_FORGOTTEN)
            warnings.warn(f"{_FORGOTTEN}, unless it had norm_obs=False", stacklevel=4)


def _alike(own: Any, other: Any) -> bool:
    if isinstance(other, dict):
        return isinstance(own, dict) and all(_alike(own.get(key), other[key]) for key in other)
    return np.shape(getattr(own, "mean", ())) == np.shape(other.mean) and bool(
        (np.abs(own.mean - other.mean) <= 0.05 * np.sqrt(other.var) + 1e-6).all()
    )
