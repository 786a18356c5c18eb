"""What a sampler's run gives, and the figures that are read off it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import NormalDist

import numpy as np
from arviz_stats.base import array_stats
from numpy.typing import NDArray

from printing import figure

METRIC_NAMES = {"diag": "diagonal", "dense": "dense"}


@dataclass(frozen=True)
class Run:
    # The CPU seconds that it is charged.
    seconds: float
    # For each parameter, by chain and draw. The names are those of CmdStan's CSV.
    draws: dict[str, NDArray[np.float64]]
    note: str

    def save(self, path: Path) -> None:
        np.savez(path, seconds=self.seconds, names=list(self.draws), draws=self.values(), note=self.note)

    @staticmethod
    def load(path: Path) -> "Run":
        with np.load(path) as file:
            draws = dict(zip(file["names"].tolist(), file["draws"], strict=True))
            return Run(float(file["seconds"]), draws, str(file["note"]))

    def values(self) -> NDArray[np.float64]:
        return np.stack(list(self.draws.values()))

    @cached_property
    def ess(self) -> float:
        """The least bulk ESS of the parameters and of their absolute deviations from the mean."""
        values = self.values()
        deviations = np.abs(values - values.mean(axis=(1, 2), keepdims=True))
        return float(np.min(array_stats.ess(np.concatenate([values, deviations]), method="bulk")))

    def speed(self) -> float:
        return self.ess / self.seconds

    def describe(self) -> str:
        return f"{figure(self.speed())} ({self.ess:,.0f} in {figure(self.seconds)}, {self.note})"


def read_chains(paths: list[Path]) -> dict[str, NDArray[np.float64]]:
    """Every column of some chain files in CmdStan's layout."""
    chains = []
    for path in paths:
        header, *rows = (line for line in path.read_text().splitlines() if not line.startswith("#"))
        chains.append(np.loadtxt(rows, delimiter=",", ndmin=2).T)
    return dict(zip(header.split(","), np.stack(chains, axis=1), strict=True))


def parameters(
    columns: dict[str, NDArray[np.float64]], names: Iterable[str] | None = None
) -> dict[str, NDArray[np.float64]]:
    """The named columns, or else all but the sampler's own."""
    return {name: columns[name] for name in names or columns if not name.endswith("__")}


def median_run(runs: list[Run]) -> Run:
    return sorted(runs, key=Run.speed)[(len(runs) - 1) // 2]


def disagreement(first: Run, second: Run) -> tuple[float, float]:
    """The greatest difference of a mean or sd, in its Monte Carlo standard errors, and the limit on that.

    Two exact samplers pass the limit once in a thousand times, however many parameters there are.
    """
    if first.draws.keys() != second.draws.keys():
        raise ValueError(
            f"only one side has the parameters {sorted(first.draws.keys() ^ second.draws.keys())}"
        )
    a = first.values()
    b = np.stack([second.draws[name] for name in first.draws])
    differences = {
        "mean": a.mean(axis=(1, 2)) - b.mean(axis=(1, 2)),
        "sd": a.std(axis=(1, 2)) - b.std(axis=(1, 2)),
    }
    scores = np.concatenate(
        [
            np.abs(difference) / np.hypot(array_stats.mcse(a, method=name), array_stats.mcse(b, method=name))
            for name, difference in differences.items()
        ]
    )
    return float(scores.max()), NormalDist().inv_cdf(1 - 0.001 / (2 * scores.size))
