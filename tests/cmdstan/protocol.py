"""Speaks CmdStan's protocol to a folder from `dampc cmdstan`, in the words that the clients use.

usage: protocol.py DAMPC [TEST...]
"""

import csv
import json
import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import unittest
from dataclasses import dataclass
from pathlib import Path

DAMPC = Path(sys.argv[1]).resolve()
MODELS = Path(__file__).resolve().parent / "models"
DATA = f"file={MODELS / 'heights.json'}"
# The heights have a mean of 10, and their squared deviations add up to this.
COUNT, SQUARES = 12, 62.0
AWKWARD = ["it's", 'a "b', "a b, --c", "$HOME $(shell touch was-run) `touch was-run`", "a;b&c#d%e:f*", "é\\n"]

Run = subprocess.CompletedProcess[str]


@dataclass
class Table:
    settings: dict[str, str]
    columns: dict[str, list[float]]


def read_table(path: Path) -> Table:
    lines = path.read_text().splitlines()
    pairs = [line[1:].partition("=") for line in lines if line.startswith("#")]
    names, *rows = csv.reader(line for line in lines if not line.startswith("#"))
    columns = {name: [float(row[index]) for row in rows] for index, name in enumerate(names)}
    return Table({key.strip(): value.strip() for key, _, value in pairs}, columns)


class Folder(unittest.TestCase):
    """Each test has a folder of its own, and a PATH with nothing on it but make."""

    def setUp(self) -> None:
        self.root = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.home = self.root / "stand in's $folder"
        (self.root / "path").mkdir()
        (self.root / "path/make").symlink_to(shutil.which("make") or "make")
        self.call(DAMPC, "cmdstan", self.home)

    def tearDown(self) -> None:
        self.assertEqual(list(self.root.rglob("was-run")), [])

    def call(self, *words: object, status: int = 0, cwd: Path | None = None, **variables: str) -> Run:
        environment = {name: os.environ[name] for name in os.environ if name.endswith("SAN_OPTIONS")}
        environment |= {"PATH": str(self.root / "path"), **variables}
        command = [str(word) for word in words]
        done = subprocess.run(
            command, cwd=cwd or self.root, env=environment, capture_output=True, text=True, timeout=300
        )
        self.assertEqual(done.returncode, status, done.stdout + done.stderr)
        return done

    def make(self, *words: object, status: int = 0) -> Run:
        return self.call("make", *words, status=status, cwd=self.home)

    def build(self, name: str, *words: str, text: str = "") -> Path:
        (self.root / f"{name}.stan").write_text(text or (MODELS / f"{name}.stan").read_text())
        self.make(self.root / name, f"STANCFLAGS+=--include-paths={MODELS / 'parts'}", *words)
        return self.root / name

    def table(self, model: Path, *words: object) -> Table:
        self.call(model, *words)
        return read_table(self.root / "output.csv")

    def tool(self, name: str, *words: object, status: int = 0) -> Run:
        return self.call(self.home / "bin" / name, *words, status=status)

    def summary(self, *files: object) -> dict[str, dict[str, float]]:
        path = self.root / "summary.csv"
        path.unlink(missing_ok=True)
        self.tool("stansummary", "--percentiles= 5,50,97", "--sig_figs=12", f"--csv_filename={path}", *files)
        rows = csv.DictReader(path.read_text().splitlines())
        return {row["name"]: {key: float(row[key]) for key in list(row)[1:]} for row in rows}


