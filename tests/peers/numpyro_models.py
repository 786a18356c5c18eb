"""The models of models/ in NumPyro. Each takes the variables of the .stan file that it needs."""

import jax.numpy as jnp
from jax import Array
from numpyro import factor, sample
from numpyro.distributions import BernoulliLogits, HalfCauchy, HalfNormal, Normal


def normals(name: str, size: int, scale: float | Array = 1, mean: float | Array = 0) -> Array:
    return sample(name, Normal(mean, scale).expand([size]))


def logistic(x: Array, y: Array) -> None:
    eta = sample("alpha", Normal(0, 10)) + x @ normals("beta", x.shape[1], 10)
    sample("y", BernoulliLogits(eta), obs=y)


def poisson(x: Array, y: Array) -> None:
    eta = sample("alpha", Normal(0, 10)) + x @ normals("beta", x.shape[1], 10)
    # NumPyro's Poisson would take the log of the rate, and that of y!, at each evaluation.
    factor("y", y * eta - jnp.exp(eta))


def flights(
    y: Array, sched_hour: Array, distance: Array, month: Array, origin: Array, carrier: Array
) -> None:
    b = normals("b", 3)
    eta = b[0] + b[1] * (sched_hour - 13) / 5 + b[2] * (jnp.log(distance) - 7)
    eta += normals("by_month", 12)[month - 1]
    eta += normals("by_origin", 3)[origin - 1]
    eta += normals("by_carrier", 16)[carrier - 1]
    sample("y", BernoulliLogits(eta), obs=y)


def schools(y: Array, se: Array) -> None:
    theta = sample("mu", Normal(0, 5)) + sample("tau", HalfCauchy(5)) * normals("z", y.size)
    sample("y", Normal(theta, se), obs=y)


def hierarchical(x: Array, group: Array, y: Array, groups: int) -> None:
    alpha = normals("alpha", groups, mean=sample("mu", Normal(0, 5)), scale=sample("tau", HalfNormal(5)))
    mean = alpha[group - 1] + x @ normals("beta", x.shape[1], 5)
    sample("y", Normal(mean, sample("sigma", HalfNormal(5))), obs=y)
