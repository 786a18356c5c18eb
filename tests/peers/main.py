"""Times dampc beside CmdStan and NumPyro, and prints Markdown tables. docs/benchmarks.md has the method."""

import argparse
import sys
from pathlib import Path

import run_cmdstan
import run_dampc
import run_numpyro
from best_run import best_run
from problems import PROBLEMS, write_json
from process import keep_to_one_core
from runs import Run, disagreement, median_run

PEERS = {"CmdStan": run_cmdstan.sample, "NumPyro": run_numpyro.sample}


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
    peers = [
        best_run(peer, PEERS[peer], problem, folder / "peers.json", arguments.fresh) for peer in problem.peers
    ]
    if arguments.seeds == 0:
        return True

    runs = [
        run_dampc.sample(arguments.dampc, problem, data, seed + 1, folder) for seed in range(arguments.seeds)
    ]
    ours = median_run(runs)
    ratio = ours.speed() / max(peer.speed() for peer in peers)
    score, limit = max(disagreement(ours, peer) for peer in peers)
    absent = [""] * (len(PEERS) - len(peers))
    cells = [
        problem.title,
        *map(Run.describe, peers),
        *absent,
        ours.describe(),
        f"{ratio:.1f}",
        str(problem.target),
    ]
    print("|", " | ".join([*cells, f"{score:.1f} ({limit:.1f})"]), "|", flush=True)
    return score <= limit


def main() -> int:
    arguments = parse_arguments()
    keep_to_one_core()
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
