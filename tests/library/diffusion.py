"""References for the Wiener diffusion and for dynamic linear models."""

from functools import cache
from math import inf, nan

import mpmath as mp
from mpmath import exp, log, pi
from multivariate import COVARIANCE, INDEFINITE, MU, SCALE, multi_normal
from rows import Reference, Table, Value, matrix, symmetric, vector

# A spread below this is the step of a difference from 0.
NO_SPREAD = 1e-20


def passage(order: int, t: Value, a: Value, w: Value, v: Value) -> Value:
    """The density at t, integrated from t to infinity `order` times, by the series for large times."""
    if t <= 0:

        def transform(s: Value) -> Value:
            root = mp.sqrt(v * v + 2 * s)
            return exp(v * a * (1 - w)) * (mp.re(mp.sinh(a * w * root) / mp.sinh(a * root)) if root else w)

        return transform(0) if order == 1 else -mp.diff(transform, 0) - t * transform(0)
    total = 0
    for k in range(1, int(a * mp.sqrt(mp.mp.dps / (2 * t))) + 3):
        rate = (v * v + (k * pi / a) ** 2) / 2
        total += k * mp.sinpi(k * (1 - w)) * exp(v * a * (1 - w) - rate * t) / rate**order
    return pi / a**2 * total


@cache
def legendre_nodes() -> list[tuple[Value, Value]]:
    return list(mp.calculus.quadrature.GaussLegendre(mp.mp).calc_nodes(4, 200))


def wiener(side: int) -> Reference:
    """The log of the density if `side` is 0, and otherwise of the tail on that side."""

    def fixed(t: Value, a: Value, w: Value, v: Value, st0: Value) -> Value:
        order = abs(side)
        if st0 < NO_SPREAD:
            value = passage(order, t - st0 / 2, a, w, v)
        else:
            value = (passage(order + 1, t - st0, a, w, v) - passage(order + 1, t, a, w, v)) / st0
        return passage(1, 0, a, w, v) - value if side < 0 else value

    def reference(y: Value, a: Value, t0: Value, w: Value, v: Value, *spreads: Value) -> Value:
        sv, sw, st0 = (*spreads[:3], 0, 0, 0)[:3] if len(spreads) != 2 else (spreads[0], 0, 0)
        drifts = [(k * 0.5, mp.npdf(k * 0.5) * 0.5) for k in range(-19, 20)] if sv > NO_SPREAD else [(0, 1)]
        starts = legendre_nodes() if sw > NO_SPREAD else [(0, 2)]
        # The series cancels at small times, and the lower tail does at strong drifts.
        shortest = y - t0 - st0 if y - t0 > st0 else y - t0
        with mp.extradps(int(a * a / (4 * shortest) + abs(v * a)) + 10):
            return log(
                sum(
                    weight * share / 2 * fixed(y - t0, a, w + sw * x / 2, v + sv * z, st0)
                    for z, weight in drifts
                    for x, share in starts
                )
            )

    return reference


