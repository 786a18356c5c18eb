"""References for the distributions of one number."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from math import inf, nan

import mpmath as mp
from mpmath import exp, log, loggamma, pi, sqrt
from rows import Reference, Table, Value

# For each kind of parameter, values that it must reject.
OUTSIDE: dict[str, list[float]] = {
    "f": [nan, inf],  # finite
    "r": [nan],  # any real
    "p": [nan, 0.0, -1.0, inf],  # positive and finite
    "P": [nan, 0.0],  # positive
    "z": [nan, -1.0],  # 0 or more
    "u": [nan, -0.1, 1.1],  # 0 to 1
    "o": [nan, 0.0, 1.0],  # inside 0 to 1
    "n": [-1],  # a count
    "-": [],
}


@dataclass
class Law:
    name: str
    kinds: str
    log_density: Reference
    # The masses up to y and above it, each with all its digits.
    tails: Reference
    # The first is ordinary, and the edges vary it.
    points: Sequence[Sequence[float]]
    # Outcomes with none of the mass up to them, and with all of it.
    ends: tuple[float, float] = (-inf, inf)
    # What the density gives for some outcomes.
    edges: Sequence[tuple[float, str]] = ((inf, "-inf"), (-inf, "-inf"))
    # Where only the tails are tried.
    far: Sequence[Sequence[float]] = ()


def integral(log_density: Callable[[Value], Value], start: Value, stop: Value, scale: Value) -> Value:
    """Of a density that falls away from `start` over about `scale`."""
    steps = [scale * k for k in (0, 2, 6, 15, 40, 120) if scale * k < abs(stop - start)]
    if len(steps) < 6:
        steps.append(abs(stop - start))
    peak, side = log_density(start), mp.sign(stop - start)
    area = mp.quad(
        lambda t: exp(log_density(start + side * scale * t) - peak),
        [step / scale for step in steps],
        method="gauss-legendre",
    )
    return area * scale * exp(peak)


def by_quadrature(
    log_density: Callable[[Value], Value], y: Value, mode: Value, sd: Value, ends: Value
) -> Value:
    scale = 1 / (1 / sd + abs(mp.diff(log_density, y)))
    mass = integral(log_density, y, ends[y > mode], scale)
    return (1 - mass, mass) if y > mode else (mass, 1 - mass)


def log_beta(a: Value, b: Value) -> Value:
    return loggamma(a) + loggamma(b) - loggamma(a + b)


def log_choose(n: Value, k: Value) -> Value:
    return loggamma(n + 1) - loggamma(k + 1) - loggamma(n - k + 1)


def gamma_density(y: Value, a: Value, rate: Value = 1) -> Value:
    return a * log(rate) + (a - 1) * log(y) - rate * y - loggamma(a)


def inverse_gamma_density(y: Value, a: Value, scale: Value) -> Value:
    return gamma_density(1 / y, a, scale) - 2 * log(y)


def beta_density(y: Value, a: Value, b: Value) -> Value:
    return (a - 1) * log(y) + (b - 1) * mp.log1p(-y) - log_beta(a, b)


def gamma_tails(a: Value, x: Value) -> Value:
    if a > 1000 and x < a / 2:
        below = exp(gamma_density(x, a + 1)) * mp.hyp1f1(1, a + 1, x)
        return below, 1 - below
    if a > 1000:
        return by_quadrature(lambda t: gamma_density(t, a), x, a, sqrt(a), (0, mp.inf))
    above = mp.gammainc(a, x, regularized=True)
    return (1 - above if above < 0.5 else mp.gammainc(a, 0, x, regularized=True)), above


def beta_tails(a: Value, b: Value, x: Value, rest: Value) -> Value:
    if min(a, b) > 1000 and min(x / a, rest / b) * (a + b) > 0.5:
        sd = sqrt(a * b / (a + b) ** 3)
        return by_quadrature(lambda t: beta_density(t, a, b), x, a / (a + b), sd, (0, 1))
    if x * (a + b + 2) > a + 1:
        return beta_tails(b, a, rest, x)[::-1]
    with mp.extradps(20):
        below = exp(a * log(x) + b * log(rest) - log_beta(a, b)) / a * mp.hyp2f1(a + b, 1, a + 1, x)
        return below, 1 - below


def odds_tails(a: Value, b: Value, odds: Value) -> Value:
    return beta_tails(a, b, odds / (1 + odds), 1 / (1 + odds))


def normal_tails(z: Value) -> Value:
    return mp.ncdf(z), mp.ncdf(-z)


def hazard_tails(hazard: Value) -> Value:
    return -mp.expm1(-hazard), exp(-hazard)


def logistic_tails(z: Value) -> Value:
    return mp.sigmoid(z), mp.sigmoid(-z)


def mirrored(z: Value, beyond: Value) -> Value:
    return (1 - beyond, beyond) if z > 0 else (beyond, 1 - beyond)


def student_tails(y: Value, nu: Value, mu: Value, sigma: Value) -> Value:
    z = (y - mu) / sigma
    return mirrored(z, odds_tails(nu / 2, mp.mpf(0.5), nu / z**2)[0] / 2 if z else mp.mpf(0.5))


def student_density(y: Value, nu: Value, mu: Value, sigma: Value) -> Value:
    return (
        -(nu + 1) / 2 * mp.log1p(((y - mu) / sigma) ** 2 / nu) - log_beta(nu / 2, 0.5) - log(sigma * sqrt(nu))
    )


def laplace_density(y: Value, mu: Value, sigma: Value, tau: Value = 0.5) -> Value:
    return log(2 * tau * (1 - tau) / sigma) - 2 * (tau if y > mu else tau - 1) * (y - mu) / sigma


def laplace_tails(y: Value, mu: Value, sigma: Value, tau: Value = 0.5) -> Value:
    return mirrored(
        y - mu, exp(laplace_density(y, mu, sigma, tau)) * sigma / (2 * (tau if y > mu else 1 - tau))
    )


def skew_density(y: Value, xi: Value, omega: Value, alpha: Value) -> Value:
    return log(2 * mp.npdf(y, xi, omega) * mp.ncdf(alpha * (y - xi) / omega))


def skew_tails(y: Value, xi: Value, omega: Value, alpha: Value) -> Value:
    """Owen's integral over an angle, which the library does not use."""
    z = (y - xi) / omega
    start = mp.atan(abs(alpha))
    if abs(z) < 1e-10:
        thin = 0.5 - start / pi - abs(z) * mp.npdf(0)
    else:
        scale = 1 / (abs(z) * (1 + alpha**2) * (1 + abs(z * alpha)))
        stops = [start + scale * k for k in (0, 2, 8, 30, 120) if start + scale * k < pi / 2]
        peak = (z / mp.cos(start)) ** 2 / 2
        thin = mp.quad(lambda t: exp(peak - (z / mp.cos(t)) ** 2 / 2), [*stops, pi / 2]) * exp(-peak) / pi
    return mirrored(z, 2 * mp.ncdf(-abs(z)) - thin if (z > 0) == (alpha > 0) else thin)


