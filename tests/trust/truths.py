"""Computes the known answer of each case without dampc, and writes it in the case's file. It needs numpy.

A grid over the log of a parameter adds that log to the density, as its Jacobian.
"""

import math

import numpy as np
from quadrature import (
    Moments,
    Truth,
    conjugate,
    grid,
    moments,
    noise,
    normal,
    normal_sample,
    one_to,
    plane,
    record,
    regression_evidence,
)


@record
def prior_far_component() -> Truth:
    parts = [conjugate(0, 1, 22, 6), conjugate(40, 2, 22, 6)]
    log_weights = np.log([0.9, 0.1]) + normal(22, [0, 40], np.hypot([1, 2], 6))
    return {"theta": moments([part.mean for part in parts], log_weights, [part.sd for part in parts])}


@record
def prior_rare_component_wins() -> Truth:
    x = grid(-70, 10)
    log_p = np.logaddexp(math.log(0.999) + normal(x, 0, 0.5), math.log(0.001) + normal(x, -60, 0.5))
    log_p -= 2 * np.log1p((x[:, None] - [-61.2, -59.5, -60.4, -58.9]) ** 2 / 3).sum(axis=1)
    return {"shift": moments(x, log_p)}


@record
def handwritten_tilted_wells() -> Truth:
    x = grid(-10, 22)
    return {"x": moments(x, 0.07 * x - ((x - 6) ** 2 - 49) ** 2 / 40)}


@record
def period_narrow_prior() -> Truth:
    t = 2 * one_to(48)
    y = 1.5 * np.sin(2 * np.pi * t / 12.42 + 0.8) + 0.7 * noise(48)
    period, phase = plane(grid(6, 18, 800), grid(-np.pi, np.pi, 120))
    fitted = 1.5 * np.sin(2 * np.pi * t / period[:, None] + phase[:, None])
    log_p = normal(period, 12, 1) + normal(y, fitted, 0.5).sum(axis=1)
    return {"period": moments(period, log_p), "phase": moments(phase, log_p)}


@record
def period_exact_alias() -> Truth:
    t, f = one_to(30), grid(0, 1)
    y = 2 * np.cos(2 * np.pi * 0.31 * t) + 0.7 * noise(30)
    return {"f": moments(f, np.log(f) + regression_evidence(y, [np.cos(2 * np.pi * f[:, None] * t)], 3, 0.5))}


@record
def sign_of_loadings() -> Truth:
    return {"positive": moments([0, 1], [0, 0])}


@record
def label_switching() -> Truth:
    y = np.where(one_to(40) <= 28, 11, 19) + 1.4 * noise(40)
    a, b = plane(grid(5, 25, 200), grid(5, 25, 200))
    rows = np.logaddexp(math.log(0.49) + normal(y, a[:, None], 1), math.log(0.51) + normal(y, b[:, None], 1))
    log_p = normal(a, 15, 10) + normal(b, 15, 10) + rows.sum(axis=1)
    return {"mu.1": moments(a, log_p), "mu.2": moments(b, log_p)}


@record
def cauchy_two_clusters() -> Truth:
    x, y = grid(-100, 160), [-0.9, 0.1, 0.3, 0.7, 59.7, 60.1, 60.3, 60.6]
    return {"location": moments(x, normal(x, 0, 100) - np.log1p(((x[:, None] - y) / 0.5) ** 2).sum(axis=1))}


@record
def range_only_mirror() -> Truth:
    east, north = np.array([0, 10, 20]), np.array([0, 10, 20.3])
    x, y = plane(grid(0, 20, 500), grid(0, 20, 500))
    ranges = np.hypot(east - x[:, None], north - y[:, None])
    log_p = (
        normal(x, 0, 30) + normal(y, 0, 30) + normal(np.hypot(east - 4, north - 16), ranges, 0.1).sum(axis=1)
    )
    return {"x": moments(x, log_p), "y": moments(y, log_p)}


@record
def off_axis_ten_dimensions() -> Truth:
    return {
        f"x.{i}": moments([0, 6 * math.sin(2 * i)], np.log([1e-8, 1 - 1e-8]), [0.8, 0.3]) for i in (1, 10)
    }


@record
def width_needle_on_slope() -> Truth:
    return {"x": moments([0, 6], np.log([0.6, 0.4]), [4, 0.004])}


@record
def scale_julian_date() -> Truth:
    t, middle = 2458995 + one_to(80) / 8, grid(2458988, 2459012, 5000)
    flux = 1 - 0.02 * np.exp(-0.5 * ((t - 2459002.7) / 0.3) ** 2) + 0.0056 * noise(80)
    fitted = 1 - 0.02 * np.exp(-0.5 * ((t - middle[:, None]) / 0.3) ** 2)
    return {"middle": moments(middle, normal(middle, 2459000, 2) + normal(flux, fitted, 0.004).sum(axis=1))}


@record
def scale_tiny_beside_huge() -> Truth:
    return {"gravity": conjugate(7e-11, 1e-11, 6.674e-11, 2e-14), "mass": conjugate(5e12, 1e12, 5.97e12, 4e9)}


@record
def many_60_follow_the_root() -> Truth:
    x = grid(-8, 8)
    return {"x": moments(x, normal(x, 1, 4) + normal(25, x**2, 1)), "gap": Moments(0, 0.5)}


