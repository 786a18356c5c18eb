"""Measures what the package adds to the C++: the time and memory of many fits, and the time to pass data.

usage: overheads.py HOST [FITS]

HOST is the program of many_fits.cpp, which makes the same fits. Times are CPU seconds, taken in turns.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import NORMAL, Y

import dampc

TURNS = 50


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def resident_megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def many_fits(host: str, path: Path, count: int) -> None:
    def fit_all() -> None:
        for seed in range(1, count // TURNS + 1):
            model.sample({"y": Y}, seed=seed, threads=1).draws("mu")

    model = dampc.Model(path)
    ours, theirs, resident = 0.0, 0.0, []
    for _ in range(TURNS):
        ours += cpu_seconds(fit_all)
        resident.append(resident_megabytes())
        theirs += float(subprocess.check_output([host, path, str(Y.tolist()), str(count // TURNS)]))
    print(f"{count} fits: {ours:.2f} s from Python, {theirs:.2f} s from C++, a ratio of {ours / theirs:.2f}")
    print(
        f"resident memory: {resident[0]:.1f} MB after {count // TURNS} fits, {resident[-1]:.1f} MB at the end"
    )


def large_data() -> None:
    model = dampc.Model(
        code="data { int n; vector[n] y; } parameters { real a; } model { a ~ normal(y[n], 1); }"
    )
    large = np.random.default_rng(1).normal(size=12_500_000)
    works: list[Callable[[], object]] = [
        lambda: model.density({"y": large}),
        lambda: model.density({"y": Y}),
        large.copy,
    ]
    whole, fixed, copy = np.median([[cpu_seconds(work) for work in works] for _ in range(9)], axis=0)
    print(f"100 MB of data: {1e3 * (whole - fixed):.0f} ms to pass, {1e3 * copy:.0f} ms for NumPy to copy")


if __name__ == "__main__":
    warnings.simplefilter("ignore", dampc.RunWarning)
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder) / "normal.stan"
        source.write_text(NORMAL)
        many_fits(sys.argv[1], source, int(sys.argv[2]) if len(sys.argv) > 2 else 1000)
    large_data()
