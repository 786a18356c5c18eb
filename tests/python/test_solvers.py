"""Python functions as `extern` functions."""

import itertools
import multiprocessing
import os
import pickle
import time
import traceback
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from common import MEAN, SOLVED, Case, Y
from numpy.testing import assert_allclose, assert_array_equal

import dampc

SHORT: dict[str, Any] = {"seed": 3, "method": "mh", "chains": 2, "warmup": 100, "draws": 300, "threads": 2}


def same(mu: float) -> float:
    return mu


class Arguments(Case):
    def test_arguments_and_results_have_their_declared_shapes(self) -> None:
        cube = np.arange(24.0).reshape(2, 3, 4)
        seen = []

        def scale(a: float, k: int, x: Any, index: Any) -> Any:
            seen.append((type(a), type(k), k, index.dtype, index.tolist()))
            assert_array_equal(x, cube)
            return a * x

        model = dampc.Model(
            code="""data { array[2] matrix[3, 4] x; }
            extern array[2] matrix[3, 4] scale(real a, int k, array[] matrix x, array[,] int index);
            parameters { real a; }
            model { target += scale(a, 7, x, {{1, 2}, {3, 4}})[2, 1, 3]; }"""
        )
        density = model.density({"x": cube}, solvers={"scale": scale})
        self.assertEqual(density.log_density({"a": 2}), 2 * cube[1, 0, 2])
        self.assertEqual(seen, [(float, int, 7, np.int64, [[1, 2], [3, 4]])])

    def test_one_size_may_vary(self) -> None:
        code = """data { vector[40] t; array[20] int count; }
            extern real f(real a, vector u, vector v);
            parameters { real a; }
            model { for (j in 1:20) target += f(a, head(t, count[j]), tail(t, OTHER)); }"""
        data = {"t": np.arange(40), "count": np.arange(20) % 7}
        solvers = {"f": lambda a, u, v: a * len(u) * len(v)}
        density = dampc.Model(code=code.replace("OTHER", "count[j]")).density(data, solvers=solvers)
        self.assertEqual(density.log_density({"a": 1}), (data["count"] ** 2).sum())
        density = dampc.Model(code=code.replace("OTHER", "count[21 - j]")).density(data, solvers=solvers)
        self.assertRaisesRegex(dampc.Error, "does not settle", density.log_density, {"a": 1})

    def test_a_gradient_has_a_part_for_each_argument(self) -> None:
        model = dampc.Model(
            code="""extern vector[2] times(matrix m, vector v, int k) @gradient;
            parameters { matrix[2, 3] m; vector[3] v; }
            model { target += [2, 5] * times(m, v, 1); }"""
        )
        solvers: dict[str, Any] = {
            "times": lambda m, v, k: m @ v,
            "times_gradient": lambda m, v, k, weights: (np.outer(weights, v), weights @ m, None),
        }
        m, v, w = np.arange(6.0).reshape(2, 3), np.array([1.0, -2.0, 4.0]), np.array([2, 5])
        value, gradient = model.density(solvers=solvers).log_density_gradient({"m": m, "v": v})
        self.assertAlmostEqual(value, w @ m @ v)
        assert_allclose(gradient["m"], np.outer(w, v))
        assert_allclose(gradient["v"], w @ m)

    def test_a_random_solver_gets_a_seed(self) -> None:
        model = dampc.Model(code=SOLVED.replace("@cost(1e-5)", "@random"))
        level = mock.Mock(return_value=0.0)
        model.density({"y": Y}, solvers={"level": level}).log_density({"mu": 1})
        self.assertEqual([type(each) for each in level.call_args.args], [float, int])

    def test_mistakes_are_named(self) -> None:
        model = dampc.Model(code=SOLVED)
        cases: list[tuple[dict[str, Any], str]] = [
            ({}, "nothing supplies the extern function `level`"),
            ({"level": same, "lever": same}, "`lever`, which is no extern"),
            ({"level": 3}, "not callable"),
            ({"level": lambda mu: [mu, mu]}, r"shape \(\), but has \(2,\)"),
            ({"level": lambda mu: None}, "but is None"),
        ]
        for solvers, complaint in cases:
            self.assertRaisesRegex(dampc.Error, complaint, model.sample, {"y": Y}, solvers=solvers)


