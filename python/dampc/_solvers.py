"""Calls Python functions as a model's `extern` functions, in this process or in workers."""

from __future__ import annotations

import contextlib
import math
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dampc import _core
from dampc._errors import Error, Reject
from dampc._workers import WorkerLoss, Workers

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


@dataclass
class Losses:
    """Counts the calls of one function that lost a worker, and then had one outcome."""

    first: str
    crashes: int = 0
    timeouts: int = 0


class SolverSet:
    """The solvers of one task. It keeps the first exception that any of them raises.

    As in the command, a second worker tries a call that the first did not answer.
    """

    def __init__(
        self,
        externs: Sequence[_core.Extern],
        solvers: Solvers,
        processes: bool | None,
        timeouts: Mapping[str, float],
        rejects_crashes: bool,
    ) -> None:
        if processes is not None and not isinstance(processes, bool):
            raise Error("`processes` must be True or False; `threads` gives their number", "options")
        self._externs = [each for each in externs if each.name in solvers]
        adjoints = {f"{each.name}_gradient" for each in self._externs if each.has_gradient}
        self._functions = Functions(dict(solvers), adjoints)
        # These are the declarations of the functions and gradients that run in workers.
        self._remote: dict[str, _core.Extern] = {}
        for each in self._externs:
            if (each.is_process or each.name in timeouts) if processes is None else processes:
                self._remote[each.name] = each
                if each.has_gradient:
                    self._remote[f"{each.name}_gradient"] = each
            elif each.name in timeouts:
                raise Error(
                    f"`timeout` can stop `{each.name}` only in a worker process, and there are none under "
                    "`processes=False` or in `density`",
                    "options",
                )
        self._timeouts = timeouts
        self._rejects_crashes = rejects_crashes
        self._workers: Workers | None = None
        self._serial_lock = threading.Lock()
        self._is_serial = all(each.is_serial for each in self._remote.values())
        self._lock = threading.Lock()
        self._losses: dict[tuple[str, str], Losses] = {}
        self._failure: BaseException | None = None
        self._is_interrupted = False

    def supply(self, task: _core.Task) -> None:
        for each in self._externs:
            task.add_solver(each.name, each.has_gradient, self._call)
        if self._remote:
            task.use_workers(self._take_warnings)

    @contextlib.contextmanager
    def started(self) -> Iterator[None]:
        if self._remote:
            self._workers = Workers(self._functions)
        try:
            yield
        finally:
            self._end_workers()

    def interrupt(self) -> None:
        """Ends the solves of workers. What they raise from now on is no failure."""
        self._is_interrupted = True
        self._end_workers()

    def take_failure(self) -> BaseException | None:
        failure, self._failure = self._failure, None
        return failure

    def _end_workers(self) -> None:
        if self._workers:
            self._workers.close()

    def _call(self, name: str, shapes: list[Shape], result: Shape, inputs: bytes) -> bytes | str | None:
        try:
            if name not in self._remote:
                return self._functions(name, shapes, result, inputs)
            with self._serial_lock if self._is_serial else contextlib.nullcontext():
                return self._call_workers(name, shapes, result, inputs)
        except BaseException as error:
            with self._lock:
                if self._failure is None and not self._is_interrupted:
                    self._failure = error
            self._end_workers()
            raise

    def _call_workers(
        self, name: str, shapes: list[Shape], result: Shape, inputs: bytes
    ) -> bytes | str | None:
        """A text rejects the point as a solver's failure, and says why."""
        assert self._workers is not None
        request, timeout = (name, shapes, result, inputs), self._timeouts.get(self._remote[name].name)
        try:
            return self._workers.ask(request, timeout)
        except WorkerLoss as loss:
            first = loss
        try:
            answer = self._workers.ask(request, timeout)
        except WorkerLoss as loss:
            cause = f"it {first}, twice" if str(loss) == str(first) else f"it {first}, and then {loss}"
            message = f"{cause}\n  Its input was {np.array2string(np.frombuffer(inputs), floatmode='unique')}"
            if not self._rejects_crashes:
                raise Error(f"`{name}` failed: {message}", "evaluation") from None
            outcome = 'at points that `on_crash="reject"` then rejected, so the posterior is cut there'
            self._count(name, outcome, loss, message)
            return cause
        self._count(name, "that a second try made good", first, f"it {first}")
        return answer

    def _count(self, name: str, outcome: str, loss: WorkerLoss, message: str) -> None:
        with self._lock:
            losses = self._losses.setdefault((name, outcome), Losses(message))
            losses.timeouts += loss.is_timeout
            losses.crashes += not loss.is_timeout

    def _take_warnings(self) -> list[str]:
        with self._lock:
            found, self._losses = self._losses, {}
        return [
            f"`{name}` had {each.crashes} crash{'es' * (each.crashes != 1)} and {each.timeouts} "
            f"time-out{'s' * (each.timeouts != 1)} {outcome}\n  The first: {each.first}"
            for (name, outcome), each in found.items()
        ]
