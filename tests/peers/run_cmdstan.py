"""CmdStan's side."""

import os
import sys
from pathlib import Path

from problems import Task
from process import execute
from runs import METRIC_NAMES, Run, parameters, read_chains

MAKE_FLAGS = ("STANCFLAGS=--O1", "STAN_NO_RANGE_CHECKS=true")
# Both are replaced, because conda's values hold an -O2 that would come last.
COMPILER_FLAGS = ("CXXFLAGS=-O3 -march=native", "CPPFLAGS=-DNDEBUG")


def build(task: Task, folder: Path) -> Path:
    folder.mkdir(exist_ok=True)
    program = folder / task.model
    source = task.program().read_text()
    copy = program.with_suffix(".stan")
    if not copy.exists() or copy.read_text() != source:
        copy.write_text(source)
    make: list[str | Path] = ["make", "-C", os.environ["CMDSTAN"], *MAKE_FLAGS, program]
    execute(["env", *COMPILER_FLAGS, *make], folder / "make.log")
    return program


def sample(task: Task, metric: str, data: Path, limit: float) -> Run:
    program = build(task, data.parent.with_name("cmdstan"))
    log = data.with_name("cmdstan.log")

    def run(options: str, seed: int, output: Path, limit: float) -> float:
        files = ["data", f"file={data}", "output", f"file={output}", "refresh=0"]
        if task.start:
            data.with_name("start.json").write_text(task.start)
            files.append(f"init={data.with_name('start.json')}")
        return execute(
            [program, "sample", *options.split(), "random", f"seed={seed}", *files], log, limit
        ).seconds

    # Its own timer follows the wall clock. A run of no iterations shows what starting and reading take.
    reading = run(
        "num_warmup=0 num_samples=0 algorithm=fixed_param", 1, data.with_name("nothing.csv"), float("inf")
    )
    options = (
        f"num_warmup={task.warmup} num_samples={task.draws} "
        f"algorithm=hmc metric={metric}_e engine=nuts max_depth={task.max_depth}"
    )
    outputs = [data.with_name(f"cmdstan-{chain + 1}.csv") for chain in range(task.chains)]
    seconds = 0.0
    for chain, output in enumerate(outputs):
        seconds += run(options, chain + 1, output, max(limit - seconds, 1) + reading) - reading
    columns = read_chains(outputs)
    print(f"CmdStan, {metric}: {columns['n_leapfrog__'].mean():.0f} gradients a draw", file=sys.stderr)
    return Run(seconds, parameters(columns, task.columns), METRIC_NAMES[metric])
