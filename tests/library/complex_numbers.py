"""References for the functions of complex numbers and of their containers, and for Fourier transforms."""

import cmath
from collections.abc import Iterator, Sequence
from math import inf

import mpmath as mp
from rows import Reference, Shaped, Table, Value, spelled, weighed


def number(z: complex) -> Shaped:
    return Shaped(
        [z.real, z.imag], lambda p: f"to_complex({next(p)}, {next(p)})", lambda p: mp.mpc(next(p), next(p))
    )


def complex_matrix(*lines: Sequence[complex]) -> Shaped:
    """Its numbers are the real parts by row, and then the imaginary ones."""
    m, n = len(lines), len(lines[0])
    flat = [z for line in lines for z in line]

    def part(p: Iterator[str]) -> str:
        names = [next(p) for _ in flat]
        return f"to_matrix({names[0][:-1]}:{names[-1][2:]}, {m}, {n}, 0)"

    def build(p: Iterator[Value]) -> Value:
        real, imaginary = (mp.matrix([[next(p) for _ in range(n)] for _ in range(m)]) for _ in range(2))
        return real + 1j * imaginary

    return Shaped(
        [z.real for z in flat] + [z.imag for z in flat], lambda p: f"to_complex({part(p)}, {part(p)})", build
    )


SQUARE = complex_matrix([0.1 + 1j, 2 - 0.3j, -1], [1.5j, 0.3 + 0.2j, 0.7 - 2j], [-2 + 0.5j, 0.4, 1.1 + 0.9j])
WIDE = complex_matrix([0.8 - 0.1j, -0.4 + 1j, 0.2], [0.1j, 0.7 + 0.6j, -1 - 0.3j])


def add_complex_scalars(table: Table) -> None:
    ordinary = [0.3 + 0.4j, -2 + 0.7j, -0.6 - 3j, 5 - 1e-9j, 0.4 + 0j, 0.4j, 1e-20 + 3e-20j]
    far = [1e150 - 3e150j, -1 + 1e-12j]
    further: dict[str, list[complex]] = {
        "exp": [0j, -700 + 2j],
        "log": [*far, 1 + 1e-9j],
        "log10": [],
        "sqrt": far,
        "sin": [0j],
        "cos": [0j],
        "tan": [0j, 2 + 800j, 1.5707963 + 0j],
        "sinh": [0j],
        "cosh": [0j],
        "tanh": [0j, -800 + 2j],
        "asin": [0j, *far],
        "acos": [0j, *far],
        "atan": [0j, 1e-12 + 1j, 1e9 + 1e9j],
        "asinh": [0j, *far],
        "acosh": far,
        "atanh": [0j, -1 + 1e-12j, 1e9 + 1e9j],
        "conj": [],
        "arg": [],
    }
    cuts = {"log": -2, "sqrt": -2, "asin": 2, "acos": -2, "acosh": -2, "atanh": 2, "asinh": 2j, "atan": -2j}
    for name, points in further.items():
        for z in ordinary + points:
            table.add_extreme(name, getattr(mp, name), number(z))
    for name, on_cut in cuts.items():
        for zero in (0.0, -0.0):
            z = complex(zero, on_cut.imag) if on_cut.imag else complex(on_cut.real, zero)
            table.state(name, [number(z)], spelled(weighed(getattr(cmath, name)(z))))
    for z in ordinary:
        table.add("abs", abs, number(z))
        table.add("norm", lambda z: abs(z) ** 2, number(z))
        table.add("proj", lambda z: z, number(z))
        table.add("pow", mp.power, number(z), number(1.5 - 0.7j))
    table.state("sqrt", [number(0j)], "0")
    table.state("abs", [number(3e200 + 4e200j)], "5e200 0.6 0.8")
    table.state("proj", [number(complex(1, -inf))], "inf")
    table.add("polar", lambda r, theta: r * mp.expj(theta), 1.5, -2.5)
    table.state("is_nan(get_real(polar(...)))", [-1.0, 0.5], "1")


def each(f: Reference, *matrices: Value) -> Value:
    m, n = matrices[0].rows, matrices[0].cols
    return mp.matrix([[f(*(a[i, j] for a in matrices)) for j in range(n)] for i in range(m)])


def above(*parts: Value) -> Value:
    return mp.matrix([line for part in parts for line in mp.matrix(part).tolist()])


