"""Data goes in, and draws come out, in the right shapes."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import Case
from numpy.testing import assert_array_equal

import dampc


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

    def test_two_sources_must_agree(self) -> None:
        self.assertRaisesRegex(dampc.Error, "given twice", self.echo, "int y;", "", [{"y": 1}, {"y": 2}])

    def test_bad_values_are_refused_by_name(self) -> None:
        cases: list[tuple[Any, str]] = [
            ([[1], [2, 3]], "`y` is ragged"),
            ([1, None], "`y` must hold real numbers"),
            (np.array([1j, 2j]), "`y` must hold real numbers"),
            (np.ma.array([1, 2], mask=[False, True]), "`y` has masked"),
            (pd.Series([1, None], dtype="Int64"), "`y` has missing values"),
            (pd.to_datetime(["2024-01-01", "2024-01-02"]), "its dtype is datetime64"),
            ([1, 2.5], r"`y\[2\]` is 2.5"),
            (np.array([1, 2**63], dtype=np.uint64), r"`y\[2\]`"),
        ]
        for value, complaint in cases:
            self.assertRaisesRegex(dampc.Error, complaint, self.echo, "array[2] int y;", "", {"y": value})
        self.assertRaisesRegex(dampc.Error, "`data` takes", self.echo, "int y;", "", 3)
        self.assertRaisesRegex(
            dampc.Error, "does not give `rate`.*`rates`", self.echo, "real rate;", "", {"rates": 1}
        )
