"""Sampling, folders, errors, warnings and progress."""

import contextlib
import io
import json
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import types
import warnings
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from common import MEAN, NORMAL, PRECISION, SOLVED, Case, Y
from numpy.testing import assert_array_equal

import dampc


class Sampling(Case):
    def test_the_posterior_is_right_and_nothing_is_written(self) -> None:
        fit = dampc.Model(code=NORMAL).sample({"y": Y}, seed=1)
        row = fit.summary().loc["mu"]
        self.assertTrue(fit.trusted)
        self.assertLess(abs(row["mean"] - MEAN), 5 * row["mcse_mean"])
        self.assertLess(abs(row["sd"] - PRECISION**-0.5), 5 * row["mcse_sd"])
        self.assertAlmostEqual(row["mean"], fit.draws("mu").mean())
        self.assertIn("<th>mu</th>", fit._repr_html_())
        self.assertEqual(list(Path().iterdir()), [])

    def test_a_seed_gives_the_draws_of_the_command(self) -> None:
        Path("m.stan").write_text(NORMAL)
        Path("d.json").write_text(json.dumps({"y": Y.tolist()}))
        self.command("run", "m.stan", "--data", "d.json", "--seed", "7", "--output", "out")
        theirs = dampc.load("out")
        self.assertTrue(theirs.trusted)
        for data in ({"y": Y}, "d.json", [Path("d.json"), {"n": 5}]):
            ours = dampc.Model("m.stan").sample(data, seed=7)
            assert_array_equal(ours.draws("mu"), theirs.draws("mu"))
            assert_array_equal(ours.statistics["lp__"], theirs.statistics["lp__"])

    def test_a_folder_resumes_by_the_command_and_by_python(self) -> None:
        model = dampc.Model(code=NORMAL + "generated quantities { vector[50] v = rep_vector(mu, 50); }")
        options: dict[str, Any] = {"seed": 2, "init": {"mu": 0.5}}
        whole = model.sample({"y": Y}, draws=1200, **options).draws("v")
        first = model.sample({"y": Y}, draws=600, output="out", **options)
        assert_array_equal(first.draws("v"), whole[:, :600])
        self.command("resume", "out", "--draws", "800")
        assert_array_equal(dampc.resume("out", draws=1000).draws("v"), whole[:, :1000])
        last = model.sample({"y": Y}, draws=1200, output="out", resume=True, **options)
        assert_array_equal(last.draws("v"), whole)
        assert_array_equal(dampc.load("out").draws("v"), whole)

    def test_a_failed_call_leaves_folders_as_they_were(self) -> None:
        model = dampc.Model(code=NORMAL)
        self.assertRaises(dampc.Error, model.sample, {"y": Y, "n": 3}, output="out")
        self.assertFalse(Path("out").exists())
        model.sample({"y": Y}, seed=1, output="out")
        inputs = list(Path("out/inputs").iterdir())
        self.assertRaises(dampc.Error, model.sample, {"y": Y + 1}, output="out")
        self.assertRaisesRegex(dampc.Error, "`y`", model.sample, {"y": Y + 1}, output="out", resume=True)
        self.assertEqual(list(Path("out/inputs").iterdir()), inputs)

    def test_code_may_include_files(self) -> None:
        Path("parts").mkdir()
        Path("parts/all.stan").write_text(NORMAL)
        model = dampc.Model(code='#include "all.stan"\n', include_path="parts")
        self.assertAlmostEqual(model.optimize({"y": Y}).parameters["mu"], MEAN, places=5)

    def test_a_model_can_be_sent_to_other_processes(self) -> None:
        model = dampc.Model(code=NORMAL)
        here = model.optimize({"y": Y})
        warnings.simplefilter("ignore", DeprecationWarning)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            self.assertEqual(pool.apply_async(model.optimize, [{"y": Y}]).get(60), here)

    def test_a_fit_can_be_pickled(self) -> None:
        Path("m.stan").write_text(NORMAL + "generated quantities { complex_vector[2] z = [mu * 1i, 2]'; }")
        model = dampc.Model("m.stan")
        data = {"y": Y, "unused": lambda: None}
        sampled = model.sample(data, seed=1, method="nuts")
        fits = [sampled, model.laplace(data), model.sample(data, seed=1, output="out"), dampc.load("out")]
        for fit in fits:
            copy = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(fit))))
            for name in ("trusted", "warnings", "seed", "method", "folder", "levels", "solves", "pareto_k"):
                self.assertEqual(getattr(copy, name), getattr(fit, name))
            np.testing.assert_equal(copy.statistics, fit.statistics)
            assert_array_equal(copy.draws("z"), fit.draws("z"))
            self.assertEqual(copy.report("a.html").read_text(), fit.report("b.html").read_text())
            if fit.method != "laplace":
                self.assertEqual(copy.evidence(), fit.evidence())
        kept = pickle.dumps(sampled)
        Path("m.stan").unlink()
        assert_array_equal(pickle.loads(kept).to_arviz()["observed_data"]["y"], Y)

    def test_what_the_model_prints_reaches_stdout(self) -> None:
        with contextlib.redirect_stdout(io.StringIO()) as output:
            dampc.Model(
                code='transformed data { print("hello"); } generated quantities { real a = 1; }'
            ).sample()
        self.assertEqual(output.getvalue(), "hello\n")

    def test_many_fits_hold_no_memory(self) -> None:
        def resident_after(fits: int) -> int:
            for seed in range(fits):
                model.sample({"y": y}, seed=seed, chains=1, warmup=20, draws=20, method="mh")
            return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")

        self.allow_warnings()
        model, y = dampc.Model(code=NORMAL), np.resize(Y, 100_000)
        before = resident_after(15)
        self.assertLess(resident_after(40) - before, 20 * y.nbytes)


