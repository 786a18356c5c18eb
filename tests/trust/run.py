#!/usr/bin/env python3
"""Samples posteriors with known answers, and counts the runs that are right, flagged and wrong.

A case is a .dam file with comment lines that say what must hold:

    //= posterior NAME MEAN SD   the status is 0, the draws' mean is within 0.15 SD and their sd within 15%
    //= or-warns                 or else the run is flagged: it warns, with status 3 or 4
    //= warns                    the run warns, with status 3
    //= data JSON                the model's data
    //= args WORDS               more arguments of `dampc run`, with paths from the case's folder
    //= seconds S                the time limit, in place of --timeout

The exit status is 1 if any run is wrong.
"""

import argparse
import csv
import json
import math
import os
import resource
import shlex
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

TOLERANCE = 0.15

Verdict = Literal["right", "flagged", "wrong"]
VERDICTS: tuple[Verdict, ...] = ("right", "flagged", "wrong")


@dataclass
class Case:
    path: Path
    seconds: float
    # The mean and sd of each column that is checked.
    posterior: dict[str, tuple[float, float]] = field(default_factory=dict)
    may_warn: bool = False
    must_warn: bool = False
    data: list[str] = field(default_factory=list)
    arguments: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Run:
    seed: int
    verdict: Verdict
    # Why the run is wrong, or else its warning.
    remark: str
    method: str
    cpu_seconds: float


def read_case(path: Path, seconds: float) -> Case:
    case = Case(path.resolve(), seconds)
    for line in path.read_text(encoding="utf-8").splitlines():
        match line.split():
            case ["//=", "posterior", name, mean, sd]:
                case.posterior[name] = float(mean), float(sd)
            case ["//=", "or-warns"]:
                case.may_warn = True
            case ["//=", "warns"]:
                case.must_warn = True
            case ["//=", "data", *_]:
                case.data.append(line.partition("data")[2])
            case ["//=", "args", *_]:
                case.arguments += shlex.split(line.partition("args")[2])
            case ["//=", "seconds", limit]:
                case.seconds = float(limit)
            case ["//=", *_]:
                raise ValueError(f"{path}: cannot read `{line}`")
    if bool(case.posterior) == case.must_warn:
        raise ValueError(f"{path}: a case needs either `posterior` or `warns`")
    return case


def read_columns(folder: Path, names: list[str]) -> dict[str, list[float]]:
    """The draws of all chains. A column that the files lack is empty."""
    columns: dict[str, list[float]] = {name: [] for name in names}
    for path in folder.glob("chain-*.csv"):
        with path.open(encoding="utf-8") as file:
            rows = csv.reader(line for line in file if line[0] not in "#\n")
            places = {name: place for place, name in enumerate(next(rows)) if name in columns}
            for row in rows:
                for name, place in places.items():
                    columns[name].append(float(row[place]))
    return columns


def find_mismatch(case: Case, folder: Path) -> str | None:
    for name, draws in read_columns(folder, list(case.posterior)).items():
        if not draws:
            return f"no draws of {name}"
        true_mean, true_sd = case.posterior[name]
        mean = sum(draws) / len(draws)
        sd = math.hypot(*(draw - mean for draw in draws)) / math.sqrt(len(draws))
        if not (abs(mean - true_mean) <= TOLERANCE * true_sd and abs(sd - true_sd) <= TOLERANCE * true_sd):
            return f"{name} has mean {mean:.5g} and sd {sd:.5g}, not {true_mean:.5g} and {true_sd:.5g}"
    return None


