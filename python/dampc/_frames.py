"""Hands the columns of a pandas frame to the core, which reads them as it does those of a CSV."""

from __future__ import annotations

import unicodedata
from collections.abc import Container, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from dampc import _core
from dampc._arrays import is_pandas, numbers_in
from dampc._errors import Error

if TYPE_CHECKING:
    import pandas as pd

REAL_CONTENTS = ("floating", "mixed-integer-float", "integer-na", "decimal", "empty")
NUMERIC_CONTENTS = ("integer", "boolean", *REAL_CONTENTS)


def contents_of(column: pd.Series[Any]) -> str:
    """Returns pandas' name for the values that are not missing, which an object dtype does not tell."""
    import pandas as pd

    return str(pd.api.types.infer_dtype(column, skipna=True))


def has_levels(value: Any) -> bool:
    """Says whether the value is one column of categories or of text."""
    if is_pandas(getattr(value, "dtype", None), "CategoricalDtype"):
        return True
    if not isinstance(value, list) and getattr(value, "ndim", 0) != 1:
        return False
    if getattr(getattr(value, "dtype", None), "kind", "O") not in "OUT":
        return False
    return any(isinstance(each, str) for each in value)


def label_of(value: object) -> str:
    """A file's name may hold surrogates, which UTF-8 cannot."""
    return str(value).encode(errors="backslashreplace").decode()


def is_numeric(column: pd.Series[Any]) -> bool:
    return column.dtype.kind in "biuf" or contents_of(column) in NUMERIC_CONTENTS


def column_numbers(name: str, column: pd.Series[Any], rows: NDArray[np.bool_] | slice) -> NDArray[Any]:
    """None of these rows may be missing. Ints stay exact, which in the whole column they might not."""
    values = (np.asarray(column) if isinstance(column.dtype, np.dtype) else column.array)[rows]
    return numbers_in(
        name, np.asarray(values, dtype=float) if contents_of(column) in REAL_CONTENTS else values
    )


def has_chosen_order(dtype: pd.CategoricalDtype) -> bool:
    """Unless it is told an order, pandas sorts the categories, which means nothing for text."""
    categories = dtype.categories
    return bool(
        dtype.ordered or categories.inferred_type != "string" or not categories.is_monotonic_increasing
    )


def level_codes(column: pd.Series[Any], levels: Sequence[str]) -> NDArray[np.int64]:
    """Returns the codes 1, 2, ..., and 0 for a label that is no level.

    The levels that `bind` lists may spell their accents otherwise.
    """
    codes = {unicodedata.normalize("NFC", level): code for code, level in enumerate(levels, 1)}
    codes |= {level: code for code, level in enumerate(levels, 1)}
    places, values = column.factorize()
    labels = [label_of(each) for each in values.tolist()]
    own = [codes.get(label) or codes.get(unicodedata.normalize("NFC", label), 0) for label in labels]
    return np.asarray(np.take(own, places), dtype=np.int64)


def add_column(frame: _core.Frame, name: str, column: pd.Series[Any]) -> None:
    is_missing = column.isna().to_numpy(dtype=bool)
    missing = np.flatnonzero(is_missing).tolist()
    contents = contents_of(column)
    if is_pandas(column.dtype, "CategoricalDtype"):
        labels = [label_of(each) for each in column.dtype.categories.tolist()]
        if len(set(labels)) < len(labels):
            raise Error(f"two categories of `{name}` are spelt alike", "data")
        codes = numbers_in(name, column.cat.codes)
        frame.add_column(
            name, _core.ColumnKind.CATEGORIES, codes, missing, labels, has_chosen_order(column.dtype)
        )
    elif contents == "string":
        codes, texts = column.factorize()
        labels = [label_of(each) for each in texts]
        frame.add_column(name, _core.ColumnKind.TEXT, numbers_in(name, codes), missing, labels, False)
    elif is_numeric(column):
        present = column_numbers(name, column, ~is_missing)
        values = np.zeros(len(column), present.dtype)
        values[~is_missing] = present
        frame.add_column(name, _core.ColumnKind.NUMBERS, values, missing, [], False)
    else:
        frame.add_unread_column(name, f"{contents} values, of the dtype {column.dtype}")


def to_frame(title: str, rows: int, columns: Sequence[tuple[str, Any]], used: Container[int]) -> _core.Frame:
    """The columns that are not used keep only their names, for the sake of ranges and of messages."""
    frame = _core.Frame(title, rows)
    for place, (name, column) in enumerate(columns):
        if place in used:
            add_column(frame, name, column)
        else:
            frame.add_unread_column(name, "no values")
    return frame
