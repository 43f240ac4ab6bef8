"""A local worker process: pickled tasks come on standard input, and results go back.

Unlike `multiprocessing`, it does not run the user's script again, and can be ended by itself.
"""

import contextlib
import functools
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from typing import IO, Any

from coordinators.support import interrupts

from .tasks import Task, perform

STARTED, DIED = "started", "died"
_GREETING = b"rrce-env worker\n"
_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class Worker:
    """Puts `(worker, message)` on `events`; a message is `STARTED`, a result, or `DIED`."""

    def __init__(self, events: "queue.Queue[tuple[Worker, Any]]") -> None:
        with interrupts.hidden_from_children():
            self._process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={"OMP_NUM_THREADS": "1", **os.environ},
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        self._tasks: queue.Queue[bytes] = queue.Queue()
        # Either pipe may block, and then the other workers must go on.
        threading.Thread(target=self._write, args=[self._process.stdin], daemon=True).start()
        threading.Thread(
            target=self._read, args=[self._process.stdout, events], daemon=True
        ).start()

    def send(self, task: Task) -> None:
        self._tasks.put(pickle.dumps(task))

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        self._tasks.put(b"")

    def _write(self, stream: IO[bytes]) -> None:
        with contextlib.suppress(OSError), stream:
            for task in iter(self._tasks.get, b""):
                _send(stream, task)

    def _read(self, stream: IO[bytes], events: "queue.Queue[tuple[Worker, Any]]") -> None:
        with stream:
            # Python's start-up may have printed something first.
            if any(line.endswith(_GREETING) for line in stream):
                for message in _received(stream):
                    events.put((self, message))
        events.put((self, DIED))


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C means.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A coordinator that reads or prints must not touch the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    replies.write(_GREETING)
    tasks: queue.Queue[bytes] = queue.Queue()

    def listen() -> None:
        for task in _received(requests):
            tasks.put(task)
        os._exit(1)  # The parent has gone.

    threading.Thread(target=listen, daemon=True).start()
    with contextlib.suppress(BrokenPipeError):
        while True:
            task = pickle.loads(tasks.get())
            _send(replies, perform(task, functools.partial(_send, replies, STARTED)))


def _send(stream: IO[bytes], message: Any) -> None:
    pickle.dump(message, stream)
    stream.flush()


def _received(stream: IO[bytes]) -> Iterator[Any]:
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            yield pickle.load(stream)
