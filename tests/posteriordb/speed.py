"""Times dampc beside CmdStan, by the method of tests/peers."""

import json
from statistics import geometric_mean

import numpy as np
from numpy.typing import NDArray

import run_cmdstan
from best_run import best_run
from command import Bench, sample
from database import Absent, Posterior
from printing import figure, print_head, print_row
from problems import Task
from process import keep_to_one_core
from runs import median_run

# Of different kinds, and chosen before any was measured.
CHOSEN = (
    "arK-arK",
    "arma-arma11",
    "garch-garch11",
    "diamonds-diamonds",
    "earnings-logearn_interaction",
    "eight_schools-eight_schools_noncentered",
    "gp_pois_regr-gp_pois_regr",
    "gp_pois_regr-gp_regr",
    "hmm_example-hmm_example",
    "hudson_lynx_hare-lotka_volterra",
    "low_dim_gauss_mix-low_dim_gauss_mix",
    "one_comp_mm_elim_abs-one_comp_mm_elim_abs",
)
OPTIONS = ["--threads", "1", "--ess", "2000"]


def first_draw(reference: dict[str, NDArray[np.float64]]) -> str:
    """As JSON. From its own starts CmdStan can stay in a minor mode, which would flatter us."""
    entries: dict[str, dict[tuple[int, ...], float]] = {}
    for column, draws in reference.items():
        name, *indices = column.split(".")
        entries.setdefault(name, {})[tuple(map(int, indices))] = draws[0, 0]
    return json.dumps(
        {
            name: np.reshape([values[index] for index in sorted(values)], max(values)).tolist()
            for name, values in entries.items()
        }
    )


def measure(bench: Bench, posteriors: list[Posterior], is_fresh: bool) -> None:
    keep_to_one_core()
    print_head("posteriordb-speed", "Posterior", "CmdStan", "dampc", "Ratio")
    ratios = []
    for posterior in posteriors:
        try:
            data, reference = posterior.unpack(bench.work), posterior.reference_draws()
        except Absent as gap:
            print_row(f"`{posterior.model}`", f"skipped, as {gap}", "", "")
            continue
        task = Task(
            posterior.name,
            posterior.model,
            folder=posterior.program().parent,
            columns=tuple(reference),
            metrics=("dense", "diag"),
            start=first_draw(reference),
        )
        peer = best_run("CmdStan", run_cmdstan.sample, task, data, is_fresh)
        runs = []
        for seed in bench.seeds:
            outcome = sample(bench, posterior, data, seed, OPTIONS)
            if outcome.usage.status not in (0, 3):
                raise RuntimeError(f"{posterior.name} failed with seed {seed}: {outcome.note()}")
            runs.append(outcome.run(tuple(reference)))
        if not runs:
            continue
        ours = median_run(runs)
        ratios.append(ours.speed() / peer.speed())
        print_row(f"`{posterior.model}`", peer.describe(), ours.describe(), figure(ratios[-1], 2))
    if ratios:
        print_row("The geometric mean", "", "", figure(geometric_mean(ratios), 2))
