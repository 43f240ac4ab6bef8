"""The entry points of the three commands.

They stand outside the packages, so that they can hear Ctrl-C while those are still being imported.
"""

import functools
import importlib
import os
import signal


def _launch(command: str, module: str) -> int:
    def leave(*_: object) -> None:
        # Nothing is written yet, and a compiled module may turn an exception into an ImportError.
        os.write(2, f"{command}: stopped.\n".encode())
        os._exit(130)

    if (before := signal.getsignal(signal.SIGINT)) is signal.default_int_handler:
        signal.signal(signal.SIGINT, leave)
    main = importlib.import_module(module).main
    signal.signal(signal.SIGINT, before)
    return int(main())


rrce_solve = functools.partial(_launch, "rrce-solve", "coordinators.command")
rrce_eval = functools.partial(_launch, "rrce-eval", "rrce_eval.cli")
rrce_train = functools.partial(_launch, "rrce-train", "rrce_train.cli")
