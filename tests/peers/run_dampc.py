"""Our side: the whole command, with the default method."""

import json
import math
import signal
from collections.abc import Callable
from pathlib import Path

from estimates import summarise
from printing import print_head, print_row
from problems import PROBLEMS
from process import Usage, attempt
from runs import Run, is_model_column, read_chains

# With these statuses a run has finished, whether or not it trusts its draws.
FINISHED = (0, 3)


def command_line(
    dampc: Path, model: Path, options: list[str], ess: int, seed: int, folder: Path
) -> list[str]:
    settings = ["--ess", str(ess), "--seed", str(seed), "--threads", "1", "--quiet", "--force"]
    return [str(dampc), "run", str(model), *options, *settings, "--output", str(folder / "dampc")]


def check_finished(usage: Usage, log: Path) -> None:
    if usage.status not in FINISHED:
        raise RuntimeError(f"dampc ended with status {usage.status}; see {log}")


def note(output: Path) -> str:
    """The method, and the ending if the run did not converge."""
    report = json.loads((output / "run.json").read_text())
    ending = "" if report["ending"] == "converged" else f", {report['ending'].replace('_', ' ')}"
    return f"`{report['method']}`{ending}"


def sample(
    command: list[str],
    ess: int,
    folder: Path,
    is_wanted: Callable[[str], bool] = is_model_column,
    limit: float = math.inf,
) -> Run:
    """`command` is a `command_line` for the same `ess` and `folder`."""
    usage = attempt(command, folder / "dampc.log", limit)
    if usage.status == -signal.SIGXCPU:
        return Run(usage.seconds, 0, ess, "stopped", {}, is_refunded=False)
    check_finished(usage, folder / "dampc.log")
    output = folder / "dampc"
    # The report's times follow the wall clock, and serve only to divide the CPU time.
    phases = json.loads((output / "run.json").read_text())["seconds"]
    share = phases["sampling"] / sum(phases[name] for name in ("read", "compile", "warmup", "sampling"))
    summary = summarise(read_chains(sorted(output.glob("chain-*.csv")), is_wanted))
    sampling = share * usage.seconds
    return Run(usage.seconds - sampling, sampling, ess, note(output), summary, is_refunded=False)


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
        command = command_line(dampc, problem.our_program(), data.options, problem.ess, 1, folder)
        usage = attempt(command, folder / "dampc.log")
        check_finished(usage, folder / "dampc.log")
    finally:
        path.unlink()
    row_count = copies * rows.count(b"\n")
    size = 8 * row_count * len(header.split(b","))
    print_head("peak-memory", "Rows", "Peak memory", "Times the data as doubles")
    print_row(f"{row_count:,}", f"{usage.peak_bytes / 1e6:,.0f} MB", f"{usage.peak_bytes / size:.1f}")
