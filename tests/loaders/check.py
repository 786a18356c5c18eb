"""Checks that cmdstanpy, ArviZ, stansummary, cmdstanr and rstan read our runs rightly.

Usage: check.py DAMPC STANSUMMARY RSCRIPT

RSCRIPT must have cmdstanr and rstan.
"""

import csv
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import arviz
import cmdstanpy
import numpy as np

# Each entry's mean says where it belongs.
MODEL = """
parameters { matrix[2, 3] m; }
transformed parameters { matrix[3, 2] t = m'; }
prior { for (i in 1:2) for (j in 1:3) m[i, j] ~ normal(10 * i + j, 0.01); }
generated quantities {
  array[2] matrix[2, 3] g;
  for (k in 1:2) g[k] = m + 100 * k + normal_rng(0, 0.01);
}
"""
M = np.array([[11.0, 12, 13], [21, 22, 23]])
MEANS = {"m": M, "t": M.T, "g": np.array([M + 100, M + 200])}


# The jump makes NUTS diverge, and short trees saturate.
ROUGH_MODEL = "parameters { vector[5] x; } prior { x ~ std_normal(); if (x[1] > 2.5) target += -1e6; }"
CMDSTANR_COUNTS = """
fit <- cmdstanr::as_cmdstan_fit(commandArgs(trailingOnly = TRUE), check_diagnostics = FALSE)
counts <- fit$diagnostic_summary(quiet = TRUE)
stopifnot(is.finite(counts$ebfmi))
cat(sum(counts$num_divergent), sum(counts$num_max_treedepth))
"""
RSTAN_COUNTS = """
fit <- rstan::read_stan_csv(commandArgs(trailingOnly = TRUE))
stopifnot(is.finite(rstan::get_bfmi(fit)))
suppressMessages(rstan::check_hmc_diagnostics(fit)) |> capture.output() |> invisible()
# The checks of rstan assume a greatest depth of 10 for any file, though its reader finds the real one.
fit@stan_args[[1]]$control$max_treedepth <- fit@stan_args[[1]]$max_depth
cat(rstan::get_num_divergent(fit), rstan::get_num_max_treedepth(fit))
"""


def dampc(status: int, *arguments: object) -> str:
    done = subprocess.run([sys.argv[1], *map(str, arguments)], capture_output=True, text=True, check=False)
    assert done.returncode == status, done.stderr
    return done.stdout


def check(folder: Path, label: str) -> None:
    files = [str(path) for path in sorted(folder.glob("chain-*.csv"))]
    draws = json.loads((folder / "run.json").read_text())["draws"]
    fit = cmdstanpy.from_csv(files)
    posterior = arviz.from_cmdstanpy(fit).posterior
    for name, means in MEANS.items():
        assert fit.stan_variable(name).shape == (len(files) * draws, *means.shape)
        np.testing.assert_allclose(fit.stan_variable(name).mean(axis=0), means, atol=0.05)
        assert posterior[name].shape == (len(files), draws, *means.shape)
        np.testing.assert_allclose(posterior[name].mean(dim=["chain", "draw"]), means, atol=0.05)

    table = folder.with_suffix(f".{label}.csv")
    command = [sys.argv[2], "--sig_figs=12", f"--csv_filename={table}", *files]
    subprocess.run(command, capture_output=True, check=True)
    rows = csv.DictReader(line for line in table.read_text().splitlines() if not line.startswith("#"))
    theirs = {row["name"]: float(row["Mean"]) for row in rows}
    ours = json.loads(dampc(0, "summary", folder, "--json"))
    for name, means in MEANS.items():
        for index, mean in np.ndenumerate(means):
            entry = f"{name}[{','.join(str(place + 1) for place in index)}]"
            np.testing.assert_allclose(theirs[entry], mean, atol=0.05)
            np.testing.assert_allclose(theirs[entry], ours[entry]["mean"], rtol=1e-9)
    print(f"{folder.name}, {label}: {len(files)} chains of {draws} draws read rightly")


def check_diagnostics(folder: Path) -> None:
    files = [str(path) for path in sorted(folder.glob("chain-*.csv"))]
    nuts = json.loads((folder / "run.json").read_text()).get("nuts")
    counts = [nuts["divergences"], nuts["saturated"]] if nuts else [0, 0]
    assert not nuts or min(counts) > 0
    fit = cmdstanpy.from_csv(files)
    columns = fit.method_variables()
    flags = [columns["divergent__"] == 1, columns["treedepth__"] == fit.metadata.cmdstan_config["max_depth"]]
    assert [flag.sum() for flag in flags] == counts
    # The totals of cmdstanpy 1.3.0 leave out each chain's first draw, in CmdStan's files too.
    assert [sum(fit.divergences), sum(fit.max_treedepths)] in (counts, [flag[1:].sum() for flag in flags])
    assert fit.draws_xr()["x"].shape[-1] == 5
    bfmi = arviz.bfmi(arviz.from_cmdstanpy(fit))["energy"].values
    assert ((bfmi > 0.3) & (bfmi < 2.5)).all(), bfmi
    for script in (CMDSTANR_COUNTS, RSTAN_COUNTS):
        done = subprocess.run(
            [sys.argv[3], "-e", script, *files], capture_output=True, text=True, check=False
        )
        assert done.stdout.split() == [str(count) for count in counts], done
    print(f"{folder.name}: every reader counts {counts[0]} divergences and {counts[1]} saturated trees")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        model = Path(scratch) / "m.dam"
        model.write_text(MODEL)
        for method in ("auto", "da", "nuts"):
            folder = Path(scratch) / method
            dampc(0, "run", model, "--method", method, "--thin", 20, "--ess", 300, "--output", folder)
            check(folder, "finished")
            dampc(4, "resume", folder, "--ess", 1e9, "--max-time", 0.2)
            check(folder, "stopped")
            draws = json.loads((folder / "run.json").read_text())["draws"]
            dampc(0, "resume", folder, "--draws", draws + 101)
            check(folder, "resumed")
        model.write_text(ROUGH_MODEL)
        for method, *more in (["nuts", "--max-depth", "2", "--thin", "2"], ["da"], ["fit"]):
            folder = Path(scratch) / f"rough-{method}"
            dampc(
                0, "run", model, "--method", method, *more, "--draws", 1000, "--seed", 1, "--output", folder
            )
            check_diagnostics(folder)


if __name__ == "__main__":
    main()
