"""pandas frames, with the columns that people have."""

import decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import Case
from numpy.testing import assert_allclose, assert_array_equal

import dampc

GROUPS = "int n, k; array[n] int<lower=1, upper=k> g; vector[n] y;"
COPIES = "array[n] int h = g; vector[n] z = y; int levels = k;"
BY_GROUP = f"data {{ {GROUPS} }} parameters {{ vector[k] mu; }} model {{ y ~ normal(mu[g], 1); }}"
FRAME = pd.DataFrame(
    {
        "g": pd.Categorical(["b, c", 'say "a"', "b, c"], categories=['say "a"', "unused", "b, c"]),
        "y": [0.1, 1 / 3, 2.5],
        "n": [7, 8, 9],
        "other": ["p", None, "q"],
        "when": pd.to_datetime(["2024-01-01", None, "2024-03-01"]),
        "things": [[1], {}, None],
    },
    index=["r", "r", "a"],
)


class Levels(Case):
    def test_categories_are_levels_in_their_order(self) -> None:
        for data in (FRAME, {"g": FRAME["g"], "y": FRAME["y"]}, FRAME.rename(columns=str.upper)):
            fit = self.echo(GROUPS, COPIES, data)
            assert_array_equal(fit.draws("h")[0, 0], [3, 1, 3])
            assert_array_equal(fit.draws("z")[0, 0], FRAME["y"])
            self.assertEqual(fit.draws("levels")[0, 0], 3)
            self.assertEqual(fit.levels, {"g": ['say "a"', "unused", "b, c"]})

    def test_a_category_may_be_any_text_and_the_command_resumes_it(self) -> None:
        texts = ["NA", "", " a", "a", "a\nb", "x) \"'", "# 1", "\0", "\u00e9", "e\u0301", "Total"]
        y = [*range(1, len(texts)), sum(range(len(texts)))]
        frame = pd.DataFrame({"g": pd.Categorical(texts[::-1], categories=texts), "y": y[::-1]})
        model = dampc.Model(code=BY_GROUP)
        assert_allclose(model.optimize(frame).parameters["mu"], y, atol=1e-4)
        whole = model.sample(frame, seed=1, draws=1200)
        model.sample(frame, seed=1, draws=1000, output="out")
        self.command("resume", "out", "--draws", "1200")
        assert_array_equal(dampc.load("out").draws("mu"), whole.draws("mu"))
        self.assertEqual(dampc.load("out").levels, {"g": texts})

    def test_a_damaged_file_of_a_frame_is_refused(self) -> None:
        self.echo(GROUPS, COPIES, FRAME, output="out")
        (path,) = Path("out/inputs").glob("frame-*")
        whole = path.read_bytes()
        self.assertTrue(whole.startswith(b"dampc data frame" + (1).to_bytes(8, "little")))
        for damaged, cause in (
            (b"", "it is no data frame"),
            (b"\x81" * 1_000_000, "it is no data frame"),
            (whole[:-5], "its checksum is wrong"),
            (whole.replace(b"unused", b"unuses"), "its checksum is wrong"),
        ):
            path.write_bytes(damaged)
            self.assertRaisesRegex(dampc.Error, f"is damaged: {cause}", self.echo, GROUPS, COPIES, path)

    def test_a_new_run_does_not_read_the_damaged_inputs_of_the_last(self) -> None:
        self.echo(GROUPS, COPIES, FRAME, output="out")
        for path in Path("out/inputs").iterdir():
            path.write_bytes(path.read_bytes()[:-8] + np.float64(7).tobytes())
        fit = self.echo(GROUPS, COPIES, FRAME, output="out", force=True)
        assert_array_equal(fit.draws("z")[0, 0], FRAME["y"])

    def test_arviz_gets_the_codes_that_the_model_got(self) -> None:
        texts = pd.DataFrame({"g": ["b", "e\u0301", "a"], "y": [1.0, 2.0, 3.0]})
        gaps = pd.DataFrame({"g": ["b", None, "a", "c"], "y": [1.0, 2.0, None, 4.0]})
        cases: list[tuple[Any, dict[str, Any]]] = [
            (FRAME, {}),
            (FRAME, {"output": "out"}),
            (FRAME.rename(columns={"g": "G"}), {}),
            ({"g": ["b", "a", "b"], "y": [1, 2, 3]}, {}),
            ({"g": pd.Categorical([30, 10, 30]), "y": [1, 2, 3]}, {}),
            (texts.rename(columns={"g": "h"}), {"bind": {"g": "levels(h: \u00e9, b, a)"}}),
            (gaps, {"missing": "drop"}),
        ]
        self.allow_warnings()
        for data, options in cases:
            fit = self.echo(GROUPS, COPIES, data, **options)
            tree = fit.to_arviz(posterior_predictive={"g": "h"})
            assert_array_equal(tree["observed_data"]["g"], fit.draws("h")[0, 0])
            assert_array_equal(tree["constant_data"]["y"], fit.draws("z")[0, 0])

    def test_text_becomes_levels(self) -> None:
        model, texts = dampc.Model(code=BY_GROUP), ["b", "a", "b"]
        for g in (texts, np.array(texts), pd.Series(texts, dtype="string"), pd.Series(texts, dtype=object)):
            data = {"g": g, "y": [1, 5, 3]}
            for source in (data, pd.DataFrame(data)):
                assert_allclose(model.optimize(source).parameters["mu"], [5, 2], atol=1e-4)
        with self.assertWarnsRegex(dampc.RunWarning, "the text `NA` is read as a label"):
            model.optimize({"g": ["NA", "EU"], "y": [1, 2]})

    def test_an_order_that_matters_must_have_been_chosen(self) -> None:
        answers, order = pd.Series(["low", "high", "medium"]), ["low", "medium", "high"]
        arguments = ("array[3] int g;", "real total = sum(g) + 100 * g[2];")
        advice = '`bind={"g": "levels\\(g: high, low, medium\\)"}`'
        for unordered in (answers, answers.astype("category")):
            self.assertRaisesRegex(dampc.Error, advice, self.echo, *arguments, {"g": unordered})
            fit = self.echo(*arguments, {"g": unordered}, bind={"g": "levels(g: low, medium, high)"})
            self.assertEqual(fit.draws("total")[0, 0], 306)
        for ordered in (pd.Categorical(answers, order), pd.cut(np.array([1, 9, 5]), 3)):
            self.assertEqual(self.echo(*arguments, {"g": ordered}).draws("total")[0, 0], 306)

    def test_categories_of_numbers_are_levels_only_in_ints_that_count_from_one(self) -> None:
        doses = {"y": pd.Categorical([10.0, 20.0])}
        assert_array_equal(self.echo("vector[2] y;", "vector[2] z = y;", doses).draws("z")[0, 0], [10, 20])
        assert_array_equal(
            self.echo("array[2] int y;", "array[2] int z = y;", doses).draws("z")[0, 0], [1, 2]
        )
        self.assertRaisesRegex(dampc.Error, "counts from 0", self.echo, "array[2] int<lower=0> y;", "", doses)


