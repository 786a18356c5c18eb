"""What a sampler's run gives, and what it is charged for reaching an ESS."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from estimates import Draws, Summary, ess_of
from printing import figure

METRIC_NAMES = {"diag": "diagonal", "dense": "dense"}
# A run that comes this close to its target is not marked as extrapolated.
NEAR_TARGET = 0.8
# A lower ESS says too little of a chain's speed to extrapolate from.
MIN_ESS_TO_PROJECT = 50


@dataclass(frozen=True)
class Run:
    # The CPU seconds that do not grow with the ESS, and those that do.
    warmup: float
    sampling: float
    # The least ESS that it was to reach.
    target: float
    note: str
    # This is empty if the run was stopped before it had draws.
    summary: Summary
    # A peer is charged as if it had stopped exactly at the target, and we pay for any draws beyond it.
    is_refunded: bool = True
    # The peer's metrics that have yet to be run.
    untried: list[str] = field(default_factory=list)

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self)))

    @staticmethod
    def load(path: Path) -> "Run":
        return Run(**json.loads(path.read_text()))

    def ess(self) -> float:
        """The least bulk or tail ESS of any parameter."""
        return min(map(ess_of, self.summary.values()), default=0)

    def spent(self) -> float:
        return self.warmup + self.sampling

    def is_bound(self) -> bool:
        """Whether it has shown only that it needs more than it spent."""
        return self.ess() < MIN_ESS_TO_PROJECT

    def charge(self) -> float:
        """The CPU seconds to the target, with warm-up once."""
        if self.is_bound():
            return self.spent()
        share = self.target / self.ess()
        return self.warmup + self.sampling * (share if self.is_refunded else max(share, 1))

    def rank(self) -> tuple[bool, float]:
        """The better run has the lower rank."""
        return self.is_bound(), self.charge()

    def mark(self) -> str:
        """`>` if the charge is a lower bound, and `~` if it is extrapolated."""
        if self.is_bound():
            return ">"
        return "~" if self.ess() < NEAR_TARGET * self.target else ""

    def describe(self) -> str:
        reached = f", ESS {self.ess():,.0f} in {figure(self.spent())}" if self.mark() and self.summary else ""
        untried = "".join(f"; {METRIC_NAMES[metric]} not run" for metric in self.untried)
        return f"{self.mark()}{figure(self.charge())} ({self.note}{reached}{untried})"


@dataclass(frozen=True)
class Ratio:
    """Our ESS a second over that of the better peer."""

    value: float
    # This charges a peer that fell short of the target only what it spent.
    measured: float
    # `>` or `<` for a bound, `~` for an extrapolation, and `?` if neither side has draws.
    mark: str

    @staticmethod
    def of(ours: Run, peers: list[Run]) -> "Ratio":
        best = min(peers, key=Run.charge)
        mark = max(best.mark(), ours.mark(), key=["", "~", ">"].index)
        if ours.mark() == ">":
            mark = "?" if best.mark() == ">" else "<"
        spent = min(min(peer.spent(), peer.charge()) for peer in peers)
        return Ratio(best.charge() / ours.charge(), spent / ours.charge(), mark)

    def __str__(self) -> str:
        return "unknown" if self.mark == "?" else f"{self.mark}{figure(self.value, 2)}"


def is_model_column(name: str) -> bool:
    return not name.endswith("__")


def read_chains(paths: list[Path], is_wanted: Callable[[str], bool] = is_model_column) -> Draws:
    """Some columns of chain files in CmdStan's layout."""
    chains = []
    for path in paths:
        header, *rows = (line for line in path.read_text().splitlines() if not line.startswith("#"))
        places = {name: place for place, name in enumerate(header.split(",")) if is_wanted(name)}
        if not rows:
            return {}
        chains.append(np.loadtxt(rows, delimiter=",", ndmin=2, usecols=list(places.values())).T)
    return dict(zip(places, np.stack(chains, axis=1), strict=True))


def as_json(point: dict[str, float]) -> str:
    """Turns the columns of one draw into Stan's JSON."""
    entries: dict[str, dict[tuple[int, ...], float]] = {}
    for column, value in point.items():
        name, *indices = column.split(".")
        entries.setdefault(name, {})[tuple(map(int, indices))] = value
    return json.dumps(
        {
            name: np.reshape([values[index] for index in sorted(values)], max(values)).tolist()
            for name, values in entries.items()
        }
    )


def median_run(runs: list[Run]) -> Run:
    return sorted(runs, key=Run.rank)[len(runs) // 2]
