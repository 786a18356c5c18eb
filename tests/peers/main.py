"""Times dampc beside CmdStan and NumPyro, and prints Markdown tables. docs/benchmarks.md has the method."""

import argparse
import hashlib
import math
import os
import sys
from pathlib import Path

import run_cmdstan
import run_dampc
import run_numpyro
from problems import MODELS, PROBLEMS, Problem, write_json
from process import OutOfTime
from runs import Run, disagreement

PEERS = {"CmdStan": run_cmdstan.sample, "NumPyro": run_numpyro.sample}
# A later metric is stopped at this multiple of the first one's time.
PATIENCE = 2


def parse_arguments() -> argparse.Namespace:
    rows = [*PROBLEMS, "memory"]
    parser = argparse.ArgumentParser(prog="./dev peers", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(rows)}; all by default")
    parser.add_argument("--higgs", type=Path, metavar="CSV", help="a column y of 0 and 1, and the features")
    parser.add_argument("--flights", type=Path, metavar="CSV", help="the columns of models/flights.dam")
    parser.add_argument("--lynx", type=Path, metavar="JSON", help="the data of models/lynx.dam")
    parser.add_argument(
        "--dampc", type=Path, required=True, metavar="PROGRAM", help="./dev gives build/dampc"
    )
    parser.add_argument(
        "--work",
        type=Path,
        required=True,
        metavar="FOLDER",
        help="for data and runs; ./dev gives ~/.cache/dampc/peers",
    )
    parser.add_argument(
        "--seeds", type=int, default=3, help="runs of ours to take the median of; 0 for peers only"
    )
    parser.add_argument("--fresh", action="store_true", help="run the peers again, and reuse nothing")
    arguments = parser.parse_args()
    for row in arguments.rows:
        if row not in rows:
            parser.error(f"there is no row `{row}`; there are {', '.join(rows)}")
    for path in (arguments.higgs, arguments.flights, arguments.lynx):
        if path and not path.is_file():
            parser.error(f"there is no file {path}")
    if arguments.seeds < 0:
        parser.error("--seeds must be 0 or more")
    arguments.rows = arguments.rows or rows
    return arguments


def fingerprint(problem: Problem, data: Path) -> str:
    """Of the data, the peers' models and their settings."""
    settings = (
        problem.model,
        problem.metrics,
        problem.chains,
        problem.warmup,
        problem.draws,
        problem.max_depth,
    )
    digest = hashlib.sha256(repr(settings).encode())
    for path in (data, MODELS / f"{problem.model}.stan"):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def best_run(peer: str, problem: Problem, data: Path, is_fresh: bool) -> Run:
    """With the better of its metrics. Unless `is_fresh`, the run of an earlier benchmark will do."""
    kept = data.with_name(f"{peer}-{fingerprint(problem, data)}.npz")
    if kept.exists() and not is_fresh:
        return Run.load(kept)
    runs: list[Run] = []
    for metric in problem.metrics:
        limit = PATIENCE * runs[0].seconds if runs else math.inf
        try:
            runs.append(PEERS[peer](problem, metric, data, limit))
            print(f"{problem.title}, {peer}: {describe(runs[-1])}", file=sys.stderr)
        except OutOfTime:
            print(f"{problem.title}, {peer}: {metric} was stopped after {limit:.0f} s", file=sys.stderr)
    best = max(runs, key=Run.speed)
    best.save(kept)
    return best


def describe(run: Run) -> str:
    speed = run.speed()
    return f"{speed:,.{2 if speed < 100 else 0}f} ({run.ess:,.0f} in {run.seconds:.3g} s; {run.note})"


def measure(name: str, arguments: argparse.Namespace) -> bool:
    """Prints the problem's row, and says whether the posteriors agree."""
    problem = PROBLEMS[name]
    folder = arguments.work.resolve() / name
    folder.mkdir(parents=True, exist_ok=True)
    source = getattr(arguments, name) if problem.is_supplied else folder / "data"
    if source is None:
        print(f"note: skipping {name}, which needs --{name}", file=sys.stderr)
        return True
    try:
        data = problem.load(source)
    except KeyError as missing:
        raise ValueError(f"{source} has no column {missing}") from None
    write_json(folder / "peers.json", data.variables)
    peers = [best_run(peer, problem, folder / "peers.json", arguments.fresh) for peer in problem.peers]
    if arguments.seeds == 0:
        return True

    runs = [
        run_dampc.sample(arguments.dampc, problem, data, seed + 1, folder) for seed in range(arguments.seeds)
    ]
    ours = sorted(runs, key=Run.speed)[(len(runs) - 1) // 2]
    ratio = ours.speed() / max(peer.speed() for peer in peers)
    score, limit = max(disagreement(ours, peer) for peer in peers)
    absent = [""] * (len(PEERS) - len(peers))
    cells = [
        problem.title,
        *map(describe, peers),
        *absent,
        describe(ours),
        f"{ratio:.1f}",
        str(problem.target),
    ]
    print("|", " | ".join([*cells, f"{score:.1f} ({limit:.1f})"]), "|", flush=True)
    return score <= limit


def main() -> int:
    arguments = parse_arguments()
    # Children inherit this, and size their thread pools by it.
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    # First, because a child's peak counts that of the process that started it.
    if "memory" in arguments.rows and arguments.seeds > 0:
        (arguments.work / "memory").mkdir(parents=True, exist_ok=True)
        print(run_dampc.peak_memory(arguments.dampc, arguments.work / "memory"), end="\n\n", flush=True)
    names = [row for row in arguments.rows if row in PROBLEMS]
    if names and arguments.seeds > 0:
        print("| Model | CmdStan | NumPyro | dampc | Times the better | Target | Greatest z (limit) |")
        print("|---" * 7 + "|", flush=True)
    differing = [name for name in names if not measure(name, arguments)]
    if differing:
        print(
            f"error: the posteriors differ by more than Monte Carlo error: {', '.join(differing)}",
            file=sys.stderr,
        )
    return 1 if differing else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (OSError, RuntimeError, ValueError) as error:
        sys.exit(f"error: {error}")