class Columns(Case):
    def test_numbers_of_any_dtype_are_exact(self) -> None:
        whole = [2**53 + 1, 0, -3]
        cases: list[tuple[Any, list[Any]]] = [
            (pd.array(whole, "Int64"), whole),
            (np.array(whole, ">i8"), whole),
            (np.array(whole, object), whole),
            (pd.array([str(each) for each in whole], "string"), whole),
            (pd.array([True, False, True], "boolean"), [1, 0, 1]),
            (np.array([True, False, True], object), [1, 0, 1]),
            (pd.arrays.SparseArray([0, 0, 4]), [0, 0, 4]),
            (pd.array([0.5, 1, 2], "Float32"), [0.5, 1, 2]),
            (np.array([0.1, 1, 2], ">f4"), [float(np.float32(0.1)), 1, 2]),
            ([decimal.Decimal("0.1")] * 3, [0.1] * 3),
        ]
        for column, expected in cases:
            frame = pd.DataFrame({"y": column}, index=[5, 3, 4])
            base = "int" if isinstance(expected[0], int) else "real"
            first = f"{base} first = y[1] - {expected[0]!r};"
            for options in ({}, {"missing": "drop"}):
                with self.subTest(dtype=frame["y"].dtype, **options):
                    fit = self.echo(
                        f"array[3] {base} y;", f"array[3] {base} z = y; {first}", frame, **options
                    )
                    assert_array_equal(fit.draws("z")[0, 0], np.array(expected, float))
                    self.assertEqual(fit.draws("first")[0, 0], 0)

    def test_columns_can_be_bound(self) -> None:
        frame = FRAME.assign(g=FRAME["g"].cat.remove_unused_categories(), y=FRAME["y"].astype("f4"))
        bind = {"x": '1,y..n,dummies(g),n>=8,g=="b, c",levels(n: 9, 8.0, 7)'}
        for options in ({}, {"output": "out"}):
            fit = self.echo(
                "matrix[3, 7] x; vector[3] y;", "matrix[3, 7] z = x;", frame, bind=bind, **options
            )
            expected = [[1, 1, 1], frame["y"], [7, 8, 9], [1, 0, 1], [0, 1, 1], [1, 0, 1], [3, 2, 1]]
            assert_array_equal(fit.draws("z")[0, 0].T, expected)

    def test_a_missing_value_is_an_error_unless_rows_are_dropped(self) -> None:
        columns: list[tuple[str, Any]] = [
            ("y", [1, np.nan, 3]),
            ("y", pd.array([1, None, 3], "Int64")),
            ("y", pd.array([True, None, False], "boolean")),
            ("y", np.array([1, None, 2.5], object)),
            ("g", pd.Categorical(["a", None, "b"])),
            ("g", pd.array(["a", None, "b"], "string")),
        ]
        self.allow_warnings()
        for name, column in columns:
            frame = FRAME.assign(**{name: column})
            complaint = f'^the frame, column `{name}`, position 1: .* is missing; .* `missing="drop"`$'
            self.assertRaisesRegex(dampc.Error, complaint, self.echo, GROUPS, COPIES, frame)
            fit = self.echo(GROUPS, COPIES, frame, missing="drop")
            kept = frame["y"].iloc[[0, 2]].astype(float)
            assert_array_equal(fit.draws("z")[0, 0], kept)
            assert_array_equal(fit.to_arviz()["observed_data"]["y"], kept)

    def test_rows_that_are_dropped_must_not_shift_another_source(self) -> None:
        data = {"a": pd.Categorical(["p", None, "q"]), "b": pd.Categorical([None, "p", "q"])}
        self.allow_warnings()
        with self.assertRaisesRegex(dampc.Error, "no longer line up"):
            self.echo("int n; array[n] int a, b;", "", data, missing="drop")

    def test_mistakes_name_the_column(self) -> None:
        cases: list[tuple[Any, dict[str, str], str]] = [
            (FRAME, {"x": "when"}, "column `when`: it holds datetime64 values"),
            (FRAME, {"x": "things"}, "column `things`: it holds mixed values"),
            (FRAME, {"x": "g"}, "position 0: .* is `b, c`; expected a number; `bind` turns labels"),
            (FRAME, {"x": "g<3"}, "expected a number to compare"),
            (FRAME, {"x": "levels(n: 7, 8)"}, "position 2: .* not among the levels"),
            (FRAME, {"x": "whan"}, "in the frame, there is no column `whan`; did you mean `when`"),
            (FRAME, {}, 'does not give `x`.*`when`.*`bind={"x": COLUMNS}`'),
            (pd.DataFrame([[1, 2]] * 3, columns=["x", "x"]), {}, "the frame has two columns for `x`"),
            (pd.DataFrame({"X": [1, -1, 2]}), {}, "is -1 \\(the frame, column `X`, position 1\\)"),
        ]
        for frame, bind, complaint in cases:
            with self.assertRaisesRegex(dampc.Error, complaint):
                self.echo("vector<lower=0>[3] x;", "", frame, bind=bind)
        self.assertRaisesRegex(
            dampc.Error, "is missing", self.echo, "array[2] int g;", "", {"g": [None, "a"]}
        )
        mixed = {"g": ["1", "a"]}
        self.assertRaisesRegex(dampc.Error, "data\\['g'\\].* mixes", self.echo, "array[2] int g;", "", mixed)
