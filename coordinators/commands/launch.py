"""What the installed commands call first.

Importing any module of `coordinators` imports the whole package, and Ctrl-C in that second would
end in a traceback. So this file is also installed by itself, as `_rrce_launch`.
"""

import os
import signal


def _launch(command: str, entry: str) -> int:
    def leave(*_: object) -> None:
        # Nothing is written yet, and a compiled module may turn an exception into an ImportError.
        os.write(2, f"{command}: stopped.\n".encode())
        os._exit(130)

    before = signal.getsignal(signal.SIGINT)
    if before is signal.default_int_handler:
        signal.signal(signal.SIGINT, leave)
    from coordinators import commands

    main = commands.load(entry)
    signal.signal(signal.SIGINT, before)
    return main()


def solve() -> int:
    return _launch("rrce-solve", "solve")


def train() -> int:
    return _launch("rrce-train", "train")


def evaluate() -> int:
    return _launch("rrce-eval", "eval")
