"""Helpers for messages: plurals, and users' text that is safe to print."""

import re

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_FORMS = re.compile(r"\[(.*?)\|(.*?)]")


def counted(count: int, phrase: str) -> str:
    """Put `count` before `phrase`, choosing the right side of each `[singular|plural]` in it."""
    return f"{count:,} " + _FORMS.sub(lambda forms: forms[1 if count == 1 else 2], phrase)


def printable(text: str) -> str:
    """Escape the control characters in `text`, so that it is one line and no terminal obeys it."""
    return _CONTROLS.sub(lambda found: repr(found.group())[1:-1], text)
