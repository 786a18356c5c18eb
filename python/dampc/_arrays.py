"""Turns the values that users have into arrays of numbers, or into Stan's JSON."""

import json
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dampc._errors import Error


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


def has_pandas_na(value: Any) -> bool:
    """NumPy would make NaN of what is missing from a column of pandas' own types, such as Int64."""
    if is_pandas(value, "DataFrame"):
        return any(has_pandas_na(column) for _, column in value.items())
    dtype = getattr(value, "dtype", None)
    is_nullable = getattr(dtype, "na_value", np.nan) is not np.nan or is_pandas(dtype, "CategoricalDtype")
    return is_nullable and bool(np.any(value.isna()))


def numbers_in(name: str, value: object) -> NDArray[Any]:
    """Returns contiguous int64 or float64, which is the value's own memory if it can be."""
    if "numpy.ma" in sys.modules and np.ma.is_masked(value):
        raise Error(f"`{name}` has masked values", "data")
    if has_pandas_na(value):
        raise Error(
            f'`{name}` has missing values; fill them in, or give a frame and `missing="drop"`', "data"
        )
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
