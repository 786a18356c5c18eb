"""Runs a task on a thread of its own, so that this one can show progress and notice Ctrl-C."""

from __future__ import annotations

import contextlib
import inspect
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

from dampc import _core, _threads
from dampc._errors import Error, RunWarning
from dampc._inputs import Data, Inputs
from dampc._progress import Bar, make_bar
from dampc._solvers import Solvers, SolverSet, verify_supplied

COMMAND = Path(__file__).parent / "bin" / "dampc"
POLL_SECONDS = 0.1
SOLVER_OPTIONS = ("link", "exec", "umbridge", "umbridge_config", "timeout", "on_crash")
COMMON_OPTIONS = ("bind", "set", "missing", "seed", "threads", "quiet", "max_time", *SOLVER_OPTIONS)

T = TypeVar("T")


def verify_options(function: str, options: Iterable[str], allowed: Iterable[str]) -> None:
    if unknown := sorted(set(options) - set(allowed)):
        raise Error(f"`{unknown[0]}` is not an option of `{function}`", "options")


def warn(messages: Iterable[str]) -> None:
    """Puts the warnings down to the nearest caller outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, RunWarning, stacklevel=level)


@dataclass
class Outcome(Generic[T]):
    """After Ctrl-C or a solver's exception, a task may have both a value and a cause to stop."""

    value: T | None = None
    error: BaseException | None = None
    failure: BaseException | None = None
    is_interrupted: bool = False
    warnings: list[str] = field(default_factory=list)

    def result(self) -> T:
        if self.failure is not None:
            raise self.failure
        warn(self.warnings)
        if self.value is not None:
            return self.value
        raise KeyboardInterrupt if self.is_interrupted or self.error is None else self.error


def wait_for(task: _core.Task, work: Callable[[_core.Task], T], solvers: SolverSet, bar: Bar) -> Outcome[T]:
    outcome: Outcome[T] = Outcome()
    done = threading.Event()

    def run() -> None:
        try:
            outcome.value = work(task)
        except BaseException as error:
            outcome.error = error.with_traceback(None)

    def relay_until_done() -> None:
        is_done = False
        while not is_done:
            is_done = done.wait(POLL_SECONDS)
            progress, messages, printed = task.take_news()
            outcome.warnings += messages
            if printed:
                bar.clear()
                print(printed, end="")
            if progress is not None and not is_done:
                bar.show(progress)

    def stop() -> None:
        task.stop()
        solvers.interrupt()

    _threads.start(run, done)
    try:
        relay_until_done()
    except KeyboardInterrupt:
        outcome.is_interrupted = True
        stop()
        # A second Ctrl-C leaves from here, without waiting for a solver of this process.
        relay_until_done()
    except BaseException:
        stop()
        done.wait()
        raise
    finally:
        bar.clear()
    outcome.failure = solvers.take_failure()
    return outcome


@dataclass(frozen=True)
class Request:
    """A model with all that one call gave it. A fit keeps this, and not the compiled model."""

    program: _core.Program | None
    solvers: Solvers
    processes: bool | None
    options: Mapping[str, Any]
    model: str = ""
    files: Mapping[str, str] = field(default_factory=dict)
    data: Data = None
    has_recorded_solvers: bool = False

    @classmethod
    def of_record(
        cls, folder: Path, solvers: Solvers, processes: bool | None, options: Mapping[str, Any]
    ) -> Request:
        """It has no model or data of its own, as the run's record names them."""
        program, has_solvers = _core.parse_recorded(folder)
        return cls(program, solvers, processes, options, has_recorded_solvers=has_solvers)

    @contextlib.contextmanager
    def prepared(self, keeps_inputs: bool = False) -> Iterator[tuple[_core.Task, SolverSet]]:
        externs = self.program.externs if self.program else []
        has_others = self.has_recorded_solvers or any(self.options.get(name) for name in SOLVER_OPTIONS)
        verify_supplied(externs, self.solvers, has_others)
        output = self.options.get("output") if keeps_inputs else None
        inputs = Inputs(self.program, Path(output) if output else None)
        try:
            inputs.add(self.data, self.options)
            task = _core.Task(self.model, self.files, inputs.options, str(COMMAND))
            inputs.give_arrays(task)
            solvers = SolverSet(externs, self.solvers, self.processes)
            solvers.supply(task)
            yield task, solvers
        finally:
            inputs.remove_unused_files()
            inputs.remove_temporary_files()

    def run(self, work: Callable[[_core.Task], T], keeps_inputs: bool = False) -> Outcome[T]:
        with self.prepared(keeps_inputs) as (task, solvers), solvers.started(self.options.get("threads")):
            return wait_for(task, work, solvers, make_bar(bool(self.options.get("quiet"))))
