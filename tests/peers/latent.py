"""The benchmark of models with latent effects. docs/benchmarks.md has the method."""

import argparse
import ast
import shutil
import sys
from pathlib import Path
from statistics import geometric_mean

import growth
import run_cmdstan
import run_dampc
import run_lme4
from best_run import PEERS, Policy, peer_cells, peer_runs
from compare import Comparison, exit_status
from printing import print_head, print_row
from problems import Task
from runs import Ratio, median_run

ESS = 1000
# Warm-up's last window has 500 draws, which are too few for a dense metric of more parameters than this.
MAX_DENSE = 120
# A file's name may say where it came from.
PREFIXES = ("brms_", "pdb_")


def plain_name(name: str) -> str:
    return next((name.removeprefix(prefix) for prefix in PREFIXES if name.startswith(prefix)), name)


def find_models(folder: Path) -> list[str]:
    names = sorted(path.stem for path in folder.glob("*.stan") if path.with_suffix(".json").is_file())
    if not names:
        raise ValueError(f"{folder} has no pair of NAME.stan and NAME.json")
    return names


def renderings() -> set[str]:
    """The functions of numpyro_latent.py, which is not imported because JAX is slow to load."""
    module = ast.parse(Path(__file__).with_name("numpyro_latent.py").read_text())
    return {node.name for node in module.body if isinstance(node, ast.FunctionDef)}


def make_task(name: str, folder: Path, data: Path) -> Task:
    rendering = plain_name(name).lower()
    peers = ("CmdStan", "NumPyro") if rendering in renderings() else ("CmdStan",)
    size = run_cmdstan.parameter_count(Task(name, name, folder=folder), data)
    metrics = ("diag", "dense") if size <= MAX_DENSE else ("diag",)
    return Task(name, name, folder=folder, rendering=rendering, peers=peers, metrics=metrics, ess=ESS)


def measure(name: str, arguments: argparse.Namespace, policy: Policy) -> Comparison | None:
    """Prints the row."""
    folder = arguments.work / name
    folder.mkdir(parents=True, exist_ok=True)
    data = Path(shutil.copyfile(arguments.latent / f"{name}.json", folder / "data.json"))
    task = make_task(name, arguments.latent, data)
    peers = peer_runs(task, data, policy)
    if arguments.seeds == 0:
        return None
    if not peers:
        print(f"note: skipping {name}, which no peer has run", file=sys.stderr)
        return None
    names = run_cmdstan.parameter_names(task.program())
    runs = []
    for seed in range(1, (arguments.seeds or 1) + 1):
        command = run_dampc.command_line(
            arguments.dampc, task.program(), ["--data", str(data)], ESS, seed, folder
        )
        runs.append(
            run_dampc.sample(
                command, ESS, folder, lambda column: column.partition(".")[0] in names, policy.limit
            )
        )
    result = Comparison.of(name, median_run(runs), peers)
    result.ours.save(folder / "dampc.json")
    cells = [*peer_cells(task, peers), result.ours.describe(), str(result.ratio), result.scores()]
    print_row(f"`{plain_name(name)}`", *cells)
    return result


def print_total(title: str, ratios: list[Ratio]) -> None:
    """A total is a bound if one of its ratios is."""
    if not ratios:
        return
    marks = {ratio.mark for ratio in ratios}
    mark = "?" if {"<", ">"} <= marks else next((each for each in "?<>~" if each in marks), "")
    mean = Ratio(geometric_mean(ratio.value for ratio in ratios), 0, mark)
    print_row(title, str(len(ratios)), str(mean), str(min(ratios, key=lambda ratio: ratio.value)))


def print_totals(results: list[Comparison]) -> None:
    print_head("latent-totals", "Times the better peer", "Models", "Geometric mean", "Least")
    print_total("All models", [result.ratio for result in results])
    finished = [result for result in results if not result.ours.is_bound()]
    if len(finished) < len(results):
        print_total("Where dampc finished", [result.ratio for result in finished])
    print_total(
        "Where dampc finished, with no peer charged more than it spent",
        [Ratio(result.ratio.measured, 0, "") for result in finished],
    )
    print_total(
        "Where dampc finished, and both peers have run",
        [result.ratio for result in finished if result.peer_count == len(PEERS)],
    )


def main(arguments: argparse.Namespace, policy: Policy) -> int:
    known = find_models(arguments.latent)
    by_name = {plain_name(name): name for name in known} | {name: name for name in known}
    for row in arguments.rows:
        if row not in by_name and row != "growth":
            raise ValueError(f"there is no row `{row}`; there are {', '.join(known)} and growth")
    names = [by_name[row] for row in arguments.rows if row in by_name] if arguments.rows else known
    if names and arguments.seeds != 0:
        print_head("latent", "Model", *PEERS, "dampc", "Times the better", "Differences")
    results = {name: result for name in names if (result := measure(name, arguments, policy))}
    if results:
        print_totals(list(results.values()))
    ours = {plain_name(name): results[name].ours if name in results else None for name in names}
    run_lme4.compare(ours, arguments.rscript, arguments.work, policy)
    if (not arguments.rows or "growth" in arguments.rows) and arguments.seeds != 0:
        growth.measure(arguments.dampc, ESS, arguments.work / "growth", policy.limit)
    return exit_status(results)