def delayed(y: Value, mu: Value, sigma: Value, rate: Value) -> Value:
    return exp(rate * (mu - y + rate * sigma**2 / 2)) * mp.ncdf((y - mu) / sigma - rate * sigma)


def delayed_tails(y: Value, mu: Value, sigma: Value, rate: Value) -> Value:
    moved = delayed(y, mu, sigma, rate)
    return mp.ncdf(y, mu, sigma) - moved, mp.ncdf(mu, y, sigma) + moved


def circle_tails(y: Value, mu: Value, kappa: Value) -> Value:
    """The Fourier series, with as many digits as its terms cancel."""
    with mp.extradps(int(kappa)):
        terms = int(80 + 2 * kappa)
        ratios = [mp.mpf(0)]
        for k in range(2 * terms, 0, -1):
            ratios.append(kappa / (2 * k + kappa * ratios[-1]))
        weight, total = mp.mpf(1), (y + pi) / 2
        for k in range(1, terms):
            weight *= ratios[-k]
            total += weight * (mp.sin(k * (y - mu)) + mp.sin(k * (pi + mu))) / k
        return total / pi, 1 - total / pi


def by_sum(log_mass: Reference, outcomes: Callable[..., range]) -> Reference:
    def tails(y: int, *parameters: Value) -> Value:
        masses = {k: exp(log_mass(k, *parameters)) for k in outcomes(*parameters)}
        return sum(m for k, m in masses.items() if k <= y), sum(m for k, m in masses.items() if k > y)

    return tails


