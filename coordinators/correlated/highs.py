"""Running HiGHS quietly, and so that Ctrl-C is heard."""

import threading
from collections.abc import Callable
from concurrent import futures
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from rrce_env import SolverError
from rrce_env.support.arrays import Floats

INFINITY = highspy.kHighsInf
TOLERANCES = {
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
SCALED = {"simplex_scale_strategy": 2}
UNSCALED = {"simplex_scale_strategy": 0}
"""Where some entries are tiny, as near ties make them, HiGHS's own scaling makes it cycle."""
_ERROR = highspy.HighsStatus.kError
# An LP with so few entries, or so few entries × rows, ends too soon to be worth a thread.
_FEW_ENTRIES, _LITTLE_WORK = 10_000, 30_000_000


def quiet_highs(**options: Any) -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    for option in options.items():
        highs.setOptionValue(*option)
    return highs


def accepted(status: Any) -> None:
    if status == _ERROR:
        raise SolverError("HiGHS rejected the program")


def add_rows(highs: Any, rows: sparse.csr_array, upper: Floats) -> None:
    """The constraints `rows @ x <= upper`."""
    lower = np.full(len(upper), -INFINITY)
    accepted(
        highs.addRows(len(upper), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data)
    )


def run(highs: Any, *, integer: bool = False) -> None:
    entries = highs.getNumNz()
    if not integer and (entries <= _FEW_ENTRIES or entries * highs.getNumRow() <= _LITTLE_WORK):
        highs.run()
        return
    cancelled = threading.Event()

    def poll(event: Any) -> None:
        if cancelled.is_set():
            event.interrupt()

    def work() -> None:
        hooks = highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt
        for hook in hooks:
            hook.subscribe(poll)
        highs.run()
        for hook in hooks:
            hook.unsubscribe(poll)

    _interruptibly(work, cancelled.set)


def _interruptibly(work: Callable[[], object], cancel: Callable[[], None]) -> None:
    """Python hears no Ctrl-C inside compiled code, so `work` gets a thread while this one waits.
    Work that does not heed `cancel` within a second is left to end by itself."""
    done: futures.Future[object] = futures.Future()

    def report() -> None:
        try:
            done.set_result(work())
        except BaseException as error:
            done.set_exception(error)

    try:
        threading.Thread(target=report, daemon=True).start()
        while not futures.wait([done], 0.2).done:  # Windows delivers Ctrl-C only between waits.
            pass
    finally:
        if not done.done():
            cancel()
            futures.wait([done], 1)
    done.result()
