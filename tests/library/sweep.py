"""Writes a table of random extreme arguments, in the format of table.txt, to look for lost digits.

    python3 sweep.py SEED POINTS [NAME...] > /tmp/table.txt
    cd /tmp && library_tests -tc='*of the table,*long sums*'

Half of a distribution's outcomes lie near its bulk, where terms cancel, and the rest anywhere. A point is
left out if its reference fails or takes over PATIENCE seconds, 1 by default. Near the mode of a very narrow
density, rounding an argument moves a slope by more than the test allows, so those reports are no faults.
What else the sweep finds belongs in extremes.py.
"""

import os
import random
import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from math import exp, inf, isfinite, pi, sqrt

import mpmath as mp
from extremes import FUNCTIONS
from rows import Reference, Table, Value
from univariate import LAWS, Law, references

# The references have enough digits for these shapes, and for scales of any size.
SHAPES = (-20, -12, -6, -3, -1, 0, 0, 0, 1, 2, 2, 3, 4, 6, 9, 12, 16, 20)
SCALES = (-290, -150, -16, -3, -1, 0, 0, 0, 0, 1, 3, 16, 150, 290)

# Which of a distribution's parameters are shapes.
KINDS = {
    **dict.fromkeys(["gamma", "inv_gamma", "scaled_inv_chi_square", "weibull", "frechet"], "sp"),
    **dict.fromkeys(["chi_square", "inv_chi_square", "yule_simon"], "s"),
    **dict.fromkeys(["loglogistic", "pareto"], "ps"),
    **dict.fromkeys(["beta", "neg_binomial", "neg_binomial_2"], "ss"),
    "student_t": "sfp",
    "exp_mod_normal": "lss",
    "skew_normal": "fpl",
    "pareto_type_2": "fps",
    "beta_proportion": "os",
    "von_mises": "fs",
    "bernoulli_logit": "l",
    "binomial_logit": "nl",
    "beta_binomial": "nss",
    "poisson_log": "l",
    "neg_binomial_2_log": "ls",
}


def draw(kind: str) -> float:
    """A number of a kind in univariate.OUTSIDE, a shape `s`, a link's argument `l`, or a negative `m`."""
    size = float(f"{random.uniform(1, 10):.3f}e{random.choice(SHAPES if kind == 's' else SCALES)}")
    if kind in "n-":
        return int(10 ** random.uniform(0, random.choice((1, 4, 15))))
    if kind in "uo":
        return min(size / (1 + size), 1 - 2**-53)
    if kind == "l":
        return round(random.choice((-1, 1)) * 10 ** random.uniform(-1, random.choice((1.5, 3.3))), 3)
    return size * (-1 if kind == "m" else random.choice((-1, 1)) if kind in "fr" else 1)


def around(mean: float, sd: float) -> float:
    return mean + sd * random.choice((0, 0.01, 1, 1, 5, 30, 300)) * random.gauss(0, 1)


def share(a: float, b: float) -> float:
    return around(a / (a + b), sqrt(a / (a + b) * b / (a + b) / (a + b + 1)))


def count(mean: float, spread: float = 1) -> int:
    return int(around(mean, sqrt(mean * spread)))