def add_wiener(table: Table) -> None:
    ordinary = [0.8, 1.5, 0.3, 0.45, 0.5]
    plain = [
        ordinary,
        [1.199, 1.5, 0.3, 0.5, 0.0],
        [1.201, 1.5, 0.3, 0.7, -2.0],
        [0.302, 1.5, 0.3, 0.2, 1.0],
        [900.0, 1.5, 0.3, 0.6, -1.0],
        [0.8, 1.5, 0.3, 1e-12, 0.5],
        [0.8, 1.5, 0.3, 1 - 2**-30, 0.5],
        [2.0, 1.5, 0.3, 0.7, 0.0],
        [2.0, 1.5, 0.3, 0.7, 0.03],
        [2.0, 1.5, 0.3, 0.7, -9.0],
        [0.5, 4.0, 0.3, 0.5, 40.0],
        [0.31, 4.0, 0.3, 0.5, 150.0],
        [2e-9, 1e-4, 1e-9, 0.4, -30.0],
    ]
    varied = [
        [*ordinary, 0.6, 0.3, 0.2],
        [*ordinary, 0.0, 0.0, 0.0],
        [*ordinary, 0.0, 0.0, 0.9],
        [*ordinary, 0.0, 0.0, 1e-7],
        [*ordinary, 0.7, 0.0, 0.0],
        [0.35, 1.5, 0.3, 0.5, -1.0, 0.0, 0.98, 0.0],
        [0.8, 1.5, 0.0, 0.6, 3.0, 0.0, 0.4, 1.1],
        [30.0, 1.5, 0.3, 0.6, 2.0, 0.0, 0.2, 0.4],
    ]
    for name, side in (("wiener_lpdf", 0), ("wiener_lcdf_unnorm", -1), ("wiener_lccdf_unnorm", 1)):
        # A form with a precision calls that without, so one program tries both.
        call = f"{name}(..., 1e-4)" if side else name
        for point in plain + varied:
            table.add(call, wiener(side), *point)
        for point in (ordinary, varied[0]):
            outside = [[nan, 0.3], [0.0, inf], [-0.1, nan], [-0.1, 1.1], [inf], [-1.0], [-0.1, 0.95], [-1.0]]
            for k, values in enumerate(outside[: len(point)]):
                for value in values:
                    table.state(call, [*point[:k], value, *point[k + 1 :]], "reject")
    table.add("wiener_lpdf", wiener(0), *varied[2], 1e-4)
    table.add("wiener_lpdf", wiener(0), *ordinary, 0.8)
    table.add("wiener_lpdf", wiener(0), 4.0, 1.5, 0.0, 0.7, -1.0, 0.3)
    table.add("wiener_lpdf", wiener(0), *ordinary, 0.8, 1e-4)
    for point in ([0.8, 1.5, 0.3, 0.0, 0.5], [0.8, 1.5, 0.3, 1.0, 0.5], [inf, 1.5, 0.3, 0.5, 0.0]):
        table.state("wiener_lpdf", point, "-inf")
    table.state("wiener_lpdf", [0.8, 1.5, 0.0, 0.5, 0.5], "reject")


def dynamic_linear(y: Value, f: Value, g: Value, v: Value, w: Value, m0: Value, c0: Value) -> Value:
    """The density of all the observations as one normal vector."""
    size, times = y.rows, y.cols
    mean, joint = mp.zeros(size * times, 1), mp.zeros(size * times)
    state = c0
    for s in range(times):
        state = g * state * g.T + w
        mean[s * size : (s + 1) * size, 0] = f.T * g ** (s + 1) * m0
        for t in range(s, times):
            part = f.T * g ** (t - s) * state * f
            if t == s:
                part += v if v.cols > 1 else mp.diag(list(v))
            joint[t * size : (t + 1) * size, s * size : (s + 1) * size] = part
            joint[s * size : (s + 1) * size, t * size : (t + 1) * size] = part.T
    return multi_normal(mp.matrix([y[i, t] for t in range(times) for i in range(size)]), mean, joint)


def add_dynamic_linear(table: Table) -> None:
    name = "gaussian_dlm_obs_lpdf"
    y = matrix([0.3, -1.2, 2.0], [1.0, 0.4, -0.6])
    f = matrix([0.3, -1.2], [2.0, 0.5], [-0.7, 0.1])
    g = matrix([0.9, 0.2, 0.0], [-0.1, 0.5, 0.3], [0.0, 0.4, 1.0])
    singular = symmetric([1.0], [2.0, 4.0], [0.0, 0.0, 0.0])
    for v in (symmetric([0.7], [0.2, 1.3]), vector(0.7, 1.3)):
        table.add(name, dynamic_linear, y, f, g, v, SCALE, MU, COVARIANCE)
        table.add(name, dynamic_linear, y, f, g, v, singular, MU, singular)
        table.state(name, [y, f, g, v, INDEFINITE, MU, COVARIANCE], "reject")
        table.state(name, [y, f, g, v, SCALE, vector(0.0, inf, 0.0), COVARIANCE], "reject")
        table.state(name, [y, g, g, v, SCALE, MU, COVARIANCE], "error")
    table.state(name, [y, f, g, vector(0.7, -1.0), SCALE, MU, COVARIANCE], "reject")
