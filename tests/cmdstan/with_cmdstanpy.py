"""Uses the real cmdstanpy on a folder from `dampc cmdstan`.

usage: with_cmdstanpy.py DAMPC [Short|Long]
"""

import contextlib
import logging
import shutil
import subprocess
import sys
import tempfile
import unittest
from collections.abc import Iterator
from pathlib import Path

import cmdstanpy
import numpy as np

MODELS = Path(__file__).resolve().parent / "models"
DATA = str(MODELS / "heights.json")
QUIET = {"show_progress": False, "seed": 1}


class Client(unittest.TestCase):
    def setUp(self) -> None:
        self.root = Path(self.enterContext(tempfile.TemporaryDirectory()))
        subprocess.run([sys.argv[1], "cmdstan", self.root / "stand in"], check=True, capture_output=True)
        cmdstanpy.set_cmdstan_path(str(self.root / "stand in"))
        cmdstanpy.utils.get_logger().setLevel(logging.WARNING)
        self.folder = Path(shutil.copytree(MODELS, self.root / 'it\'s "my" $HOME, too'))

    def model(self, name: str, **cpp_options: bool) -> cmdstanpy.CmdStanModel:
        return cmdstanpy.CmdStanModel(
            stan_file=self.folder / f"{name}.stan",
            stanc_options={"include-paths": [str(self.folder / "parts")]},
            cpp_options=cpp_options,
        )

    @contextlib.contextmanager
    def warns(self, pattern: str) -> Iterator[None]:
        with self.assertLogs("cmdstanpy", logging.WARNING) as logs:
            yield
        self.assertRegex("\n".join(logs.output), pattern)

    def assert_right(self, fit: cmdstanpy.CmdStanMCMC) -> None:
        summary = fit.summary()
        for name, mean in (("mu", 10), ("variance_of_y", 62 / 9), ("places[2,1]", 31)):
            self.assertLess(abs(summary["Mean"][name] - mean), 5 * summary["MCSE"][name])


class Short(Client):
    def test_a_whole_analysis(self) -> None:
        with self.assertNoLogs("cmdstanpy", logging.WARNING):
            model = self.model("heights")
            fit = model.sample(
                DATA, iter_warmup=200, save_warmup=True, inits={"mu": 0}, output_dir=self.folder, **QUIET
            )
        self.assertEqual(fit.draws(inc_warmup=True).shape[:2], (1200, 4))
        self.assert_right(fit)
        self.assertIn("no problems detected", fit.diagnose())
        new = model.generate_quantities(DATA, fit, seed=2)
        np.testing.assert_array_equal(new.stan_variable("places"), fit.stan_variable("places"))
        self.assertAlmostEqual(model.optimize(DATA).stan_variable("variance_of_y"), 62 / 13, 4)
        normal = model.laplace_sample(DATA, draws=2000, seed=1).stan_variable("mu")
        self.assertLess(abs(normal.mean() - 10), 5 * normal.std() / np.sqrt(2000))

    def test_trouble_reaches_the_user(self) -> None:
        model = self.model("improper")
        with self.warns("dampc does not trust chain 1: .*`slope`"):
            fit = model.sample(chains=1, max_treedepth=5, **QUIET)
        self.assertIn("Do not trust", fit.diagnose())
        with self.warns("`stepsize=0.1` has no effect"):
            self.model("heights").sample(DATA, chains=1, step_size=0.1, **QUIET)
        self.assertRaisesRegex(RuntimeError, "no method `pathfinder`", model.pathfinder)
        self.assertRaisesRegex(RuntimeError, "no method `variational`", model.variational)


