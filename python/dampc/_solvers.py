"""Calls Python functions as a model's `extern` functions, in this process or in workers."""

from __future__ import annotations

import contextlib
import math
import multiprocessing
import pickle
import queue
import signal
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dampc import _core
from dampc._errors import Error, Reject

if TYPE_CHECKING:
    from multiprocessing.connection import Connection
    from multiprocessing.process import BaseProcess

Solvers: TypeAlias = Mapping[str, Callable[..., Any]]
# The sizes, whether it holds ints, and whether the last two indices are a matrix's.
Shape: TypeAlias = tuple[list[int], bool, bool]


def unflatten(numbers: NDArray[np.float64], shape: Shape) -> Any:
    dims, is_int, is_matrix = shape
    if not dims:
        return int(numbers[0]) if is_int else float(numbers[0])
    if is_matrix:
        return numbers.reshape(*dims[:-2], dims[-1], dims[-2]).swapaxes(-1, -2).copy()
    return numbers.reshape(dims).astype(np.int64 if is_int else np.float64)


def flatten(value: object, shape: Shape, subject: str) -> bytes:
    dims, _, is_matrix = shape
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        found = f"an array of {array.dtype}" if array.ndim else repr(value)
        raise Error(f"{subject} must hold real numbers, but is {found}", "evaluation")
    if list(array.shape) != dims and not array.size == math.prod(dims) == 1:
        raise Error(f"{subject} must have the shape {tuple(dims)}, but has {array.shape}", "evaluation")
    array = array.astype(np.float64, copy=False).reshape(dims)
    return (array.swapaxes(-1, -2) if is_matrix else array).tobytes()


class Functions:
    """The user's functions, as functions of flat numbers."""

    def __init__(self, solvers: Solvers, adjoints: set[str]) -> None:
        self._solvers = solvers
        self._adjoints = adjoints

    def __call__(self, name: str, shapes: list[Shape], result: Shape, inputs: bytes) -> bytes | None:
        numbers = np.frombuffer(inputs)
        arguments = []
        for shape in [*shapes, result] if name in self._adjoints else shapes:
            count = math.prod(shape[0])
            arguments.append(unflatten(numbers[:count], shape))
            numbers = numbers[count:]
        try:
            answer = self._solvers[name](*arguments)
        except Reject:
            return None
        if name not in self._adjoints:
            return flatten(answer, result, f"the result of `{name}`")
        parts = answer if isinstance(answer, tuple) else (answer,)
        if len(parts) != len(shapes):
            raise Error(
                f"`{name}` must return a tuple with a derivative or None for all {len(shapes)} arguments",
                "evaluation",
            )
        return b"".join(
            bytes(8 * math.prod(shape[0]))
            if part is None
            else flatten(part, shape, f"the derivative that `{name}` gives for argument {place}")
            for place, (part, shape) in enumerate(zip(parts, shapes, strict=True), 1)
        )


class WorkerTraceback(Exception):
    """The cause of an exception from a worker, whose own traceback cannot leave that process."""


def portable(error: BaseException) -> BaseException:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return error


