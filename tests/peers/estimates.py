"""ESS and Monte Carlo errors, after Vehtari and others (2021), for thousands of parameters at once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special, stats

Doubles = NDArray[np.float64]
# These hold each parameter's values by chain and draw, under the names of CmdStan's CSV.
Draws = dict[str, Doubles]

TAILS = {"q5": 0.05, "q95": 0.95}
STATISTICS = ("mean", "sd", *TAILS)
# So many parameters are summarised together, which bounds the memory.
BLOCK = 128
# Below this ESS, a Monte Carlo error is itself too uncertain to judge a difference by.
MIN_ESS_TO_COMPARE = 100
# A quantile's error is read off a few dozen effective order statistics, so its score is like Student's t.
QUANTILE_DEGREES = 30


def effective_size(values: Doubles) -> Doubles:
    """Takes values by parameter, chain and draw. It splits the chains, and sums by Geyer's monotone rule."""
    length = values.shape[2] // 2
    halves = np.concatenate([values[..., :length], values[..., -length:]], axis=1)
    means = halves.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(halves - means, padded)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), padded)[:, :length] / length
    within = covariance[:, :1] * length / (length - 1)
    variance = covariance[:, :1] + means.var(axis=1, ddof=1)
    correlation = 1 - (within - covariance) / np.where(variance > 0, variance, 1)
    correlation[:, 0] = 1
    pairs = correlation[:, : length // 2 * 2].reshape(len(values), -1, 2).sum(axis=2)
    time = 2 * np.minimum.accumulate(pairs.clip(min=0), axis=1).sum(axis=1) - 1
    count = length * halves.shape[1]
    return np.asarray(count / np.maximum(time, 1 / np.log10(count)))


def summarise_block(values: Doubles) -> dict[str, Doubles]:
    pooled = values.reshape(len(values), -1)
    count = pooled.shape[1]
    scores = special.ndtri((stats.rankdata(pooled, axis=1) - 3 / 8) / (count + 1 / 4))
    mean, sd = pooled.mean(axis=1), pooled.std(axis=1)
    squares = (values - mean[:, None, None]) ** 2
    columns = {
        "ess_bulk": effective_size(scores.reshape(values.shape)),
        "ess_tail": np.full(len(values), np.inf),
        "mean": mean,
        "mcse_mean": sd / np.sqrt(effective_size(values)),
        "sd": sd,
        "mcse_sd": squares.std(axis=(1, 2)) / np.sqrt(effective_size(squares)) / (2 * sd),
    }
    ordered = np.sort(pooled, axis=1)

    def quantile(probability: Doubles | float) -> Doubles:
        places = np.rint(np.clip(probability, 0, 1) * (count - 1)).astype(np.int64)
        return np.asarray(ordered[np.arange(len(values)), places])

    for name, probability in TAILS.items():
        columns[name] = quantile(probability)
        ess = effective_size((values <= columns[name][:, None, None]).astype(np.float64))
        columns["ess_tail"] = np.minimum(columns["ess_tail"], ess)
        # Two standard errors of the probability on each side take in enough draws for a steady estimate.
        reach = 2 * np.sqrt(probability * (1 - probability) / ess)
        columns[f"mcse_{name}"] = (quantile(probability + reach) - quantile(probability - reach)) / 4
    return columns


# This holds the ESS, each of STATISTICS and its Monte Carlo error, for each parameter.
Summary = dict[str, dict[str, float]]


def summarise(draws: Draws) -> Summary:
    """Constants, such as the corner of a Cholesky factor, are left out."""
    names = [name for name, values in draws.items() if np.ptp(values) > 0]
    summary = {}
    for start in range(0, len(names), BLOCK):
        block = names[start : start + BLOCK]
        columns = summarise_block(np.stack([draws[name] for name in block]))
        for row, name in enumerate(block):
            summary[name] = {key: float(column[row]) for key, column in columns.items()}
    return summary


def ess_of(parameter: dict[str, float]) -> float:
    return min(parameter["ess_bulk"], parameter["ess_tail"])


@dataclass(frozen=True)
class Difference:
    """The greatest difference from the peers in one statistic, in Monte Carlo errors."""

    statistic: str
    parameter: str
    score: float
    limit: float

    def is_excessive(self) -> bool:
        return not self.score <= self.limit

    def __str__(self) -> str:
        return f"{self.statistic} of {self.parameter}: {self.score:.1f} errors, of {self.limit:.1f} allowed"


def differences(ours: Summary, peers: list[Summary]) -> list[Difference]:
    """The peers' estimates are pooled, each weighted by its precision.

    Exact samplers pass a limit once in a thousand times, however many parameters there are.
    """
    peers = [peer for peer in peers if peer and ours]
    for peer in peers:
        if peer.keys() != ours.keys():
            raise ValueError(f"only one side has the parameters {sorted(peer.keys() ^ ours.keys())}")
    names = [
        name
        for name in ours
        if min(ess_of(ours[name]), max((ess_of(peer[name]) for peer in peers), default=0))
        >= MIN_ESS_TO_COMPARE
    ]
    if not names:
        return []

    def table(key: str) -> Doubles:
        return np.array([[side[name][key] for name in names] for side in (ours, *peers)])

    is_usable = np.minimum(table("ess_bulk"), table("ess_tail"))[1:] >= MIN_ESS_TO_COMPARE
    chance = 0.001 / (2 * len(STATISTICS) * len(names))
    greatest = []
    for key in STATISTICS:
        values, variances = table(key), np.maximum(table(f"mcse_{key}") ** 2, 1e-100)
        weights = is_usable / variances[1:]
        gaps = values[0] - np.average(values[1:], axis=0, weights=weights)
        scores = np.abs(gaps) / np.sqrt(variances[0] + 1 / weights.sum(axis=0))
        limit = stats.t.isf(chance, QUANTILE_DEGREES) if key in TAILS else stats.norm.isf(chance)
        greatest.append(Difference(key, names[scores.argmax()], float(scores.max()), float(limit)))
    return greatest
