"""References for special functions and linear algebra."""

from math import inf, nan

import mpmath as mp
from mpmath import exp, log, loggamma, sqrt
from multivariate import COVARIANCE, FACTOR, INDEFINITE, Y, log_multigamma, trace
from rows import Reference, Table, Value, ints, matrix, reals, row, several, symmetric, vector
from univariate import beta_tails, gamma_tails


def normal_quantile(log_p: Value) -> Value:
    if log_p > -0.5:
        return -normal_quantile(log(-mp.expm1(log_p)))
    return mp.findroot(lambda z: log(mp.ncdf(z)) / log_p - 1, -sqrt(-2 * log_p))


def owens_t(h: Value, a: Value) -> Value:
    area = mp.quad(lambda t: exp(-((h * mp.tan(t)) ** 2) / 2), mp.linspace(0, mp.atan(a), 6))
    return area * exp(-h * h / 2) / (2 * mp.pi)


def quantile(x: Value, p: Value) -> Value:
    ranked, place = sorted(x), (len(x) - 1) * p
    return sum(value * max(0, 1 - abs(k - place)) for k, value in enumerate(ranked))


def add_special(table: Table) -> None:
    cases: list[tuple[str, Reference, list[list[float]], list[list[float]]]] = [
        ("gamma_p", lambda a, x: gamma_tails(a, x)[0], [[2.5, 1.0], [3.0, 1e-20]], [[0.0, 1.0], [1.0, -1.0]]),
        ("gamma_q", lambda a, x: gamma_tails(a, x)[1], [[2.5, 1.0], [3.0, 200.0]], [[nan, 1.0]]),
        ("inc_beta", lambda a, b, x: beta_tails(a, b, x, 1 - x)[0], [[2.5, 1.0, 0.3]], [[2.5, 1.0, 1.3]]),
        (
            "owens_t",
            owens_t,
            [[0.5, 0.3], [-2.0, -1.0], [0.0, 4.0], [0.1, -30.0], [12.0, 0.9], [3.0, 1.5]],
            [],
        ),
        (
            "log_rising_factorial",
            lambda x, n: loggamma(x + n) - loggamma(x),
            [[2.5, 3.0], [1e15, 2.5], [1.0, 1e-12], [1e-9, 0.019], [3.0, 0.0], [40.0, -35.0]],
            [[0.0, 1.0]],
        ),
        (
            "log_falling_factorial",
            lambda x, n: loggamma(x + 1) - loggamma(x - n + 1),
            [[7.5, 3.0], [1e15, 2.5], [4.0, 4.0]],
            [[-1.0, 1.0]],
        ),
        ("rising_factorial", mp.rf, [[2.5, 3], [-1.5, 4], [2.0, 0]], [[2.5, -1]]),
        ("falling_factorial", mp.ff, [[2.5, 3], [7.0, 4]], [[2.5, -1]]),
        ("lmgamma", log_multigamma, [[3, 2.5], [1, 0.1]], []),
        ("std_normal_qf", lambda p: normal_quantile(log(p)), [[0.3], [1e-200]], [[1.1]]),
        (
            "std_normal_log_qf",
            normal_quantile,
            [[-0.3], [-1e-30], [-5.0], [-699.0], [-701.0], [-1e12]],
            [[0.1]],
        ),
        ("inv_erfc", lambda x: -normal_quantile(log(x / 2)) / sqrt(2), [[0.3], [1.9], [1e-100]], [[2.1]]),
        (
            "log_modified_bessel_first_kind",
            lambda v, z: log(mp.besseli(v, z)),
            [
                [0.0, 1.5],
                [0.0, 1e-5],
                [2.5, 40.0],
                [0.0, 499.0],
                [1.0, 501.0],
                [400.0, 310.0],
                [900.0, 0.1],
                [3.0, 1e9],
            ],
            [[-1.0, 1.0], [1.0, -1.0]],
        ),
        ("modified_bessel_first_kind", mp.besseli, [[0, 1.5], [3, -2.0], [-2, 30.0], [1, 0.0]], [[1, nan]]),
        (
            "log_inv_logit_diff",
            lambda x, y: log(mp.sigmoid(-y) - mp.sigmoid(-x)),
            [[1.0, -0.5], [900.0, 899.0]],
            [],
        ),
        ("binary_log_loss", lambda y, p: -log(p if y else 1 - p), [[1, 0.3], [0, 0.3]], [[2, 0.3]]),
        ("ldexp", mp.ldexp, [[0.3, 5], [3.0, -7]], []),
    ]
    for name, reference, points, rejected in cases:
        for point in points:
            table.add(name, reference, *point)
        for point in rejected:
            table.state(name, point, "reject")
    sample = vector(3.0, -1.0, 7.5, 2.0)
    table.add("quantile", quantile, sample, 0.4)
    table.state("quantile", [sample, 1.0], "7.5")
    table.state("quantile", [vector(3.0, -1.0, inf, 2.0), 0.5], "2.5")
    table.state("quantile", [sample, 1.1], "reject")
    table.add("quantile", lambda x, ps: ps.apply(lambda p: quantile(x, p)), sample, reals(0.9, 0.1))


