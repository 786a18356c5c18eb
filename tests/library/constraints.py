"""References for the maps to constrained values, and for the operators by name."""

import operator
from collections.abc import Callable, Sequence
from itertools import product
from math import inf, nan

import mpmath as mp
from mpmath import exp, log, sqrt
from multivariate import COVARIANCE, FACTOR, INDEFINITE, NEGATIVE_FACTOR, Y
from rows import Reference, Shaped, Table, Value, matrix, row, several, vector


def helmert(n: int) -> Value:
    return mp.matrix(
        [
            [((i <= k) - (k + 1) * (i == k + 1)) / sqrt((k + 1) * (k + 2)) for k in range(n)]
            for i in range(n + 1)
        ]
    )


def zero_sum_matrix(u: Value) -> Value:
    def basis(n: int) -> Value:
        return mp.matrix(
            [
                [((k + 1) * (i == k) - (i < k or i == n)) / sqrt((k + 1) * (k + 2)) for k in range(n)]
                for i in range(n + 1)
            ]
        )

    return basis(u.rows) * u * basis(u.cols).T


def stochastic(u: Value) -> Value:
    x = (helmert(u.rows) * u).apply(exp)
    return x * mp.diag([1 / sum(x[:, j]) for j in range(u.cols)])


def running(steps: Sequence[Value]) -> Value:
    return mp.matrix([sum(steps[: k + 1]) for k in range(len(steps))])


def factor(u: Value, m: int, n: int) -> Value:
    root = mp.zeros(m, n)
    places = [(i, j) for i in range(m) for j in range(min(i + 1, n))]
    for x, (i, j) in zip(u, places, strict=True):
        root[i, j] = exp(x) if i == j else x
    return root


def correlation_factor(u: Value, places: list[tuple[int, int]]) -> Value:
    root = mp.zeros(max(places)[0] + 1)
    for x, (i, j) in zip(u, places, strict=True):
        root[i, j] = mp.tanh(x) * sqrt(1 - mp.norm(root[i, :]) ** 2)
    return root + mp.diag([sqrt(1 - mp.norm(root[i, :]) ** 2) for i in range(root.rows)])


def gram(a: Value) -> Value:
    return a * a.T


def log_jacobian(forward: Reference, is_free: Callable[[int, int], bool]) -> Reference:
    """The log of the determinant of the derivatives of the free elements, by differences."""

    def reference(u: Value, *rest: Value) -> Value:
        def free(point: Value) -> list[Value]:
            x = mp.matrix(forward(point, *rest))
            return [x[i, j] for i in range(x.rows) for j in range(x.cols) if is_free(i, j)]

        with mp.extradps(60):
            step, centre, columns = mp.mpf(10) ** -55, free(u), []
            for i, j in product(range(u.rows), range(u.cols)):
                moved = u.copy()
                moved[i, j] += step
                columns.append([(x - y) / step for x, y in zip(free(moved), centre, strict=True)])
            return log(abs(mp.det(mp.matrix(columns))))

    return reference