BULKS: dict[str, Callable[..., float]] = {
    "std_normal": lambda: around(0, 1),
    "student_t": lambda _, mu, s: around(mu, s),
    "lognormal": lambda mu, s: exp(around(mu, s)),
    "exponential": lambda rate: around(1, 1) / rate,
    "gamma": lambda a, rate: around(a, sqrt(a)) / rate,
    "inv_gamma": lambda a, scale: scale / around(a, sqrt(a)),
    "chi_square": lambda nu: around(nu, sqrt(nu)),
    "inv_chi_square": lambda nu: 1 / around(nu, sqrt(nu)),
    "scaled_inv_chi_square": lambda nu, s: s * s * around(1, nu**-0.5),
    "weibull": lambda a, s: s * exp(around(0, 1 / a)),
    "frechet": lambda a, s: s * exp(around(0, 1 / a)),
    "rayleigh": lambda s: around(s, s),
    "loglogistic": lambda s, b: s * exp(around(0, 1 / b)),
    "pareto": lambda low, a: low * exp(around(0, 1 / a)),
    "beta": share,
    "beta_proportion": lambda mu, k: share(mu * k, (1 - mu) * k),
    "uniform": random.uniform,
    "von_mises": lambda mu, k: around(mu, k**-0.5),
    "bernoulli": lambda _: 0,
    "bernoulli_logit": lambda _: 0,
    "binomial": lambda n, p: count(n * p, 1 - p),
    "binomial_logit": lambda n, a: count(n / (1 + exp(-a)), 1 / (1 + exp(a))),
    "beta_binomial": lambda n, a, b: count(n * share(a, b)),
    "hypergeometric": lambda n, a, b: count(n * a / (a + b)),
    "discrete_range": lambda a, b: (a + b) // 2,
    "poisson": count,
    "poisson_log": lambda a: count(exp(a)),
    "neg_binomial": lambda a, b: count(a / b, 1 + 1 / b),
    "neg_binomial_2": lambda mu, phi: count(mu, 1 + mu / phi),
    "neg_binomial_2_log": lambda eta, phi: count(exp(eta), 1 + exp(eta) / phi),
    "yule_simon": lambda _: 1,
}


def support(law: Law, parameters: Sequence[float]) -> tuple[float, float]:
    """The outcomes lie strictly between these."""
    if law.name in ("uniform", "discrete_range"):
        return parameters[0], parameters[1]
    if law.name.startswith("pareto"):
        return parameters[0], inf
    if law.name == "hypergeometric":
        return max(0, parameters[0] - parameters[2]) - 1, min(parameters[:2])
    if law.kinds.startswith("n"):
        return -1, parameters[0]
    return law.ends[0], min(law.ends[1], 2**53) if isinstance(law.points[0][0], int) else law.ends[1]


def point_of(law: Law) -> list[float]:
    is_count = isinstance(law.points[0][0], int)
    is_near = random.random() < 0.5
    while True:
        parameters = [draw(kind) for kind in KINDS.get(law.name, law.kinds)]
        if law.name == "von_mises":
            parameters[0] = random.uniform(-pi, pi)
        with suppress(ArithmeticError, ValueError):
            bulk: Callable[..., float] = BULKS.get(law.name, lambda mu, s, *_: around(mu, s))
            y = bulk(*parameters) if is_near else draw("n") - 1 if is_count else draw("f")
            low, high = support(law, parameters)
            if low < y < high and (is_count or y not in parameters) and (y == 0 or 1e-300 < abs(y) < 1e300):
                return [y, *parameters]


def attempt(table: Table, name: str, reference: Reference, point: Sequence[float]) -> bool:
    def checked(*arguments: Value) -> Value:
        value = reference(*arguments)
        if not isinstance(value, mp.mpf) or not isfinite(value):
            raise ArithmeticError
        return value

    signal.setitimer(signal.ITIMER_VIRTUAL, float(os.environ.get("PATIENCE", 1)))
    try:
        table.add_extreme(name, checked, *point)
    except (ArithmeticError, MemoryError, TimeoutError, TypeError, ValueError, mp.libmp.NoConvergence):
        return False
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        mp.mp.dps = 52  # An interrupted reference may have left it changed.
    return True


def give_up(*_: object) -> None:
    raise TimeoutError


def main(seed: str, points: str, *names: str) -> None:
    signal.signal(signal.SIGVTALRM, give_up)
    random.seed(seed)
    table = Table()
    for law in LAWS:
        if names and law.name not in names:
            continue
        (density, log_density), *tails = references(law).items()
        failures = 0
        for _ in range(int(points)):
            point = point_of(law)
            # The digits that the Fourier series needs grow with the concentration.
            is_affordable = failures < 6 and not (law.name == "von_mises" and point[2] > 1000)
            if attempt(table, density, log_density, point) and is_affordable:
                failures += not all(attempt(table, *tail, point) for tail in tails)
    for name, (kinds, reference, _) in FUNCTIONS.items():
        for _ in range(int(points) if not names or name in names else 0):
            attempt(table, name, reference, [draw(kind) for kind in kinds])
    print(table.text(), end="")


if __name__ == "__main__":
    main(*sys.argv[1:])