def lower(a: Value) -> Value:
    return mp.matrix([[a[i, j] if j <= i else 0 for j in range(a.cols)] for i in range(a.rows)])


def eigenvectors(a: Value) -> Value:
    vectors = mp.eigsy(a)[1]
    signs = [mp.sign(next(x for x in vectors[:, j] if abs(x) > 1e-8)) for j in range(a.cols)]
    return vectors * mp.diag(signs)


def thin_r(a: Value) -> Value:
    return mp.cholesky(a.T * a).T


def add_algebra(table: Table) -> None:
    square = matrix([0.1, 2.0, -1.0], [1.5, 0.3, 0.7], [-2.0, 0.4, 1.1])
    tall, wide = matrix([0.3, -1.2], [2.0, 0.5], [-0.7, 0.1]), matrix([0.8, -0.4, 0.2], [0.1, 0.7, -1.0])
    solves: list[tuple[str, Value, Reference]] = [
        ("", square, lambda a: a**-1),
        ("_spd", COVARIANCE, lambda a: a**-1),
        ("_tri_low", square, lambda a: lower(a) ** -1),
    ]
    for form, a, invert in solves:
        for b in (Y, tall):
            table.add(f"mdivide_left{form}", lambda a, b, f=invert: f(a) * b, a, b)
        table.add(f"mdivide_right{form}", lambda b, a, f=invert: b.T * f(a), row(0.3, -1.2, 2.0), a)
        table.add(f"mdivide_right{form}", lambda b, a, f=invert: b * f(a), wide, a)
        table.state(f"mdivide_left{form}", [a, wide], "error")
    table.state("mdivide_left_spd", [INDEFINITE, Y], "reject")
    table.add("cholesky_decompose", mp.cholesky, COVARIANCE)
    table.add("inverse_spd", lambda a: a**-1, COVARIANCE)
    table.state("inverse_spd", [INDEFINITE], "reject")
    table.add("chol2inv", lambda a: (a * a.T) ** -1, FACTOR)
    table.add("log_determinant_spd", lambda a: log(mp.det(a)), COVARIANCE)
    for b in (Y, tall):
        table.add(
            "quad_form_sym", lambda a, b: (b.T * a * b)[0] if b.cols == 1 else b.T * a * b, INDEFINITE, b
        )
        table.add("trace_quad_form", lambda a, b: trace(b.T * a * b), square, b)
    table.state("quad_form_sym", [square, Y], "reject")
    table.add("rows_dot_self", lambda x: x.T * x, row(0.3, -1.2))
    table.add("columns_dot_self", lambda x: x.T * x, Y)
    table.add("trace_dot", lambda a, b: trace(a * b), tall, wide)
    two = matrix([0.8, -0.4], [0.1, 0.7])
    table.add("trace_gen_quad_form", lambda d, a, b: trace(d * b.T * a * b), two, square, tall)
    table.add("symmetrize_from_lower_tri", lambda a: lower(a) + lower(a).T - lower(lower(a).T), square)
    for a in (square, tall, wide):
        table.add("multiply_lower_tri_self_transpose", lambda a: lower(a) * lower(a).T, a)
    for n in (0, 1, 6):
        table.add("matrix_power", lambda a, n: a**n, square, n)
    table.state("matrix_power", [square, -1], "reject")
    for a in (two, matrix([0.0, 0.0], [0.0, 0.0]), matrix([-49.0, 24.0], [-64.0, 31.0])):
        table.add("matrix_exp", mp.expm, a)
    table.state("matrix_exp", [matrix([0.0, inf], [0.0, 0.0])], "reject")
    table.add("matrix_exp_multiply", lambda a, b: mp.expm(a) * b, two, wide)
    table.add("scale_matrix_exp_multiply", lambda t, a, b: mp.expm(t * a) * b, 2.5, two, wide)

    table.add("qr_thin_R", thin_r, tall)
    table.add("qr_thin_Q", lambda a: a * thin_r(a) ** -1, tall)
    table.add("qr_Q", lambda a: a * thin_r(a) ** -1, square)
    table.add("qr_R", lambda a: mp.eye(3)[:, :2] * thin_r(a), tall)
    table.add("qr_R", lambda a: thin_r(a[:, :2]) * a[:, :2] ** -1 * a, wide)
    table.add("crossprod(qr_Q(...))", lambda _: mp.eye(3), tall)
    for a in (
        symmetric([2.0], [0.3, -1.5], [-0.7, 0.4, 1.1], [1.0, 0.2, 0.0, 5.0]),
        symmetric([3.0], [0.0, 1.0], [0.0, 0.0, 2.0], [0.0, 0.0, 0.0, -4.0]),
        symmetric([2.0], [1.0, 2.0], [0.0, 1.0, 2.0], [0.0, 0.0, 1.0, 2.0]),
        symmetric([0.0], [1.0, 0.0]),
        symmetric([2.5]),
    ):
        table.add("eigenvalues_sym", lambda a: mp.eigsy(a)[0], a)
        table.add("eigenvectors_sym", eigenvectors, a)
    table.state("eigenvalues_sym", [square], "reject")

    def smoothed(sigma: Value, scale: Value) -> Value:
        k = mp.matrix([[sigma**2 * exp(-(((i - j) / scale) ** 2) / 2) for j in range(20)] for i in range(20)])
        y = mp.matrix([mp.cos(2 * i) for i in range(20)])
        return mp.fdot(y, mp.lu_solve(k + mp.eye(20), y))

    # Most of these eigenvalues differ only by rounding.
    kernel = "gp_exp_quad_cov(linspaced_array(20, 1, 20), ...)"
    turned = f"eigenvectors_sym({kernel})' * cos(linspaced_vector(20, 0, 38))"
    table.add(f"sum(square({turned}) ./ (eigenvalues_sym({kernel}) + 1))", smoothed, 1.5, 9.0)

    sparse = (3, 2, vector(1.5, -2.0, 0.3), ints(2, 1, 2), ints(1, 2, 2, 4))

    def dense(_m: int, _n: int, w: Value, *_: Value) -> Value:
        return mp.matrix([[0, w[0]], [0, 0], [w[1], w[2]]])

    table.add("csr_to_dense_matrix", dense, *sparse)
    table.add("csr_matrix_times_vector", lambda *x: dense(*x) * x[-1], *sparse, vector(0.7, 4.0))
    table.state("csr_to_dense_matrix", [*sparse[:4], ints(0, 1, 1, 3)], "error")
    table.add(
        "csr_extract_w", lambda a: mp.matrix([a[0, 0], a[2, 0], a[2, 1]]), matrix([1.5], [], [-2.0, 0.3])
    )
    table.add("csr_extract_v", lambda _: mp.matrix([1, 1, 2]), matrix([1.5], [], [-2.0, 0.3]))
    table.add("csr_extract_u", lambda _: mp.matrix([1, 2, 2, 4]), matrix([1.5], [], [-2.0, 0.3]))