def binomial_mass(y: Value, n: Value, odds: Value) -> Value:
    return log_choose(n, y) + y * log(odds) - n * mp.log1p(odds)


def binomial_tails(y: int, n: int, odds: Value) -> Value:
    return odds_tails(mp.mpf(y + 1), mp.mpf(n - y), odds)[::-1]


def beta_binomial_mass(y: Value, n: Value, a: Value, b: Value) -> Value:
    return log_choose(n, y) + log_beta(y + a, n - y + b) - log_beta(a, b)


def hypergeometric_mass(y: Value, n: Value, a: Value, b: Value) -> Value:
    return log_choose(a, y) + log_choose(b, n - y) - log_choose(a + b, n)


def poisson_mass(y: Value, rate: Value) -> Value:
    return y * log(rate) - rate - loggamma(y + 1)


def yule_tails(y: Value, alpha: Value) -> Value:
    above = y * exp(log_beta(y, alpha + 1))
    return 1 - above, above


def waiting_mass(y: Value, shape: Value, odds: Value) -> Value:
    return log_choose(y + shape - 1, y) + y * log(odds) - (y + shape) * mp.log1p(odds)


def waiting_tails(y: int, shape: Value, odds: Value) -> Value:
    return odds_tails(mp.mpf(y + 1), shape, odds)[::-1]


def located(*outcomes: float, before: Sequence[float] = (), after: Sequence[float] = ()) -> list[list[float]]:
    """Outcomes in units of a location and a scale."""
    return [[-1.5 + 2.0 * z, *before, -1.5, 2.0, *after] for z in outcomes]


def spread(*parameters: float) -> list[list[float]]:
    return [[y, *parameters] for y in (1.3, 1e-30, 0.02, 9.0, 4000.0, 1e30)]


FINITE = ((inf, "reject"), (-inf, "reject"))
ABOVE_0 = ((0.0, "reject"), (-1.0, "reject"))
FROM_0 = ((0.0, "-inf"), (-1.0, "reject"))
ZERO_BELOW = ((0.0, "-inf"), (-1.0, "-inf"), (inf, "-inf"))
UNIT = ((0.0, "-inf"), (1.0, "-inf"), (-0.1, "reject"), (1.1, "reject"))
COUNT = ((-1, "reject"),)
HALF_LINE = (0.0, inf)
COUNTS = (-1, inf)
ZS = (0.9, -0.4, 3.0, -8.0, 19.9, -20.1, 37.0, -40.0, 1e3, -1e8)


def mixed_waiting_mass(y: Value, r: Value, a: Value, b: Value) -> Value:
    return log_choose(y + r - 1, y) + log_beta(a + r, b + y) - log_beta(a, b)


def mixed_waiting_tails(y: Value, *parameters: Value) -> Value:
    with mp.extradps(60):
        below = sum(exp(mixed_waiting_mass(k, *parameters)) for k in range(y + 1))
        return below, 1 - below


