"""Computes the known answers of further cases, as truths.py does for the rest. It needs numpy."""

import math

import numpy as np
from quadrature import (
    Moments,
    Truth,
    grid,
    moments,
    noise,
    normal,
    one_to,
    plane,
    record,
    regression_evidence,
)


@record
def prior_three_magnitudes() -> Truth:
    log_k = grid(-16, 14)
    log_p = np.logaddexp.reduce(
        np.log([0.2, 0.5, 0.3]) + normal(log_k[:, None], [-13, 0, 11], [0.3, 0.3, 0.2]), axis=1
    )
    return {"log_k": moments(log_k, log_p + normal(0, 0.5 / np.cosh(log_k), 0.05))}


@record
def handwritten_far_well() -> Truth:
    return {"x": moments([1, -35], np.log([1, 3]), [1, 3])}


@record
def period_wide_prior() -> Truth:
    t, f = 3 * one_to(40) + 2.5 * np.sin(one_to(40) ** 3), grid(0, 4, 40000)
    y, angle = 2 * np.sin(2 * np.pi * t / 7.7 + 1) + noise(40), 2 * np.pi * f[:, None] * t
    log_p = (
        normal(np.log(f), -3, 1.5)
        - np.log(f)
        + regression_evidence(y, [np.sin(angle), np.cos(angle)], 3, 0.7)
    )
    return {"period": moments(1 / f, log_p)}


@record
def off_axis_rotated_squares() -> Truth:
    s = grid(-12, 12)
    return {
        "along_p": moments(s, normal(s, 1, 5) + normal(64, s**2, 2)),
        "along_q": moments(s, normal(s, 0.6, 5) + normal(36, s**2, 1)),
        "x.5": Moments(0, 5),
    }


@record
def width_low_mode_has_the_mass() -> Truth:
    return {"x.1": moments([0, 9], np.log([1e-8, 1 - 1e-8]), [0.02, 2])}


@record
def scale_tiny_modes() -> Truth:
    x = grid(-2e-7, 1e-6)
    return {"x": moments(x, normal(x, 5e-7, 4e-7) + normal(9e-14, (x - 4e-7) ** 2, 4e-15))}


@record
def many_200_period() -> Truth:
    t, period = one_to(200), grid(10, 46, 3000)
    y, angle = 1.2 * np.cos(2 * np.pi * t / 29.5 + 2) + 1.4 * noise(200), 2 * np.pi * t / period[:, None]
    log_p = normal(period, 28, 3) + regression_evidence(
        y, [np.sin(angle), np.cos(angle)], 2, math.hypot(0.6, 0.8)
    )
    return {"period": moments(period, log_p)}


@record
def surrogate_knows_small_root() -> Truth:
    x = grid(-5, 5)
    return {
        "x": moments(
            x, normal(x, 0, 4) + normal(0, x**3 - 9 * x, math.hypot(0.5, 0.3)) + normal(-3.2, x, 0.4)
        )
    }


@record
def plateau_along_a_product() -> Truth:
    t = one_to(8)
    log_rate, log_product = plane(grid(-18, 4, 880), grid(-1, 6, 500))
    rate, total = np.exp(log_rate), np.exp(log_product - log_rate)
    log_p = np.log(total) - 1e-6 * total + normal(log_rate, 0, 6)
    log_p += normal(10 * np.expm1(-0.25 * t), total[:, None] * np.expm1(-rate[:, None] * t), 0.7).sum(axis=1)
    return {"straight": moments(rate < 0.005, log_p)}


@record
def plateau_guessing_beside_30() -> Truth:
    # The grid is even in asinh(ability), which resolves both the peak and the plateau.
    u = grid(-15, 15)
    ability = np.sinh(u)
    chance = 0.25 + 0.35 * (1 + np.tanh(ability / 2))
    log_p = np.log(np.cosh(u)) + normal(ability, 0, 1e5) + 47 * np.log(chance) + 53 * np.log1p(-chance)
    return {"guessing": moments(ability < -10, log_p)}


@record
def harmless_overflow() -> Truth:
    base, slope = plane(grid(-2, 3.5, 300), grid(-0.0005, 0.003, 300))
    log_rate = base[:, None] + slope[:, None] * 250 * one_to(8)
    log_p = normal(base, 0, 3) + normal(slope, 0, 1)
    log_p += (log_rate * [4, 6, 5, 11, 12, 19, 22, 35] - np.exp(log_rate)).sum(axis=1)
    return {"base": moments(base, log_p), "slope": moments(slope, log_p)}


@record
def cut_by_rounding_to_100() -> Truth:
    log_gap = grid(-70, math.log(100))
    return {"pure": moments(log_gap < math.log(1e-12), normal(log_gap, -30, 6))}


@record
def loose_bounds_either_side() -> Truth:
    return {"depth": Moments(-40, 2), "rate": Moments(3, 1, 3 + 6 / 9)}


@record
def correlation_matrix_of_20() -> Truth:
    correlation = Moments(0, (2 * 4 + 20 - 1) ** -0.5)
    return {"R.2.1": correlation, "R.20.19": correlation, "scale.1": Moments(8, 2, 3 + 6 / 16)}