def judge(case: Case, status: int, messages: str, doubt: str, folder: Path) -> tuple[Verdict, str]:
    """`doubt` is the sampler's reason not to trust the draws, which is shown before any other warning."""
    lines = messages.splitlines()
    warnings = [line for line in lines if "warning:" in line]
    warning = doubt or next(iter(warnings), "")
    if warnings and status == 3 and case.must_warn:
        return "right", warning
    if warnings and status in (3, 4) and case.may_warn:
        return "flagged", warning
    if status != 0:
        cause = next((line for line in lines if "error:" in line), warning)
        return "wrong", f"status {status}: {cause}"
    if case.must_warn:
        return "wrong", "status 0, where a warning was due"
    if mismatch := find_mismatch(case, folder):
        return "wrong", mismatch
    return "right", warning


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_case(dampc: Path, case: Case, seed: int) -> Run:
    """A process must make one run at a time, since the CPU time is that of all its children."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "run"
        command = [str(dampc), "run", case.path.name, "--seed", str(seed), "--quiet", "--output", str(folder)]
        for index, text in enumerate(case.data):
            data = Path(scratch) / f"data-{index}.json"
            data.write_text(text, encoding="utf-8")
            command += ["--data", str(data)]
        start = children_cpu_seconds()
        try:
            # Threads change no draw, and one thread makes the CPU times comparable.
            done = subprocess.run(
                command + case.arguments,
                cwd=case.path.parent,
                env={"OMP_NUM_THREADS": "1", **os.environ},
                capture_output=True,
                errors="replace",
                timeout=case.seconds,
            )
        except subprocess.TimeoutExpired:
            return Run(seed, "wrong", f"no end after {case.seconds:g} s", "-", children_cpu_seconds() - start)
        path = folder / "run.json"
        record = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
        verdict, remark = judge(case, done.returncode, done.stderr, record.get("doubt", ""), folder)
        return Run(seed, verdict, remark, record.get("method", "-"), children_cpu_seconds() - start)


def describe(runs: list[Run]) -> str:
    """A line of the table, after the case's name."""
    counts = Counter(run.verdict for run in runs)
    methods = ",".join(sorted({run.method for run in runs}))
    seconds = sum(run.cpu_seconds for run in runs) / len(runs)
    worst = max(runs, key=lambda run: (VERDICTS.index(run.verdict), bool(run.remark)))
    remark = f"seed {worst.seed}: {worst.remark[:200]}" if worst.remark else ""
    cells = "".join(f"{counts[verdict]:8}" for verdict in VERDICTS)
    return f"{cells}  {methods:12}{seconds:7.2f}  {remark}".rstrip()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("dampc", type=Path)
    parser.add_argument("places", type=Path, nargs="+", metavar="FILE_OR_FOLDER")
    parser.add_argument("--seeds", type=int, default=1, metavar="N", help="use the seeds 1 to N (1)")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="runs at a time (1)")
    parser.add_argument("--timeout", type=float, default=120, metavar="S", help="seconds for a run (120)")
    args = parser.parse_intermixed_args()
    if min(args.seeds, args.jobs, args.timeout) <= 0:
        parser.error("--seeds, --jobs and --timeout must be positive")
    if not args.dampc.is_file():
        parser.error(f"no such program: {args.dampc}")
    paths = [
        path
        for place in args.places
        for path in (sorted(place.rglob("*.dam")) if place.is_dir() else [place])
    ]
    try:
        cases = [read_case(path, args.timeout) for path in paths]
    except (OSError, ValueError) as problem:
        parser.error(str(problem))
    if not cases:
        parser.error("there are no cases")

    width = max(len(case.path.stem) for case in cases)
    print(f"{'case':{width}}   right flagged   wrong  {'methods':12}  CPU s", flush=True)
    totals: Counter[Verdict] = Counter()
    with ProcessPoolExecutor(args.jobs) as pool:
        seeds = range(1, args.seeds + 1)
        pending = [
            [pool.submit(run_case, args.dampc.resolve(), case, seed) for seed in seeds] for case in cases
        ]
        for case, futures in zip(cases, pending, strict=True):
            runs = [future.result() for future in futures]
            totals.update(run.verdict for run in runs)
            print(f"{case.path.stem:{width}}{describe(runs)}", flush=True)
    print(f"{totals.total()} runs: " + ", ".join(f"{totals[verdict]} {verdict}" for verdict in VERDICTS))
    return 1 if totals["wrong"] else 0


if __name__ == "__main__":
    sys.exit(main())