LAWS = [
    Law(
        "normal",
        "fP",
        lambda y, mu, s: log(mp.npdf(y, mu, s)),
        lambda y, mu, s: normal_tails((y - mu) / s),
        located(*ZS, 0),
    ),
    Law("std_normal", "", lambda y: log(mp.npdf(y)), normal_tails, [[z] for z in (*ZS, 0.0)]),
    Law(
        "student_t",
        "pfp",
        student_density,
        student_tails,
        [
            *located(0.9, 0, 1e-5, -1e-4, 2, -300, 1e20, before=[3.0]),
            *located(0.3, -1e5, before=[0.05]),
            *located(0.5, -2, 40, before=[1e9]),
            *located(1, -7, before=[2.0]),
        ],
        far=located(1e200, -1e200, before=[0.5]),
    ),
    Law(
        "cauchy",
        "fp",
        lambda y, mu, s: student_density(y, mp.mpf(1), mu, s),
        lambda y, mu, s: student_tails(y, mp.mpf(1), mu, s),
        located(*ZS, 0, 1e100),
    ),
    Law(
        "double_exponential", "fp", laplace_density, laplace_tails, located(*ZS), edges=FINITE, far=located(0)
    ),
    Law(
        "skew_double_exponential",
        "fpo",
        laplace_density,
        laplace_tails,
        [*located(*ZS, after=[0.3]), *located(0.1, -0.1, after=[1e-6])],
        far=located(0, after=[0.3]),
    ),
    Law(
        "logistic",
        "fp",
        lambda y, mu, s: log(mp.fprod(logistic_tails((y - mu) / s)) / s),
        lambda y, mu, s: logistic_tails((y - mu) / s),
        located(*ZS, 0),
        edges=FINITE,
    ),
    Law(
        "gumbel",
        "fp",
        lambda y, mu, s: (mu - y) / s - exp((mu - y) / s) - log(s),
        lambda y, mu, s: hazard_tails(exp((mu - y) / s))[::-1],
        located(0.9, 0, -2, -6, -30, 39, 41, 1e3),
    ),
    Law(
        "skew_normal",
        "fpf",
        skew_density,
        skew_tails,
        [
            *located(0.9, -0.4, 0, 6, -12, after=[2.0]),
            *located(0.7, -40, after=[0.0]),
            *located(0.01, -0.02, 0.5, after=[-300.0]),
        ],
    ),
    Law(
        "exp_mod_normal",
        "fpp",
        lambda y, mu, s, rate: log(rate * delayed(y, mu, s, rate)),
        delayed_tails,
        [
            *located(0.9, 0, -3, -40, 5, 2000, after=[0.7]),
            *located(1, -5, 30, after=[1e4]),
            *located(-1, 3, 500, after=[0.01]),
            *located(-6.5, 1, after=[1e-8]),
        ],
    ),
    Law(
        "lognormal",
        "fp",
        lambda y, mu, s: log(mp.npdf(log(y), mu, s) / y),
        lambda y, mu, s: normal_tails((log(y) - mu) / s),
        spread(0.3, 0.7),
        HALF_LINE,
        FROM_0,
    ),
    Law(
        "exponential",
        "p",
        lambda y, rate: gamma_density(y, 1, rate),
        lambda y, rate: hazard_tails(rate * y),
        spread(0.7),
        HALF_LINE,
        ((-1.0, "reject"), (inf, "-inf")),
    ),
    Law(
        "gamma",
        "pp",
        gamma_density,
        lambda y, a, rate: gamma_tails(a, rate * y),
        [
            *spread(2.5, 0.7),
            *spread(1.0, 2.0),
            *spread(3.0, 1.0),
            *spread(1e-9, 0.5),
            *spread(0.09, 0.8),
            [0.9, 0.11, 1.0],
            [99.0, 100.0, 1.0],
            [102.0, 100.0, 1.0],
        ],
        HALF_LINE,
        ABOVE_0,
        far=[[y, a, 1.0] for a in (9e4, 2e5) for y in (a * 0.985, a * 0.992, a, a * 1.009, a * 1.02)]
        + [[1e9 - 4e4, 1e9, 1.0], [1e9 + 2e6, 1e9, 1.0]],
    ),
    Law(
        "inv_gamma",
        "pp",
        inverse_gamma_density,
        lambda y, a, scale: gamma_tails(a, scale / y)[::-1],
        spread(2.5, 0.7),
        HALF_LINE,
        ZERO_BELOW,
    ),
    Law(
        "chi_square",
        "p",
        lambda y, nu: gamma_density(y, nu / 2, 0.5),
        lambda y, nu: gamma_tails(nu / 2, y / 2),
        spread(4.0),
        HALF_LINE,
        FROM_0,
    ),
    Law(
        "inv_chi_square",
        "p",
        lambda y, nu: inverse_gamma_density(y, nu / 2, 0.5),
        lambda y, nu: gamma_tails(nu / 2, 0.5 / y)[::-1],
        spread(3.0),
        HALF_LINE,
        ZERO_BELOW,
    ),
    Law(
        "scaled_inv_chi_square",
        "pp",
        lambda y, nu, s: inverse_gamma_density(y, nu / 2, nu * s * s / 2),
        lambda y, nu, s: gamma_tails(nu / 2, nu * s * s / 2 / y)[::-1],
        spread(3.0, 1.7),
        HALF_LINE,
        ZERO_BELOW,
    ),
    Law(
        "weibull",
        "pp",
        lambda y, a, s: log(a / s) + (a - 1) * log(y / s) - (y / s) ** a,
        lambda y, a, s: hazard_tails((y / s) ** a),
        [*spread(1.7, 2.0), *spread(0.2, 1.3), [0.5, 1.0, 2.0]],
        HALF_LINE,
        ((0.0, "-inf"), (-1.0, "-inf"), (inf, "reject")),
    ),
    Law(
        "frechet",
        "pp",
        lambda y, a, s: log(a / s) - (a + 1) * log(y / s) - (y / s) ** -a,
        lambda y, a, s: hazard_tails((y / s) ** -a)[::-1],
        spread(1.7, 2.0),
        HALF_LINE,
        ABOVE_0,
    ),
    Law(
        "rayleigh",
        "p",
        lambda y, s: log(y / s**2) - (y / s) ** 2 / 2,
        lambda y, s: hazard_tails((y / s) ** 2 / 2),
        spread(1.7),
        HALF_LINE,
        ABOVE_0,
    ),
    Law(
        "loglogistic",
        "pp",
        lambda y, a, b: log(b / a * (y / a) ** (b - 1) / (1 + (y / a) ** b) ** 2),
        lambda y, a, b: logistic_tails(b * log(y / a)),
        [*spread(2.0, 3.5), [2.0, 2.0, 0.4]],
        HALF_LINE,
        ABOVE_0,
    ),
    Law(
        "pareto",
        "pp",
        lambda y, low, a: log(a * low**a / y ** (a + 1)),
        lambda y, low, a: hazard_tails(a * log(y / low)),
        [[y, 0.7, 2.5] for y in (1.3, 0.7000001, 1e200)],
        (0.3, inf),
        ZERO_BELOW,
    ),
    Law(
        "pareto_type_2",
        "fpp",
        lambda y, mu, s, a: log(a / s) - (a + 1) * mp.log1p((y - mu) / s),
        lambda y, mu, s, a: hazard_tails(a * mp.log1p((y - mu) / s)),
        located(0.9, 1e-9, 1e200, after=[2.5]),
        (-1.5, inf),
        ((-2.0, "reject"), (inf, "-inf")),
    ),
    Law(
        "beta",
        "pp",
        beta_density,
        lambda y, a, b: beta_tails(a, b, y, 1 - y),
        [
            [y, a, b]
            for a, b in ((2.5, 4.2), (1.0, 1.0), (3.0, 2.0), (1e-9, 3.0), (0.05, 0.02), (0.5, 800.0))
            for y in (0.3, 1e-100, 1e-3, 0.8, 1 - 1e-12)
        ],
        (0.0, 1.0),
        UNIT,
        far=[[0.25, 1e9, 3e9], [0.25001, 1e9, 3e9], [0.2, 1e9, 3e9], [2e-12, 3.5, 1e12], [9e-12, 3.5, 1e12]],
    ),
    Law(
        "beta_proportion",
        "op",
        lambda y, mu, k: beta_density(y, mu * k, (1 - mu) * k),
        lambda y, mu, k: beta_tails(mu * k, (1 - mu) * k, y, 1 - y),
        [[y, 0.4, 7.0] for y in (0.3, 1e-100, 1 - 1e-12)],
        (0.0, 1.0),
        UNIT,
    ),
    Law(
        "uniform",
        "ff",
        lambda y, a, b: -log(b - a),
        lambda y, a, b: ((y - a) / (b - a), (b - y) / (b - a)),
        [[y, 0.0, 2.5] for y in (0.3, 1e-12, 2.5 - 1e-12)],
        (-1.0, 3.0),
        ((-1.0, "-inf"), (3.0, "-inf")),
    ),
    Law(
        "von_mises",
        "fz",
        lambda y, mu, k: k * mp.cos(y - mu) - log(2 * pi * mp.besseli(0, k)),
        circle_tails,
        [
            [y, mu, k]
            for mu, k in ((0.5, 2.0), (0.0, 0.0), (0.0, 19.0), (-9.0, 30.0), (2.0, 600.0))
            for y in (0.0, -3.0, 2.05)
        ],
        (-float(pi), float(pi)),
        FINITE,
    ),
    Law(
        "bernoulli",
        "u",
        lambda y, p: log(p if y else 1 - p),
        lambda y, p: (1 - p, p),
        [[0, 0.3], [0, 1e-12]],
        (-1, 1),
        ((-1, "reject"), (2, "reject")),
    ),
    Law(
        "bernoulli_logit",
        "r",
        lambda y, a: binomial_mass(y, 1, exp(a)),
        lambda y, a: logistic_tails(-a),
        [[0, 0.3], [0, 0.0], [0, -50.0], [0, 900.0]],
        (-1, 1),
        ((-1, "reject"), (2, "reject")),
    ),
    Law(
        "binomial",
        "nu",
        lambda y, n, p: binomial_mass(y, n, p / (1 - p)),
        lambda y, n, p: binomial_tails(y, n, p / (1 - p)),
        [[3, 10, 0.4], [0, 10, 0.4], [9, 10, 1e-40], [5, 900, 0.9]],
        (-1, 10),
        ((-1, "reject"), (11, "reject")),
        far=[[300001000, 10**9, 0.3], [4, 10**9, 1e-9]],
    ),
    Law(
        "binomial_logit",
        "nf",
        lambda y, n, a: binomial_mass(y, n, exp(a)),
        lambda y, n, a: binomial_tails(y, n, exp(a)),
        [[3, 10, 0.4], [3, 10, 60.0], [3, 10, -60.0]],
        (-1, 10),
        COUNT,
    ),
    Law(
        "beta_binomial",
        "npp",
        beta_binomial_mass,
        by_sum(beta_binomial_mass, lambda n, a, b: range(n + 1)),
        [[3, 10, 2.5, 1.2], [0, 10, 1e-6, 3.0], [9, 10, 1e8, 2e8], [2, 90, 500.0, 0.5]],
        (-1, 10),
        ((-1, "-inf"), (11, "-inf")),
    ),
    Law(
        "hypergeometric",
        "nnn",
        hypergeometric_mass,
        by_sum(hypergeometric_mass, lambda n, a, b: range(max(0, n - b), min(n, a) + 1)),
        [[3, 10, 7, 8], [2, 10, 7, 8], [50, 60, 100, 10**9]],
        (1, 7),
        ((1, "reject"), (8, "reject")),
    ),
    Law(
        "discrete_range",
        "--",
        lambda y, a, b: -log(b - a + 1),
        lambda y, a, b: (mp.mpf(y - a + 1) / (b - a + 1), mp.mpf(b - y) / (b - a + 1)),
        [[3, -2, 9], [0, 0, 10**15]],
        (-3, 9),
        ((-3, "-inf"), (10, "-inf")),
    ),
    Law(
        "poisson",
        "z",
        poisson_mass,
        lambda y, rate: gamma_tails(y + 1, rate)[::-1],
        [[3, 2.5], [0, 2.5], [0, 1e-30], [200, 2.5], [3, 2000.0]],
        COUNTS,
        COUNT,
        far=[[10**9 + 5000, 1e9]],
    ),
    Law(
        "poisson_log",
        "r",
        lambda y, a: poisson_mass(y, exp(a)),
        lambda y, a: gamma_tails(y + 1, exp(a))[::-1],
        [[3, 0.5], [2, -60.0], [3, 9.0]],
        COUNTS,
        COUNT,
    ),
    Law(
        "neg_binomial",
        "pp",
        lambda y, a, b: waiting_mass(y, a, 1 / b),
        lambda y, a, b: waiting_tails(y, a, 1 / b),
        [[3, 2.5, 0.7], [0, 1e-6, 0.7], [900, 2.0, 3.0], [3, 1e9, 2e8]],
        COUNTS,
        COUNT,
    ),
    Law(
        "neg_binomial_2",
        "pp",
        lambda y, mu, phi: waiting_mass(y, phi, mu / phi),
        lambda y, mu, phi: waiting_tails(y, phi, mu / phi),
        [[3, 2.5, 0.7], [0, 2.5, 1.0], [900, 2.0, 3.0], [7, 4.0, 1e6], [2, 1e12, 5.0]],
        COUNTS,
        COUNT,
    ),
    Law(
        "neg_binomial_2_log",
        "fp",
        lambda y, eta, phi: waiting_mass(y, phi, exp(eta) / phi),
        lambda y, eta, phi: waiting_tails(y, phi, exp(eta) / phi),
        [[3, 0.5, 0.7], [3, 60.0, 2.0], [3, -60.0, 2.0]],
        COUNTS,
        COUNT,
    ),
    Law(
        "yule_simon",
        "p",
        lambda y, alpha: log(alpha) + log_beta(y, alpha + 1),
        yule_tails,
        [[3, 2.5], [1, 0.3], [4, 1e-9], [2, 1e9], [40, 40.0], [10**12, 0.7]],
        (0, inf),
        ((0, "reject"),),
    ),
    Law(
        "beta_neg_binomial",
        "ppp",
        mixed_waiting_mass,
        mixed_waiting_tails,
        [
            [3, 2.5, 4.0, 1.5],
            [0, 2.5, 4.0, 1.5],
            [200, 0.7, 0.3, 2.0],
            [300, 2.0, 30.0, 3.0],
            [2, 40.0, 3.0, 50.0],
            [5, 1e-9, 2.0, 3.0],
            [5, 2.0, 1e-9, 3.0],
            [7, 6.0, 1e9, 2e9],
            [0, 1e6, 1e12, 3e6],
            [9, 1e6, 1e12, 3e6],
            [60, 1e-9, 1e-9, 1.0],
        ],
        COUNTS,
        COUNT,
    ),
]