class Mistakes(Case):
    def test_an_error_has_its_kind_and_position(self) -> None:
        with self.assertRaises(dampc.Error) as caught:
            dampc.Model(code="parameters { real a; }\nmodel { a ~ normal(b, 1); }")
        for error in (caught.exception, pickle.loads(pickle.dumps(caught.exception))):
            self.assertEqual(
                (error.kind, error.file, error.line, error.column), ("model", "model.dam", 2, 20)
            )
        with self.assertRaisesRegex(dampc.Error, "`y` has 5 elements") as caught:
            dampc.Model(code=NORMAL).sample({"n": 3, "y": Y})
        self.assertEqual((caught.exception.kind, caught.exception.line), ("data", 1))
        self.assertRaisesRegex(dampc.Error, "absent.stan", dampc.Model, "absent.stan")
        self.assertRaisesRegex(dampc.Error, "absent", dampc.load, "absent")

    def test_options_are_checked_as_the_command_checks_them(self) -> None:
        model = dampc.Model(code=NORMAL)
        cases: list[tuple[dict[str, Any], str]] = [
            ({"chain": 2}, "`chain` is not an option"),
            ({"chains": 0}, "`chains` must be a whole number"),
            ({"seed": [1, 2]}, "`seed` takes one value"),
            ({"ess": 10, "draws": 10}, "`draws` cannot be given with `ess`"),
            ({"resume": True}, "needs `output`"),
            ({"force": "yes"}, "True or False"),
            ({"init": {"nu": 1}}, "`nu` is not a parameter"),
        ]
        for options, complaint in cases:
            self.assertRaisesRegex(dampc.Error, complaint, model.sample, {"y": Y}, **options)
        self.assertRaisesRegex(dampc.Error, "not an option of `optimize`", model.optimize, {"y": Y}, ess=3)

    def test_advice_is_in_the_terms_of_python(self) -> None:
        model = dampc.Model(code=NORMAL)
        model.sample({"y": Y}, seed=1, output="out")
        cases: list[tuple[dict[str, Any], str]] = [
            ({"output": "out"}, "another `output`, or replace it with `force=True`"),
            ({"init": {"nu": 1}}, "^`init`: "),
            ({"bind": {"y": "a"}}, "`data` has no frame or CSV file"),
            ({"set": {"a --seed": 1}}, "^`set` names `a --seed`"),
        ]
        for options, complaint in cases:
            self.assertRaisesRegex(dampc.Error, complaint, model.sample, **({"data": {"n": 0}} | options))

    def test_an_improper_posterior_warns_at_the_caller(self) -> None:
        with self.assertWarns(dampc.RunWarning) as caught:
            fit = dampc.Model(code="parameters { real a, b; } model { a ~ normal(0, 1); }").sample(seed=1)
        self.assertFalse(fit.trusted)
        self.assertEqual(caught.filename, __file__)


class Watcher(io.StringIO):
    """A terminal at which Ctrl-C is pressed once the bar has shown sampling twice."""

    def isatty(self) -> bool:
        return True

    def write(self, text: str) -> int:
        count = super().write(text)
        if "sampling" in text and self.getvalue().count("sampling") == 2:
            signal.raise_signal(signal.SIGINT)
        return count


class Watching(Case):
    def sample_until_interrupted(self) -> None:
        with self.assertWarnsRegex(dampc.RunWarning, "interrupted after"):
            fit = dampc.Model(code=NORMAL).sample({"y": Y}, seed=1, draws=10**7, thin=50, max_time=60)
        self.assertFalse(fit.trusted)
        self.assertGreater(fit.draws("mu").shape[1], 0)

    def test_a_terminal_has_a_bar_and_ctrl_c_returns_the_draws(self) -> None:
        with contextlib.redirect_stderr(Watcher()) as terminal:
            self.sample_until_interrupted()
        self.assertRegex(terminal.getvalue(), r"sampling +\[[#.]{10}\]")
        self.assertTrue(terminal.getvalue().endswith("\r\x1b[K"))

    def test_a_notebook_has_a_bar(self) -> None:
        cell = Watcher()

        def display(content: dict[str, str], **_: bool) -> types.SimpleNamespace:
            cell.write(content["text/html"])
            return types.SimpleNamespace(update=display)

        modules = {"IPython": mock.Mock(), "IPython.display": mock.Mock(display=display)}
        with mock.patch.dict(sys.modules, modules):
            self.sample_until_interrupted()
        self.assertIn("<progress", cell.getvalue())

    def test_ctrl_c_ends_the_solves_of_workers(self) -> None:
        def level(mu: float) -> float:
            Path("began").touch()
            time.sleep(1000)
            return mu

        def interrupt() -> None:
            while not Path("began").exists():
                time.sleep(0.01)
            os.kill(os.getpid(), signal.SIGINT)

        self.allow_warnings()
        threading.Thread(target=interrupt, daemon=True).start()
        with self.assertRaises(KeyboardInterrupt):
            dampc.Model(code=SOLVED).sample({"y": Y}, solvers={"level": level}, processes=True)
