"""Remarks to the user, on standard error."""

import contextlib
import contextvars
import sys
from collections.abc import Iterator

from .text import printable

_said: contextvars.ContextVar[set[str] | None] = contextvars.ContextVar("said", default=None)


def note(message: object) -> None:
    text, said = printable(str(message)), _said.get()
    if said is None or text not in said:
        print(text, file=sys.stderr, flush=True)
    if said is not None:
        said.add(text)


@contextlib.contextmanager
def each_once() -> Iterator[None]:
    """Leave out the notes that repeat an earlier one."""
    token = _said.set(set())
    try:
        yield
    finally:
        _said.reset(token)
