"""Runs a peer's one chain until it has the ESS of its task."""

import math
from typing import Protocol

import numpy as np

from estimates import Draws, summarise
from problems import Task
from runs import METRIC_NAMES, Run

MIN_BATCH = 100
# A batch aims this far beyond the target, so that few batches are needed.
OVERSHOOT = 1.1


class Chain(Protocol):
    def warm_up(self, limit: float) -> tuple[float, bool]:
        """Returns the CPU seconds, and whether warm-up ended within the limit."""

    def extend(self, count: int) -> tuple[float, Draws]:
        """Returns the CPU seconds of so many more draws, and the draws."""


def sample_to_target(chain: Chain, task: Task, metric: str, limit: float) -> Run:
    """The least of many noisy estimates is low in a short run, so it goes to the target if it may."""
    warmup, is_warm = chain.warm_up(limit)
    if not is_warm:
        return Run(warmup, 0, task.ess, f"{METRIC_NAMES[metric]}, stopped in warm-up", {})
    batches: list[Draws] = []
    sampling, count = 0.0, 0
    wanted, seconds_each = float(task.ess), warmup / task.warmup
    while True:
        affordable = (limit - warmup - sampling) / seconds_each if seconds_each > 0 else math.inf
        size = math.ceil(max(min(wanted, affordable), MIN_BATCH))
        seconds, draws = chain.extend(size)
        batches.append({name: draws[name] for name in task.columns or draws})
        sampling, count = sampling + seconds, count + size
        summary = summarise({name: np.hstack([each[name] for each in batches]) for name in batches[0]})
        run = Run(warmup, sampling, task.ess, METRIC_NAMES[metric], summary)
        seconds_each = sampling / count
        if not summary or run.ess() >= task.ess or run.spent() + MIN_BATCH * seconds_each > limit:
            return run
        # An early estimate may be far too low, so the chain grows at most threefold.
        wanted = count * (min(OVERSHOOT * task.ess / run.ess(), 3) - 1)
