"""References for the Bessel, Lambert, hypergeometric and quantile functions."""

from math import inf, nan

import mpmath as mp
from mpmath import exp, log
from rows import Reference, Shaped, Table, Value, reals, row, vector
from univariate import odds_tails

NOTHING = Shaped([], lambda _: "zeros_vector(0)", lambda _: [])


def beta_logit(a: Value, b: Value, p: Value) -> Value:
    """Bisection finds some digits, and the secant method the rest."""
    if p > 0.5:
        return -beta_logit(b, a, 1 - p)

    def miss(z: Value) -> Value:
        return log(odds_tails(a, b, exp(z))[0] / p)

    low, high = mp.mpf(-2000), mp.mpf(2000)
    for _ in range(26):
        middle = (low + high) / 2
        low, high = (middle, high) if miss(middle) < 0 else (low, middle)
    return mp.findroot(miss, (low, high))


def student_quantile(p: Value, nu: Value, mu: Value, sigma: Value) -> Value:
    if p == 0.5:
        return mu
    return mu + sigma * mp.sign(p - 0.5) * mp.sqrt(
        nu * exp(-beta_logit(nu / 2, mp.mpf(0.5), 2 * min(p, 1 - p)))
    )


def add_transcendental(table: Table) -> None:
    cases: list[tuple[str, Reference, list[list[float]], list[list[float]]]] = [
        (
            "bessel_first_kind",
            mp.besselj,
            [[0, 1.5], [1, 0.0], [3, -2.0], [-3, 30.0], [50, 1e-3], [200, 210.0], [2, 1e6]],
            [[1, nan]],
        ),
        (
            "bessel_second_kind",
            mp.bessely,
            [[0, 1.5], [0, 1e-200], [-3, 30.0], [-2, 0.4], [50, 0.5], [2, 1e6]],
            [[1, -1.0]],
        ),
        (
            "modified_bessel_second_kind",
            mp.besselk,
            [[0, 1.5], [1, 1e-100], [-3, 30.0], [50, 0.5], [2, 690.0], [600, 800.0]],
            [[1, -1.0]],
        ),
        (
            "lambert_w0",
            mp.lambertw,
            [[1.0], [0.0], [1e-200], [-0.2], [-0.36787], [1e300]],
            [[-0.4], [nan]],
        ),
        (
            "lambert_wm1",
            lambda x: mp.lambertw(x, -1).real,
            [[-0.2], [-0.36787], [-1e-5], [-1e-300], [-1e-308]],
            [[-0.4], [0.1], [nan]],
        ),
        (
            "inv_inc_beta",
            lambda a, b, p: mp.sigmoid(beta_logit(a, b, p)),
            [
                [2.5, 1.0, 0.3],
                [2.5, 7.0, 0.5],
                [0.01, 3.0, 0.9],
                [3.0, 0.01, 0.02],
                [0.05, 0.03, 0.4],
                [4.0, 2.0, 1e-200],
                [2.0, 300.0, 1 - 2**-40],
                [400.0, 700.0, 1e-9],
            ],
            [[0.0, 1.0, 0.5], [1.0, nan, 0.5], [1.0, 1.0, 1.1]],
        ),
        (
            "student_t_qf",
            student_quantile,
            [
                [0.3, 3.0, -1.5, 2.0],
                [0.999, 0.3, 0.0, 1.0],
                [1e-100, 5.0, 0.0, 1.0],
                [0.5 + 2**-30, 40.0, 0.0, 1.0],
            ],
            [[1.1, 3.0, 0.0, 1.0], [0.3, 0.0, 0.0, 1.0], [0.3, 3.0, 0.0, -1.0]],
        ),
        (
            "hypergeometric_1F0",
            lambda a, z: mp.hyper([a], [], z),
            [[2.5, 0.3], [-1.5, -0.99], [1e9, 1e-10]],
            [[1.0, 1.0], [1.0, nan]],
        ),
        (
            "hypergeometric_2F1",
            mp.hyp2f1,
            [
                [0.5, 1.5, 2.5, 0.3],
                [0.5, 1.5, 2.5, 0.0],
                [1.0, 1.0, 2.0, 0.999],
                [1.0, 2.0, 3.0, 1 - 2**-40],
                [2.3, 1.1, 0.4, 0.9999],
                [1.0, 1.0, 2.0, -1.0],
                [0.7, 2.2, 1.4, -30.0],
                [3.0, 3.0, 1.5, -1e20],
                [-3.0, 2.5, 1.5, 0.4],
                [-30.0, 31.0, 1.0, 0.45],
                [-20.5, 14.2, 3.3, 0.8],
                [1.5, 2.5, -3.4, 0.6],
                [100.0, 200.0, 350.0, 0.9],
                [40.0, 30.0, 2.5, -0.7],
            ],
            [[0.5, 1.5, 2.5, 1.1], [0.5, 1.5, 2.0, 1.0], [0.5, 1.5, -2.0, 0.3], [nan, 1.5, 2.5, 0.3]],
        ),
    ]
    for name, reference, points, rejected in cases:
        for point in points:
            table.add_extreme(name, reference, *point) if "hyper" in name else table.add(
                name, reference, *point
            )
        for point in rejected:
            table.state(name, point, "reject")
    for name, point, result in (
        ("bessel_first_kind", [2, inf], "0"),
        ("bessel_second_kind", [2, 0.0], "-inf"),
        ("bessel_second_kind", [-301, 0.01], "inf"),
        ("modified_bessel_second_kind", [2, 0.0], "inf"),
        ("modified_bessel_second_kind", [300, 0.01], "inf"),
        ("lambert_w0", [inf], "inf"),
        ("lambert_wm1", [0.0], "-inf"),
        ("inv_inc_beta", [2.0, 3.0, 0.0], "0"),
        ("inv_inc_beta", [2.0, 3.0, 1.0], "1"),
        ("inv_inc_beta", [1e12, 1e12, 0.5], "0.5"),
        ("student_t_qf", [0.0, 3.0, 0.0, 1.0], "-inf"),
        ("student_t_qf", [0.5, 1.0, 3.0, 2.0], "3 6.28318530718 0 1 0"),
        ("student_t_qf", [0.975, 1e300, 0.0, 1.0], "1.959963984540054"),
        ("hypergeometric_2F1", [-2.0, 3.0, 4.0, 5.0], "8.5 ? ? ? 4.5"),
        ("hypergeometric_2F1", [-2.0, 3.0, -4.0, 0.5], "2 ? ? ? 2.5"),
        ("hypergeometric_2F1", [20.0, -1.0, 0.5, 0.999], "-38.96 -1.998 ? 79.92 -40"),
        ("hypergeometric_2F1", [-2.0, 20.0, 1.0, 0.999], "170.62021 ? 18.4610205 ? 379.58"),
    ):
        table.state(name, point, result)
    add_series(table)