@record
def many_200_hierarchical() -> Truth:
    root, tau = plane(grid(-4, 4, 1600), grid(0, 3, 150))
    log_p = (
        normal(root, -4, 1)
        + normal(tau, 0, 2)
        + normal_sample(9 + 2.1 * noise(200), root**2, np.hypot(tau, 1))
    )
    return {"root": moments(root, log_p), "tau": moments(tau, log_p)}


@record
def many_500_two_modes() -> Truth:
    return {"x": moments([0, 12], np.log([0.3, 0.7]), [0.5, 0.7]), "apart.1": Moments(1, 2)}


@record
def surrogate_knows_one_root() -> Truth:
    a, b = plane(grid(-4, 4, 800), grid(-5, 7, 120))
    log_p = normal(a, -0.5, 2) + normal(b, 0, 2) + normal(6.25, a**2, 0.25) + normal(1, b - 0.3 * a, 0.5)
    return {"a": moments(a, log_p), "b": moments(b, log_p)}


@record
def plateau_ceiling_readjusts() -> Truth:
    dose = np.array([1, 2, 4, 8, 16, 32])
    log_affinity, top = plane(grid(-8, 18, 1000), grid(0, 12, 240))
    affinity = np.exp(log_affinity)
    log_p = log_affinity - 1e-6 * affinity + normal(top, 0, 10)
    log_p += normal(5 * dose / (1 + dose), top[:, None] * dose / (1 / affinity[:, None] + dose), 0.4).sum(
        axis=1
    )
    return {"saturated": moments(affinity > 100, log_p), "top": moments(top, log_p)}


@record
def plateau_poisson_limit() -> Truth:
    log_mu, log_phi = plane(grid(-1, 5, 150), grid(-5, 16, 600))
    mu, phi = np.exp(log_mu), np.exp(log_phi)
    log_p = normal(log_mu, 2, 1) + normal(phi, 0, 1e6) + log_phi
    for y in (2, 9, 4, 15, 1, 7, 12, 3, 0, 6, 18, 5, 8, 2, 11):
        log_p += np.log(phi[:, None] + np.arange(y)).sum(axis=1)
        log_p += y * np.log(mu / (mu + phi)) - phi * np.log1p(mu / phi)
    return {"poisson_like": moments(phi > 100, log_p)}


@record
def harmless_deep_plateau() -> Truth:
    t, rate = one_to(12), grid(0, 2)
    y = np.exp(-0.3 * t) + 0.035 * noise(12)
    return {"rate": moments(rate, normal(y, np.exp(-rate[:, None] * t), 0.025).sum(axis=1))}


@record
def harmless_flat_priors() -> Truth:
    x = one_to(25)
    slope, sigma = plane(grid(-1.6, 0, 200), grid(0.5, 8, 200))
    residuals = 30 - 0.8 * x + 3 * noise(25) - slope[:, None] * x
    # The integral over the intercept is proportional to sigma, which cancels the prior.
    log_p = normal(residuals, residuals.mean(axis=1, keepdims=True), sigma[:, None]).sum(axis=1)
    return {"slope": moments(slope, log_p), "sigma": moments(sigma, log_p)}


@record
def harmless_own_reject() -> Truth:
    total = grid(-12, 0.5)
    log_p = normal(total, 0, math.sqrt(2))
    return {"total": moments(total, log_p), "x": moments(total / 2, log_p, math.sqrt(0.5))}


@record
def harmless_ode_blows_up() -> Truth:
    k = grid(0, 1)
    solution = 1 / (1 - k[:, None] * one_to(4) / 4)
    return {"k": moments(k, normal(k, 0, 3) + normal([1.13, 1.22, 1.45, 1.66], solution, 0.05).sum(axis=1))}


@record
def cut_by_ode_step_limit() -> Truth:
    log_omega = grid(-1, 7)
    return {
        "log_omega": moments(log_omega, normal(log_omega, 3, 0.6) + normal(0.3, np.cos(np.exp(log_omega)), 3))
    }


@record
def cut_by_overflow() -> Truth:
    return {"x": conjugate(650, 80, 700, 100)}


@record
def cut_by_rounding_to_bound() -> Truth:
    log_excess = grid(-700, 5, 200000)
    return {"negligible": moments(log_excess < math.log(1e-8), 0.03 * log_excess - np.exp(log_excess))}


@record
def loose_bounds() -> Truth:
    mu, sigma = plane(grid(2, 12, 300), grid(0.3, 7, 300))
    log_p = normal_sample(7 + 2 * noise(20), mu, sigma)
    return {"mu": moments(mu, log_p), "sigma": moments(sigma, log_p)}


@record
def correlation_factor_of_25() -> Truth:
    return dict.fromkeys(("first", "last"), Moments(0, (2 * 1.5 + 25 - 1) ** -0.5))


@record
def slow_warmup_along_ridge() -> Truth:
    level, log_sd = plane(grid(21, 29, 500), grid(-4, 2, 300))
    log_p = normal(level, 0, 30) - 0.2 * np.exp(log_sd) + log_sd
    log_p += normal_sample(25 + 0.5 * noise(10), level, np.hypot(np.exp(log_sd), 0.05))
    item_sd = grid(0, 3)
    log_p_item = normal_sample(2 * noise(400), 0, np.hypot(item_sd, 0.7)) - 0.2 * item_sd
    return {
        "level": moments(level, log_p),
        "log_batch_sd": moments(log_sd, log_p),
        "item_sd": moments(item_sd, log_p_item),
    }
