"""The peers' runs, each with the better of its metrics, which are kept for later benchmarks."""

import math
import sys
from dataclasses import dataclass
from pathlib import Path

import run_cmdstan
import run_numpyro
from problems import Task
from runs import Run

PEERS = {"CmdStan": run_cmdstan.sample, "NumPyro": run_numpyro.sample}
# A later peer is stopped at this multiple of the better one's charge, though not before MIN_LIMIT seconds.
PATIENCE = 1.5
MIN_LIMIT = 10


@dataclass(frozen=True)
class Policy:
    # Only these peers are run. The kept runs of the others are still used.
    runnable: tuple[str, ...]
    is_fresh: bool
    # The CPU seconds of one run.
    limit: float


def best_run(peer: str, task: Task, data: Path, limit: float) -> Run:
    """A later metric is stopped once it cannot win, and is not tried if the first was out of time."""
    runs: list[Run] = []
    for metric in task.metrics:
        runs.append(PEERS[peer](task, metric, data, min([limit, *map(Run.charge, runs)])))
        print(f"{task.title}, {peer}, {metric}: {runs[-1].describe()}", file=sys.stderr, flush=True)
        if not runs[0].summary:
            break
    return min(runs, key=lambda run: (not run.summary, run.charge()))


def peer_runs(task: Task, data: Path, policy: Policy) -> dict[str, Run]:
    runs: dict[str, Run] = {}
    for peer in task.peers:
        kept = data.with_name(f"{peer}-{task.fingerprint(data)}.json")
        if peer in policy.runnable and (policy.is_fresh or not kept.exists()):
            best = min((run.charge() for run in runs.values()), default=math.inf)
            best_run(peer, task, data, min(policy.limit, max(PATIENCE * best, MIN_LIMIT))).save(kept)
        if kept.exists():
            runs[peer] = Run.load(kept)
    return runs


def peer_cells(runs: dict[str, Run]) -> list[str]:
    return [runs[peer].describe() if peer in runs else "" for peer in PEERS]