def add_series(table: Table) -> None:
    def hyper(a: Value, b: Value, z: Value) -> Value:
        return mp.hyper(list(a), list(b), z)

    for a, b, z in (
        (NOTHING, NOTHING, -3.0),
        (vector(1.5), NOTHING, 0.999),
        (NOTHING, vector(1.5), 30.0),
        (NOTHING, vector(1.5), -900.0),
        (vector(1.5), vector(2.5), 0.7),
        (vector(1.5), vector(2.5), 500.0),
        (vector(1.5), vector(2.5), -2000.0),
        (vector(7.3), vector(2.5), -40.0),
        (vector(-25.0), vector(1.0), 20.0),
        (vector(0.5, 1.5), vector(2.5), -0.3),
        (vector(0.5, 1.5), vector(2.5, 0.7), -60.0),
        (vector(0.5), vector(2.5, 0.7, -1.2), 12.0),
    ):
        table.add_extreme("hypergeometric_pFq", hyper, a, b, z)
    table.state("hypergeometric_pFq", [vector(-2.0, 3.0), NOTHING, 2.0], "37 ? ? 42")
    table.state("hypergeometric_pFq", [vector(2.0, 3.0), NOTHING, 0.1], "reject")
    for z in (0.4, -0.7, 0.999):
        table.add("hypergeometric_3F2", hyper, reals(0.5, 1.5, 2.0), row(2.5, 0.7), z)
    table.state("hypergeometric_3F2", [reals(0.5, 1.5, 2.0), row(2.5, 0.7), 1.0], "reject")
    table.state("hypergeometric_3F2", [reals(0.5, 1.5, 2.0), row(2.5, 0.7), -1.1], "reject")
    table.state("hypergeometric_3F2", [reals(0.5, 1.5), row(2.5, 0.7), 0.1], "error")

    # Dixon's and Gauss's theorems give the sums at 1.
    def dixon(a: Value, b: Value, c: Value) -> Value:
        return mp.gammaprod(
            [1 + a / 2, 1 + a - b, 1 + a - c, 1 + a / 2 - b - c],
            [1 + a, 1 + a / 2 - b, 1 + a / 2 - c, 1 + a - b - c],
        )

    for point in ([1.0, 0.7, 0.79], [9.0, 2.0, -1.3], [300.0, 40.0, 2.5]):
        call = "hypergeometric_3F2({...}, 1 + p[1] - [p[2], p[3]], 1)"
        table.add(call, dixon, *point)
    for point in ([0.5, 1.5, 2.01], [-20.0, 5.0, 7.0], [2.5, -3.2, 1.1]):
        table.add("hypergeometric_2F1(..., 1)", lambda *x: mp.hyp2f1(*x, 1), *point)
