"""Compares runs with default options with the reference draws."""

import math
import sys
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from command import WRITTEN, Bench, sample
from database import Absent, Posterior
from printing import figure, print_head, print_row

# Both in reference sds.
MEAN_TOLERANCE = 0.15
SD_TOLERANCE = 0.15


@dataclass(frozen=True, order=True)
class Deviation:
    size: float
    name: str

    def __str__(self) -> str:
        return f"{self.size:.3f} `{self.name}`"


def distance(first: NDArray[np.float64], second: NDArray[np.float64]) -> float:
    """The greatest gap between two samples' distribution functions."""
    places = np.concatenate([first, second], axis=None)
    below = [
        np.searchsorted(np.sort(each, axis=None), places, "right") / each.size for each in (first, second)
    ]
    return float(np.max(np.abs(below[0] - below[1])))


class Reference:
    """The reference draws, or where a copy lacks them, the moments that the database gives for them."""

    def __init__(self, posterior: Posterior) -> None:
        try:
            self.draws = posterior.reference_draws()
            self.means = {name: float(draws.mean()) for name, draws in self.draws.items()}
            self.sds = {name: float(draws.std()) for name, draws in self.draws.items()}
        except Absent:
            self.draws = {}
            self.means = posterior.reference_statistic("mean_value")
            squares = posterior.reference_statistic("mean_squared_value")
            self.sds = {name: math.sqrt(squares[name] - mean**2) for name, mean in self.means.items()}

    def deviations(self, draws: dict[str, NDArray[np.float64]]) -> list[Deviation]:
        """The greatest of a mean and of an sd, in reference sds, and of a probability if there are draws."""
        kinds = [
            {name: abs(draws[name].mean() - self.means[name]) / sd for name, sd in self.sds.items()},
            {name: abs(draws[name].std() - sd) / sd for name, sd in self.sds.items()},
            {name: distance(draws[name], true) for name, true in self.draws.items()},
        ]
        return [
            max(Deviation(math.inf if math.isnan(size) else size, name) for name, size in sizes.items())
            for sizes in kinds
            if sizes
        ]


@dataclass
class Tally:
    """The runs of one posterior, or of several."""

    endings: Counter[str] = field(default_factory=Counter)
    # The deviations of each run that had status 0.
    errors: list[list[Deviation]] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)

    def add(self, other: "Tally") -> None:
        self.endings += other.endings
        self.errors += other.errors
        self.seconds += other.seconds

    def cells(self) -> list[str]:
        runs = ", ".join(f"{count} {ending}" for ending, count in sorted(self.endings.items(), reverse=True))
        kinds = [[each[kind].size for each in self.errors if kind < len(each)] for kind in range(3)]
        return [
            runs,
            *(f"{max(sizes):.3f}" if sizes else "" for sizes in kinds),
            figure(max(self.seconds), 2),
        ]


def measure(bench: Bench, posteriors: list[Posterior]) -> None:
    """A run with status 0 is within the limits or outside. Others are flagged if they wrote draws."""
    verdicts = {seed: Counter[str]() for seed in bench.seeds}
    tallies: list[tuple[str, Tally]] = []
    for posterior in posteriors:
        try:
            data, reference = posterior.unpack(bench.work), Reference(posterior)
        except Absent as gap:
            print(f"{posterior.name}: skipped, as {gap}", file=sys.stderr)
            continue
        tally = Tally()
        tallies.append((f"`{posterior.model}`", tally))
        for seed in bench.seeds:
            outcome = sample(bench, posterior, data, seed)
            tally.seconds.append(outcome.usage.seconds)
            verdict = "flagged" if outcome.usage.status in WRITTEN else "failed"
            details = [outcome.note()]
            if outcome.usage.status == 0:
                tally.errors.append(reference.deviations(outcome.draws()))
                mean, sd, *_ = tally.errors[-1]
                verdict = "within" if mean.size <= MEAN_TOLERANCE and sd.size <= SD_TOLERANCE else "outside"
                details += map(str, tally.errors[-1])
            verdicts[seed][verdict] += 1
            tally.endings[outcome.ending() if verdict == "flagged" else verdict] += 1
            print(f"{posterior.name}, seed {seed}: {verdict} ({'; '.join(details)})", file=sys.stderr)
    print_verdicts(verdicts)
    print_errors(tallies)


def print_verdicts(verdicts: dict[int, Counter[str]]) -> None:
    print_head("posteriordb-seeds", "Seed", *map(str, verdicts))
    for kind in ("within", "flagged", "outside", "failed"):
        counts = [each[kind] for each in verdicts.values()]
        if kind != "failed" or any(counts):
            print_row(kind.capitalize(), *map(str, counts))


def print_errors(tallies: list[tuple[str, Tally]]) -> None:
    """The posteriors whose runs were all within the limits share the last row."""
    columns = ["Runs", "Of a mean", "Of an sd", "Of a probability", "Most CPU seconds"]
    print_head("posteriordb-errors", "Posterior", *columns)
    others, count = Tally(), 0
    for name, tally in tallies:
        if set(tally.endings) == {"within"}:
            others.add(tally)
            count += 1
        else:
            print_row(name, *tally.cells())
    if count:
        print_row(f"The other {count}", *others.cells())
