"""Runs solvers in forked processes, which have functions that cannot be pickled, such as a notebook's.

One process, the fork server, is forked before the run has any threads. It forks each worker, and so can
replace one that is lost at any time.
"""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle, send_handle
from typing import TYPE_CHECKING, Any, TypeAlias

from dampc._errors import Error

if TYPE_CHECKING:
    from multiprocessing.process import BaseProcess

Solve: TypeAlias = Callable[..., bytes | None]


class WorkerTraceback(Exception):
    """The cause of an exception from a worker, whose own traceback cannot leave that process."""


class WorkerLoss(Exception):
    """A worker died or overran. The message is a clause that follows "it"."""

    def __init__(self, cause: str, is_timeout: bool) -> None:
        super().__init__(cause)
        self.is_timeout = is_timeout


def portable(error: BaseException) -> BaseException:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return error


def fork(target: Callable[[Solve, Connection], None], solve: Solve) -> tuple[BaseProcess, Connection]:
    """Returns a process that runs `target`, and the near end of its pipe.

    It leads a process group, so that Ctrl-C passes it by, and so that what it starts can be killed with it.
    """
    context = multiprocessing.get_context("fork")
    near, far = context.Pipe()

    def run() -> None:
        os.setpgid(0, 0)
        near.close()
        with contextlib.suppress(EOFError, ConnectionError):
            target(solve, far)

    process = context.Process(target=run)
    with warnings.catch_warnings():
        # Python warns of any fork in a process with threads, and importing NumPy starts some.
        warnings.simplefilter("ignore", DeprecationWarning)
        process.start()
    far.close()
    return process, near


def serve_solves(solve: Solve, connection: Connection) -> None:
    answer: tuple[bytes | None, BaseException | None, str]
    while True:
        request = connection.recv()
        try:
            answer = (solve(*request), None, "")
        except BaseException as error:
            answer = (None, portable(error), traceback.format_exc())
        # A worker is killed at the end, which would lose what it has printed.
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
        connection.send(answer)


def kill(process: BaseProcess) -> int | None:
    assert process.pid is not None
    # One that has only just started has no group yet.
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.join()
    return process.exitcode


def serve_forks(solve: Solve, control: Connection) -> None:
    """Takes the orders of `Workers`, and kills all the workers when told to, or when its parent has gone."""

    def serve(solve: Solve, connection: Connection) -> None:
        control.close()
        serve_solves(solve, connection)

    workers: dict[int | None, BaseProcess] = {}
    try:
        while (order := control.recv()) != "end":
            if order != "start":
                control.send(kill(workers.pop(order)))
                continue
            process, connection = fork(serve, solve)
            workers[process.pid] = process
            with connection:
                control.send(process.pid)
                send_handle(control, connection.fileno(), os.getppid())
    finally:
        for process in workers.values():
            kill(process)


@dataclass(frozen=True)
class Worker:
    pid: int
    connection: Connection


class Workers:
    """A call that finds no idle worker starts one. Any thread may use this."""

    def __init__(self, solve: Solve) -> None:
        if multiprocessing.current_process().daemon:
            raise Error(
                "a daemon, such as a process of a multiprocessing.Pool, cannot start workers for solvers; "
                "give `processes=False`, or use a concurrent.futures.ProcessPoolExecutor",
                "options",
            )
        self._server, self._control = fork(serve_forks, solve)
        self._lock = threading.Lock()
        self._idle: list[Worker] = []

    def ask(self, request: tuple[Any, ...], timeout: float | None) -> bytes | None:
        """Raises what the solver raised, or WorkerLoss. After `close` it raises OSError."""
        worker = self._take()
        answer: bytes | None
        try:
            worker.connection.send(request)
            if timeout is not None and not worker.connection.poll(timeout):
                raise TimeoutError
            answer, error, trace = worker.connection.recv()
        except TimeoutError:
            self._kill(worker)
            raise WorkerLoss(f"gave no answer within its timeout of {timeout:g} s", True) from None
        except (EOFError, OSError):
            raise WorkerLoss(f"died with the exit code {self._kill(worker)}", False) from None
        with self._lock:
            self._idle.append(worker)
        if error is not None:
            raise error from WorkerTraceback("\n" + trace)
        return answer

    def close(self) -> None:
        """Kills the workers, with any solves that are under way."""
        with self._lock:
            with contextlib.suppress(OSError), self._control:
                self._control.send("end")
            self._server.join()
            while self._idle:
                self._idle.pop().connection.close()

    def _take(self) -> Worker:
        with self._lock:
            # The worker that answered last may have the forward solution for an adjoint.
            if self._idle:
                return self._idle.pop()
            self._control.send("start")
            return Worker(self._control.recv(), Connection(recv_handle(self._control)))

    def _kill(self, worker: Worker) -> int:
        with self._lock, worker.connection:
            self._control.send(worker.pid)
            return int(self._control.recv())
