"""Compares runs with default options with the reference draws."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from command import WRITTEN, Bench, sample
from database import Absent, Posterior

# Both in reference sds.
MEAN_TOLERANCE = 0.15
SD_TOLERANCE = 0.15
# Of the posteriors, how many may be flagged for each seed. None may be wrong or fail.
MOST_FLAGGED = 4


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


def measure(bench: Bench, posteriors: list[Posterior]) -> bool:
    """A run is right or wrong if its status is 0, flagged if it says not to trust it, or else failed."""
    verdicts = {seed: Counter[str]() for seed in bench.seeds}
    print("| Posterior | Runs | Greatest error of a mean | Of an sd | Of a probability | Most CPU seconds |")
    print("|---" * 6 + "|")
    for posterior in posteriors:
        try:
            data, reference = posterior.unpack(bench.work), Reference(posterior)
        except Absent as gap:
            print(f"| {posterior.name} | skipped, as {gap} | | | | |")
            continue
        notes = Counter[str]()
        errors = []
        seconds = 0.0
        for seed in bench.seeds:
            outcome = sample(bench, posterior, data, seed, [])
            seconds = max(seconds, outcome.usage.seconds)
            verdict = "flagged" if outcome.usage.status in WRITTEN else "failed"
            if outcome.usage.status == 0:
                errors.append(reference.deviations(outcome.run(tuple(reference.means)).draws))
                mean, sd, *_ = errors[-1]
                verdict = "right" if mean.size <= MEAN_TOLERANCE and sd.size <= SD_TOLERANCE else "wrong"
            verdicts[seed][verdict] += 1
            notes[f"{verdict}{f' with seed {seed}' if verdict == 'wrong' else ''} ({outcome.note()})"] += 1
        runs = ", ".join(f"{count} {note}" for note, count in notes.items())
        worst = [str(max(column)) for column in zip(*errors, strict=True)]
        worst += [""] * (3 - len(worst))
        print("|", " | ".join([posterior.name, runs, *worst, f"{seconds:.2f}"]), "|", flush=True)
    print()
    for seed, counts in verdicts.items():
        print(
            f"Seed {seed}:",
            ", ".join(f"{counts[kind]} {kind}" for kind in ("right", "flagged", "wrong", "failed")),
        )
    return all(
        counts["right"] > 0 and counts["flagged"] <= MOST_FLAGGED and counts["wrong"] == counts["failed"] == 0
        for counts in verdicts.values()
    )
