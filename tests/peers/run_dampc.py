"""Our side: the whole command, with the default method."""

import json
from pathlib import Path

from printing import print_head, print_row
from problems import MODELS, PROBLEMS, Data, Problem
from process import Usage, execute
from runs import Run, parameters, read_chains


def run_command(dampc: Path, problem: Problem, options: list[str], seed: int, folder: Path) -> Usage:
    model = MODELS / f"{problem.dam or problem.model}.dam"
    settings = ["--ess", str(problem.ess), "--seed", str(seed), "--threads", "1", "--quiet", "--force"]
    return execute(
        [dampc, "run", model, *options, *settings, "--output", folder / "dampc"], folder / "dampc.log"
    )


def sample(dampc: Path, problem: Problem, data: Data, seed: int, folder: Path) -> Run:
    usage = run_command(dampc, problem, data.options, seed, folder)
    method = json.loads((folder / "dampc/run.json").read_text())["method"]
    return Run(
        usage.seconds, parameters(read_chains(sorted(folder.glob("dampc/chain-*.csv")))), f"`{method}`"
    )


def print_peak_memory(dampc: Path, folder: Path) -> None:
    """On ten copies of the large problem's rows, which are quicker to write than new ones."""
    copies = 10
    problem = PROBLEMS["large"]
    path = folder / "data.csv"
    data = problem.load(path)
    header, rows = path.read_bytes().split(b"\n", 1)
    try:
        with path.open("ab") as file:
            for _ in range(copies - 1):
                file.write(rows)
        usage = run_command(dampc, problem, data.options, 1, folder)
    finally:
        path.unlink()
    row_count = copies * rows.count(b"\n")
    size = 8 * row_count * len(header.split(b","))
    print_head("peak-memory", "Rows", "Peak memory", "Times the data as doubles")
    print_row(f"{row_count:,}", f"{usage.peak_bytes / 1e6:,.0f} MB", f"{usage.peak_bytes / size:.1f}")
