"""Data goes in, and draws come out, in the right shapes."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import Case
from numpy.testing import assert_array_equal

import dampc

GROUPS = "int n, k; array[n] int<lower=1, upper=k> g; vector[n] y;"
COPIES = "array[n] int h = g; vector[n] z = y; int levels = k;"
FRAME = pd.DataFrame(
    {
        "g": pd.Categorical(["b, c", 'say "a"', "b, c"], categories=['say "a"', "unused", "b, c"]),
        "y": [0.1, 1 / 3, 2.5],
        "n": [7, 8, 9],
        "other": ["p", None, "q"],
    }
)


class Arrays(Case):
    def test_any_layout_and_dtype_comes_back_unchanged(self) -> None:
        cube = np.arange(24.0).reshape(2, 3, 4)
        strided = np.repeat(cube, 2, axis=2)[:, :, ::2]
        cubes = [cube, np.asfortranarray(cube), strided, cube.astype(">f4"), cube.astype("u1"), cube.tolist()]
        for place, given in enumerate(cubes):
            options = {"output": f"out-{place}"} if place < 2 else {}
            fit = self.echo(
                "array[2] matrix[3, 4] a;", "array[2] matrix[3, 4] b = a;", {"a": given}, **options
            )
            assert_array_equal(fit.draws("b"), [[cube, cube]])

    def test_scalars_booleans_and_empty_arrays(self) -> None:
        data = {"k": np.int32(3), "x": 2, "flags": [True, False], "none": [], "unused": object()}
        for options in ({}, {"output": "out"}):
            fit = self.echo(
                "int k; real x; array[2] int flags; vector[0] none;",
                "real total = k + x + sum(flags); vector[0] nothing = none;",
                data,
                **options,
            )
            assert_array_equal(fit.draws("total"), [[6, 6]])
            self.assertEqual(fit.draws("nothing").shape, (1, 2, 0))

    def test_tuples_and_complex_numbers(self) -> None:
        z = np.array([1 + 2j, 3 - 4j])
        fit = self.echo(
            "complex_vector[2] z; tuple(int, vector[2]) t;",
            "complex_vector[2] w = z; tuple(int, vector[2]) u = t;",
            {"z": z, "t": (5, np.array([6.0, 7.0]))},
        )
        assert_array_equal(fit.draws("w")[0, 0], z)
        assert_array_equal(fit.draws("u")[0, 0], [5, 6, 7])

    def test_a_value_may_be_a_file(self) -> None:
        np.save("y.npy", [1.5, 2.5])
        fit = self.echo("vector[2] y;", "vector[2] z = y;", {"y": Path("y.npy")})
        assert_array_equal(fit.draws("z")[0, 0], [1.5, 2.5])

    def test_bad_values_are_refused_by_name(self) -> None:
        cases: list[tuple[Any, str]] = [
            ([[1], [2, 3]], "`y` is ragged"),
            ([1, None], "`y` must hold real numbers"),
            (np.array([1j, 2j]), "`y` must hold real numbers"),
            (np.ma.array([1, 2], mask=[False, True]), "`y` has masked"),
            ([1, 2.5], r"`y\[2\]` is 2.5"),
            (np.array([1, 2**63], dtype=np.uint64), r"`y\[2\]`"),
        ]
        for value, complaint in cases:
            self.assertRaisesRegex(dampc.Error, complaint, self.echo, "array[2] int y;", "", {"y": value})
        self.assertRaisesRegex(dampc.Error, "`data` takes", self.echo, "int y;", "", 3)
        self.assertRaisesRegex(
            dampc.Error, "does not give `rate`.*`rates`", self.echo, "real rate;", "", {"rates": 1}
        )


class Frames(Case):
    def test_categories_are_levels_in_their_order(self) -> None:
        for data in (FRAME, {"g": FRAME["g"], "y": FRAME["y"]}):
            fit = self.echo(GROUPS, COPIES, data)
            assert_array_equal(fit.draws("h")[0, 0], [3, 1, 3])
            assert_array_equal(fit.draws("z")[0, 0], FRAME["y"])
            self.assertEqual(fit.draws("levels")[0, 0], 3)
            self.assertEqual(fit.levels, {"g": ['say "a"', "unused", "b, c"]})

    def test_categories_follow_a_name_in_another_case_and_only_into_ints(self) -> None:
        assert_array_equal(
            self.echo(GROUPS, COPIES, FRAME.rename(columns=str.upper)).draws("h")[0, 0], [3, 1, 3]
        )
        doses = {"y": pd.Categorical([10.0, 20.0])}
        assert_array_equal(self.echo("vector[2] y;", "vector[2] z = y;", doses).draws("z")[0, 0], [10, 20])

    def test_text_becomes_levels(self) -> None:
        model = dampc.Model(
            code=f"data {{ {GROUPS} }} parameters {{ vector[k] mu; }} model {{ y ~ normal(mu[g], 1); }}"
        )
        mode = model.optimize({"g": ["b", "a", "b"], "y": [1, 5, 3]})
        np.testing.assert_allclose(mode.parameters["mu"], [5, 2], atol=1e-4)

    def test_columns_can_be_bound(self) -> None:
        frame = FRAME.assign(g=FRAME["g"].cat.remove_unused_categories(), y=FRAME["y"].astype("f4"))
        fit = self.echo("matrix[3, 3] x;", "matrix[3, 3] z = x;", frame, bind={"x": "1,y,dummies(g)"})
        assert_array_equal(fit.draws("z")[0, 0].T, [[1, 1, 1], frame["y"], [1, 0, 1]])

    def test_a_missing_cell_is_an_error_unless_rows_are_dropped(self) -> None:
        frame = FRAME.assign(y=[0.1, np.nan, 2.5])
        self.assertRaisesRegex(dampc.Error, "`y`", self.echo, GROUPS, COPIES, frame)
        self.allow_warnings()
        assert_array_equal(self.echo(GROUPS, COPIES, frame, missing="drop").draws("z")[0, 0], [0.1, 2.5])
