"""The peers' runs, each with the better of its metrics, which are kept for later benchmarks."""

import math
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import run_cmdstan
import run_numpyro
from problems import Task
from runs import METRIC_NAMES, Run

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
    # Other metrics are left for a later benchmark.
    metrics: tuple[str, ...] = tuple(METRIC_NAMES)


def try_metric(peer: str, task: Task, metric: str, data: Path, limit: float, best: Run | None) -> Run:
    """Returns the better of the new run and `best`. The new one is stopped once it cannot win."""
    run = PEERS[peer](task, metric, data, min(limit, best.charge()) if best else limit)
    print(f"{task.title}, {peer}, {metric}: {run.describe()}", file=sys.stderr, flush=True)
    untried = [each for each in (best.untried if best else task.metrics) if each != metric]
    winner = min(best or run, run, key=Run.rank)
    return replace(winner, untried=untried)


def peer_runs(task: Task, data: Path, policy: Policy) -> dict[str, Run]:
    runs: dict[str, Run] = {}
    for peer in task.peers:
        kept = data.with_name(f"{peer}-{task.fingerprint(data)}.json")
        is_runnable = peer in policy.runnable
        best = Run.load(kept) if kept.exists() and not (is_runnable and policy.is_fresh) else None
        rival = min((run.charge() for run in runs.values() if not run.is_bound()), default=math.inf)
        limit = min(policy.limit, max(PATIENCE * rival, MIN_LIMIT))
        for metric in best.untried if best else task.metrics:
            if is_runnable and metric in policy.metrics:
                best = try_metric(peer, task, metric, data, limit, best)
                best.save(kept)
        if best:
            runs[peer] = best
    return runs


def peer_cells(task: Task, runs: dict[str, Run]) -> list[str]:
    return [runs[peer].describe() if peer in runs else "not run" * (peer in task.peers) for peer in PEERS]
