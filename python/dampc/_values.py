"""Cuts rows of flat values into the model's variables."""

import math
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


def values_in(flat: NDArray[np.float64], variables: Sequence[_core.Variable]) -> list[Any]:
    return [value_of(flat[first : first + each.count], each) for first, each in with_offsets(variables)]


def value_of(flat: NDArray[np.float64], variable: _core.Variable) -> Any:
    """Returns the form in which a value is given: a number, an array, a tuple, or nested lists of tuples."""
    parts = variable.parts
    if not parts or variable.is_complex:
        array = shaped(flat, (), variable)
        return array if array.ndim else array.item()
    tuples = np.empty(math.prod(variable.dims), dtype=object)
    for place, own in enumerate(flat.reshape(tuples.size, variable.width)):
        tuples[place] = tuple(values_in(own, parts))
    return tuples.reshape(variable.dims, order="F").tolist()


def by_name(values: Sequence[float], variables: Sequence[_core.Variable]) -> dict[str, Any]:
    found = values_in(np.array(values, dtype=np.float64), variables)
    return {variable.name: value for variable, value in zip(variables, found, strict=True)}
