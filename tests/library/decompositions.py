"""References for the singular value, Schur and complex eigendecompositions."""

from math import inf

import mpmath as mp
from complex_numbers import SQUARE, WIDE, beside, complex_matrix
from functions import eigenvectors, thin_r
from multivariate import COVARIANCE
from rows import Table, Value, matrix, row, vector, weighed


def phases(q: Value) -> Value:
    return mp.diag([1 / mp.sign(next(z for z in q[:, j] if abs(z) > 1e-8)) for j in range(q.cols)])


def svd(a: Value) -> tuple[Value, Value, Value]:
    u, d, v = mp.svd(a)
    return u * phases(v.H), d, v.H * phases(v.H)


def eigensystem(a: Value, *, is_hermitian: bool = False) -> tuple[Value, Value]:
    values, vectors = mp.eig(a)
    keys = [z.real if is_hermitian else abs(z) + 1e-9 * (z.imag + z.real / 100) for z in values]
    order = sorted(range(a.rows), key=keys.__getitem__)
    q = beside(*(vectors[:, j] / mp.norm(vectors[:, j]) for j in order))
    return q * phases(q), mp.matrix([values[j] for j in order])


def schur(a: Value) -> tuple[Value, Value]:
    u = mp.qr(eigensystem(a)[0])[0]
    u *= phases(u)
    return u, u.H * a * u


def hermitian(a: Value) -> tuple[Value, Value]:
    return eigensystem(a + a.H, is_hermitian=True)


def add_singular_values(table: Table) -> None:
    tall = matrix([0.3, -1.2], [2.0, 0.5], [-0.7, 0.1])
    wide = matrix([0.8, -0.4, 0.2, 1.0], [0.1, 0.7, -1.0, 0.0], [2.0, 0.3, 0.5, -0.6])
    for a in (tall, wide, WIDE):
        table.add("svd", svd, a)
    table.add("svd", svd, matrix([0.0, 1.0], [3.0, 0.0], [0.0, 0.0]))
    table.add("svd", svd, matrix([3e-200, -1e-200], [2e-200, 5e-200], [-7e-200, 1e-200]))
    table.state("svd", [matrix([0.3, inf], [2.0, 0.5], [-0.7, 0.1])], "reject")
    table.add("svd_U(...) * svd_V(...)'", lambda a: svd(a)[0] * svd(a)[2].T, tall)
    # The polar factor has derivatives where singular values are equal.
    table.add(
        "svd_U(...) * svd_V(...)'",
        lambda a: svd(a)[0] * svd(a)[2].T,
        matrix([0.0, 2.0], [2.0, 0.0], [0.0, 0.0]),
    )
    for a in (tall, WIDE):
        table.add("singular_values", lambda a: svd(a)[1], a)
    table.add(
        "singular_values(...)[2]", lambda a: svd(a)[1][1], matrix([1.0, 1e-30], [2.0, 5e-30], [-1.0, 1e-30])
    )
    for x in (1.0, 0.0):
        table.state("crossprod(svd_U(rep_matrix(..., 4, 3)))", [x], str(float(weighed(mp.eye(3)))))

    table.add("generalized_inverse", lambda a: (a.T * a) ** -1 * a.T, tall)
    table.add("generalized_inverse", lambda a: a.T * (a * a.T) ** -1, wide)
    table.add(
        "generalized_inverse(multiply(...))",
        lambda x, y: y * x.T / (mp.norm(x) * mp.norm(y)) ** 2,
        vector(0.3, -1.2, 2.0),
        row(0.7, 0.4),
    )
    table.state("generalized_inverse", [matrix([0.0, 0.0], [0.0, 0.0], [0.0, 0.0])], "0")


def add_eigensystems(table: Table) -> None:
    cycle = complex_matrix([0, 0, 1], [2, 0, 0], [0, 0.5, 0])
    triangular = complex_matrix([3, 1j, 2], [0, -2j, 1], [0, 0, 1])
    for a in (SQUARE, triangular):
        table.add("complex_schur_decompose", schur, a)
        table.add("eigendecompose", eigensystem, a)
    table.state(
        "eigendecompose",
        [cycle],
        str(float(weighed(eigensystem(mp.matrix([[0, 0, 1], [2, 0, 0], [0, 0.5, 0]]))))),
    )
    table.state("eigendecompose", [complex_matrix([1, 0, inf], [0, 1, 0], [0, 0, 1])], "reject")
    real = matrix(*([float(mp.cos(i * i + 3 * j * j + i * j)) for j in range(5)] for i in range(5)))
    table.add("eigenvalues", lambda a: eigensystem(a)[1], real)
    table.state("eigenvalues", [WIDE], "error")
    table.add("eigendecompose_sym(a + conj(a')) where a = ...", hermitian, SQUARE)
    table.state("eigenvalues_sym", [SQUARE], "reject")

    # These only pick a part of a decomposition, so they are tried where that is a single number.
    one = complex_matrix([0.3 - 2j])
    picked = (
        "complex_schur_decompose_t(a) .* complex_schur_decompose_u(a) + eigenvectors(a) + eigenvectors_sym(a)"
    )
    table.add(
        f"{picked} + 3 * svd_U(a) + 5 * svd_V(a) where a = ...", lambda a: a + 7 + 3 * mp.sign(a[0]), one
    )

    tall = matrix([0.3, -1.2], [2.0, 0.5], [-0.7, 0.1])
    table.add("qr_thin", lambda a: (a * thin_r(a) ** -1, thin_r(a)), tall)
    table.add("qr(...).1 * qr(...).2", lambda a: a, tall)
    table.add("eigendecompose_sym", lambda a: (eigenvectors(a), mp.eigsy(a)[0]), COVARIANCE)
    table.add(
        "csr_extract",
        lambda a: (mp.matrix([a[0, 0], a[2, 0], a[2, 1]]), mp.matrix([1, 1, 2]), mp.matrix([1, 2, 2, 4])),
        matrix([1.5], [], [-2.0, 0.3]),
    )