class Making(Folder):
    def test_the_folder_can_be_renewed_and_keeps_its_settings(self) -> None:
        (self.home / "make/local").write_text("STANCFLAGS += --O1\nSTAN_THREADS=true\nCXXFLAGS += -O3\n")
        self.assertIn("set_cmdstan_path", self.call(DAMPC, "cmdstan", self.home).stdout)
        self.assertIn("\nCMDSTAN_VERSION := 2.39.0\n", (self.home / "makefile").read_text())
        self.assertEqual(self.make("-s", "print-STANCFLAGS").stdout, "STANCFLAGS = --O1\n")
        self.make("clean-all")
        self.make("-j2", "build")
        self.assertIn("STAN_THREADS=true", self.call(self.build("dice"), "info").stdout)
        self.assertIn("Warning: CXXFLAGS has no effect", self.make(self.root / "dice").stderr)

    def test_nothing_of_the_users_is_replaced(self) -> None:
        for name in ("cmdstan/makefile", "notes/todo.txt", "file"):
            path = self.root / name
            path.parent.mkdir(exist_ok=True)
            path.write_text("mine")
            before = sorted(self.root.rglob("*"))
            self.call(DAMPC, "cmdstan", name.partition("/")[0], status=1)
            self.assertEqual((path.read_text(), sorted(self.root.rglob("*"))), ("mine", before))
        shutil.copy(MODELS / "dice.stan", self.root / "file.stan")
        self.assertIn("will not replace", self.make(self.root / "file", status=2).stderr)
        self.tool("stanc", "--o=file.stan", "file.stan", status=1)
        self.call(self.build("dice"), "sample")
        self.tool("stansummary", "--csv_filename=file", "output.csv", status=1)
        self.assertEqual((self.root / "file").read_text(), "mine")
        again = self.call(self.root / "dice", "generate_quantities", "fitted_params=output.csv", status=1)
        self.assertIn("is an input", again.stderr)
        (self.home / "bin/stanc").write_text("mine")
        self.assertIn("will not replace", self.call(DAMPC, "cmdstan", self.home, status=1).stderr)

    def test_paths_and_sources_stay_data(self) -> None:
        for name in AWKWARD:
            parts = self.root / name / "parts"
            in_r = f"'{parts}'" if " " in name else parts
            in_python = str(parts).replace(" ", "\\ ")
            for flags in (
                f"STANCFLAGS += --include-paths={in_r},{self.root} --name='{name.split()[0]}_model' --O1",
                f"STANCFLAGS+=--include-paths={in_python}",
            ):
                with self.subTest(flags):
                    shutil.copytree(MODELS, self.root / name)
                    model = (self.root / name / "heights.stan").rename(self.root / name / f"{name}(1).stan")
                    self.make(model.with_suffix(""), flags)
                    moved = model.with_suffix("").rename(self.root / f"{name} moved")
                    shutil.rmtree(self.root / name)
                    self.assertAlmostEqual(
                        self.table(moved, "optimize", "data", DATA).columns["mu"][0], 10, 5
                    )

    def test_what_cannot_be_made_says_why(self) -> None:
        model = str(self.build("dice"))
        for words, complaint in [
            ([model, "USER_HEADER=a.hpp"], "USER_HEADER, which is C++"),
            ([model, "STANCFLAGS+=--debug-ast"], "no option --debug-ast"),
            ([f"{self.root}/absent"], "there is no file"),
            ([f"{self.root}/a=b/dice"], "a path with no `=`"),
            (["print-CXXFLAGS"], "uses no C++"),
        ]:
            self.assertIn(complaint, self.make(*words, status=2).stderr)
        self.assertIn("STAN_OPENCL has no effect", self.make(model, "STAN_OPENCL=TRUE").stderr)
        (self.root / "dice.stan").write_text("parameters {\n  real a\n}")
        failure = self.make(model, "STANCFLAGS+=--filename-in-msg=my\\ model.stan", status=2)
        self.assertIn("Error: my model.stan:2:", failure.stderr)

    def test_a_damaged_executable_says_so(self) -> None:
        model = self.build("dice")
        model.write_text(model.read_text()[:-20])
        self.assertIn("is damaged", self.call(model, "info", status=1).stderr)

    def test_stanc_checks_describes_and_prints(self) -> None:
        model, parts = MODELS / "heights.stan", MODELS / "parts"
        info = json.loads(self.tool("stanc", model, "--info", f"--include-paths={parts}").stdout)
        self.assertEqual(info["inputs"]["n"], {"type": "int", "dimensions": 0})
        self.assertEqual(list(info["parameters"]), ["mu", "sigma"])
        self.assertEqual(list(info["transformed parameters"]), ["variance_of_y"])
        self.assertEqual(info["generated quantities"]["places"], {"type": "real", "dimensions": 2})
        self.assertEqual(
            (info["functions"], info["distributions"]), (["log", "normal_rng"], ["normal_lupdf"])
        )
        self.assertEqual(info["included_files"], [str(parts / "spread.stanfunctions")])
        self.tool(
            "stanc", "--o=m.hpp", "--standalone-functions", "--include-paths", parts, "--name='m'", model
        )
        self.assertIn("#error dampc", (self.root / "m.hpp").read_text())
        formatted = self.tool("stanc", "-I", parts, model, "--auto-format", "--max-line-length=78")
        self.assertEqual(formatted.stdout, model.read_text())
        self.assertIn("no formatter", formatted.stderr)
        self.assertIn("spread.stanfunctions", self.tool("stanc", model, status=1).stderr)

    def test_stanc_describes_tuples_and_complex_numbers(self) -> None:
        info = json.loads(self.tool("stanc", "--info", MODELS / "pairs.stan").stdout)
        members = [{"type": "int", "dimensions": 0}, {"type": "complex", "dimensions": 0}]
        self.assertEqual(info["inputs"], {"given": {"type": members, "dimensions": 1}})
        self.assertEqual(info["generated quantities"], {"turned": {"type": "complex", "dimensions": 1}})


