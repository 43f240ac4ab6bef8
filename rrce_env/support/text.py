"""Keeping users' text harmless."""

import re

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_FORMS = re.compile(r"\[(.*?)\|(.*?)]")


def counted(count: int, phrase: str) -> str:
    """`count`, then `phrase` with one side of each [singular|plural]."""
    return f"{count:,} " + _FORMS.sub(lambda forms: forms[1 if count == 1 else 2], phrase)


def printable(text: str) -> str:
    """`text` on one line, with control characters spelt out so that no terminal obeys them."""
    return _CONTROLS.sub(lambda found: repr(found.group())[1:-1], text)