class Running(Case):
    def setUp(self) -> None:
        super().setUp()
        self.allow_warnings()
        self.model = dampc.Model(code=SOLVED)

    def test_the_posterior_is_right_and_solves_are_counted(self) -> None:
        level = mock.Mock(side_effect=same)
        fit = self.model.sample({"y": Y}, solvers={"level": level}, seed=1, ess=400)
        row = fit.summary().loc["mu"]
        self.assertLess(abs(row["mean"] - MEAN), 5 * row["mcse_mean"])
        self.assertEqual(sum(fit.solves["level"].values()), len(level.call_args_list))

    def test_a_run_that_is_short_of_solves_has_approximate_draws(self) -> None:
        model = dampc.Model(code=SOLVED.replace("1e-5", "1"))
        options: dict[str, Any] = {"solvers": {"level": same}, "seed": 1, "max_solves": 200}
        model.sample({"y": Y}, output="out", **options)
        self.assertFalse(dampc.load("out/approximate").trusted)
        fit = pickle.loads(pickle.dumps(model.sample({"y": Y}, **options)))
        self.assertIn("`approximate`", fit.warnings[-1])
        self.assertFalse(fit.trusted)
        assert fit.approximate is not None
        self.assertFalse(fit.approximate.trusted)
        row = fit.approximate.summary().loc["mu"]
        self.assertLess(abs(row["mean"] - MEAN), row["sd"] / 4)

    def test_a_solver_can_reject(self) -> None:
        def level(mu: float) -> float:
            if mu > 1.5:
                raise dampc.Reject
            return mu

        self.assertLessEqual(
            self.model.sample({"y": Y}, solvers={"level": level}, **SHORT).draws("mu").max(), 1.5
        )

    def test_an_exception_reaches_the_caller_and_the_run_resumes(self) -> None:
        def fragile(mu: float) -> float:
            if next(calls) == whole.solves["level"]["warmup"] + whole.solves["level"]["sampling"] - 50:
                raise ZeroDivisionError("the mesh is flat")
            return mu

        options = SHORT | {"threads": 1}
        whole = self.model.sample({"y": Y}, solvers={"level": same}, **options)
        for output in (None, "out"):
            calls = itertools.count()
            try:
                self.model.sample({"y": Y}, solvers={"level": fragile}, output=output, **options)
                self.fail("nothing was raised")
            except ZeroDivisionError as error:
                self.assertEqual(traceback.extract_tb(error.__traceback__)[-1].name, "fragile")
                kept = vars(error)["fit"].draws("mu")
            self.assertGreater(kept.size, 0)
            assert_array_equal(kept, whole.draws("mu")[:, : kept.shape[1]])
        self.assertRaisesRegex(dampc.Error, "`solvers`", dampc.resume, "out")
        self.assertRaisesRegex(
            dampc.Error, "`level`", dampc.resume, "out", solvers={"level": lambda mu: mu + 1}
        )
        assert_array_equal(dampc.resume("out", solvers={"level": same}).draws("mu"), whole.draws("mu"))

    def test_a_density_outlives_an_exception(self) -> None:
        density = self.model.density({"y": Y}, solvers={"level": lambda mu: 1 / mu})
        before = density.log_density({"mu": 1})
        self.assertRaises(ZeroDivisionError, density.log_density, {"mu": 0})
        self.assertEqual(density.log_density({"mu": 1}), before)

    def test_processes_solve_at_once_and_give_the_same_draws(self) -> None:
        context = multiprocessing.get_context("fork")
        busy, most, parent = context.Value("i", 0), context.Value("i", 0), os.getpid()

        def level(mu: float) -> float:
            assert os.getpid() != parent
            with busy.get_lock():
                busy.value += 1
                most.value = max(most.value, busy.value)
            time.sleep(0.002 if most.value < 2 else 0)
            with busy.get_lock():
                busy.value -= 1
            return mu

        model = dampc.Model(code=SOLVED.replace("@cost(1e-5)", "@cost(1e-3) @process"))
        apart = model.sample({"y": Y}, solvers={"level": level}, **SHORT)
        here = model.sample({"y": Y}, solvers={"level": same}, processes=False, **SHORT)
        assert_array_equal(apart.draws("mu"), here.draws("mu"))
        self.assertEqual(most.value, 2)
        self.assertEqual(multiprocessing.active_children(), [])

    def test_a_worker_that_raises_or_dies_ends_the_run(self) -> None:
        def broken(mu: float) -> float:
            raise KeyError("mesh")

        with self.assertRaises(KeyError) as caught:
            self.model.sample({"y": Y}, solvers={"level": broken}, processes=True)
        self.assertIn("in broken", str(caught.exception.__cause__))
        with self.assertRaisesRegex(dampc.Error, "died with the exit code 9, twice"):
            self.model.sample({"y": Y}, solvers={"level": lambda mu: os._exit(9)}, processes=True)

    def test_a_second_worker_makes_good_a_crash(self) -> None:
        def level(mu: float) -> float:
            if not Path("crashed").exists():
                Path("crashed").touch()
                os._exit(1)
            return mu

        fit = self.model.sample({"y": Y}, solvers={"level": level}, processes=True, **SHORT)
        whole = self.model.sample({"y": Y}, solvers={"level": same}, **SHORT)
        assert_array_equal(fit.draws("mu"), whole.draws("mu"))
        self.assertRegex(fit.warnings[0], "`level` had . crash.* that a second try made good")

    def test_crashes_can_be_rejected_and_a_resumed_run_goes_on_so(self) -> None:
        solvers = {"level": lambda mu: os._exit(3) if 2.4 < mu < 3 else mu}
        options = SHORT | {"draws": 100, "processes": True, "on_crash": "reject", "output": "out"}
        self.model.sample({"y": Y}, solvers=solvers, **options)
        fit = dampc.resume("out", solvers=solvers, processes=True, draws=300)
        self.assertFalse(((fit.draws("mu") > 2.4) & (fit.draws("mu") < 3)).any())
        self.assertRegex(" ".join(dampc.load("out").warnings), "then rejected, so the posterior is cut")

    def test_a_timeout_ends_a_solve_in_a_worker(self) -> None:
        def level(mu: float) -> float:
            time.sleep(1000)
            return mu

        options: dict[str, Any] = {"solvers": {"level": level}, "timeout": {"level": 0.05}}
        with self.assertRaisesRegex(dampc.Error, "no answer within its timeout of 0.05 s, twice"):
            self.model.sample({"y": Y}, **options)
        self.assertEqual(multiprocessing.active_children(), [])
        complaint = "only in a worker process"
        self.assertRaisesRegex(
            dampc.Error, complaint, self.model.sample, {"y": Y}, processes=False, **options
        )
        self.assertRaisesRegex(dampc.Error, complaint, self.model.density, {"y": Y}, **options)

    def test_a_program_supplies_a_function_as_for_the_command(self) -> None:
        mode = self.model.optimize({"y": Y}, exec={"level": "while read mu; do echo 0 $mu; done"})
        self.assertAlmostEqual(mode.parameters["mu"], MEAN, places=3)