def add_kernels(table: Table) -> None:
    def pairs(entry: Reference) -> Reference:
        def covariance(x1: Value, *rest: Value) -> Value:
            x2, *parameters = rest if hasattr(rest[0], "__len__") else (x1, *rest)
            return mp.matrix([[entry(a, b, *parameters) for b in x2] for a in x1])

        return covariance

    def distance(a: Value, b: Value, scale: Value) -> Value:
        return mp.norm(mp.diag(list(scale)) ** -1 * (a - b) if hasattr(scale, "__len__") else (a - b) / scale)

    line = reals(0.3, -1.2, 2.0)
    plane, others = several(vector(0.3, 1.0), vector(-1.2, 0.4)), several(vector(2.0, 0.5))
    shapes: dict[str, Reference] = {
        "exp_quad": lambda r: exp(-r * r / 2),
        "exponential": lambda r: exp(-r),
        "matern32": lambda r: (1 + sqrt(3) * r) * exp(-sqrt(3) * r),
        "matern52": lambda r: (1 + sqrt(5) * r + 5 * r * r / 3) * exp(-sqrt(5) * r),
    }
    for name, shape in shapes.items():
        kernel = pairs(lambda a, b, sigma, scale, f=shape: sigma**2 * f(distance(a, b, scale)))
        table.add(f"gp_{name}_cov", kernel, line, 1.5, 0.8)
        table.add(f"gp_{name}_cov", kernel, plane, 1.5, reals(0.8, 2.0))
        table.state(f"gp_{name}_cov", [line, 1.5, 0.0], "reject")
        table.state(f"gp_{name}_cov", [line, -1.5, 0.8], "reject")
        table.state(f"gp_{name}_cov", [reals(0.3, nan, 2.0), 1.5, 0.8], "reject")
    periodic = pairs(
        lambda a, b, s, scale, p: s**2 * exp(-2 * (mp.sin(mp.pi * distance(a, b, p)) / scale) ** 2)
    )
    table.add("gp_periodic_cov", periodic, line, 1.5, 0.8, 1.3)
    table.add("gp_periodic_cov", periodic, plane, others, 1.5, 0.8, 1.3)
    table.add("gp_dot_prod_cov", pairs(lambda a, b, s: s**2 + a * b), line, 1.5)
    table.add("gp_dot_prod_cov", pairs(lambda a, b, s: s**2 + mp.fdot(a, b)), plane, others, 1.5)
