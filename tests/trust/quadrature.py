"""Moments by algebra and by sums over even grids, and their entry into the cases' files. It needs numpy."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

# The sd of n independent draws has a relative error of sqrt((kurtosis - 1) / (4 n)). With this kurtosis and
# 1,000 draws, the runner's limit of 15% is 3.9 such errors, and its limit on the mean is 4.7.
MAX_KURTOSIS = 7


@dataclass(frozen=True)
class Moments:
    mean: float
    sd: float
    kurtosis: float = 3


Truth = dict[str, Moments]


def grid(lower: float, upper: float, count: int = 20000) -> Array:
    """The midpoints of equal cells."""
    return lower + (upper - lower) * (np.arange(count, dtype=np.float64) + 0.5) / count


def plane(first: Array, second: Array) -> tuple[Array, Array]:
    """The two coordinates of every pair, as flat arrays."""
    return np.repeat(first, len(second)), np.tile(second, len(first))


def one_to(count: int) -> Array:
    return np.arange(1, count + 1, dtype=np.float64)


def noise(count: int) -> Array:
    """The sequence sin(i * i), which the cases use in place of random errors."""
    return np.sin(one_to(count) ** 2)


def normal(x: ArrayLike, mean: ArrayLike, sd: ArrayLike) -> Array:
    """The normal log density, without its 2 pi."""
    return np.asarray(-0.5 * (np.subtract(x, mean) / np.asarray(sd)) ** 2 - np.log(sd))


def normal_sample(y: Array, mean: ArrayLike, sd: ArrayLike) -> Array:
    """The log density of all of `y`, for each mean and sd."""
    squares = np.var(y) + np.subtract(np.mean(y), mean) ** 2
    return np.asarray(-len(y) * (0.5 * squares / np.square(sd) + np.log(sd)))


def regression_evidence(y: Array, columns: list[Array], prior_sd: float, sd: float) -> Array:
    """The log likelihood, up to a constant, with coefficients that are normal(0, prior_sd) integrated out.

    Each of the columns has a row for each point of a grid, and an entry in that for each observation.
    """
    design = np.stack(columns, axis=1) / sd
    precision = design @ design.transpose(0, 2, 1) + np.eye(len(columns)) / prior_sd**2
    score = (design @ (y / sd))[..., None]
    explained = (score * np.linalg.solve(precision, score)).sum(axis=(1, 2))
    return np.asarray(0.5 * (explained - np.linalg.slogdet(precision)[1]))


def moments(values: ArrayLike, log_weights: ArrayLike, sds: ArrayLike = 0) -> Moments:
    """The moments of weighted points, or of a mixture of normals with these means if `sds` is given."""
    weights = np.exp(np.asarray(log_weights) - np.max(log_weights))
    weights /= weights.sum()
    mean = float(weights @ np.asarray(values))
    squares, variances = (np.asarray(values) - mean) ** 2, np.square(sds)
    variance = float(weights @ (squares + variances))
    fourth = float(weights @ (squares**2 + 6 * squares * variances + 3 * variances**2))
    return Moments(mean, math.sqrt(variance), fourth / variance**2)


def conjugate(prior_mean: float, prior_sd: float, y: float, sd: float) -> Moments:
    """The posterior of a normal mean after one observation."""
    gain = prior_sd**2 / (prior_sd**2 + sd**2)
    return Moments(prior_mean + gain * (y - prior_mean), sd * math.sqrt(gain))


def record(solve: Callable[[], Truth]) -> None:
    """Rewrites the `//= posterior` lines of the case that has the function's name and is in its folder."""
    case = Path(solve.__code__.co_filename).with_name(f"{solve.__name__}.dam")
    expected = []
    for name, truth in solve().items():
        if not truth.kurtosis <= MAX_KURTOSIS:
            raise ValueError(f"{case.name}: an exact sampler would too often miss {name}, with {truth}")
        expected.append(f"//= posterior {name} {truth.mean:.12g} {truth.sd:.6g}")
    lines = [line for line in case.read_text().splitlines() if not line.startswith("//= posterior ")]
    place = next(index for index, line in enumerate(lines) if not line.startswith("// "))
    case.write_text("\n".join([*lines[:place], *expected, *lines[place:], ""]))
