"""Reads a copy of posteriordb."""

import json
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

# Turns a name into that of CmdStan's CSV.
DOTTED = str.maketrans("[,", "..", "] ")


class Absent(Exception):
    """This copy of the database lacks a file."""


def unzipped(path: Path) -> bytes:
    """The one file in `path`.zip."""
    archive = path.with_name(f"{path.name}.zip")
    # A large file may also be a pointer to storage elsewhere.
    if not zipfile.is_zipfile(archive):
        raise Absent(f"{archive.name} is {'no zip file' if archive.exists() else 'absent'}")
    with zipfile.ZipFile(archive) as files:
        return files.read(next(name for name in files.namelist() if Path(name).name == path.name))


@dataclass(frozen=True)
class Posterior:
    root: Path
    name: str
    model: str
    data: str
    reference: str | None

    def program(self) -> Path:
        return self.root / "models/stan" / f"{self.model}.stan"

    def unpack(self, work: Path) -> Path:
        """Writes the data in a folder of this posterior's own."""
        contents = unzipped(self.root / "data/data" / f"{self.data}.json")
        path = work / self.name / "data.json"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(contents)
        return path

    def reference_draws(self) -> dict[str, NDArray[np.float64]]:
        """By chain and draw, with the names of CmdStan's CSV."""
        chains = json.loads(
            unzipped(self.root / "reference_posteriors/draws/draws" / f"{self.reference}.json")
        )
        return {name.translate(DOTTED): np.array([chain[name] for chain in chains]) for name in chains[0]}

    def reference_statistic(self, kind: str) -> dict[str, float]:
        """Of the reference draws: `mean_value` or `mean_squared_value`."""
        path = self.root / "reference_posteriors/summary_statistics" / kind / kind / f"{self.reference}.json"
        if not path.exists():
            raise Absent(f"the reference's draws and its {kind} are absent")
        table = json.loads(path.read_text())
        return {
            name.translate(DOTTED): value for name, value in zip(table["names"], table[kind], strict=True)
        }


def read_posteriors(folder: Path) -> dict[str, Posterior]:
    """`folder` is the repository, or its `posterior_database`."""
    root = folder / "posterior_database" if (folder / "posterior_database").is_dir() else folder
    posteriors = {}
    for path in sorted(root.glob("posteriors/*.json")):
        entry = json.loads(path.read_text())
        posteriors[path.stem] = Posterior(
            root.resolve(),
            path.stem,
            entry["model_name"],
            entry["data_name"],
            entry.get("reference_posterior_name"),
        )
    if not posteriors:
        raise ValueError(f"{folder} is no copy of posteriordb: it has no posteriors/*.json")
    return posteriors
