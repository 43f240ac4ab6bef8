"""Remarks to the user, on standard error."""

import sys

from rrce_env.support.text import printable


def note(message: object) -> None:
    print(printable(str(message)), file=sys.stderr, flush=True)
