"""Times dampc beside CmdStan, by the method of tests/peers."""

from statistics import geometric_mean

import run_dampc
from best_run import Policy, peer_runs
from command import Bench
from database import Absent, Posterior
from printing import figure, print_head, print_row
from problems import Task
from process import keep_to_one_core
from runs import Ratio, as_json, median_run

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
# The CPU seconds of one run of CmdStan.
LIMIT = 100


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
            peers=("CmdStan",),
            # From its own starts CmdStan can stay in a minor mode, which would flatter us.
            start=as_json({column: draws[0, 0] for column, draws in reference.items()}),
        )
        peer = peer_runs(task, data, Policy(task.peers, is_fresh, LIMIT))["CmdStan"]
        runs = []
        for seed in bench.seeds:
            options = ["--data", str(data)]
            command = run_dampc.command_line(
                bench.dampc, task.program(), options, task.ess, seed, data.parent
            )
            runs.append(run_dampc.sample(command, task.ess, data.parent, reference.__contains__))
        if not runs:
            continue
        ours = median_run(runs)
        ratios.append(Ratio.of(ours, [peer]))
        print_row(f"`{posterior.model}`", peer.describe(), ours.describe(), str(ratios[-1]))
    if ratios:
        print_row("The geometric mean", "", "", figure(geometric_mean(ratio.value for ratio in ratios), 2))
