"""Compares runs with default options with the reference draws."""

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


def deviations(
    draws: dict[str, NDArray[np.float64]], reference: dict[str, NDArray[np.float64]]
) -> tuple[Deviation, Deviation]:
    """The greatest of a mean and of an sd, in reference sds."""

    def greatest(figure: str) -> Deviation:
        sizes = [
            abs(getattr(draws[name], figure)() - getattr(true, figure)()) / true.std()
            for name, true in reference.items()
        ]
        return max(map(Deviation, np.nan_to_num(sizes, nan=np.inf), reference))

    return greatest("mean"), greatest("std")


def measure(bench: Bench, posteriors: list[Posterior]) -> bool:
    """A run is right or wrong if its status is 0, flagged if it says not to trust it, and otherwise failed."""
    verdicts = {seed: Counter[str]() for seed in bench.seeds}
    print("| Posterior | Runs | Greatest error of a mean | Of an sd | Most CPU seconds |")
    print("|---" * 5 + "|")
    for posterior in posteriors:
        try:
            data, reference = posterior.unpack(bench.work), posterior.reference_draws()
        except Absent as gap:
            print(f"| {posterior.name} | skipped, as {gap} | | | |")
            continue
        notes = Counter[str]()
        errors = []
        seconds = 0.0
        for seed in bench.seeds:
            outcome = sample(bench, posterior, data, seed, [])
            seconds = max(seconds, outcome.usage.seconds)
            verdict = "flagged" if outcome.usage.status in WRITTEN else "failed"
            if outcome.usage.status == 0:
                mean, sd = deviations(outcome.run(tuple(reference)).draws, reference)
                errors.append((mean, sd))
                verdict = "right" if mean.size <= MEAN_TOLERANCE and sd.size <= SD_TOLERANCE else "wrong"
            verdicts[seed][verdict] += 1
            notes[f"{verdict}{f' with seed {seed}' if verdict == 'wrong' else ''} ({outcome.note()})"] += 1
        runs = ", ".join(f"{count} {note}" for note, count in notes.items())
        worst = [str(max(column)) for column in zip(*errors, strict=True)] or ["", ""]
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
