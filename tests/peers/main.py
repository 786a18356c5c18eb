"""Times dampc beside CmdStan and NumPyro, and prints Markdown tables. docs/benchmarks.md has the method."""

import argparse
import sys
from pathlib import Path

import latent
import run_dampc
from best_run import PEERS, Policy, peer_cells, peer_runs
from compare import Comparison, exit_status
from printing import print_head, print_row
from problems import PROBLEMS, write_json
from process import keep_to_one_core
from runs import METRIC_NAMES, median_run

# The CPU seconds of one run, for the models of problems.py and for those with latent effects.
LIMIT = 600
LATENT_LIMIT = 100


def parse_arguments() -> argparse.Namespace:
    rows = [*PROBLEMS, "memory"]
    parser = argparse.ArgumentParser(prog="./dev peers", description=__doc__)
    parser.add_argument(
        "rows",
        nargs="*",
        metavar="ROW",
        help=f"any of {', '.join(rows)}, or with --latent a NAME or growth; all by default",
    )
    parser.add_argument(
        "--latent", type=Path, metavar="FOLDER", help="time its pairs of NAME.stan and NAME.json instead"
    )
    parser.add_argument("--rscript", default="Rscript", metavar="PROGRAM", help="that of an R with lme4")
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
        "--seeds", type=int, help="runs of ours to take the median of, by default 1 to 5; 0 for peers only"
    )
    parser.add_argument("--fresh", action="store_true", help="run the peers again, and reuse nothing")
    parser.add_argument(
        "--peer",
        action="append",
        choices=[*PEERS, "lme4", "none"],
        help="run only these, and use what is kept of the others",
    )
    parser.add_argument(
        "--metric",
        action="append",
        choices=list(METRIC_NAMES),
        help="leave the peers' other metric for later",
    )
    parser.add_argument(
        "--limit",
        type=float,
        metavar="SECONDS",
        help=f"the CPU time of one run; {LIMIT}, or {LATENT_LIMIT} with --latent",
    )
    arguments = parser.parse_intermixed_args()
    for row in arguments.rows:
        if row not in rows and not arguments.latent:
            parser.error(f"there is no row `{row}`; there are {', '.join(rows)}")
    if arguments.limit is not None and not arguments.limit >= 1:
        parser.error("--limit must be 1 or more")
    for path in (arguments.higgs, arguments.flights, arguments.lynx):
        if path and not path.is_file():
            parser.error(f"there is no file {path}")
    if (arguments.seeds or 0) < 0:
        parser.error("--seeds must be 0 or more")
    if arguments.latent:
        arguments.latent, arguments.work = arguments.latent.resolve(), arguments.work / "latent"
    else:
        arguments.rows = arguments.rows or rows
    arguments.work = arguments.work.resolve()
    return arguments


def measure(name: str, arguments: argparse.Namespace, policy: Policy) -> Comparison | None:
    """Prints the row."""
    problem = PROBLEMS[name]
    folder = arguments.work / name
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
    peers = peer_runs(problem, folder / "peers.json", policy)
    if arguments.seeds == 0:
        return None
    if not peers:
        print(f"note: skipping {name}, which no peer has run", file=sys.stderr)
        return None

    runs = []
    for seed in range(1, (arguments.seeds or problem.seeds) + 1):
        command = run_dampc.command_line(
            arguments.dampc, problem.our_program(), data.options, problem.ess, seed, folder
        )
        runs.append(run_dampc.sample(command, problem.ess, folder))
    result = Comparison.of(name, median_run(runs), peers)
    print_row(
        problem.title, *peer_cells(problem, peers), result.ours.describe(), str(result.ratio), result.scores()
    )
    return result


def main() -> int:
    arguments = parse_arguments()
    keep_to_one_core()
    limit = arguments.limit or (LATENT_LIMIT if arguments.latent else LIMIT)
    runnable = tuple(arguments.peer or [*PEERS, "lme4"])
    policy = Policy(runnable, arguments.fresh, limit, tuple(arguments.metric or METRIC_NAMES))
    if arguments.latent:
        return latent.main(arguments, policy)
    # First, because a child's peak counts that of the process that started it.
    if "memory" in arguments.rows and arguments.seeds != 0:
        (arguments.work / "memory").mkdir(parents=True, exist_ok=True)
        run_dampc.print_peak_memory(arguments.dampc, arguments.work / "memory")
    names = [row for row in arguments.rows if row in PROBLEMS]
    if names and arguments.seeds != 0:
        print_head("peers", "Model", *PEERS, "dampc", "Times the better", "Differences")
    results = {name: result for name in names if (result := measure(name, arguments, policy))}
    if results:
        print_head("headline", "Model", "Times the better peer")
    for name in sorted(results, key=lambda name: results[name].ratio.value, reverse=True):
        print_row(PROBLEMS[name].title, str(results[name].ratio))
    return exit_status(results)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (OSError, RuntimeError, ValueError) as error:
        sys.exit(f"error: {error}")
