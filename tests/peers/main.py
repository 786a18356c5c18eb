"""Times dampc beside CmdStan and NumPyro, and prints Markdown tables. docs/benchmarks.md has the method."""

import argparse
import sys
from pathlib import Path

import run_cmdstan
import run_dampc
import run_numpyro
from best_run import best_run
from printing import figure, print_head, print_row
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
        "--seeds", type=int, help="runs of ours to take the median of, by default 3 or 5; 0 for peers only"
    )
    parser.add_argument("--fresh", action="store_true", help="run the peers again, and reuse nothing")
    arguments = parser.parse_args()
    for row in arguments.rows:
        if row not in rows:
            parser.error(f"there is no row `{row}`; there are {', '.join(rows)}")
    for path in (arguments.higgs, arguments.flights, arguments.lynx):
        if path and not path.is_file():
            parser.error(f"there is no file {path}")
    if (arguments.seeds or 0) < 0:
        parser.error("--seeds must be 0 or more")
    arguments.rows = arguments.rows or rows
    return arguments


def measure(name: str, arguments: argparse.Namespace) -> tuple[float, bool] | None:
    """Prints the row. Returns our speed over the better peer's, and whether the posteriors agree."""
    problem = PROBLEMS[name]
    folder = arguments.work.resolve() / name
    folder.mkdir(parents=True, exist_ok=True)
    source = getattr(arguments, name) if problem.is_supplied else folder / "data"
    if source is None:
        print(f"note: skipping {name}, which needs --{name}", file=sys.stderr)
        return None
    try:
        data = problem.load(source)
    except KeyError as missing:
        raise ValueError(f"{source} has no column {missing}") from None
    write_json(folder / "peers.json", data.variables)
    peers = [
        best_run(peer, PEERS[peer], problem, folder / "peers.json", arguments.fresh) for peer in problem.peers
    ]
    if arguments.seeds == 0:
        return None

    seeds = range(1, (arguments.seeds or problem.seeds) + 1)
    runs = [run_dampc.sample(arguments.dampc, problem, data, seed, folder) for seed in seeds]
    ours = median_run(runs)
    ratio = ours.speed() / max(peer.speed() for peer in peers)
    score, limit = max(disagreement(ours, peer) for peer in peers)
    absent = [""] * (len(PEERS) - len(peers))
    print(f"{problem.title}: the greatest z is {score:.1f}, and its limit {limit:.1f}", file=sys.stderr)
    print_row(problem.title, *map(Run.describe, peers), *absent, ours.describe(), figure(ratio, 2))
    return ratio, score <= limit


def main() -> int:
    arguments = parse_arguments()
    keep_to_one_core()
    # First, because a child's peak counts that of the process that started it.
    if "memory" in arguments.rows and arguments.seeds != 0:
        (arguments.work / "memory").mkdir(parents=True, exist_ok=True)
        run_dampc.print_peak_memory(arguments.dampc, arguments.work / "memory")
    names = [row for row in arguments.rows if row in PROBLEMS]
    if names and arguments.seeds != 0:
        print_head("peers", "Model", *PEERS, "dampc", "Times the better")
    results = {name: result for name in names if (result := measure(name, arguments))}
    if results:
        print_head("headline", "Model", "Times the better peer")
    for name in sorted(results, key=results.__getitem__, reverse=True):
        print_row(PROBLEMS[name].title, figure(results[name][0], 2))
    differing = [name for name, (_, agrees) in results.items() if not agrees]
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
