"""Playing in a user's env. One that is in use is never played: a copy of it is."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rrce_env import InputError
from rrce_env.simulation.simulator import Simulator

from ..copies import Copier, Uncopied

_ASKING = ("envs", "env_method", "get_attr", "call")
"""The ways to ask a vector env about its envs."""


def layers_of(env: Any) -> list[Any]:
    """Return an env's wrappers from the outside in, the env itself, and then any envs in it."""
    fields = getattr(env, "__dict__", {})
    inner = fields.get("envs") or [fields[link] for link in ("venv", "env") if link in fields]
    return [env, *(layer for part in inner for layer in layers_of(part))]


def copied_layers(
    subject: Any, env: Any, substitutes: Mapping[int, Any] | None = None
) -> list[Any]:
    """Return a copy of each layer of `env`. It shares `subject`, and any list that both hold."""
    layers, kept = layers_of(env), [subject]
    fields = [x for layer in layers for x in vars(layer).values() if hasattr(x, "__setitem__")]
    with contextlib.suppress(Exception):
        held = Copier(subject, [*layers, *fields]).shared
        kept += (field for field in fields if id(field) in held)
    try:
        return list(Copier(layers, kept, substitutes)())
    except Exception as error:
        raise InputError(
            f"cannot copy the env ({error}); give evaluate a single env that has not been reset"
        ) from None


class Originals(Uncopied):
    """The layers of the user's env, which the user's code may read while copies are played."""

    def __init__(self, layers: Sequence[Any] = ()) -> None:
        self.layers = layers

    @contextlib.contextmanager
    def showing(self, copies: Sequence[Any]) -> Iterator[None]:
        """Let each layer show the fields of its copy. One that cannot refuses to be read."""
        saved = [(layer, vars(layer)) for layer in self.layers]
        try:
            for (layer, fields), twin in zip(saved, copies or [None] * len(saved), strict=False):
                if type(twin) is type(layer):
                    layer.__dict__ = vars(twin)
                else:
                    stale = {
                        k: v if type(v) in (int, bool) else _Stale(v) for k, v in fields.items()
                    }
                    asking = {name: getattr(twin, name) for name in _ASKING if hasattr(twin, name)}
                    layer.__dict__ = stale | asking
            yield
        finally:
            for layer, fields in saved:
                layer.__dict__ = fields


class _Stale:
    def __init__(self, field: Any) -> None:
        # A simulator's scenario is as true as ever.
        vars(self).update({"scenario": field.scenario} if isinstance(field, Simulator) else {})

    def __getattr__(self, name: Any) -> Any:
        raise InputError(
            "the model reads its own env, which stands still while a copy of it is played. Give "
            "evaluate the single env that the model reads, or let the model take the observation "
            "and action_masks as its arguments."
        )

    __getitem__ = __getattr__


@contextlib.contextmanager
def restored(airport: Any) -> Iterator[None]:
    """Put an env of ours back afterwards. A scored day replaces its fields, and changes none."""
    saved = [(env, vars(env).copy()) for env in (airport, getattr(airport, "joint_env", airport))]
    try:
        yield
    finally:
        for env, fields in saved:
            env.__dict__ = fields
