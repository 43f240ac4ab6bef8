"""Handling Ctrl-C where an exception would do harm, or where Python would not hear it."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import TypeVar

_Result = TypeVar("_Result")


@contextlib.contextmanager
def deferred() -> Iterator[None]:
    """Hold back Ctrl-C until the block has ended.

    Compiled modules, torch's above all, abort or raise other errors if they are interrupted while
    they load.
    """
    before = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(before):
        yield
        return
    pressed: list[object] = []
    signal.signal(signal.SIGINT, lambda *signalled: pressed.append(signalled))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
    if pressed:
        signal.raise_signal(signal.SIGINT)


@contextlib.contextmanager
def hidden_from_children() -> Iterator[None]:
    """Processes started in the block never see Ctrl-C, not even while they import."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def in_thread(work: Callable[[], _Result], cancel: Callable[[], None] = lambda: None) -> _Result:
    """Run `work` in a thread, because Python hears no Ctrl-C inside compiled code.

    On Ctrl-C, `cancel` is called. Work that does not stop within a second is left to end by itself.
    """
    done: futures.Future[_Result] = futures.Future()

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
    return done.result()
