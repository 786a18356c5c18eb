"""Writes table.txt from the references in this folder. Run it with mpmath, and read the diff.

A line that starts with `@` is an expression of the vector `p`. Each row under it is `P => RESULT`, where the
result is `reject`, `error`, or the value and then its slope in each element of `p`. A slope may be `?`, and
those at the end may be left out. A container counts as the sum of its elements, element k times sin(k).
A complex number counts as its real part plus 0.75 times the other, and member k of a tuple counts k times.
An expression may end in `where a = ...`, which names a complex matrix.
"""

from pathlib import Path

from complex_numbers import add_complex_containers, add_complex_scalars, add_fourier
from constraints import add_bounds, add_operators, add_structures
from decompositions import add_eigensystems, add_singular_values
from diffusion import add_dynamic_linear, add_wiener
from extremes import add_extremes
from functions import add_algebra, add_kernels, add_special
from multivariate import add_categories, add_matrices, add_regressions, add_vectors
from rows import Table
from transcendental import add_transcendental
from univariate import LAWS, add_law

table = Table()
for law in LAWS:
    add_law(table, law)
for add in (
    add_vectors,
    add_matrices,
    add_categories,
    add_regressions,
    add_special,
    add_algebra,
    add_kernels,
    add_extremes,
    add_wiener,
    add_dynamic_linear,
    add_transcendental,
    add_structures,
    add_bounds,
    add_operators,
    add_complex_scalars,
    add_complex_containers,
    add_fourier,
    add_singular_values,
    add_eigensystems,
):
    add(table)
Path(__file__).with_name("table.txt").write_text(table.text())
