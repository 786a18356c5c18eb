"""MUQ's samplers on the groundwater example. Its arguments are `dampc` and the built solver."""

from __future__ import annotations

import ctypes
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import muq.Modeling as modeling
import muq.SamplingAlgorithms as sampling
import muq.Utilities  # noqa: F401  (it registers the type of a level's index)
import numpy as np

from printing import figure, print_head, print_row

if TYPE_CHECKING:
    from collections.abc import Callable

    from numpy.typing import NDArray

DATA = json.loads((Path(__file__).parents[2] / "models/groundwater/wells.json").read_text())
HEADS = np.array(DATA["head"])
DIMENSION = 24
ADAPTIVE = {
    "Method": "AMProposal",
    "InitialVariance": 0.002,
    "AdaptSteps": 200,
    "AdaptStart": 1000,
    "AdaptScale": 0.2,
}


class Posterior(modeling.PyModPiece):  # type: ignore[misc]
    def __init__(self, solver: Callable[..., int]) -> None:
        super().__init__([DIMENSION], [1])
        self.solver = solver
        self.solves = 0

    def EvaluateImpl(self, inputs: list[Any]) -> None:
        theta = np.ascontiguousarray(inputs[0])
        heads = np.empty(HEADS.size)
        self.solves += 1
        status = self.solver(
            theta.ctypes, ctypes.c_int64(theta.size), heads.ctypes, ctypes.c_int64(heads.size)
        )
        misfit = (heads - HEADS) / DATA["noise"]
        self.outputs = [np.array([-(misfit @ misfit + theta @ theta) / 2 if status == 0 else -np.inf])]


def adaptive_metropolis(levels: list[Posterior]) -> NDArray[np.float64]:
    options: dict[str, Any] = {
        "NumSamples": 100_000,
        "BurnIn": 20_000,
        "PrintLevel": 0,
        "KernelList": "Kernel",
    }
    options.update({"Kernel.Method": "MHKernel", "Kernel.Proposal": "Walk"})
    options.update({f"Kernel.Walk.{key}": value for key, value in ADAPTIVE.items()})
    chain = sampling.SingleChainMCMC(options, sampling.SamplingProblem(levels[-1]))
    return np.asarray(chain.Run([np.zeros(DIMENSION)]).AsMatrix())


def multilevel(levels: list[Posterior]) -> NDArray[np.float64]:
    """Only the chain on the finest level is run, with the coarser ones that feed it."""
    options: dict[str, Any] = {"NumSamples_0": 1, "NumSamples_1": 1, "NumSamples_2": 3000, "MCMC.BurnIn": 100}
    options.update({"MLMCMC.Subsampling_0": 100, "MLMCMC.Subsampling_1": 4, "MLMCMC.Subsampling_2": 0})
    options.update({f"Proposal.{key}": value for key, value in ADAPTIVE.items()})
    sampler = sampling.MIMCMC(
        options, np.zeros(DIMENSION), [sampling.SamplingProblem(each) for each in levels]
    )
    sampler.Run()
    box = sampler.GetMIMCMCBox(sampler.GetIndices().IndexToMulti(2))
    return np.asarray(box.FinestChain().GetSamples().AsMatrix())


def least_ess(dampc: str, draws: NDArray[np.float64]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        header = ",".join(["lp__", *(f"theta.{index + 1}" for index in range(DIMENSION))])
        rows = np.column_stack([np.zeros(draws.shape[1]), draws.T])
        np.savetxt(Path(folder) / "chain-1.csv", rows, delimiter=",", header=header, comments="")
        summary = subprocess.run([dampc, "summary", folder, "--json"], capture_output=True, check=True).stdout
    return float(
        min(min(entry["ess_bulk"], float(entry["ess_tail"])) for entry in json.loads(summary).values())
    )


def main() -> None:
    dampc, library = sys.argv[1], ctypes.CDLL(sys.argv[2])
    rows = []
    for title, run in (
        ("multilevel, with subchains of 100 and 4 and 3,000 fine steps", multilevel),
        ("adaptive Metropolis, 100,000 steps", adaptive_metropolis),
    ):
        solves, speeds = [], []
        # The runs are unseeded and differ widely, so a row gives the range of two.
        for _ in range(2):
            levels = [Posterior(solver) for solver in (library.coarse, library.medium, library.fine)]
            start = time.process_time()
            draws = run(levels)
            seconds = time.process_time() - start
            ess = least_ess(dampc, draws)
            print(f"MUQ, {title}: an ESS of {ess:.0f}", file=sys.stderr)
            solves.append(levels[-1].solves / ess)
            speeds.append(ess / seconds)
        ranges = (f"{figure(min(each), 2)} to {figure(max(each), 2)}" for each in (solves, speeds))
        rows.append([f"MUQ, {title}", *ranges])
    # MUQ prints its progress too, so the table comes after all of it.
    print_head("groundwater", "Sampler", "Fine solves for an effective draw", "ESS a second")
    for row in rows:
        print_row(*row)


if __name__ == "__main__":
    main()