def add_structures(table: Table) -> None:
    five, six = vector(0.3, -1.2, 2.0, 0.5, -0.1), vector(0.3, -1.2, 2.0, 0.5, -0.1, 0.8)
    wide = matrix([0.8, -0.4, 0.2], [0.1, 0.7, -1.0])
    by_row = [(i, j) for i in range(4) for j in range(i)]
    by_column = sorted(by_row, key=lambda place: place[::-1])
    maps: list[tuple[str, Shaped, str, Reference, Callable[[int, int], bool] | Value]] = [
        ("ordered", Y, "", lambda u: running([u[0], exp(u[1]), exp(u[2])]), lambda *_: True),
        ("positive_ordered", Y, "", lambda u: running([exp(x) for x in u]), lambda *_: True),
        ("simplex", Y, "", stochastic, lambda i, _: i > 0),
        ("stochastic_column", wide, "", stochastic, lambda i, _: i > 0),
        ("stochastic_row", wide, "", lambda u: stochastic(u.T).T, lambda _, j: j > 0),
        ("sum_to_zero", Y, "", lambda u: helmert(3) * u, None),
        ("sum_to_zero", wide, "", zero_sum_matrix, None),
        ("cholesky_factor_cov", five, ", 3, 2", lambda u: factor(u, 3, 2), operator.ge),
        ("cov_matrix", six, ", 3", lambda u: gram(factor(u, 3, 3)), operator.ge),
        ("cholesky_factor_corr", six, ", 4", lambda u: correlation_factor(u, by_row), operator.gt),
        ("corr_matrix", six, ", 4", lambda u: gram(correlation_factor(u, by_column)), operator.gt),
    ]
    for name, u, sizes, forward, is_free in maps:
        added = log_jacobian(forward, is_free) if is_free else lambda _: 0
        table.add(f"{name}_constrain(...{sizes})", forward, u)
        table.add_jacobian(f"{name}_jacobian(...{sizes})", forward, added, u)
        twice = f"{name}_unconstrain({name}_jacobian({{{{..., 2 * ...}}}}{sizes}))[1, 2]"
        table.add_jacobian(twice, lambda u: 2 * u, lambda u, f=added: f(u) + f(2 * u), u)
    table.add("unit_vector_constrain", lambda u: u / mp.norm(u), Y)
    table.add("unit_vector_unconstrain(unit_vector_constrain(...))", lambda u: u / mp.norm(u), Y)
    table.add_jacobian("unit_vector_jacobian", lambda u: u / mp.norm(u), lambda u: -(mp.norm(u) ** 2) / 2, Y)
    table.add("simplex_constrain(...)[2]", lambda u: stochastic(u[1]), several(Y, vector(700.0, 0.0, -3.0)))
    table.state("unit_vector_constrain", [vector(0.0, 0.0, 0.0)], "reject")
    table.state("cov_matrix_constrain(..., 3)", [five], "error")
    for name, x in (
        ("ordered", Y),
        ("positive_ordered", vector(-1.0, 2.0)),
        ("simplex", Y),
        ("unit_vector", Y),
        ("sum_to_zero", Y),
        ("sum_to_zero", wide),
        ("stochastic_row", wide),
        ("cholesky_factor_cov", NEGATIVE_FACTOR),
        ("cholesky_factor_corr", FACTOR),
        ("cov_matrix", INDEFINITE),
        ("corr_matrix", COVARIANCE),
    ):
        table.state(f"{name}_unconstrain", [x], "reject")


def add_bounds(table: Table) -> None:
    maps: list[tuple[str, list[float], Reference]] = [
        ("lower_bound", [1.5], lambda u, low: low + exp(u)),
        ("upper_bound", [1.5], lambda u, high: high - exp(u)),
        ("lower_upper_bound", [-1.5, 2.0], lambda u, low, high: low + (high - low) * mp.sigmoid(u)),
        ("offset_multiplier", [-1.5, 2.0], lambda u, mu, sigma: mu + sigma * u),
    ]
    for name, bounds, forward in maps:

        def added(u: Value, *rest: Value, f: Reference = forward) -> Value:
            return log(abs(mp.diff(lambda x: f(x, *rest), u)))

        for u in (0.7, 0.0, -3.0):
            table.add(f"{name}_constrain", forward, u, *bounds)
            table.add_jacobian(f"{name}_jacobian", forward, added, u, *bounds)
        rest = ", ".join(f"p[{k + 2}]" for k in range(len(bounds)))
        table.add(f"{name}_unconstrain({name}_constrain(...), {rest})", lambda u, *_: u, 0.7, *bounds)
        # The product reads each element twice, and the Jacobian must count it once.
        table.add_jacobian(
            f"{name}_jacobian(...) * [1, 2]",
            lambda u, *rest, f=forward: u.apply(lambda x: f(x, *rest)) * mp.matrix([[1, 2]]),
            lambda u, *rest, f=added: sum(f(x, *rest) for x in u),
            Y,
            *bounds,
        )
    table.add_jacobian(
        "lower_upper_bound_jacobian(..., 1, positive_infinity())", lambda u: 1 + exp(u), lambda u: u, 0.7
    )
    table.add_jacobian(
        "lower_upper_bound_jacobian(..., negative_infinity(), 1)", lambda u: 1 - exp(u), lambda u: u, 0.7
    )
    table.add_jacobian("lower_bound_jacobian(..., negative_infinity())", lambda u: u, lambda _: 0, 0.7)
    table.add("lower_upper_bound_constrain(..., -1, 0)", lambda u: -mp.sigmoid(-u), 60.0)
    table.state("lower_upper_bound_unconstrain", [0.7, -inf, inf], "0.7 1")
    table.state("lower_upper_bound_constrain", [0.7, 2.0, 2.0], "reject")
    table.state("lower_upper_bound_unconstrain", [3.0, -1.5, 2.0], "reject")
    table.state("lower_bound_unconstrain", [nan, 1.5], "reject")
    table.state("upper_bound_unconstrain", [2.0, 1.5], "reject")
    table.state("offset_multiplier_constrain", [0.7, 1.0, 0.0], "reject")