def beside(*parts: Value) -> Value:
    return above(*(mp.matrix(part).T for part in parts)).T


def add_together(table: Table, cases: dict[str, Reference]) -> None:
    """Compiling is what takes time, so a row has a weighted sum of several expressions of the matrix `a`."""
    items = list(cases.items())
    for start in range(0, len(items), 8):
        group = items[start : start + 8]
        text = " + ".join(f"{k + 1} * weigh({call})" for k, (call, _) in enumerate(group))
        table.add(
            f"{text} where a = ...",
            lambda a, group=group: sum((k + 1) * weighed(f(a)) for k, (_, f) in enumerate(group)),
            SQUARE,
        )


def add_complex_containers(table: Table) -> None:
    def times(x: Value, y: Value) -> Value:
        return x * y

    def norms(a: Value) -> Value:
        return each(lambda z: abs(z) ** 2, a)

    def by_column(a: Value) -> list[Value]:
        return [z for line in a.T.tolist() for z in line]

    ones = mp.ones(3, 1)
    cases: dict[str, Reference] = {
        "rep_vector(a[1, 2], 3)": lambda a: a[0, 1] * ones,
        "rep_row_vector(a[1, 2], 3)": lambda a: a[0, 1] * ones,
        "rep_matrix(a[1, 2], 2, 3)": lambda a: a[0, 1] * mp.ones(2, 3),
        "rep_matrix(a[1], 2)": lambda a: above(a[0, :], a[0, :]),
        "rep_matrix(a[:, 1], 2)": lambda a: beside(a[:, 0], a[:, 0]),
        "to_vector(a)": lambda a: a,
        "to_row_vector(a)": lambda a: a,
        "to_matrix(a)": lambda a: a,
        "to_matrix(a[2])[1]": lambda a: a[1, :],
        "to_matrix(a[:, 2])[:, 1]": lambda a: a[:, 1],
        "to_matrix({a[2], a[1]})": lambda a: above(a[1, :], a[0, :]),
        "to_matrix(to_array_2d(a))": lambda a: a,
        "to_matrix(a[1:2], 3, 2)[2]": lambda a: mp.matrix(by_column(a[:2, :])[1::3]),
        "to_matrix(to_array_1d(a), 3, 3, 0)": lambda a: a.T,
        "transpose(a)": lambda a: a.T,
        "transpose(a[1]) * transpose(a[:, 2])": lambda a: (a[:, 1] * a[0, :]).T,
        "col(a, 2)": lambda a: a[:, 1],
        "row(a, 2)": lambda a: a[1, :],
        "block(a, 2, 1, 2, 3)": lambda a: a[1:, :],
        "sub_col(a, 2, 1, 2)": lambda a: a[1:, 0],
        "sub_row(a, 3, 2, 2)": lambda a: a[2, 1:],
        "append_row(append_row(1i, append_row(a[:, 1], a[:, 3])), a[2, 2])": lambda a: above(
            [1j], a[:, 0], a[:, 2], [a[1, 1]]
        ),
        "append_col(append_col(1i, append_col(a[1], a[3])), a[2, 2])": lambda a: beside(
            [1j], a[0, :], a[2, :], [a[1, 1]]
        ),
        "append_row(append_row(a[3], a), append_row(a[2], a[1]))": lambda a: above(
            a[2, :], a, a[1, :], a[0, :]
        ),
        "append_col(append_col(a, a[:, 3]), append_col(a[:, 2], a[:, 1]))": lambda a: beside(
            a, a[:, 2], a[:, 1], a[:, 0]
        ),
        "diagonal(a)": lambda a: mp.matrix([a[k, k] for k in range(3)]),
        "trace(a)": lambda a: sum(a[k, k] for k in range(3)),
        "diag_matrix(a[:, 1])": lambda a: mp.diag(list(a[:, 0])),
        "add_diag(add_diag(a, a[2]), a[3, 1])": lambda a: a + mp.diag(list(a[1, :])) + a[2, 0] * mp.eye(3),
        "diag_pre_multiply(a[2], a)": lambda a: mp.diag(list(a[1, :])) * a,
        "diag_post_multiply(a, a[:, 2])": lambda a: a * mp.diag(list(a[:, 1])),
        "symmetrize_from_lower_tri(a[1:2, 1:2])": lambda a: mp.matrix(
            [[a[0, 0], mp.conj(a[1, 0])], list(a[1, :2])]
        ),
        "sum(a)": lambda a: sum(by_column(a)),
        "prod(a)": lambda a: mp.fprod(by_column(a)),
        "cumulative_sum(a[1])": lambda a: mp.matrix([sum(a[0, : k + 1]) for k in range(3)]),
        "cumulative_sum(to_array_1d(a))[5]": lambda a: sum(by_column(a)[:5]),
        "dot_product(a[:, 1], a[2])": lambda a: (a[:, 0].H * a[1, :].T)[0],
        "dot_self(a[1])": lambda a: sum(norms(a[0, :])),
        "rows_dot_product(a, a')": lambda a: each(times, a, a.T) * ones,
        "columns_dot_product(a, a * a)": lambda a: ones.T * each(times, a, a * a),
        "rows_dot_product(a[1], a[2]) + columns_dot_product(a[:, 1], a[:, 2])'": lambda a: (
            a[0, :] * a[1, :].T + a[:, 0].T * a[:, 1]
        ),
        "rows_dot_product(a[:, 1], a[:, 2]) + columns_dot_product(a[1], a[2])'": lambda a: (
            each(times, a[:, 0], a[:, 1]) + each(times, a[0, :], a[1, :]).T
        ),
        "rows_dot_self(a)": lambda a: norms(a) * ones,
        "columns_dot_self(a)": lambda a: ones.T * norms(a),
        "conj(a) + abs(a)": lambda a: a.conjugate() + each(abs, a),
        "add(a, subtract(1i, minus(plus(a'))))": lambda a: a + a.T + 1j,
        "elt_divide(elt_multiply(a, a'), a + 1i)": lambda a: each(lambda x, y: x * y / (x + 1j), a, a.T),
        "multiply(multiply(a[1], a), multiply(a, a[:, 2]))": lambda a: (a[0, :] * a * a * a[:, 1])[0],
        "multiply(multiply(a[:, 1], a[2]), multiply(multiply(2i, a), a[1, 1]))": lambda a: (
            a[:, 0] * a[1, :] * 2j * a * a[0, 0]
        ),
        "divide(divide(multiply(a[1, 1], 2i), a[2]), divide(a[3, 3], 1i))": lambda a: each(
            lambda z: -2 * a[0, 0] / z / a[2, 2], a[1, :]
        ),
        "logical_eq(a[1, 1], a[1, 1]) + 2 * logical_neq(a[1, 1], a[2, 2])": lambda _: 3,
        "mdivide_right(mdivide_right(a[1], a'), a)": lambda a: a[0, :] * a.T**-1 * a**-1,
        "mdivide_left(a, a[1]')": lambda a: a**-1 * a[0, :].T,
    }
    add_together(table, cases)


