"""Turns keyword arguments and data into the command's options, and into arrays and frames in memory."""

from __future__ import annotations

import hashlib
import io
import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dampc import _core
from dampc._arrays import is_pandas, numbers_in, to_json
from dampc._errors import Error
from dampc._frames import column_numbers, has_levels, is_numeric, to_frame

if TYPE_CHECKING:
    import pandas as pd

PathLike: TypeAlias = str | os.PathLike[str]
DataSource: TypeAlias = "Mapping[str, Any] | pd.DataFrame | PathLike"
Data: TypeAlias = "DataSource | Sequence[DataSource] | None"


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def sources_in(data: Data) -> list[Any]:
    return list(data) if isinstance(data, list | tuple) else [] if data is None else [data]


class Inputs:
    """What a task is given.

    A run with a folder keeps its data there, in `inputs`, so that the command can resume it. Those files are
    named after their contents, and so never change what an earlier run in the folder reads.
    """

    def __init__(self, program: _core.Program | None, folder: Path | None) -> None:
        self.options: list[tuple[str, str]] = []
        # These are the variables that were given as plain numbers, as the model will have them.
        self.variables: dict[str, NDArray[Any]] = {}
        # These are the variables that are one column of text or categories, in the rows that are kept.
        self.labelled: dict[str, pd.Series[Any]] = {}
        self._arrays: list[tuple[str, NDArray[Any]]] = []
        self._frames: list[_core.Frame] = []
        self._titles: list[str] = []
        self._declared = {each.name: each for each in program.data} if program else {}
        self._folder = folder
        self._new_files: list[Path] = []
        self._temporary: tempfile.TemporaryDirectory[str] | None = None
        self._bindings: dict[str, str] = {}
        self._drops_missing = False

    def add(self, data: Data, options: Mapping[str, Any]) -> None:
        for name, columns in self._mapping("bind", options.get("bind") or {}).items():
            is_list = isinstance(columns, list | tuple)
            self._bindings[name] = ",".join(map(str, columns)) if is_list else str(columns)
            self.options.append(("--bind", f"{name}={self._bindings[name]}"))
        self._drops_missing = options.get("missing") == "drop"
        for source in sources_in(data):
            self._add_source(source)
        for keyword, value in options.items():
            value = value.item() if isinstance(value, np.generic) else value
            if keyword != "bind" and value is not None and value is not False:
                self._add_option(keyword, value)

    def give_data(self, task: _core.Task) -> None:
        for name, array in self._arrays:
            task.add_array(name, array, not array.flags.c_contiguous)
        for frame in self._frames:
            task.add_frame(frame)

    def point_file(self, keyword: str, point: object) -> str:
        """Returns the path of a point, which is given as one or as a dict of values."""
        return str(point) if is_path(point) else self._store(keyword, ".json", to_json(point).encode())

    def remove_temporary_files(self) -> None:
        if self._temporary is not None:
            self._temporary.cleanup()

    def remove_unused_files(self) -> None:
        """Takes back the new files of a run that failed before it had anything to keep."""
        if self._folder is None or not self._new_files:
            return
        used = _core.recorded_inputs(self._folder)
        for path in self._new_files:
            if path.name not in {Path(each).name for each in used}:
                path.unlink(missing_ok=True)
        for folder in (self._folder / "inputs", self._folder):
            if not any(folder.iterdir()):
                folder.rmdir()

    @staticmethod
    def _mapping(keyword: str, value: object) -> Mapping[str, Any]:
        if not isinstance(value, Mapping):
            raise Error(f"`{keyword}` must be a dict", "options")
        return value

    def _store(self, stem: str, suffix: str, contents: bytes | memoryview) -> str:
        if self._folder is None:
            self._temporary = self._temporary or tempfile.TemporaryDirectory(prefix="dampc-")
        folder = Path(self._temporary.name) if self._temporary else Path(self._folder or "") / "inputs"
        path = folder / f"{stem}-{hashlib.sha256(contents).hexdigest()[:16]}{suffix}"
        try:
            if not path.exists() or path.read_bytes() != contents:
                folder.mkdir(parents=True, exist_ok=True)
                self._new_files.append(path)
                path.write_bytes(contents)
        except OSError as error:
            raise Error(f"cannot write {path}: {error.strerror}", "storage") from None
        return str(path)

    def _add_option(self, keyword: str, value: Any) -> None:
        texts: list[str]
        items = list(value) if isinstance(value, list | tuple) else [value]
        if keyword == "init":
            texts = [self.point_file(keyword, each) for each in items]
        elif keyword in ("set", "umbridge_config"):
            texts = [f"{name}={to_json(each)}" for name, each in self._mapping(keyword, value).items()]
        elif isinstance(value, Mapping):
            lists = {name: each if isinstance(each, list) else [each] for name, each in value.items()}
            texts = [f"{name}={each}" for name, members in lists.items() for each in members]
        elif keyword in ("subchain", "save", "no_save"):
            texts = [",".join(map(str, items))]
        else:
            texts = ["" if each is True else str(each) for each in items]
        self.options += [("--" + keyword.replace("_", "-"), text) for text in texts]

    def _add_source(self, source: Any) -> None:
        if is_path(source):
            self.options.append(("--data", os.fspath(source)))
        elif is_pandas(source, "DataFrame"):
            self._add_frame(source)
        elif isinstance(source, Mapping):
            for name, value in source.items():
                self._add_variable(str(name), value)
        else:
            given = type(source).__name__
            raise Error(f"`data` takes dicts, data frames and paths, and not a {given}", "options")

    def _add_variable(self, name: str, value: Any) -> None:
        if name not in self._declared:
            # Its name serves the message about a variable that is missing.
            self._arrays.append((name, np.empty(0)))
        elif is_path(value):
            self.options.append(("--data", f"{name}={os.fspath(value)}"))
        elif self._declared[name].is_compound:
            self.options.append(("--set", f"{name}={to_json(value)}"))
        elif has_levels(value):
            import pandas as pd

            columns = [(name, pd.Series(value))]
            self._note_labelled(columns, slice(None))
            self._add_columns(f"data[{name!r}]", len(value), columns, {0})
        else:
            self._add_array(name, numbers_in(name, value))

    def _add_array(self, name: str, array: NDArray[Any]) -> None:
        self.variables[name] = array
        if self._folder is None:
            self._arrays.append((name, array))
            return
        contents = io.BytesIO()
        np.save(contents, array)
        self.options.append(("--data", f"{name}={self._store(name, '.npy', contents.getbuffer())}"))

    def _add_frame(self, frame: pd.DataFrame) -> None:
        """A column of numbers that is a whole variable goes as an array, which is copied only once."""
        columns = [(str(name), column) for name, column in frame.items()]
        names = [name for name, _ in columns]
        bound = set(_core.columns_for(names, [], list(self._bindings.values())))
        wanted = [each for each in self._declared.values() if each.name not in self._bindings]
        used = bound | set(_core.columns_for(names, [each.name for each in wanted], []))
        containers = [each.name for each in wanted if not each.is_scalar and not each.is_compound]
        plain = [(name, column) for name, column in columns if name in containers and is_numeric(column)]
        if self._drops_missing:
            read = bound.union(_core.columns_for(names, containers, []))
            is_kept = frame.iloc[:, sorted(read)].notna().all(axis=1).to_numpy()
            self.variables |= {name: column_numbers(name, column, is_kept) for name, column in plain}
            self._note_labelled(columns, is_kept)
        else:
            self._note_labelled(columns, slice(None))
            arrays = {name: column for name, column in plain if names.count(name) == 1 and not column.hasnans}
            for name, column in arrays.items():
                self._add_array(name, column_numbers(name, column, slice(None)))
            places = [place for place, name in enumerate(names) if name not in arrays or place in bound]
            columns = [columns[place] for place in places]
            used = {new for new, place in enumerate(places) if place in used}
        self._add_columns("the frame", len(frame), columns, used)

    def _note_labelled(self, columns: list[tuple[str, Any]], rows: NDArray[np.bool_] | slice) -> None:
        names = [name for name, _ in columns]
        for name in self._declared:
            if name in self._bindings:
                places = _core.columns_for(names, [], [self._bindings[name]])
            else:
                places = _core.columns_for(names, [name], [])
            if len(places) == 1 and not is_numeric(column := columns[places[0]][1]):
                self.labelled[name] = column.iloc[rows].dropna()

    def _add_columns(self, title: str, rows: int, columns: list[tuple[str, Any]], used: set[int]) -> None:
        self._titles.append(title)
        count = self._titles.count(title)
        frame = to_frame(title if count == 1 else f"{title} (number {count})", rows, columns, used)
        if self._folder is None:
            self._frames.append(frame)
        else:
            self.options.append(("--data", self._store("frame", _core.frame_extension, frame.to_bytes())))
