"""Where a model's text is."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from dampc import _core


@dataclass(frozen=True)
class Source:
    """It can be pickled, which a parsed program cannot. A model from text has that in `files`."""

    name: str
    include_path: Sequence[str]
    files: Mapping[str, str] = field(default_factory=dict)
    directory: Path = field(default_factory=Path.cwd)

    @property
    def path(self) -> str:
        """It is the name as it was given, unless the working directory has changed since."""
        return self.name if self.files or Path.cwd() == self.directory else str(self.directory / self.name)

    def parse(self) -> _core.Program:
        if self.files:
            return _core.parse_code(self.files[self.name], self.name, self.include_path)
        return _core.parse_file(self.path, self.include_path)
