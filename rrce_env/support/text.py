"""Text for the user: plurals, names that are safe to print, and remarks on standard error."""

import contextlib
import contextvars
import re
import sys
from collections.abc import Iterator

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_FORMS = re.compile(r"\[(.*?)\|(.*?)]")
_said: contextvars.ContextVar[set[str] | None] = contextvars.ContextVar("said", default=None)


def counted(count: int, phrase: str) -> str:
    """Put `count` before `phrase`, choosing the right side of each `[singular|plural]` in it."""
    return f"{count:,} " + _FORMS.sub(lambda forms: forms[1 if count == 1 else 2], phrase)


def printable(text: str) -> str:
    """Escape the control characters in `text`, so that it is one line and no terminal obeys it."""
    return _CONTROLS.sub(lambda found: repr(found.group())[1:-1], text)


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
