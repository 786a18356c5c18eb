"""A peer's run with the better of its metrics, which is kept for later benchmarks."""

import hashlib
import math
import sys
from collections.abc import Callable
from pathlib import Path

from problems import Task
from process import OutOfTime
from runs import Run

# A later metric is stopped at this multiple of the first one's time.
PATIENCE = 2


def fingerprint(task: Task, data: Path) -> str:
    """Of the data, the peers' models and their settings."""
    settings = (
        task.model,
        task.metrics,
        task.chains,
        task.warmup,
        task.draws,
        task.max_depth,
        task.start,
        task.columns,
    )
    digest = hashlib.sha256(repr(settings).encode())
    for path in (data, task.program()):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def best_run(
    peer: str, sample: Callable[[Task, str, Path, float], Run], task: Task, data: Path, is_fresh: bool
) -> Run:
    """With the better of its metrics. Unless `is_fresh`, the run of an earlier benchmark will do."""
    kept = data.with_name(f"{peer}-{fingerprint(task, data)}.npz")
    if kept.exists() and not is_fresh:
        return Run.load(kept)
    runs: list[Run] = []
    for metric in task.metrics:
        limit = PATIENCE * runs[0].seconds if runs else math.inf
        try:
            runs.append(sample(task, metric, data, limit))
            print(f"{task.title}, {peer}: {runs[-1].describe()}", file=sys.stderr)
        except OutOfTime:
            print(f"{task.title}, {peer}: {metric} was stopped after {limit:.0f} s", file=sys.stderr)
    best = max(runs, key=Run.speed)
    best.save(kept)
    return best
