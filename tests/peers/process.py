"""Runs a program, and says what it used."""

import json
import math
import os
import resource
import shlex
import signal
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from pathlib import Path


class OutOfTime(Exception):
    """The program was stopped at its limit."""


@dataclass(frozen=True)
class Usage:
    # User and system time.
    seconds: float
    peak_bytes: int
    # Negative for a signal.
    status: int


def attempt(command: Sequence[str | Path], log: Path, limit: float = math.inf) -> Usage:
    """Both its output streams go to `log`. `limit` is in CPU seconds."""
    with log.open("w") as file, subprocess.Popen(command, stdout=file, stderr=subprocess.STDOUT) as child:
        if math.isfinite(limit):
            resource.prlimit(child.pid, resource.RLIMIT_CORE, (0, 0))
            resource.prlimit(child.pid, resource.RLIMIT_CPU, (math.ceil(limit), resource.RLIM_INFINITY))
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    return Usage(usage.ru_utime + usage.ru_stime, 1024 * usage.ru_maxrss, child.returncode)


def attempt_apart(command: Sequence[str | Path], log: Path, limit: float = math.inf) -> Usage:
    """A child's peak memory counts that of its parent, so this starts it from a small process."""
    answer = subprocess.check_output([sys.executable, "-S", __file__, log, str(limit), *command])
    return Usage(*json.loads(answer))


def execute(command: Sequence[str | Path], log: Path, limit: float = math.inf) -> Usage:
    """Like `attempt`, but any status other than 0 is an error."""
    usage = attempt(command, log, limit)
    if usage.status == -signal.SIGXCPU:
        raise OutOfTime
    if usage.status != 0:
        raise RuntimeError(f"`{shlex.join(map(str, command))}` ended with status {usage.status}; see {log}")
    return usage


def keep_to_one_core() -> None:
    """Children inherit this, and size their thread pools by it."""
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


if __name__ == "__main__":
    print(json.dumps(astuple(attempt(sys.argv[3:], Path(sys.argv[1]), float(sys.argv[2])))))
