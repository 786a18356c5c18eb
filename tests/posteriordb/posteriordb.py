"""Tries dampc on posteriordb's Stan programs. See docs/posteriordb.md."""

import argparse
import sys
from pathlib import Path

import accuracy
import check_models
import speed
from command import Bench
from database import read_posteriors


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="./dev posteriordb", description=__doc__)
    parser.add_argument("measure", choices=("check", "accuracy", "speed"))
    parser.add_argument("folder", type=Path, help="a copy of github.com/stan-dev/posteriordb")
    parser.add_argument("names", nargs="*", metavar="POSTERIOR", help="only these, such as arK-arK")
    parser.add_argument(
        "--dampc", type=Path, required=True, metavar="PROGRAM", help="./dev gives build/dampc"
    )
    parser.add_argument(
        "--work", type=Path, required=True, metavar="FOLDER", help="./dev gives ~/.cache/dampc/posteriordb"
    )
    parser.add_argument("--seeds", type=int, default=3, help="runs of ours for each posterior")
    parser.add_argument("--first-seed", type=int, default=1, metavar="SEED")
    parser.add_argument("--fresh", action="store_true", help="run CmdStan again")
    arguments = parser.parse_args()
    least_seeds = 0 if arguments.measure == "speed" else 1
    if arguments.seeds < least_seeds or arguments.first_seed < 0:
        parser.error(f"--seeds must be {least_seeds} or more, and --first-seed 0 or more")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    known = read_posteriors(arguments.folder)
    usual = {
        "check": list(known),
        "accuracy": [name for name, posterior in known.items() if posterior.reference],
        "speed": list(speed.CHOSEN),
    }
    names = arguments.names or usual[arguments.measure]
    for name in names:
        if name not in known:
            raise ValueError(f"{arguments.folder} has no posterior `{name}`")
        if arguments.measure != "check" and not known[name].reference:
            raise ValueError(f"`{name}` has no reference draws")
    posteriors = [known[name] for name in names]
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    bench = Bench(arguments.dampc, arguments.work.resolve(), seeds)
    bench.work.mkdir(parents=True, exist_ok=True)
    if arguments.measure == "check":
        check_models.measure(bench, posteriors)
    elif arguments.measure == "accuracy":
        accuracy.measure(bench, posteriors)
    else:
        speed.measure(bench, posteriors, arguments.fresh)


if __name__ == "__main__":
    try:
        main()
    except (OSError, RuntimeError, ValueError) as error:
        sys.exit(f"error: {error}")
