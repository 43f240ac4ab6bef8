"""Handling Ctrl-C during the second in which one of our commands imports its libraries.

Every package imports this module first. In any other program it does nothing.
"""

import os
import signal
import sys
from pathlib import Path

_COMMAND = Path(sys.argv[0]).stem if sys.argv else ""


def _leave(*_: object) -> None:
    # Nothing is written yet, and a compiled module may turn an exception into an ImportError.
    os.write(2, f"{_COMMAND}: stopped.\n".encode())
    os._exit(130)


def finish() -> None:
    """Remove the early handler, so that Ctrl-C raises `KeyboardInterrupt` as usual."""
    if signal.getsignal(signal.SIGINT) is _leave:
        signal.signal(signal.SIGINT, signal.default_int_handler)


if (
    _COMMAND in ("rrce-eval", "rrce-solve", "rrce-train")
    and signal.getsignal(signal.SIGINT) is signal.default_int_handler
):
    signal.signal(signal.SIGINT, _leave)
