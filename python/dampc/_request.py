"""Runs a task on a thread of its own, so that this one can show progress and notice Ctrl-C."""

from __future__ import annotations

import contextlib
import inspect
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

from numpy.typing import NDArray

from dampc import _core, _threads
from dampc._errors import Error, RunWarning
from dampc._inputs import Data, Inputs, sources_in
from dampc._progress import Bar, make_bar
from dampc._solvers import Solvers, SolverSet, verify_supplied
from dampc._source import Source
from dampc._wording import in_python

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
        warnings.warn(in_python(message), RunWarning, stacklevel=level)


@dataclass
class Outcome(Generic[T]):
    """After Ctrl-C or a solver's exception, a task may have both a value and a cause to stop."""

    value: T | None = None
    error: BaseException | None = None
    failure: BaseException | None = None
    is_interrupted: bool = False
    warnings: list[str] = field(default_factory=list)
    # These are `Inputs.variables` and `Inputs.labelled`.
    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    labelled: Mapping[str, Any] = field(default_factory=dict)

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
    source: Source | None = None
    data: Data = None
    recorded: _core.SolverOptions | None = None

    @classmethod
    def of_record(
        cls, folder: Path, solvers: Solvers, processes: bool | None, options: Mapping[str, Any]
    ) -> Request:
        """It has no model or data of its own, as the run's record names them."""
        program, recorded = _core.parse_recorded(folder)
        return cls(program, solvers, processes, options, recorded=recorded)

    def for_pickling(self) -> Request:
        """Leaves out the parsed program, the solvers and the values that the model ignores."""
        if self.program is None:
            return self
        declared = {each.name for each in self.program.data}
        data = [
            {name: each[name] for name in each if name in declared} if isinstance(each, Mapping) else each
            for each in sources_in(self.data)
        ]
        return replace(self, program=None, solvers={}, data=data, recorded=None)

    @contextlib.contextmanager
    def prepared(self, keeps_inputs: bool = False) -> Iterator[tuple[_core.Task, SolverSet, Inputs]]:
        source = self.source
        program = self.program or (source.parse() if source else None)
        output = self.options.get("output") if keeps_inputs else None
        inputs = Inputs(program, Path(output) if output else None)
        try:
            inputs.add(self.data, self.options)
            model, files = (source.path, source.files) if source else ("", {})
            task = _core.Task(model, files, inputs.options, str(COMMAND))
            inputs.give_data(task)
            solvers = self._solver_set(program.externs if program else [], task.solver_options)
            solvers.supply(task)
            yield task, solvers, inputs
        finally:
            inputs.remove_unused_files()
            inputs.remove_temporary_files()

    def run(self, work: Callable[[_core.Task], T], keeps_inputs: bool = False) -> Outcome[T]:
        with self.prepared(keeps_inputs) as (task, solvers, inputs), solvers.started():
            outcome = wait_for(task, work, solvers, make_bar(bool(self.options.get("quiet"))))
        outcome.arrays, outcome.labelled = inputs.variables, inputs.labelled
        return outcome

    def _solver_set(self, externs: list[_core.Extern], given: _core.SolverOptions) -> SolverSet:
        recorded = self.recorded or given
        verify_supplied(externs, self.solvers, given.has_sources or recorded.has_sources)
        timeouts = recorded.timeouts | given.timeouts
        return SolverSet(externs, self.solvers, self.processes, timeouts, recorded.rejects_crashes)