class Long(Client):
    def test_one_process_gives_the_same_chains(self) -> None:
        model = self.model("heights", STAN_THREADS=True)
        starts = [{"mu": chain} for chain in range(4)]
        together = model.sample(DATA, inits=starts, threads_per_chain=2, thin=3, seed=1)
        apart = model.sample(DATA, inits=starts, force_one_process_per_chain=True, thin=3, **QUIET)
        self.assertEqual((together.runset.num_procs, apart.runset.num_procs), (1, 4))
        np.testing.assert_array_equal(together.draws(), apart.draws())
        self.assert_right(together)

    def test_nuts_has_its_columns_and_settings(self) -> None:
        fit = self.model("curved").sample(adapt_delta=0.9, max_treedepth=12, sig_figs=7, **QUIET)
        self.assertEqual((fit.inv_metric.shape, fit.step_size.shape), ((4, 11), (4,)))
        self.assertEqual(fit.metadata.cmdstan_config["max_depth"], 12)
        self.assertTrue((fit.method_variables()["n_leapfrog__"] >= 1).all())
        self.assertEqual(fit.draws_xr()["z"].shape, (4, 1000, 11))
        self.assertLess(fit.summary()["R_hat"].max(), 1.01)
        np.testing.assert_array_equal(cmdstanpy.from_csv(fit.runset.csv_files).draws(), fit.draws())

    def test_programs_that_only_simulate(self) -> None:
        for fixed_param in (False, True):
            with self.assertNoLogs("cmdstanpy", logging.WARNING):
                fit = self.model("dice").sample(fixed_param=fixed_param, **QUIET)
            rolls = fit.summary().loc["roll"]
            self.assertLess(abs(rolls["Mean"] - 3.5), 5 * rolls["MCSE"])
        fit = self.model("heights").sample(DATA, fixed_param=True, inits={"mu": 3, "sigma": 1}, **QUIET)
        self.assertEqual(set(fit.stan_variable("mu")), {3})

    def test_modes_are_read_back(self) -> None:
        model = self.model("heights")
        mode = model.optimize(DATA, jacobian=True, inits=0, output_dir=self.folder)
        normal = model.laplace_sample(DATA, mode=mode.runset.csv_files[0])
        self.assertEqual(cmdstanpy.from_csv(normal._runset.csv_files).draws().shape[0], 1000)
        self.assertIn("dampc_pareto_k", normal.metadata.cmdstan_config)
        self.assertAlmostEqual(model.generate_quantities(DATA, mode).draws()[0, 0, 1], 21, 5)
        (self.folder / "unbounded.stan").write_text("parameters { real a; } model { target += a; }")
        self.assertRaisesRegex(RuntimeError, "failed to reach a mode", self.model("unbounded").optimize)
        with self.warns("failed to reach a mode"):
            self.assertFalse(self.model("unbounded").optimize(require_converged=False).converged)

    def test_tuples_and_complex_numbers(self) -> None:
        model, data = self.model("pairs"), {"given": [(1, 2 + 3j), (7, 0j)]}
        fit = model.sample(data, inits={"pair": (0, [1, 2])}, chains=2, **QUIET)
        first = fit.summary().loc["pair.1"]
        self.assertLess(abs(first["Mean"] - 7), 5 * first["MCSE"])
        centre, rates = fit.stan_variable("pair")[0]
        self.assertEqual((list(fit.stan_variable("turned")[0]), len(rates)), ([-3 + 2j, centre], 2))
        new = model.generate_quantities(data, fit)
        np.testing.assert_array_equal(new.stan_variable("turned"), fit.stan_variable("turned"))

    def test_gradients(self) -> None:
        model = self.model("heights")
        self.assertAlmostEqual(model.log_prob({"mu": 9, "sigma": 2}, DATA)["g_mu"][0], 3)
        self.assertAlmostEqual(model.diagnose({"mu": 9, "sigma": 2}, DATA)["finite_diff"][0], 3)

    def test_mistakes_are_named(self) -> None:
        model = self.model("heights")
        self.assertEqual(model.src_info()["inputs"]["y"], {"type": "real", "dimensions": 1})
        with self.warns("error"), self.assertRaisesRegex(RuntimeError, "`y`"):
            model.sample({"n": 3, "y": [1, 2]}, **QUIET)
        (self.folder / "my typo.stan").write_text("parameters {\n  real a\n}")
        self.assertRaisesRegex(ValueError, "my typo.stan:2:", self.model, "my typo")
        with self.warns("STAN_OPENCL has no effect"):
            self.model("dice", STAN_OPENCL=True)


if __name__ == "__main__":
    unittest.main(argv=[sys.argv[0], *sys.argv[2:]])