def add_operators(table: Table) -> None:
    binary: dict[str, Reference] = {
        "add": operator.add,
        "subtract": operator.sub,
        "multiply": operator.mul,
        "elt_multiply": operator.mul,
        "divide": operator.truediv,
        "elt_divide": operator.truediv,
    }
    for name, f in binary.items():
        table.add(name, f, 0.3, -1.2)
        table.add(name, lambda x, y, f=f: int(f(x, y)), -7, 2)
        table.add(name, lambda x, y, f=f: x.apply(lambda z: f(z, y)), FACTOR, 2.5)
        table.add(name, lambda x, y, f=f: y.apply(lambda z: f(x, z)), 2.5, Y)
    across = row(1.0, 0.5, -0.25)
    table.add("multiply", mp.fdot, across, Y)
    table.add("multiply", lambda x, y: x * y.T, Y, across)
    table.add("multiply", lambda x, y: x.T * y, across, FACTOR)
    table.add("multiply", operator.mul, FACTOR, Y)
    table.add("multiply", operator.mul, FACTOR, COVARIANCE)
    for x in (3, 0.3, Y):
        table.add("minus", operator.neg, x)
        table.add("plus", lambda x: x, x)
    table.state("modulus", [-7, 2], "-1")
    tests = {"eq": "eq", "neq": "ne", "lt": "lt", "lte": "le", "gt": "gt", "gte": "ge"}
    for (name, own), pair in product(tests.items(), [(1, 2), (2, 2), (2.5, 2.5), (2.5, -1.0), (nan, 1.0)]):
        table.state(f"logical_{name}", pair, str(int(getattr(operator, own)(*pair))))
    for x, y in product((0, 3), repeat=2):
        table.state("logical_and", [x, y], str(int(bool(x and y))))
        table.state("logical_or", [x, y], str(int(bool(x or y))))
    for x in (0, 3):
        table.state("logical_negation", [x], str(int(not x)))
    both = several(row(0.0, 1.0), row(0.3, -1.2))
    table.add("softmax(...)[2, 1]", lambda x: mp.sigmoid(x[1][0] - x[1][1]), both)
    table.add("log_softmax(...)[2, 1]", lambda x: log(mp.sigmoid(x[1][0] - x[1][1])), both)
    table.add("squared_distance", lambda x, y: (x - y) ** 2, 0.3, -1.2)
    for x, n in ((5, 3), (-3, 2), (-3, 40), (4, 0), (20, 12)):
        table.state("rising_factorial", [x, n], str(int(mp.rf(x, n))))
        table.state("falling_factorial", [-x, n], str(int(mp.ff(-x, n))))
    table.state("rising_factorial", [30, 30], "error")