def serve(functions: Functions, connection: Connection, others: list[Connection]) -> None:
    """A worker's life. It ends when its parent does, since no other process has the far end of its pipe."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for other in others:
        other.close()
    answer: tuple[bytes | None, BaseException | None, str]
    with contextlib.suppress(EOFError, OSError):
        while True:
            request = connection.recv()
            try:
                answer = (functions(*request), None, "")
            except BaseException as error:
                answer = (None, portable(error), traceback.format_exc())
            connection.send(answer)


class Workers:
    """Forked processes, so that they have functions that cannot be pickled, such as a notebook's."""

    def __init__(self, functions: Functions, count: int) -> None:
        self._all: list[tuple[BaseProcess, Connection]] = []
        # The worker that answered last is asked first, as it may have the forward solution for an adjoint.
        self._idle: queue.LifoQueue[tuple[BaseProcess, Connection]] = queue.LifoQueue()
        context = multiprocessing.get_context("fork")
        for _ in range(count):
            near, far = context.Pipe()
            others = [near, *(connection for _, connection in self._all)]
            process = context.Process(target=serve, args=(functions, far, others), daemon=True)
            with warnings.catch_warnings():
                # Python warns of any fork in a process with threads, and importing NumPy starts some.
                warnings.simplefilter("ignore", DeprecationWarning)
                process.start()
            far.close()
            self._all.append((process, near))
            self._idle.put((process, near))

    def __call__(self, name: str, shapes: list[Shape], result: Shape, inputs: bytes) -> bytes | None:
        process, connection = worker = self._idle.get()
        answer: bytes | None
        try:
            connection.send((name, shapes, result, inputs))
            answer, error, trace = connection.recv()
        except (EOFError, OSError):
            process.join(1)
            message = f"the worker that ran `{name}` died, with the exit code {process.exitcode}"
            raise Error(message, "evaluation") from None
        finally:
            self._idle.put(worker)
        if error is not None:
            raise error from WorkerTraceback("\n" + trace)
        return answer

    def kill(self) -> None:
        for process, _ in self._all:
            process.kill()

    def close(self) -> None:
        self.kill()
        for process, connection in self._all:
            process.join()
            connection.close()


def verify_supplied(externs: Sequence[_core.Extern], solvers: Solvers, has_other_sources: bool) -> None:
    names = [each.name for each in externs] + [
        f"{each.name}_gradient" for each in externs if each.has_gradient
    ]
    for name, function in solvers.items():
        if name not in names:
            known = ", ".join(f"`{each}`" for each in names) or "none"
            raise Error(
                f"`solvers` has `{name}`, which is no extern function; the model has {known}", "options"
            )
        if not callable(function):
            raise Error(f"the solver `{name}` is not callable", "options")
    for each in externs:
        adjoint = f"{each.name}_gradient"
        if each.name not in solvers and (adjoint in solvers or not has_other_sources):
            raise Error(
                f"nothing supplies the extern function `{each.name}`; give it in `solvers`", "options"
            )
        if each.name in solvers and each.has_gradient and adjoint not in solvers:
            raise Error(
                f"`{each.name}` is declared with @gradient, so `solvers` needs `{adjoint}`", "options"
            )


class SolverSet:
    """The solvers of one task. It keeps the first exception that any of them raises."""

    def __init__(self, externs: Sequence[_core.Extern], solvers: Solvers, processes: bool | None) -> None:
        if processes is not None and not isinstance(processes, bool):
            raise Error("`processes` must be True or False; `threads` gives their number", "options")
        self._externs = [each for each in externs if each.name in solvers]
        adjoints = {f"{each.name}_gradient" for each in self._externs if each.has_gradient}
        self._functions = Functions(dict(solvers), adjoints)
        remote = [each for each in self._externs if (each.is_process if processes is None else processes)]
        self._remote = {each.name for each in remote} | {f"{each.name}_gradient" for each in remote}
        self._is_serial = all(each.is_serial for each in remote)
        self._workers: Workers | None = None
        self._lock = threading.Lock()
        self._failure: BaseException | None = None
        self._is_interrupted = False

    def supply(self, task: _core.Task) -> None:
        for each in self._externs:
            task.add_solver(each.name, each.has_gradient, self._call)

    @contextlib.contextmanager
    def started(self, threads: int | None) -> Iterator[None]:
        if self._remote:
            count = 1 if self._is_serial else int(threads or _core.default_threads())
            self._workers = Workers(self._functions, count)
        try:
            yield
        finally:
            if self._workers:
                self._workers.close()

    def interrupt(self) -> None:
        """Ends the solves of workers. What they raise from now on is no failure."""
        self._is_interrupted = True
        if self._workers:
            self._workers.kill()

    def take_failure(self) -> BaseException | None:
        failure, self._failure = self._failure, None
        return failure

    def _call(self, name: str, shapes: list[Shape], result: Shape, inputs: bytes) -> bytes | None:
        call = self._workers if self._workers and name in self._remote else self._functions
        try:
            return call(name, shapes, result, inputs)
        except BaseException as error:
            with self._lock:
                if self._failure is None and not self._is_interrupted:
                    self._failure = error
            if self._workers:
                self._workers.kill()
            raise