def references(law: Law) -> dict[str, Reference]:
    """Those of the log density, the lower tail and the upper tail, by the function's name."""
    tails = cache(law.tails)

    def log_tail(side: int) -> Reference:
        return lambda *x: log(tails(*x)[side]) if tails(*x)[side] < 0.5 else mp.log1p(-tails(*x)[1 - side])

    density = law.name + ("_lpmf" if isinstance(law.points[0][0], int) else "_lpdf")
    return {density: law.log_density, f"{law.name}_lcdf": log_tail(0), f"{law.name}_lccdf": log_tail(1)}


def add_law(table: Table, law: Law) -> None:
    y, *parameters = law.points[0]
    (density, _), *tails = references(law).items()
    for point in law.points:
        table.add(density, law.log_density, *point)
    for outcome, result in law.edges:
        table.state(density, [outcome, *parameters], result)
    for side, (name, log_tail) in enumerate(tails):
        for point in [*law.points, *law.far]:
            table.add(name, log_tail, *point)
        for end, outcome in enumerate(law.ends):
            if type(outcome) is type(y):
                # The slope in the outcome may be one-sided, and so may that in a parameter that is the end.
                slopes = ["?" if x == outcome else "0" for x in (outcome, *parameters)]
                table.state(name, [outcome, *parameters], "-inf" if end == side else " ".join(["0", *slopes]))
    for name in [density, f"{law.name}_lcdf", f"{law.name}_lccdf"]:
        if isinstance(y, float):
            table.state(name, [nan, *parameters], "reject")
        for k, kind in enumerate(law.kinds):
            for value in OUTSIDE[kind]:
                table.state(name, [y, *parameters[:k], value, *parameters[k + 1 :]], "reject")