def fourier_matrix(n: int) -> Value:
    return mp.matrix([[mp.expjpi(mp.mpf(-2 * j * k) / n) for j in range(n)] for k in range(n)])


def add_fourier(table: Table) -> None:
    def geometric(z: Value, n: int) -> Value:
        return mp.matrix([(1 - z**n) / (1 - z * mp.expjpi(mp.mpf(-2 * k) / n)) for k in range(n)]) if n else 0

    def powers(z: complex, n: int) -> Shaped:
        return Shaped(
            [z.real, z.imag, n],
            lambda _: "pow(to_complex(p[1], p[2]), cumulative_sum(ones_vector(to_int(p[3]))) - 1)",
            lambda p: (mp.mpc(next(p), next(p)), int(mp.nint(next(p)))),
        )

    for n in (0, 1, 2, 3, 5, 8, 9, 97, 1000, 1024):
        table.add("fft", lambda x: geometric(*x), powers(0.6 + 0.79j, n))
    table.add("fft2", lambda a: fourier_matrix(2) * a * fourier_matrix(3), WIDE)
    table.add("inv_fft2", lambda a: fourier_matrix(2) ** -1 * a * fourier_matrix(3) ** -1, WIDE)
    table.add(
        "inv_fft(to_vector(...))",
        lambda a: fourier_matrix(6) ** -1 * above(*(a[:, j] for j in range(3))),
        WIDE,
    )
