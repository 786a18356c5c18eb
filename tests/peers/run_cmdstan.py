"""CmdStan's side."""

import json
import math
import os
import subprocess
from pathlib import Path

from estimates import Draws
from peer_chain import sample_to_target
from problems import Task
from process import OutOfTime, execute
from runs import Run, as_json, read_chains

MAKE_FLAGS = ("STANCFLAGS=--O1", "STAN_NO_RANGE_CHECKS=true", "PRECOMPILED_HEADERS=true")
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


def parameter_names(program: Path) -> set[str]:
    """The variables of a Stan program's `parameters` block."""
    stanc = Path(os.environ["CMDSTAN"]) / "bin/stanc"
    answer = subprocess.run([stanc, "--info", program], capture_output=True, text=True)
    if answer.returncode != 0:
        raise RuntimeError(f"stanc cannot read {program}: {answer.stderr.strip()}")
    return set(json.loads(answer.stdout)["parameters"])


def parameter_count(task: Task, data: Path) -> int:
    """The columns of the parameters. The count is kept, as it needs the compiled program."""
    kept = data.with_name(f"columns-{task.fingerprint(data)}.txt")
    if not kept.exists():
        chain = CmdStanChain(task, "diag", data)
        chain.run(["num_warmup=0", "num_samples=1", "algorithm=fixed_param"])
        kept.write_text(str(len(chain.take_draws())))
    return int(kept.read_text())


class CmdStanChain:
    """CmdStan's timers follow the wall clock, so warm-up and each batch of draws has its own process."""

    def __init__(self, task: Task, metric: str, data: Path) -> None:
        self.task, self.data = task, data
        self.program = build(task, data.parent.with_name("cmdstan"))
        self.names = parameter_names(task.program())
        self.output = data.with_name("cmdstan.csv")
        self.algorithm = f"algorithm=hmc engine=nuts max_depth={task.max_depth} metric={metric}_e".split()
        self.start, self.seed = task.start or "{}", 0
        # A run of no iterations shows what starting and reading take.
        self.reading = 0.0
        self.reading = self.run(["num_warmup=0", "num_samples=0", "algorithm=fixed_param"])

    def run(self, options: list[str], limit: float = math.inf) -> float:
        start = self.data.with_name("start.json")
        start.write_text(self.start)
        self.seed += 1
        # With fewer digits, a simplex that is read back would not sum to 1.
        output = ["output", f"file={self.output}", "refresh=0", "sig_figs=12"]
        inputs = ["random", f"seed={self.seed}", f"init={start}", "data", f"file={self.data}"]
        log = self.data.with_name("cmdstan.log")
        usage = execute([self.program, "sample", *options, *inputs, *output], log, limit + self.reading)
        return max(usage.seconds - self.reading, 0)

    def take_draws(self) -> Draws:
        counted = self.task.columns or ()
        draws = read_chains([self.output], lambda name: self.is_parameter(name) or name in counted)
        self.output.unlink()
        self.start = as_json({name: draws[name][0, -1] for name in filter(self.is_parameter, draws)})
        return draws

    def is_parameter(self, column: str) -> bool:
        return column.partition(".")[0] in self.names

    def warm_up(self, limit: float) -> tuple[float, bool]:
        options = [f"num_warmup={self.task.warmup}", "num_samples=1", "adapt", "save_metric=1"]
        try:
            seconds = self.run([*options, *self.algorithm], limit)
        except OutOfTime:
            return limit, False
        self.take_draws()
        return seconds, True

    def extend(self, count: int) -> tuple[float, Draws]:
        saved = json.loads(self.data.with_name("cmdstan_metric.json").read_text())
        # CmdStan cannot read its own file back, as that holds a string too.
        metric = self.data.with_name("metric.json")
        metric.write_text(json.dumps({"inv_metric": saved["inv_metric"]}))
        tuning = [f"metric_file={metric}", f"stepsize={saved['stepsize']}"]
        options = ["num_warmup=0", f"num_samples={count}", "adapt", "engaged=0", *self.algorithm, *tuning]
        return self.run(options), self.take_draws()


def sample(task: Task, metric: str, data: Path, limit: float) -> Run:
    return sample_to_target(CmdStanChain(task, metric, data), task, metric, limit)
