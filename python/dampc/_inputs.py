"""Turns keyword arguments and data into the command's options, and into arrays that stay in memory."""

from __future__ import annotations

import hashlib
import io
import json
import os
import re
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dampc import _core
from dampc._errors import Error

if TYPE_CHECKING:
    import pandas as pd

PathLike: TypeAlias = str | os.PathLike[str]
DataSource: TypeAlias = "Mapping[str, Any] | pd.DataFrame | PathLike"
Data: TypeAlias = "DataSource | Sequence[DataSource] | None"


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def is_pandas(value: object, *types: str) -> bool:
    """pandas is slow to import, and nothing can be of its types until somebody has."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, tuple(getattr(pandas, name) for name in types))


def to_json(value: object) -> str:
    """Returns Stan's JSON, in which a tuple is an object and a complex number is a pair."""

    def plain(item: Any) -> object:
        if isinstance(item, Mapping):
            return {str(key): plain(member) for key, member in item.items()}
        if isinstance(item, tuple):
            return {str(place): plain(member) for place, member in enumerate(item, 1)}
        if isinstance(item, list):
            return [plain(member) for member in item]
        if isinstance(item, complex):
            return [item.real, item.imag]
        return plain(np.asarray(item).tolist()) if hasattr(item, "__array__") else item

    try:
        return json.dumps(plain(value))
    except TypeError as error:
        raise Error(str(error), "data") from None


def quoted(text: object) -> str:
    return '"' + str(text).replace('"', '""') + '"'


def numbers_in(name: str, value: object) -> NDArray[Any]:
    """Returns contiguous int64 or float64, which is the value's own memory if it can be."""
    if "numpy.ma" in sys.modules and np.ma.is_masked(value):
        raise Error(f"`{name}` has masked values", "data")
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O":
            array = np.array(array.tolist())
    except ValueError:
        raise Error(f"`{name}` is ragged: its rows differ in length", "data") from None
    if array.dtype.kind not in "biuf":
        raise Error(f"`{name}` must hold real numbers or ints, but its dtype is {array.dtype}", "data")
    is_int = array.dtype.kind != "f" and (array.dtype != np.uint64 or array.max(initial=0) < 2**63)
    array = array.astype(np.int64 if is_int else np.float64, copy=False)
    return array if array.flags.forc and array.flags.aligned else array.copy()


def has_levels(value: Any) -> bool:
    """Says whether the value is one column of categories or of text."""
    if is_pandas(getattr(value, "dtype", None), "CategoricalDtype"):
        return True
    is_column = isinstance(value, list) or getattr(value, "ndim", 0) == 1
    return is_column and isinstance(next(iter(value), None), str)


