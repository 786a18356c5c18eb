"""Cuts rows of flat values into the model's variables."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dampc import _core


def with_offsets(variables: Sequence[_core.Variable]) -> Iterator[tuple[int, _core.Variable]]:
    first = 0
    for variable in variables:
        yield first, variable
        first += variable.count


def shaped(values: NDArray[np.float64], leading: tuple[int, ...], variable: _core.Variable) -> NDArray[Any]:
    """A variable's values come first index fastest. Those of a tuple stay together, on a last axis."""
    array = values.reshape(*leading, *reversed(variable.dims), variable.width)
    start, end = len(leading), array.ndim - 1
    array = array.transpose(*range(start), *reversed(range(start, end)), end)
    if variable.is_complex:
        return np.ascontiguousarray(array).view(np.complex128)[..., 0]
    return array[..., 0] if variable.width == 1 else array


def by_name(values: Sequence[float], variables: Sequence[_core.Variable]) -> dict[str, Any]:
    """Returns a number for each scalar, and an array for any other variable."""
    flat = np.array(values, dtype=np.float64)
    found = {}
    for first, variable in with_offsets(variables):
        array = shaped(flat[first : first + variable.count], (), variable)
        found[variable.name] = array if array.ndim else array.item()
    return found
