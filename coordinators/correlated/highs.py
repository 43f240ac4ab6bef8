"""Running HiGHS quietly, and so that Ctrl-C is heard."""

import threading
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from rrce_env import SolverError
from rrce_env.support.arrays import Floats

from ..support.deadline import Deadline
from ..support.interrupts import in_thread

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
_spare: list[Any] = []


def borrow(**options: Any) -> Any:
    """Return a spare solver, since making a new one takes longer than solving a small LP."""
    try:
        highs = _spare.pop()
    except IndexError:
        highs = highspy.Highs()
    return configured(highs, **options)


def configured(highs: Any, **options: Any) -> Any:
    highs.resetOptions()
    for option in ({"output_flag": False} | options).items():
        highs.setOptionValue(*option)
    return highs


def give_back(highs: Any) -> None:
    highs.clearModel()
    _spare.append(highs)


def limit_time(highs: Any, deadline: Deadline) -> None:
    """Give HiGHS the time that is left. Its own clock runs on from one LP to the next."""
    if deadline.remaining < INFINITY:
        highs.setOptionValue("time_limit", highs.getRunTime() + deadline.remaining)


def accepted(status: Any) -> None:
    if status == _ERROR:
        raise SolverError("HiGHS rejected the program")


def pass_lp(
    highs: Any,
    costs: Floats,
    matrix: tuple[NDArray[Any], NDArray[Any], Floats],
    row_bounds: tuple[Floats, Floats],
    bounds: tuple[Floats, Floats],
    integers: int = 0,
) -> None:
    """Load the program that minimises `costs @ x`, with bounds on `A @ x` and on `x`.

    `matrix` gives A by rows: where each row starts, the entries' columns, and their values. So many
    of the first variables are `integers`.
    """
    sizes = len(costs), len(row_bounds[0]), len(matrix[2])
    form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0
    kinds = (np.arange(len(costs)) < integers).astype(np.int32)
    accepted(highs.passModel(*sizes, *form, costs, *bounds, *row_bounds, *matrix, kinds))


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

    in_thread(work, cancelled.set)
