"""A model, and all that can be asked of it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dampc import _core
from dampc._arrays import to_json
from dampc._errors import Error
from dampc._fit import Fit, fit_from, load
from dampc._inputs import Data, Inputs, PathLike
from dampc._progress import Bar
from dampc._request import COMMON_OPTIONS, Request, verify_options, wait_for, warn
from dampc._solvers import Solvers
from dampc._source import Source
from dampc._values import by_name

# Messages call a model from text this.
CODE_NAME = "model.dam"
SAVE_OPTIONS = ("save", "no_save")
START_OPTIONS = ("init", "init_radius")
OUTPUT_OPTIONS = ("output", "force", "digits")


@dataclass(frozen=True)
class Optimum:
    """A mode. `parameters` has the transformed parameters and generated quantities too.

    The value of a tuple is a Python tuple, and that of an array of tuples is nested lists of those.
    Unless it is `trusted`, the point is only the highest that was reached.
    """

    log_density: float
    parameters: dict[str, Any]
    trusted: bool


class Density:
    """The log density of a model that has been compiled for its data, from `Model.density`.

    A point is a dict with every parameter, on its own scale. The Jacobian and surrogates are left out.
    """

    def __init__(self, request: Request) -> None:
        self._request = request
        self._compile()

    def _compile(self) -> None:
        with self._request.prepared() as (task, solvers, _):
            variables = wait_for(task, _core.Task.variables, solvers, Bar()).result()
        self._task: _core.Task | None = task
        self._solvers = solvers
        self._parameters = [variable for variable in variables if variable.is_parameter]

    def log_density(self, point: Mapping[str, Any]) -> float:
        """Returns the log density, which is -inf where the model rejects the point."""
        return self._evaluate(point, False).log_density

    def log_density_gradient(self, point: Mapping[str, Any]) -> tuple[float, dict[str, Any]]:
        """Returns the log density, and its derivatives in the shapes of the parameters."""
        found = self._evaluate(point, True)
        return found.log_density, by_name(found.gradient, self._parameters)

    def _evaluate(self, point: Mapping[str, Any], with_gradient: bool) -> _core.PointValues:
        if self._task is None:
            self._compile()
        task = self._task
        assert task is not None
        try:
            return task.evaluate(to_json(point), with_gradient)
        except Error:
            failure = self._solvers.take_failure()
            if failure is None:
                raise
        finally:
            _, messages, printed = task.take_news()
            print(printed, end="")
            warn(messages)
        # A solver's exception stops its task for good.
        self._task = None
        raise failure


class Model:
    """A checked model, from a .dam or .stan file or from `code`. It is compiled for the data of each call.

    Every method takes these arguments.

    data: A dict of numbers, arrays, columns or paths; a pandas frame, whose columns are variables; the path
        of a JSON or CSV file; or a list of these. Sizes that the arrays settle may be left out.
    solvers: A function for each `extern`, which is called with the declared arguments as floats, ints and
        arrays. Under `@gradient`, "NAME_gradient" gets those and then a weight for each output. It returns
        a tuple with the derivative of the weighted sum for each argument, or None for one that is data.
    processes: Whether solvers run in forked processes, one for each thread. By default those with
        `@process` or a `timeout` do.
    options: The command's, with `_` for `-`. A flag is True, a repeated option is a list, and NAME=VALUE
        is a dict. `init` also takes a dict of values, or a list with one for each chain.
    """

    def __init__(
        self,
        path: PathLike | None = None,
        *,
        code: str | None = None,
        include_path: PathLike | Sequence[PathLike] = (),
    ) -> None:
        """Raises `Error`, with the position, if the model has a mistake."""
        folders = [include_path] if isinstance(include_path, str | os.PathLike) else include_path
        search = [str(Path(folder).absolute()) for folder in folders]
        if path is not None and code is None:
            self._source = Source(os.fspath(path), search)
            self._program = self._source.parse()
        elif path is None and code is not None:
            self._program = _core.parse_code(code, CODE_NAME, search)
            included = {name: Path(name).read_text(encoding="utf-8") for name in self._program.included_files}
            self._source = Source(CODE_NAME, search, {CODE_NAME: code, **included})
        else:
            raise TypeError("a Model needs either a path or `code`")

    def __getstate__(self) -> Source:
        """A model can be pickled, as for a pool of processes. It is parsed again there."""
        return self._source

    def __setstate__(self, source: Source) -> None:
        self._source = source
        self._program = source.parse()

    def sample(
        self,
        data: Data = None,
        *,
        solvers: Solvers | None = None,
        processes: bool | None = None,
        **options: Any,
    ) -> Fit:
        """Samples the posterior, as `dampc run` does, with options such as `seed`, `ess` and `draws`.

        Nothing is written without `output`. Ctrl-C returns the draws so far. A solver's exception is raised
        here, with those draws as its attribute `fit`.
        """
        request = self._request(data, solvers, processes, options)
        return fit_from(request.run(_core.Task.sample, keeps_inputs=True), request)

    def optimize(
        self,
        data: Data = None,
        *,
        solvers: Solvers | None = None,
        processes: bool | None = None,
        jacobian: bool = False,
        **options: Any,
    ) -> Optimum:
        """Finds the best mode. With `jacobian` it is that of the unconstrained parameters."""
        verify_options("optimize", options, (*COMMON_OPTIONS, *SAVE_OPTIONS, *START_OPTIONS))
        request = self._request(data, solvers, processes, options)
        found, variables = request.run(lambda task: (task.optimize(jacobian), task.variables())).result()
        return Optimum(found.log_density, by_name(found.values, variables), found.is_converged)

    def laplace(
        self,
        data: Data = None,
        *,
        solvers: Solvers | None = None,
        processes: bool | None = None,
        jacobian: bool = True,
        mode: Optimum | Mapping[str, Any] | PathLike | None = None,
        **options: Any,
    ) -> Fit:
        """Draws one chain from the normal approximation at the mode. `Fit.pareto_k` says how good that is.

        The mode is sought unless it is given: as the result of `optimize` with the same `jacobian`, as a dict
        of parameters, or as a file.
        """
        allowed = (*COMMON_OPTIONS, *SAVE_OPTIONS, *START_OPTIONS, *OUTPUT_OPTIONS, "draws")
        verify_options("laplace", options, allowed)
        if mode is not None and options.get("init") is not None:
            raise Error("`mode` cannot be given with `init`", "options")
        point = mode.parameters if isinstance(mode, Optimum) else mode
        request = self._request(data, solvers, processes, options)
        files = Inputs(None, None)
        try:
            path = None if point is None else files.point_file("mode", point)
            return fit_from(request.run(lambda task: task.laplace(jacobian, path)), request)
        finally:
            files.remove_temporary_files()

    def generate(
        self,
        draws_from: Fit | PathLike,
        data: Data = None,
        *,
        solvers: Solvers | None = None,
        processes: bool | None = None,
        **options: Any,
    ) -> Fit:
        """Computes this model's generated quantities for the draws of a fit, or of a run's folder."""
        verify_options("generate", options, (*COMMON_OPTIONS, *SAVE_OPTIONS, *OUTPUT_OPTIONS))
        source = draws_from if isinstance(draws_from, Fit) else load(draws_from)
        output = options.get("output")
        if output and source.folder and Path(output).resolve() == source.folder.resolve():
            raise Error("`output` must be another folder than that of the draws", "options")
        request = self._request(data, solvers, processes, options)
        return fit_from(request.run(lambda task: task.generate(source._run)), request)

    def density(self, data: Data = None, *, solvers: Solvers | None = None, **options: Any) -> Density:
        """Compiles the model once, so that its log density and gradient can be had at many points."""
        verify_options("density", options, COMMON_OPTIONS)
        return Density(self._request(data, solvers, False, options))

    def _request(
        self, data: Data, solvers: Solvers | None, processes: bool | None, options: Mapping[str, Any]
    ) -> Request:
        options = {"include_path": self._source.include_path, **options}
        data = dict(data) if isinstance(data, Mapping) else data
        return Request(self._program, solvers or {}, processes, options, self._source, data)