class Sampling(Folder):
    def test_the_rows_are_those_asked_for(self) -> None:
        for model in map(self.build, ("counts", "curved", "schools", "dice")):
            for samples, warmup, thin in ((100, 50, 3), (1, 1, 1), (0, 0, 1), (7, 3000, 1)):
                with self.subTest(model=model.name, samples=samples):
                    counts = [f"num_samples={samples}", f"num_warmup={warmup}", f"thin={thin}"]
                    plain = self.table(model, "sample", *counts, "random", "seed=1")
                    self.call(model, "sample", *counts, "save_warmup=1", "random", "seed=1")
                    before, after = (self.root / "output.csv").read_text().split("# Adaptation terminated\n")
                    rows = [
                        [line for line in part.splitlines() if line[0] != "#"] for part in (before, after)
                    ]
                    self.assertEqual(len(rows[0]) - 1, math.ceil(warmup / thin))
                    self.assertEqual(len(rows[1]), math.ceil(samples / thin))
                    self.assertEqual([float(row.split(",")[0]) for row in rows[1]], plain.columns["lp__"])

    def test_each_chain_is_right_and_nearly_independent_by_itself(self) -> None:
        draws = self.table(self.build("counts"), "method=sample", "num_samples=4e+03", "random", "seed=1")
        self.assertNotEqual(draws.settings["dampc_method"], "nuts")
        rate = self.summary("output.csv")["rate"]
        self.assertLess(abs(rate["Mean"] - 5), 5 * rate["MCSE"])
        self.assertLess(abs(rate["StdDev"] / math.sqrt(0.5) - 1), 5 / math.sqrt(2 * 4000))
        self.assertGreater(min(rate["ESS_bulk"], rate["ESS_tail"]), 0.7 * 4000)

    def test_a_chain_depends_on_its_seed_and_id_alone(self) -> None:
        model = self.build("heights")
        common = ["sample", "data", DATA, "random", "seed=5"]
        apart = [self.table(model, f"id={number}", *common).columns["mu"] for number in (3, 4)]
        self.call(model, "id=3", *common, "num_chains=2", STAN_NUM_THREADS="2")
        together = [read_table(self.root / f"output_{number}.csv") for number in (3, 4)]
        self.assertEqual([table.columns["mu"] for table in together], apart)
        self.assertEqual([table.settings["id"] for table in together], ["3", "4"])
        self.assertEqual(set(apart[0]) & set(apart[1]), set())
        self.assertLess(abs(statistics.correlation(*apart)), 5 / math.sqrt(1000))

    def test_chains_share_their_transformed_data(self) -> None:
        model = self.build("dice")
        words = ["sample", "algorithm=fixed_param", "random", "seed=2"]
        one, two = (self.table(model, f"id={number}", *words).columns for number in (1, 2))
        self.assertEqual(list(one), ["lp__", "accept_stat__", "roll", "from_data", "large"])
        self.assertEqual(one["from_data"], two["from_data"])
        self.assertNotEqual(one["roll"], two["roll"])
        self.assertEqual(set(one["roll"]), {1, 2, 3, 4, 5, 6})
        self.assertIn(",8e+09\n", (self.root / "output.csv").read_text())

    def test_starts_come_from_a_radius_or_a_file_for_each_chain(self) -> None:
        model = self.build("heights")
        words = ["sample", "algorithm=fixed_param", "num_samples=3", "data", DATA]
        self.assertEqual(self.table(model, *words, "init=0").columns["sigma"], [1, 1, 1])
        (self.root / "start.json").write_text('{"mu": 1.23456, "sigma": 2, "tau": 1}')
        (self.root / "start_2.json").write_text('{"mu": 7}')
        said = self.call(model, *words, "init=start.json", "num_chains=2", "output", "sig_figs=3").stdout
        self.assertIn("Extra argument: `tau` in start.json has no effect", said)
        self.assertEqual(
            [read_table(self.root / f"output_{k}.csv").columns["mu"][0] for k in (1, 2)], [1.23, 7]
        )

    def test_nuts_takes_its_depth_and_acceptance(self) -> None:
        model = self.build("curved")
        words = ["sample", "adapt", "save_metric=1", "random", "seed=1", "output", "save_cmdstan_config=TRUE"]
        usual, careful = (self.table(model, *words, f"delta={delta}") for delta in (0.8, 0.99))
        self.assertEqual(careful.settings["dampc_method"], "nuts")
        self.assertLess(careful.columns["stepsize__"][0], 0.7 * usual.columns["stepsize__"][0])
        metric = json.loads((self.root / "output_metric.json").read_text())
        self.assertEqual(
            (metric["stepsize"], len(metric["inv_metric"])), (careful.columns["stepsize__"][0], 11)
        )
        config = json.loads((self.root / "output_config.json").read_text())
        self.assertEqual((config["method"]["sample"]["adapt"]["delta"], config["random"]["seed"]), (0.99, 1))
        self.assertEqual(
            set(self.table(model, "sample", "max_depth=1", "seed=1").columns["treedepth__"]), {1}
        )
        self.assertIn("1000 of 1000 transitions hit the maximum", self.tool("diagnose", "output.csv").stdout)

    def test_a_doubt_is_in_words_where_the_clients_look(self) -> None:
        for refresh in (0, 100):
            said = self.call(
                self.build("improper"), "id=2", "sample", "max_depth=5", f"refresh={refresh}"
            ).stdout
            shown = said.partition("refresh = ")[2].partition("\n\n")[2].partition("[100%]")[0]
            self.assertRegex(shown, r"(?m)^Exception: dampc does not trust chain 2: .*`slope`")
            self.assertIn("seconds (Total)", said)
            self.assertEqual("Iteration: 2000 / 2000 [100%]  (Sampling)" in said, refresh > 0)
        self.assertEqual(len(read_table(self.root / "output.csv").columns["slope"]), 1000)
        for name in ("diagnose", "stansummary"):
            self.assertIn("Do not trust the draws in output.csv", self.tool(name, "output.csv").stdout)

    def test_nuts_that_cannot_mix_ends_and_says_so(self) -> None:
        said = self.call(self.build("curved"), "sample", "max_depth=1", "delta=0.9999", "seed=1").stdout
        self.assertRegex(said, r"(?m)^Exception: dampc does not trust chain 1: .*(R-hat|ESS)")

    def test_no_argument_is_silently_ignored(self) -> None:
        model = self.build("counts")
        usual = ["sample", "algorithm=hmc", "metric=diag_e", "engine=nuts", "adapt", "engaged=1", "seed=1"]
        done = self.call(model, *usual, "output", "profile_file=p.csv")
        self.assertNotRegex(done.stdout + done.stderr, r"(?m)^(E[rx]|Warning)")
        unused = [
            "engaged=0",
            "metric=dense_e",
            "metric_file=m.json",
            "stepsize=0.1",
            "window=9",
            "engine=static",
        ]
        unused += ["diagnostic_file=d.csv", "platform=0", "delta=0.9", "max_depth=12"]
        said = self.call(model, *usual, *unused).stdout
        for word in unused:
            self.assertIn(f"\nExtra argument: `{word}` has no effect", said)
        profiled = self.build(
            "timed", text='parameters { real a; } model { profile ("p") { a ~ normal(0, 1); } }'
        )
        self.assertIn("does not time", self.call(profiled, "sample", "output", "profile_file=p.csv").stdout)
        for words, complaint in [
            (["method=pathfinder", "num_paths=4"], "no method `pathfinder`"),
            (["method=variational", "algorithm=meanfield"], "no method `variational`"),
            (["sample", "num_smaples=3"], "no argument `num_smaples=3`"),
            (["sample", "thin=0"], "not a valid value for `thin`"),
            (["sample", "file=a"], "must follow"),
            (["data", DATA], "a method is needed"),
            (["optimize", "save_iterations=1", "data", DATA], "keeps no iterations"),
            (["laplace", "data", DATA], "needs `mode=FILE`"),
        ]:
            self.assertRegex(self.call(model, *words, status=1).stderr, f"^Error: .*{complaint}")

    def test_a_failure_does_not_look_finished(self) -> None:
        model = self.build("heights")
        for words, complaint in [([], "`n`"), (["data", DATA, "output", "file=/dev/full"], "cannot write")]:
            said = self.call(model, "sample", *words, status=1).stdout
            self.assertRegex(said, f"(?m)^Exception: .*{complaint}")
            self.assertNotRegex(said, r"100%|Elapsed")


