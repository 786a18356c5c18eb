"""The rest of an analysis, ArviZ, and the examples of the manual."""

import contextlib
import io
from pathlib import Path
from typing import Any

import numpy as np
from arviz_stats import loo
from common import MEAN, NORMAL, PRECISION, Case, Y
from numpy.testing import assert_allclose, assert_array_equal
from pages import read_page

import dampc

DATA = {"y": Y, "n": 5}
PREDICTIVE = """generated quantities {
  vector[n] log_lik;
  for (i in 1:n) log_lik[i] = normal_lpdf(y[i] | mu, 1);
  array[n] real y_rep = normal_rng(rep_vector(mu, n), 1);
}"""


def run_examples(path: str) -> dict[str, Any]:
    """Runs the Python of a page in the current folder, and returns the names that it made."""
    page = read_page(Path(__file__).parents[2] / path)
    names: dict[str, Any] = {}
    for fence in page.fences:
        if fence.tag[0] == "dam":
            Path(fence.tag[1]).write_text(fence.body)
        elif fence.tag == ["python"]:
            with contextlib.redirect_stdout(io.StringIO()):
                exec(compile("\n" * fence.line + fence.body, page.path, "exec"), names)
    return names


class Analysis(Case):
    def test_the_mode_and_the_normal_there(self) -> None:
        model = dampc.Model(code=NORMAL + PREDICTIVE)
        mode = model.optimize(DATA)
        self.assertTrue(mode.trusted)
        self.assertAlmostEqual(mode.parameters["mu"], MEAN, places=5)
        fit = model.laplace(DATA, seed=1, draws=2000, output="out")
        self.assertLess(abs(fit.draws("mu").mean() - MEAN), 5 / np.sqrt(2000 * PRECISION))
        self.assertEqual((fit.method, fit.trusted), ("laplace", True))
        assert_array_equal(dampc.load("out").draws("y_rep"), fit.draws("y_rep"))

    def test_the_mode_may_be_given(self) -> None:
        model = dampc.Model(code=NORMAL + PREDICTIVE)
        Path("mode.json").write_text(f'{{"mu": {MEAN}}}')
        sought = model.laplace(DATA, seed=1).draws("mu")
        modes: list[Any] = [model.optimize(DATA, jacobian=True), {"mu": MEAN}, "mode.json"]
        for mode in modes:
            assert_allclose(model.laplace(DATA, seed=1, mode=mode).draws("mu"), sought, atol=1e-3)
        self.allow_warnings()
        assert_allclose(model.laplace(DATA, seed=1, mode={"mu": MEAN + 1}).draws("mu"), sought + 1, atol=1e-3)
        self.assertRaisesRegex(dampc.Error, "^`mode` does not give .*`mu`", model.laplace, DATA, mode={})

    def test_a_mode_with_tuples_may_be_given_back(self) -> None:
        model = dampc.Model(
            code="""parameters { tuple(real, vector[2]) t; array[2, 3] tuple(real, tuple(complex, real)) a; }
            model {
              t.1 ~ normal(1, 1);
              t.2 ~ normal([2, 3]', 1);
              for (i in 1:2) for (j in 1:3) {
                complex z = a[i, j].2.1;
                [a[i, j].1, get_real(z), get_imag(z), a[i, j].2.2] ~ normal([i, j, 4, 5], 1);
              }
            }"""
        )
        mode = model.optimize(jacobian=True)
        assert_allclose(mode.parameters["t"][1], [2, 3], atol=1e-4)
        first, (second, third) = mode.parameters["a"][0][1]
        assert_allclose([first, second, third], [1, 2 + 4j, 5], atol=1e-4)
        means = model.laplace(seed=1, draws=2000, mode=mode).draws("a").mean(axis=(0, 1))
        exact = [[[i, j, 4, 5] for j in (1, 2, 3)] for i in (1, 2)]
        assert_allclose(means, exact, atol=5 / np.sqrt(2000))
        _, gradient = model.density().log_density_gradient({**mode.parameters, "t": (0, [0, 0])})
        assert_allclose(gradient["t"][1], [2, 3])

    def test_new_quantities_for_old_draws(self) -> None:
        fit = dampc.Model(code=NORMAL).sample(DATA, seed=1, output="out")
        model = dampc.Model(code=NORMAL + PREDICTIVE)
        for source in (fit, "out"):
            new = model.generate(source, {"y": [3.0]})
            assert_allclose(
                new.draws("log_lik")[..., 0], -((3 - fit.draws("mu")) ** 2 + np.log(2 * np.pi)) / 2
            )
        self.assertRaisesRegex(
            dampc.Error, "another folder", model.generate, fit, DATA, output="out", force=True
        )

    def test_the_evidence_and_the_report(self) -> None:
        covariance = np.eye(5) + 4
        exact = -(Y @ np.linalg.solve(covariance, Y) + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2
        model = dampc.Model(code=NORMAL)
        in_memory, on_disk = model.sample(DATA, seed=1), model.sample(DATA, seed=1, output="out")
        for fit in (in_memory, on_disk, dampc.load("out")):
            found = fit.evidence()
            self.assertLess(abs(found.log_evidence - exact), 5 * found.se + 1e-6)
        self.assertEqual(on_disk.report(), Path("out/report.html").absolute())
        self.assertIn("mu", in_memory.report("page.html").read_text())
        self.assertRaisesRegex(dampc.Error, "needs a path", in_memory.report)

    def test_the_log_density_and_its_gradient(self) -> None:
        density = dampc.Model(code=NORMAL).density(DATA)
        value, gradient = density.log_density_gradient({"mu": 3})
        self.assertAlmostEqual(value - density.log_density({"mu": MEAN}), -PRECISION * (3 - MEAN) ** 2 / 2)
        self.assertAlmostEqual(gradient["mu"], -PRECISION * (3 - MEAN))
        self.assertRaisesRegex(dampc.Error, "does not give the parameter `mu`", density.log_density, {})

    def test_arviz_has_all_that_loo_needs(self) -> None:
        fit = dampc.Model(code=NORMAL + PREDICTIVE).sample(DATA, seed=1, method="nuts", output="out")
        for each in (fit, dampc.load("out")):
            tree = each.to_arviz(log_likelihood={"y": "log_lik"}, posterior_predictive={"y": "y_rep"})
            self.assertEqual(list(tree["posterior"].data_vars), ["mu"])
            self.assertLessEqual({"lp", "diverging"}, set(tree["sample_stats"].data_vars))
            assert_array_equal(tree["observed_data"]["y"], Y)
        self.assertLessEqual({"energy", "tree_depth"}, set(fit.to_arviz()["sample_stats"].data_vars))
        variance = 1 + 1 / (PRECISION - 1)
        errors = Y - (Y.sum() - Y) / (PRECISION - 1)
        exact = -(errors**2 / variance + np.log(2 * np.pi * variance)).sum() / 2
        self.assertAlmostEqual(loo(tree).elpd, exact, delta=0.25)

    def test_the_examples_of_the_manual_run(self) -> None:
        self.allow_warnings()
        self.assertIn("tree", run_examples("docs/python.md"))

    def test_the_example_of_the_readme_takes_few_solves(self) -> None:
        fit = run_examples("README.md")["fit"]
        self.assertTrue(fit.trusted)
        self.assertEqual(fit.method, "emulator")
        self.assertLess(sum(fit.solves["outbreak"].values()), 2500)
