"""Draws, and what can be done with them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from dampc import _arviz, _core
from dampc._errors import Error
from dampc._frames import level_codes
from dampc._inputs import PathLike
from dampc._request import Outcome, Request, verify_options, warn
from dampc._solvers import Solvers
from dampc._values import shaped, with_offsets
from dampc._wording import in_python

if TYPE_CHECKING:
    import pandas as pd

MAX_SHOWN_ENTRIES = 40
RESUME_OPTIONS = (
    "ess",
    "draws",
    "max_time",
    "max_solves",
    "threads",
    "prefetch",
    "width",
    "timeout",
    "quiet",
)


@dataclass(frozen=True)
class Evidence:
    """The log marginal likelihood and its standard error. Unless it is `trusted`, even that is in doubt."""

    log_evidence: float
    se: float
    trusted: bool


class Fit:
    """The draws of `Model.sample`, `Model.laplace`, `Model.generate`, `load` or `resume`.

    It can be pickled, with its draws and its data but without its solvers.
    """

    def __init__(
        self, run: _core.Run, request: Request | None = None, arrays: Mapping[str, NDArray[Any]] | None = None
    ) -> None:
        self._run = run
        self._request = request
        self._arrays = arrays
        self._places = {variable.name: (first, variable) for first, variable in with_offsets(run.variables)}

    def __reduce__(self) -> tuple[type[Fit], tuple[Any, ...]]:
        # A folder has the model and the data.
        request = self._request.for_pickling() if self._request and self.folder is None else None
        return Fit, (self._run, request, self._arrays)

    @property
    def trusted(self) -> bool:
        """False if the run was stopped early or its draws are in doubt. `warnings` then says why."""
        return self._run.is_trusted

    @property
    def warnings(self) -> list[str]:
        """All the warnings of the run."""
        return [in_python(message) for message in self._run.warnings]

    @property
    def variables(self) -> list[str]:
        """The names of the parameters, transformed parameters and generated quantities."""
        return list(self._places)

    @property
    def seed(self) -> int:
        """The seed that was given or drawn."""
        return self._run.seed

    @property
    def method(self) -> str:
        """The method that made the draws, such as "nuts" or "laplace"."""
        return self._run.method

    @property
    def folder(self) -> Path | None:
        """The run's folder, if it has one."""
        return self._run.folder

    @property
    def levels(self) -> dict[str, list[str]]:
        """The texts behind the codes 1, 2, ... of each column that became levels."""
        return self._run.levels

    @property
    def solves(self) -> dict[str, dict[str, int]]:
        """The calls of each solver and its gradient, in "warmup" and in "sampling"."""
        return self._run.solves

    @property
    def pareto_k(self) -> float | None:
        """How well the normal of `Model.laplace` fits. It is poor above 0.7."""
        return self._run.pareto_k

    @property
    def approximate(self) -> Fit | None:
        """Draws from an emulator or a fit, if the run has just been stopped with too few exact ones."""
        run = self._run.approximate()
        return None if run is None else Fit(run, self._request, self._arrays)

    @property
    def statistics(self) -> dict[str, NDArray[np.float64]]:
        """The sampler's columns, such as "lp__", by chain and draw."""
        shape = (self._run.chains, self._run.draws)
        found = self._run.statistics().items()
        return {name: values.reshape(shape) for name, values in found if values.size == shape[0] * shape[1]}

    def draws(self, name: str) -> NDArray[Any]:
        """Returns a new array, whose axes are the chains, the draws, and then the variable's own."""
        first, variable = self._place(name)
        return shaped(self._run.values(first, variable.count), (self._run.chains, self._run.draws), variable)

    def summary(self, *names: str) -> pd.DataFrame:
        """Returns a row of estimates and diagnostics for each entry of these variables, or of all."""
        places = [self._place(name) for name in names or self._places]
        return self._summarise([(first, variable.count) for first, variable in places])

    def report(self, path: PathLike | None = None) -> Path:
        """Writes the HTML report, by default as report.html in the run's folder, and returns its path."""
        if path is None and self.folder is None:
            raise Error("a fit with no folder needs a path for its report", "options")
        target = Path(path) if path is not None else Path(self.folder or "") / "report.html"
        target.write_text(self._run.report(), encoding="utf-8")
        return target

    def evidence(
        self, *, solvers: Solvers | None = None, seed: int | None = None, max_solves: int | None = None
    ) -> Evidence:
        """Estimates the marginal likelihood by bridge sampling, in at most `max_solves` new evaluations.

        The data must be as it was. A fit that was loaded or unpickled needs its `solvers` again.
        """
        request = self._request
        if self.folder is not None:
            earlier = request or Request(None, {}, None, {})
            request = Request.of_record(self.folder, earlier.solvers, earlier.processes, {})
        if request is None:
            raise Error("the evidence needs the draws of `sample`", "options")
        request = replace(request, solvers=solvers or request.solvers)
        found = request.run(lambda task: task.evidence(self._run, seed, max_solves)).result()
        return Evidence(found.log_evidence, found.se, found.is_reliable)

    def to_arviz(
        self,
        *,
        log_likelihood: _arviz.Names = None,
        posterior_predictive: _arviz.Names = None,
        predictions: _arviz.Names = None,
        observed_data: Sequence[str] | Mapping[str, Any] | None = None,
        coords: Mapping[str, Any] | None = None,
        dims: Mapping[str, Sequence[str]] | None = None,
    ) -> Any:
        """Returns the `xarray.DataTree` that ArviZ takes, with the sampler's statistics.

        The first three arguments move variables out of the posterior. Each takes names, or a dict such as
        `{"y": "log_lik"}`, which calls them after what they observe. `observed_data` names arrays of the
        data, or is a dict of arrays. By default it has those keys of the dicts, or else all the arrays.
        """
        moved = {
            "log_likelihood": log_likelihood,
            "posterior_predictive": posterior_predictive,
            "predictions": predictions,
        }
        return _arviz.convert(self, self._data_arrays(), moved, observed_data, coords, dims)

    def __repr__(self) -> str:
        table = self._shown().to_string(float_format="{:.4g}".format) if self._run.draws else ""
        return f"{self._headline()}\n{table}".rstrip()

    def _repr_html_(self) -> str:
        table = self._shown().to_html(float_format="{:.4g}".format) if self._run.draws else ""
        return f"<p>{self._headline()}</p>{table}"

    def _headline(self) -> str:
        count = sum(variable.count for _, variable in self._places.values())
        text = f"{self._run.chains} chains of {self._run.draws:,} draws by {self.method}."
        if count > MAX_SHOWN_ENTRIES:
            text += f" These are the first {MAX_SHOWN_ENTRIES} of {count:,} entries."
        return text if self.trusted else f"{text} They should not be trusted: see `warnings`."

    def _shown(self) -> pd.DataFrame:
        count = sum(variable.count for _, variable in self._places.values())
        return self._summarise([(0, min(count, MAX_SHOWN_ENTRIES))])

    def _summarise(self, ranges: list[tuple[int, int]]) -> pd.DataFrame:
        import pandas as pd

        if self._run.draws == 0:
            raise Error("the run stopped before its first draw", "options")
        columns = _core.summary_columns
        figures = np.concatenate([np.empty(0), *(self._run.summarise(*each) for each in ranges)])
        entries = [entry for each in ranges for entry in self._run.entries(*each)]
        return pd.DataFrame(figures.reshape(-1, len(columns)), index=entries, columns=columns)

    def _place(self, name: str) -> tuple[int, _core.Variable]:
        if name not in self._places:
            known = ", ".join(f"`{each}`" for each in self._places)
            raise Error(f"the fit has no variable `{name}`; it has {known}", "options")
        return self._places[name]

    def _data_arrays(self) -> dict[str, NDArray[Any]]:
        if self._arrays is not None:
            return dict(self._arrays)
        kept = [Path(each) for each in _core.recorded_inputs(self.folder)] if self.folder else []
        ours = [path for path in kept if path.suffix == ".npy" and path.parent.name == "inputs"]
        return {path.name.rpartition("-")[0]: np.load(path) for path in ours}