class OtherMethods(Folder):
    def test_optimize_laplace_and_generate(self) -> None:
        model = self.build("heights")
        for jacobian in (0, 1):
            done = self.call(
                model, "data", DATA, "output", "file=mode.csv", "optimize", f"jacobian={jacobian}"
            )
            self.assertIn("Optimization terminated normally", done.stdout)
            variance = read_table(self.root / "mode.csv").columns["variance_of_y"]
            self.assertAlmostEqual(variance[0], SQUARES / (COUNT + 1 - jacobian), 4)
        words = ["data", DATA, "output", "file=normal.csv", "method=laplace", "mode=mode.csv", "draws=4000"]
        self.call(model, *words)
        draws = read_table(self.root / "normal.csv").columns
        self.assertEqual(list(draws)[:3], ["log_p__", "log_q__", "mu"])
        sd = math.sqrt(SQUARES) / COUNT
        self.assertLess(abs(statistics.stdev(draws["mu"]) / sd - 1), 5 / math.sqrt(2 * 4000))

        self.call(model, "sample", "save_warmup=1", "num_warmup=20", "data", DATA, "output", "file=draws.csv")
        (self.root / "bare.csv").write_text("# num_samples = 2\nlp__,sigma,mu,other\n0,1,5,\n0,1,6,\n")
        for name in ("mode.csv", "normal.csv", "draws.csv"):
            new = self.table(model, "generate_quantities", f"fitted_params={name}", "data", DATA).columns
            self.assertEqual(list(new)[:3], ["next_y", "places.1.1", "places.2.1"])
            self.assertEqual(
                new["places.1.2"], [mu + 12 for mu in read_table(self.root / name).columns["mu"]]
            )
        new = self.table(model, "generate_quantities", "fitted_params=bare.csv", "data", DATA).columns
        self.assertEqual(new["places.1.1"], [16, 17])

    def test_a_missing_mode_is_a_failure(self) -> None:
        model = self.build("unbounded", text="parameters { real a; } model { target += a; }")
        self.assertIn("Optimization terminated with error", self.call(model, "optimize", status=1).stdout)

    def test_log_prob_and_diagnose(self) -> None:
        model = self.build("heights")
        (self.root / "own.json").write_text('{"mu": 9, "sigma": 2}')
        (self.root / "own.csv").write_text("sigma,mu\n2,9\n")
        (self.root / "free.json").write_text(json.dumps({"params_r": [[9, math.log(2)], [0, 0]]}))
        squares = (SQUARES + COUNT) / 4
        for jacobian in (0, 1):
            value = -(COUNT + 1 - jacobian) * math.log(2) - squares / 2 - COUNT * math.log(2 * math.pi) / 2
            wanted = {"lp__": value, "g_mu": COUNT / 4, "g_sigma": squares - COUNT - 1 + jacobian}
            for word in (
                "constrained_params=own.json",
                "constrained_params=own.csv",
                "unconstrained_params=free.json",
            ):
                found = self.table(model, "log_prob", word, f"jacobian={jacobian}", "data", DATA).columns
                self.assertEqual(list(found), list(wanted))
                for name, number in wanted.items():
                    self.assertAlmostEqual(found[name][0], number, 9)
        said = self.call(model, "diagnose", "test=gradient", "init=own.json", "data", DATA).stdout
        self.assertEqual(said.splitlines()[-2].split()[:4], ["0", "9", "3", "3"])
        self.call(model, "diagnose", "epsilon=0.5", "init=own.json", "data", DATA, status=1)


