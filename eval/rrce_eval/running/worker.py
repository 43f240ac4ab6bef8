"""A worker process: pickled tasks come on standard input, and results go back.

It is a plain subprocess. One from `multiprocessing` or loky cannot be started by a daemonic
process, such as a Dask worker or a member of the user's own pool, and outlives a killed parent.
"""

import contextlib
import errno
import functools
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import typing
from collections.abc import Callable
from typing import IO, Any

from coordinators.support import interrupts

from .tasks import Job, Result, Task, perform

_GREETING = b"rrce-env worker\n"
_LOADED = "loaded"
_LOADING_SECONDS = 300
_DEAD_PIPE = (errno.EPIPE, errno.EINVAL)
"""The error numbers of a write to a process that has died. Windows gives the second."""
_per_thread = threading.local()
_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class Worker:
    """Does one task at a time. Its process starts on demand, and again if it has died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._replies: queue.Queue[Any] = queue.Queue()
        self._tag = ""
        self._is_closed = False
        self.last_used = 0.0

    def perform(self, task: Task, timeout: float | None) -> list[Result]:
        """Return the task's results. `timeout` counts from when its modules are imported."""
        if task.process_tag != self._tag:
            self._tag = task.process_tag
            self._kill()
        for _ in range(2):
            if self._is_closed:
                break
            try:
                _send((self._process or self._start()).stdin, task)
                reply = self._replies.get(timeout=timeout and timeout + _LOADING_SECONDS)
                if reply == _LOADED:
                    reply = self._replies.get(timeout=timeout)
                if reply is not None:
                    return list(reply)
            except queue.Empty:
                self._kill()
                return [{"error": f"timed out after {timeout:g} s"}]
            except ValueError:  # Another thread has closed it.
                pass
            except OSError as error:
                if error.errno not in _DEAD_PIPE:
                    raise
            self._kill()
        return [{"error": "its worker process died"}]

    def close(self) -> None:
        self._is_closed = True
        self._kill()

    def _start(self) -> "subprocess.Popen[bytes]":
        self._replies = queue.Queue()
        with interrupts.hidden_from_children():
            self._process = process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={"OMP_NUM_THREADS": "1", **os.environ},
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        reading = [process.stdout, self._replies]
        threading.Thread(target=_read_replies, args=reading, daemon=True).start()
        if self._is_closed:
            self._kill()
        return process

    def _kill(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()
            with contextlib.suppress(OSError), process.stdin or contextlib.nullcontext():
                process.wait()
            self._replies.put(None)


def _read_replies(stream: IO[bytes], replies: "queue.Queue[Any]") -> None:
    with stream:
        # Python's start-up may have printed something first.
        if any(line.endswith(_GREETING) for line in stream):
            _receive(stream, replies)
    replies.put(None)


def load_and_run(task: Task, on_loaded: Callable[[], None] = lambda: None) -> list[Result]:
    # A job of our own is kept for its next task, and with it a solver's cache.
    name, job = getattr(_per_thread, "last", (None, None))
    if task.is_users_code or name != (task.process_tag, task.pickled_job):
        try:
            job = pickle.loads(task.pickled_job)
        except (Exception, SystemExit) as error:
            return [{"error": f"a worker cannot load it ({type(error).__name__}: {error})"}]
        _per_thread.last = (task.process_tag, task.pickled_job), job
    on_loaded()
    return perform(typing.cast(Job, job), task.keys)


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C means.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A coordinator that reads or prints must not touch the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    replies.write(_GREETING)
    tasks: queue.Queue[Task] = queue.Queue()

    def listen() -> None:
        _receive(requests, tasks)
        os._exit(1)  # The parent has gone.

    threading.Thread(target=listen, daemon=True).start()
    with contextlib.suppress(OSError):  # The parent has gone.
        while True:
            _send(replies, load_and_run(tasks.get(), functools.partial(_send, replies, _LOADED)))


def _send(stream: Any, message: Any) -> None:
    pickle.dump(message, stream)
    stream.flush()


def _receive(stream: IO[bytes], messages: "queue.Queue[Any]") -> None:
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(stream))