def given_arrays(outcome: Outcome[_core.Run]) -> dict[str, NDArray[Any]]:
    """Returns the data from memory, in which a column that became levels has their codes."""
    levels = outcome.value.levels if outcome.value is not None and outcome.labelled else {}
    codes = {
        name: level_codes(each, levels[name]) for name, each in outcome.labelled.items() if name in levels
    }
    # The levels may be those of another source that gave the same variable.
    return {**outcome.arrays, **{name: each for name, each in codes.items() if each.all()}}


def fit_from(outcome: Outcome[_core.Run], request: Request) -> Fit:
    """A solver's exception carries the draws so far, and Ctrl-C returns them if there are any."""
    arrays = given_arrays(outcome) if request.source else None
    if outcome.value is not None and outcome.failure is not None:
        outcome.failure.__dict__["fit"] = fit = Fit(outcome.value, request, arrays)
        advice = f" `dampc.resume({str(fit.folder)!r}, solvers=...)` goes on." if fit.folder else ""
        outcome.failure.add_note(f"The attribute `fit` of this exception has the draws so far.{advice}")
    run = outcome.result()
    if outcome.is_interrupted and run.draws == 0:
        raise KeyboardInterrupt
    return Fit(run, request, arrays)


def load(folder: PathLike) -> Fit:
    """Reads a run's folder, whether the command or Python wrote it. The run may still be going on."""
    fit = Fit(_core.load_run(Path(folder)))
    if not fit.trusted:
        warn(fit.warnings or ["the run has not finished"])
    return fit


def resume(
    folder: PathLike, *, solvers: Solvers | None = None, processes: bool | None = None, **options: Any
) -> Fit:
    """Goes on with the run in a folder, or extends it. The draws are those of a run that never stopped.

    The options are `ess`, `draws`, `max_time`, `max_solves`, `threads`, `prefetch`, `width`, `timeout` and
    `quiet`. Python's solvers must be given again.
    """
    verify_options("resume", options, RESUME_OPTIONS)
    path = Path(folder)
    request = Request.of_record(path, solvers or {}, processes, options)
    return fit_from(request.run(lambda task: task.resume(path)), request)
