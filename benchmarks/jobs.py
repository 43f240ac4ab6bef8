"""Two processes against one."""

import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from .report import duration, table, times


def command(name: str, *arguments: object) -> tuple[float, str]:
    """The wall time and the output of one of the project's commands."""
    started = time.perf_counter()
    words = [str(Path(sys.executable).with_name(name)), *map(str, arguments)]
    output = subprocess.run(words, check=True, capture_output=True, text=True).stdout
    return time.perf_counter() - started, output


def compare(*arguments: object) -> tuple[float, dict[str, Any]]:
    seconds, output = command("rrce-eval", "compare", "--json", *arguments)
    return seconds, json.loads(output)["coordinators"]


def run(write: bool) -> str:
    one, two = (compare("--episodes", 30, "--jobs", jobs)[0] for jobs in (1, 2))
    row = [
        "`rrce-eval compare --episodes 30`",
        duration(one),
        duration(two),
        times(one / two),
    ]
    return table(["Command", "`--jobs 1`", "`--jobs 2`", "Speed-up"], [row])
