"""The models of the benchmark, with their data and the peers' settings."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

MODELS = Path(__file__).parent / "models"

Variables = dict[str, NDArray[np.float64] | NDArray[np.int64] | int]


@dataclass(frozen=True)
class Data:
    """One data set, as the peers' variables and as options of `dampc run`."""

    variables: Variables
    options: list[str]


@dataclass(frozen=True)
class Task:
    """What a peer is to do."""

    title: str
    # The stem of the .stan file in `folder`, and by default the name of the NumPyro function.
    model: str
    _: KW_ONLY
    folder: Path = MODELS
    rendering: str | None = None
    # The peer that is likelier to win comes first.
    peers: tuple[str, ...] = ("CmdStan", "NumPyro")
    # The columns that count, or else all the parameters.
    columns: tuple[str, ...] | None = None
    # The metric that is likelier to win comes first.
    metrics: tuple[str, ...] = ("diag", "dense")
    # Each side is charged for reaching this bulk and tail ESS.
    ess: int = 2000
    warmup: int = 1000
    max_depth: int = 10
    # Starting values for CmdStan, as JSON.
    start: str | None = None

    def program(self) -> Path:
        return self.folder / f"{self.model}.stan"

    def fingerprint(self, data: Path) -> str:
        """Covers the data, the Stan program and the peers' settings."""
        settings = (self.model, self.metrics, self.ess, self.warmup, self.max_depth, self.start, self.columns)
        digest = hashlib.sha256(repr(settings).encode())
        for path in (data, self.program()):
            digest.update(path.read_bytes())
        return digest.hexdigest()[:16]


@dataclass(frozen=True)
class Problem(Task):
    # Takes the file to read, if `is_supplied`, or else a file to write.
    load: Callable[[Path], Data]
    is_supplied: bool = False
    # The stem of the .dam file, if that is not `model`.
    dam: str | None = None
    seeds: int = 3

    def our_program(self) -> Path:
        return self.folder / f"{self.dam or self.model}.dam"


def write_json(path: Path, variables: Variables) -> None:
    path.write_text(json.dumps({name: np.asarray(value).tolist() for name, value in variables.items()}))


def write_table(path: Path, x: NDArray[np.float64], others: Variables) -> Data:
    rows, columns = x.shape
    header = ",".join([*others, *(f"x{column + 1}" for column in range(columns))])
    table = np.column_stack([*others.values(), x])
    np.savetxt(path, table, fmt="%.10g", delimiter=",", header=header, comments="")
    options = ["--data", str(path), "--bind", f"x=x1..x{columns}"]
    return Data({"n": rows, "d": columns, "x": x, **others}, options)


def regression(path: Path, rows: int, columns: int, counts: bool = False) -> Data:
    """The columns are independent, which is the best case for the peers' warm-up."""
    random = np.random.default_rng(1)
    x = random.normal(size=(rows, columns)).round(3)
    eta = 0.5 + x @ random.normal(size=columns) / np.sqrt(columns)
    y = random.poisson(np.exp(eta)) if counts else random.binomial(1, 1 / (1 + np.exp(-eta)))
    return write_table(path.with_suffix(".csv"), x, {"y": y})


def hierarchy(path: Path) -> Data:
    groups, columns, rows_in_group = 992, 5, 10
    random = np.random.default_rng(1)
    group = np.repeat(np.arange(groups), rows_in_group)
    x = random.normal(size=(group.size, columns)).round(3)
    y = random.normal(random.normal(1, 1, groups)[group] + x @ random.normal(size=columns)).round(3)
    data = write_table(path.with_suffix(".csv"), x, {"y": y, "group": group + 1})
    return Data({**data.variables, "groups": groups}, [*data.options, "--set", f"groups={groups}"])


def schools(path: Path) -> Data:
    variables: Variables = {
        "k": 8,
        "y": np.array([28.0, 8, -3, 7, -1, 1, 18, 12]),
        "se": np.array([15.0, 10, 16, 11, 9, 11, 10, 18]),
    }
    write_json(path.with_suffix(".json"), variables)
    return Data(variables, ["--data", str(path.with_suffix(".json"))])


def read_columns(path: Path) -> dict[str, NDArray[np.str_]]:
    cells = np.loadtxt(path, dtype=str, delimiter=",", quotechar='"', ndmin=2)
    return {str(column[0]): column[1:] for column in cells.T}


def higgs(path: Path) -> Data:
    """The peers get the columns standardised, and our model does that itself."""
    columns = read_columns(path)
    y = columns.pop("y").astype(np.int64)
    x = np.column_stack(list(columns.values())).astype(np.float64)
    z = (x - x.mean(axis=0)) / x.std(axis=0, ddof=1)
    options = ["--data", str(path), "--bind", "x=" + ",".join(columns)]
    return Data({"n": len(y), "d": len(columns), "x": z, "y": y}, options)


def flights(path: Path) -> Data:
    columns = read_columns(path)
    variables: Variables = {"n": len(columns["y"])}
    for name in ("y", "month"):
        variables[name] = columns[name].astype(np.int64)
    for name in ("sched_hour", "distance"):
        variables[name] = columns[name].astype(np.float64)
    for name in ("origin", "carrier"):
        variables[name] = np.unique(columns[name], return_inverse=True)[1] + 1
    return Data(variables, ["--data", str(path)])


def pelts(path: Path) -> Data:
    given = json.loads(path.read_text())
    variables: Variables = {
        name: np.array(given[name], dtype=np.float64) for name in ("year", "first", "pelts")
    }
    return Data({"n": given["n"], **variables}, ["--data", str(path)])


PROBLEMS = {
    # The columns are independent and alike, so a short warm-up is enough.
    "large": Problem(
        "Logistic, 250,000 by 30",
        "logistic",
        partial(regression, rows=250_000, columns=30),
        warmup=300,
    ),
    # Until the first dense metric is known, every iteration builds the deepest tree that it may. On these two
    # a lower limit shortens warm-up, and sampling stays below it.
    "higgs": Problem(
        "Logistic on Higgs events, 9,998 by 30",
        "logistic",
        higgs,
        is_supplied=True,
        dam="standardised",
        peers=("NumPyro", "CmdStan"),
        metrics=("dense", "diag"),
        max_depth=8,
    ),
    # A diagonal metric would need hundreds of gradients for each draw, and so hours.
    "flights": Problem(
        "Flights, 327,346 rows",
        "flights",
        flights,
        is_supplied=True,
        peers=("NumPyro", "CmdStan"),
        metrics=("dense",),
        max_depth=7,
    ),
    "poisson": Problem(
        "Poisson, 30,000 by 12",
        "poisson",
        partial(regression, rows=30_000, columns=12, counts=True),
        peers=("NumPyro", "CmdStan"),
    ),
    "small": Problem("Logistic, 1,000 by 5", "logistic", partial(regression, rows=1000, columns=5)),
    "schools": Problem("Eight schools, non-centred", "schools", schools, ess=20_000, seeds=5),
    # Warm-up has too few draws for a dense metric of this size.
    "hierarchical": Problem("Hierarchical, 1,000 parameters", "hierarchical", hierarchy, metrics=("diag",)),
    "lynx": Problem(
        "Lynx and hare, an ODE",
        "lynx",
        pelts,
        is_supplied=True,
        metrics=("dense", "diag"),
        peers=("CmdStan",),
        # From its own random starts CmdStan fails, or stays in a false mode.
        start='{"birth": 0.5, "predation": 0.03, "death": 0.8, "growth": 0.02, '
        '"start": [30, 5], "noise": [0.3, 0.3]}',
    ),
}
