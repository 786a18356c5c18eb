"""The compiled half of the package, from python/core."""

from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

version: str
summary_columns: list[str]
frame_extension: str

class Extern:
    name: str
    is_process: bool
    is_serial: bool
    has_gradient: bool

class DataDeclaration:
    name: str
    is_scalar: bool
    is_int: bool
    is_compound: bool

class Program:
    externs: list[Extern]
    data: list[DataDeclaration]
    included_files: list[str]

class SolverOptions:
    timeouts: dict[str, float]
    rejects_crashes: bool
    has_sources: bool

class ColumnKind(Enum):
    NUMBERS = 1
    TEXT = 2
    CATEGORIES = 3

class Frame:
    def __init__(self, name: str, rows: int, /) -> None: ...
    def add_column(
        self,
        name: str,
        kind: ColumnKind,
        values: NDArray[Any],
        missing: Sequence[int],
        labels: Sequence[str],
        is_ordered: bool,
        /,
    ) -> None: ...
    def add_unread_column(self, name: str, type: str, /) -> None: ...
    def to_bytes(self) -> bytes: ...

class Variable:
    name: str
    dims: list[int]
    is_parameter: bool
    is_complex: bool
    parts: list[Variable]
    count: int
    width: int

class Run:
    variables: list[Variable]
    is_trusted: bool
    folder: Path | None
    chains: int
    draws: int
    seed: int
    levels: dict[str, list[str]]
    pareto_k: float | None
    warnings: list[str]
    method: str
    solves: dict[str, dict[str, int]]
    def approximate(self) -> Run | None: ...
    def values(self, first: int, count: int, /) -> NDArray[np.float64]: ...
    def entries(self, first: int, count: int, /) -> list[str]: ...
    def summarise(self, first: int, count: int, /) -> NDArray[np.float64]: ...
    def statistics(self) -> dict[str, NDArray[np.float64]]: ...
    def report(self) -> str: ...

class Progress:
    phase: int
    fraction: float
    seconds: float
    ess: float
    rhat: float
    solves: int
    solves_left: int | None

class Optimum:
    log_density: float
    values: list[float]
    is_converged: bool

class Evidence:
    log_evidence: float
    se: float
    is_reliable: bool

class PointValues:
    log_density: float
    gradient: list[float]

class Task:
    solver_options: SolverOptions
    def __init__(
        self, model: str, files: Mapping[str, str], options: Sequence[tuple[str, str]], supervisor: str, /
    ) -> None: ...
    def add_array(self, name: str, array: NDArray[Any], column_major: bool, /) -> None: ...
    def add_solver(
        self, function: str, has_gradient: bool, call: Callable[..., bytes | str | None], /
    ) -> None: ...
    def add_frame(self, frame: Frame, /) -> None: ...
    def use_workers(self, take_warnings: Callable[[], list[str]], /) -> None: ...
    def stop(self) -> None: ...
    def take_news(self) -> tuple[Progress | None, list[str], str]: ...
    def sample(self) -> Run: ...
    def resume(self, folder: Path, /) -> Run: ...
    def laplace(self, jacobian: bool, mode: str | None) -> Run: ...
    def generate(self, source: Run, /) -> Run: ...
    def optimize(self, jacobian: bool, /) -> Optimum: ...
    def evidence(self, run: Run, seed: int | None, max_solves: int | None) -> Evidence: ...
    def variables(self) -> list[Variable]: ...
    def evaluate(self, json: str, with_gradient: bool, /) -> PointValues: ...

def parse_code(code: str, name: str, folders: Sequence[str], /) -> Program: ...
def parse_file(path: str, folders: Sequence[str], /) -> Program: ...
def parse_recorded(folder: Path, /) -> tuple[Program | None, SolverOptions]: ...
def load_run(folder: Path, /) -> Run: ...
def option_names() -> list[str]: ...
def columns_for(names: Sequence[str], variables: Sequence[str], bindings: Sequence[str], /) -> list[int]: ...
def recorded_inputs(folder: Path, /) -> list[str]: ...
