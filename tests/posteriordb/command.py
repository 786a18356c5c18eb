"""Runs dampc on a posterior."""

import json
from dataclasses import dataclass
from pathlib import Path

import run_dampc
from database import Posterior
from estimates import Draws
from process import Usage, attempt
from runs import read_chains

# The statuses with which a run's folder is written.
WRITTEN = (0, 3, 4)


@dataclass(frozen=True)
class Bench:
    dampc: Path
    work: Path
    seeds: range


@dataclass(frozen=True)
class Outcome:
    usage: Usage
    folder: Path

    def note(self) -> str:
        """The method, and the ending if it did not converge; or else the error."""
        if self.usage.status not in WRITTEN:
            return first_error(self.folder.with_suffix(".log"))
        return run_dampc.note(self.folder)

    def ending(self) -> str:
        return str(json.loads((self.folder / "run.json").read_text())["ending"]).replace("_", " ")

    def draws(self) -> Draws:
        return read_chains(sorted(self.folder.glob("chain-*.csv")))


def first_error(log: Path) -> str:
    lines = log.read_text(errors="replace").splitlines()
    return next((line for line in lines if "error:" in line), "no message").replace("|", "\\|")


def sample(bench: Bench, posterior: Posterior, data: Path, seed: int) -> Outcome:
    folder = data.with_name("dampc")
    settings = ["--seed", str(seed), "--quiet", "--force"]
    command: list[str | Path] = [bench.dampc, "run", posterior.program(), "--data", data, "--output", folder]
    return Outcome(attempt([*command, *settings], folder.with_suffix(".log")), folder)