class Inputs:
    """What a task is given.

    A run with a folder keeps its data there, in `inputs`, so that the command can resume it. Those files are
    named after their contents, and so never change what an earlier run in the folder reads.
    """

    def __init__(self, program: _core.Program | None, folder: Path | None) -> None:
        self.options: list[tuple[str, str]] = []
        self.arrays: dict[str, NDArray[Any]] = {}
        self._declared = {each.name: each for each in program.data} if program else {}
        self._folder = folder
        self._new_files: list[Path] = []
        self._temporary: tempfile.TemporaryDirectory[str] | None = None
        self._categories: dict[str, str] = {}
        self._unused: list[str] = []

    def add(self, data: Data, options: Mapping[str, Any]) -> None:
        bindings = dict(self._mapping("bind", options.get("bind") or {}))
        needs_rows = bool(bindings) or options.get("missing") == "drop"
        for source in data if isinstance(data, list | tuple) else [] if data is None else [data]:
            self._add_source(source, needs_rows)
        for name, columns in (self._categorical_variables() | bindings).items():
            self.options.append(("--bind", f"{name}={self._with_levels(columns)}"))
        for keyword, value in options.items():
            value = value.item() if isinstance(value, np.generic) else value
            if keyword != "bind" and value is not None and value is not False:
                self._add_option(keyword, value)

    def give_arrays(self, task: _core.Task) -> None:
        # Their names serve the message about a variable that is missing.
        for name in self._unused:
            task.add_array(name, np.empty(0), False)
        if self._folder is None:
            for name, array in self.arrays.items():
                task.add_array(name, array, not array.flags.c_contiguous)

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
            if not path.exists() or path.stat().st_size != len(contents):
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
            texts = [
                str(each) if is_path(each) else self._store("init", ".json", to_json(each).encode())
                for each in items
            ]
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

    def _add_source(self, source: Any, needs_rows: bool) -> None:
        if is_path(source):
            self.options.append(("--data", os.fspath(source)))
        elif is_pandas(source, "DataFrame"):
            self._add_frame(source, needs_rows)
        elif isinstance(source, Mapping):
            for name, value in source.items():
                self._add_variable(str(name), value)
        else:
            given = type(source).__name__
            raise Error(f"`data` takes dicts, data frames and paths, and not a {given}", "options")

    def _add_variable(self, name: str, value: Any) -> None:
        if name not in self._declared:
            self._unused.append(name)
        elif is_path(value):
            self.options.append(("--data", f"{name}={os.fspath(value)}"))
        elif self._declared[name].is_compound:
            self.options.append(("--set", f"{name}={to_json(value)}"))
        elif has_levels(value):
            import pandas as pd

            self._add_table(pd.DataFrame({name: value}), name)
        else:
            self._add_array(name, numbers_in(name, value))

    def _add_array(self, name: str, array: NDArray[Any]) -> None:
        self.arrays[name] = array
        if self._folder is not None:
            contents = io.BytesIO()
            np.save(contents, array)
            self.options.append(("--data", f"{name}={self._store(name, '.npy', contents.getbuffer())}"))

    def _add_frame(self, frame: pd.DataFrame, needs_rows: bool) -> None:
        """Whole columns of numbers go as arrays. The rest needs the rules of the CSV reader."""
        frame = frame.rename(columns=str)
        known = {name.casefold() for name in self._declared}
        used = [name for name in frame.columns if name.strip().casefold() in known]
        if needs_rows or not used or not frame.columns.is_unique:
            return self._add_table(frame, "frame")
        rest = []
        for name in used:
            column, declared = frame[name], self._declared.get(name)
            if declared and not declared.is_scalar and column.dtype.kind in "biuf" and not column.hasnans:
                self._add_array(name, numbers_in(name, column))
            else:
                rest.append(name)
        if rest:
            self._add_table(frame[rest], "frame")

    def _add_table(self, frame: pd.DataFrame, stem: str) -> None:
        exact = {}
        for name, dtype in frame.dtypes.items():
            if is_pandas(dtype, "CategoricalDtype"):
                self._categories[str(name)] = ", ".join(map(quoted, dtype.categories))
            elif dtype.kind in "bf":
                exact[name] = "Int8" if dtype.kind == "b" else "float64"
        text = frame.astype(exact).to_csv(index=False, na_rep="NA", lineterminator="\n")
        self.options.append(("--data", self._store(stem, ".csv", text.encode())))

    def _categorical_variables(self) -> dict[str, list[str]]:
        """Pairs each variable of ints with its categorical column, whose name may differ in case."""
        loose = {name.strip().casefold(): name for name in self._categories if name not in self._declared}
        found = {}
        for name, declared in self._declared.items():
            column = name if name in self._categories else loose.get(name.casefold())
            if column is not None and declared.is_int and not declared.is_scalar and name not in self.arrays:
                found[name] = [column]
        return found

    def _with_levels(self, columns: str | Sequence[str]) -> str:
        """States the order of each categorical column in the text of a binding."""

        def stated(item: str) -> str:
            call = re.fullmatch(r"(levels|dummies)\((.*)\)", item.strip())
            function, name = call.groups() if call else ("levels", item.strip())
            return (
                f"{function}({quoted(name)}: {self._categories[name]})" if name in self._categories else item
            )

        if isinstance(columns, str):
            # These are the pieces between commas that are in no brackets or quotes.
            columns = re.findall(r'(?:"[^"]*"|\((?:"[^"]*"|[^)"])*\)|[^,])+', columns)
        return ",".join(stated(str(item)) for item in columns)