class Summaries(Folder):
    def test_the_figures_leave_out_warm_up(self) -> None:
        model = self.build("heights")
        self.call(model, "sample", "save_warmup=1", "num_chains=2", "data", DATA, "random", "seed=1")
        files = ["output_1.csv", "output_2.csv"]
        figures = self.summary(*files)
        self.assertEqual(list(figures)[-6:-3], ["places[1,1]", "places[1,2]", "places[1,3]"])
        draws = [mu for name in files for mu in read_table(self.root / name).columns["mu"][1000:]]
        median = statistics.median(draws)
        wanted = {
            "Mean": statistics.mean(draws),
            "StdDev": statistics.stdev(draws),
            "MAD": 1.4826 * statistics.median(abs(draw - median) for draw in draws),
            "97%": statistics.quantiles(draws, n=100, method="inclusive")[96],
        }
        for name, number in wanted.items():
            self.assertAlmostEqual(figures["mu"][name], number, 9)
        self.assertEqual(
            list(self.summary("-i", "sigma", "-i", "places[2,1]", *files)), ["sigma", "places[2,1]"]
        )
        self.assertIn("Processing complete, no problems detected.", self.tool("diagnose", *files).stdout)

    def test_diagnose_finds_each_problem(self) -> None:
        rows = "".join(f"0,{10 * (draw < 2)},{int(draw < 3)},{draw},{draw}\n" for draw in range(100))
        (self.root / "bad.csv").write_text("lp__,treedepth__,divergent__,energy__,a.1\n" + rows)
        said = self.tool("diagnose", "bad.csv").stdout
        for words in ("2 of 100", "3 of 100", "E-BFMI is below", "below 100 for a[1]", "above 1.01 for a[1]"):
            self.assertIn(words, said)
        self.assertNotIn("no problems", said)

    def test_damaged_files_are_refused(self) -> None:
        self.call(self.build("dice"), "sample")
        text = (self.root / "output.csv").read_text()
        for damaged, complaint in [
            ("".join(text.splitlines(keepends=True)[:-50]), "its comments count 1000"),
            (text.replace(",8e+09", "", 1), "cells, but the header has"),
            (text.replace("8e+09", "many", 1), "`many` in column `large`"),
            (text.replace("roll", "throw"), "other columns"),
            (text.replace("large", "large,"), "cells, but the header has"),
            ("", "it has no header"),
            ("1,2\n3,4\n", "no line of column names"),
        ]:
            (self.root / "damaged.csv").write_text(damaged)
            self.assertIn(complaint, self.tool("stansummary", "output.csv", "damaged.csv", status=1).stderr)


if __name__ == "__main__":
    unittest.main(argv=[sys.argv[0], *sys.argv[2:]])
