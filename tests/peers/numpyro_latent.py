"""The models of the benchmark of latent effects in NumPyro.

Each has the parameters of the Stan program of its name, takes that program's data, and is written with
whole arrays. Constants of the density are left out.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import log_sigmoid, softplus
from jax.scipy.special import gammaln
from numpyro import factor, sample
from numpyro.distributions import (
    Beta,
    Dirichlet,
    Distribution,
    Gamma,
    HalfCauchy,
    HalfNormal,
    ImproperUniform,
    InverseGamma,
    LKJCholesky,
    Logistic,
    LogNormal,
    Normal,
    StudentT,
    Uniform,
    Weibull,
    constraints,
)

Data = dict[str, Array]


def _draw(name: str, prior: Distribution, *shape: int) -> Array:
    return sample(name, prior.expand(shape))


def _standard(name: str, *shape: int) -> Array:
    return _draw(name, Normal(), *shape)


def _flat(name: str, *shape: int, support: constraints.Constraint = constraints.real) -> Array:
    return sample(name, ImproperUniform(support, (), shape))


def _half_t(name: str, scale: float | Array, *shape: int, degrees: float = 3) -> Array:
    value = _flat(name, *shape, support=constraints.positive)
    factor(f"{name}_prior", StudentT(degrees, 0, scale).log_prob(value).sum())
    return value


def _normal_rows(y: Array, mean: Array, sd: Array) -> None:
    factor("rows", Normal(mean, sd).log_prob(y).sum())


def _poisson_rows(y: Array, eta: Array) -> None:
    factor("rows", jnp.sum(y * eta - jnp.exp(eta)))


def _binomial_rows(y: Array, eta: Array, trials: Array | int = 1) -> None:
    factor("rows", jnp.sum(y * eta - trials * softplus(eta)))


def _centred(x: Array) -> Array:
    return x - x.mean(axis=0)


def _fixed(data: Data, centre: float, scale: float) -> Array:
    """The population's part of a predictor, whose intercept is that of centred columns."""
    x = _centred(data["X"][:, 1:])
    return sample("Intercept", StudentT(3, centre, scale)) + x @ _flat("b", x.shape[1])


def _intercepts(data: Data, factors: int) -> Array:
    return sum(
        (_half_t(f"sd_{k}", 2.5, 1) * _standard(f"z_{k}", 1, data[f"N_{k}"])[0])[data[f"J_{k}"] - 1]
        for k in range(1, factors + 1)
    )


def _growth_curves(data: Data, centre: float, scale: float) -> None:
    root = _half_t("sd_1", scale, 2)[:, None] * sample("L_1", LKJCholesky(2))
    effects = (root @ _standard("z_1", 2, data["N_1"]))[:, data["J_1"] - 1]
    mean = _fixed(data, centre, scale) + effects[0] + effects[1] * data["Z_1_2"]
    _normal_rows(data["Y"], mean, _half_t("sigma", scale))


def sleep(**data: Array) -> None:
    _growth_curves(data, 288.7, 59.3)


def chicks(**data: Array) -> None:
    _growth_curves(data, 103, 69.7)


def boys(**data: Array) -> None:
    _growth_curves(data, 149.5, 8.5)


def lecturers(**data: Array) -> None:
    _normal_rows(data["Y"], _fixed(data, 3, 2.5) + _intercepts(data, 3), _half_t("sigma", 2.5))


def epilepsy(**data: Array) -> None:
    _poisson_rows(data["Y"], _fixed(data, 1.4, 2.5) + _intercepts(data, 2))


def grouse(**data: Array) -> None:
    y, shape = data["Y"], sample("shape", InverseGamma(0.4, 0.3))
    odds = _fixed(data, 0.7, 2.5) + _intercepts(data, 2) - jnp.log(shape)
    _binomial_rows(y, odds, y + shape)
    counts, repeats = np.unique(y, return_counts=True)
    factor("coefficients", repeats @ (gammaln(counts + shape) - gammaln(shape)))


def verbal(**data: Array) -> None:
    _binomial_rows(data["Y"], _fixed(data, 0, 2.5) + _intercepts(data, 2))


def inhaler(**data: Array) -> None:
    y, levels = data["Y"], data["nthres"] + 1
    cuts = _flat("Intercept", levels - 1, support=constraints.ordered_vector)
    factor("cuts", StudentT(3, 0, 2.5).log_prob(cuts).sum())
    eta = _centred(data["X"]) @ _flat("b", data["K"]) + _intercepts(data, 1)
    # A level's chance is that of being above its lower cut, times that of being below its upper one, times a
    # function of the gap between them.
    above = log_sigmoid(eta[y > 1] - cuts[y[y > 1] - 2])
    below = log_sigmoid(cuts[y[y < levels] - 1] - eta[y < levels])
    gaps = np.bincount(y, minlength=levels)[2:levels] @ jnp.log(-jnp.expm1(-jnp.diff(cuts)))
    factor("rows", above.sum() + below.sum() + gaps)


def _smooth(data: Data, part: str, intercept: Distribution, sd: Array) -> Array:
    linear, basis = data[f"Xs{part}"], data[f"Zs{part}_1_1"]
    wiggles = basis @ (sd * _standard(f"zs{part}_1_1", basis.shape[1]))
    return sample(f"Intercept{part}", intercept) + linear @ _flat(f"bs{part}", linear.shape[1]) + wiggles


def spline(**data: Array) -> None:
    mean = _smooth(data, "", StudentT(3, -13.3, 35.6), _half_t("sds_1", 35.6, 1))
    log_sd = _smooth(data, "_sigma", StudentT(3, 0, 2.5), _half_t("sds_sigma_1", 35.6, 1))
    _normal_rows(data["Y"], mean, jnp.exp(log_sd))


def accel_splines(**data: Array) -> None:
    mean = _smooth(data, "", StudentT(3, -13, 36), _half_t("sds_1_1", 36))
    log_sd = _smooth(data, "_sigma", StudentT(3, 0, 10), _half_t("sds_sigma_1_1", 36))
    _normal_rows(data["Y"], mean, jnp.exp(log_sd))


def basis_gp(**data: Array) -> None:
    length = _draw("lscale_1", InverseGamma(1.494197, 0.056607), 1, 1)[0]
    spectrum = jnp.sqrt(np.sqrt(2 * np.pi) * length) * jnp.exp(-((length * data["slambda_1"][:, 0]) ** 2) / 4)
    weights = _half_t("sdgp_1", 35.6, 1) * spectrum * _standard("zgp_1", data["NBgp_1"])
    mean = sample("Intercept", StudentT(3, -13.3, 35.6)) + data["Xgp_1"][data["Jgp_1"] - 1] @ weights
    _normal_rows(data["Y"], mean, _half_t("sigma", 35.6))


def exact_gp(**data: Array) -> None:
    x = data["Xgp_1"]
    length = _draw("lscale_1", InverseGamma(2.065122, 0.163345), 1, 1)
    distance = np.sqrt(3) * np.linalg.norm(x[:, None] - x, axis=2) / length
    covariance = _half_t("sdgp_1", 63.8, 1) ** 2 * (1 + distance) * jnp.exp(-distance)
    field = jnp.linalg.cholesky(covariance + 1e-12 * np.eye(len(x))) @ _standard("zgp_1", len(x))
    mean = sample("Intercept", StudentT(3, 830, 63.8)) + field[data["Jgp_1"] - 1]
    _normal_rows(data["Y"], mean, _half_t("sigma", 63.8))


def _areas(name: str, size: int, first: Array, second: Array) -> Array:
    """An intrinsic autoregression on the given edges, whose sum is held near zero."""
    field = _flat(name, size)
    factor("edges", -jnp.sum((field[first - 1] - field[second - 1]) ** 2) / 2)
    factor("sum", Normal(0, 0.001 * size).log_prob(field.sum()))
    return field


def map(**data: Array) -> None:
    size, share = data["Nloc"], sample("rhocar", Uniform(0, 1))
    effects = jnp.sqrt(share / data["car_scale"]) * _areas("zcar", size, data["edges1"], data["edges2"])
    effects += jnp.sqrt(1 - share) * _standard("nszcar", size)
    _poisson_rows(data["Y"], _fixed(data, 1.4, 2.5) + _half_t("sdcar", 2.5) * effects[data["Jloc"] - 1])


def bym2_offset_only(**data: Array) -> None:
    size, share = data["N"], sample("rho", Beta(0.5, 0.5))
    effects = jnp.sqrt(share / data["scaling_factor"]) * _areas("phi", size, data["node1"], data["node2"])
    effects += jnp.sqrt(1 - share) * _standard("theta", size)
    _poisson_rows(data["y"], np.log(data["E"]) + _standard("beta0") + sample("sigma", HalfNormal()) * effects)


def horseshoe(**data: Array) -> None:
    x, sigma = _centred(data["X"][:, 1:]), _half_t("sigma", 2.5)
    spike = _half_t("hs_global", data["hs_scale_global"] * sigma, degrees=data["hs_df_global"])
    spike *= _half_t("hs_local", 1, x.shape[1], degrees=data["hs_df"])
    half = data["hs_df_slab"] / 2
    slab = data["hs_scale_slab"] ** 2 * sample("hs_slab", InverseGamma(half, half))
    b = _standard("zb", x.shape[1]) * spike / jnp.sqrt(1 + spike**2 / slab)
    _normal_rows(data["Y"], sample("Intercept", StudentT(3, -0.2, 2.5)) + x @ b, sigma)


def glmm_poisson_model(**data: Array) -> None:
    year = data["year"]
    eta = sample("alpha", Uniform(-20, 20)) + _draw(
        "eps", Normal(0, sample("sigma", Uniform(0, 5))), len(year)
    )
    for power in (1, 2, 3):
        # Stan's program lets beta2 range to 20, and then gives it no density beyond 10.
        eta += sample(f"beta{power}", Uniform(-10, 10)) * year**power
    _poisson_rows(data["C"], eta)


def election88_full(**data: Array) -> None:
    black, female = data["black"], data["female"]
    x = np.column_stack([np.ones(data["N"]), black, female, data["v_prev_full"], black * female])
    eta = x @ _draw("beta", Normal(0, 100), 5)
    for name, group in zip("abcde", ("age", "edu", "age_edu", "state", "region_full"), strict=True):
        prior = Normal(0, sample(f"sigma_{name}", Uniform(0, 100)))
        eta += _draw(name, prior, data[f"n_{group}"])[data[group] - 1]
    _binomial_rows(data["y"], eta)


def radon_variable_intercept_slope_noncentered(**data: Array) -> None:
    alpha, beta = (
        sample(f"mu_{name}", Normal(0, 10))
        + sample(f"sigma_{name}", HalfNormal()) * _standard(f"{name}_raw", data["J"])[data["county_idx"] - 1]
        for name in ("alpha", "beta")
    )
    _normal_rows(data["log_radon"], alpha + beta * data["floor_measure"], sample("sigma_y", HalfNormal()))


def irt_2pl(**data: Array) -> None:
    theta = _draw("theta", Normal(0, sample("sigma_theta", HalfCauchy(2))), data["J"])
    a = _draw("a", LogNormal(0, sample("sigma_a", HalfCauchy(2))), data["I"])
    b = _draw("b", Normal(sample("mu_b", Normal(0, 5)), sample("sigma_b", HalfCauchy(2))), data["I"])
    _binomial_rows(data["y"], a[:, None] * (theta - b[:, None]))


def seeds_model(**data: Array) -> None:
    eta = _draw("b", Normal(0, sample("tau", Gamma(1e-3, 1e-3)) ** -0.5), data["I"])
    for name, x in {"0": 1, "1": data["x1"], "2": data["x2"], "12": data["x1"] * data["x2"]}.items():
        eta += sample(f"alpha{name}", Normal(0, 1000)) * x
    _binomial_rows(data["n"], eta, data["N"])


def dogs_nonhierarchical(**data: Array) -> None:
    y = data["y"]
    shocks = y.cumsum(axis=1) - y
    avoidances = np.arange(y.shape[1]) - shocks
    root = _draw("sigma_logit_ab", HalfNormal(), 2)[:, None] * sample("L_logit_ab", LKJCholesky(2, 2.0))
    rates = log_sigmoid(_draw("mu_logit_ab", Logistic(), 2) + _standard("z", len(y), 2) @ root)
    log_chance = shocks * rates[:, :1] + avoidances * rates[:, 1:]
    factor("rows", jnp.sum(y * log_chance) + jnp.log(-jnp.expm1(log_chance[np.nonzero(y == 0)])).sum())


def hierarchical_gp(**data: Array) -> None:
    sds = jnp.sqrt(17 * sample("prop_var", Dirichlet(np.full(17, 2.0))) * sample("tot_var", Gamma(3, 3)))
    years = np.arange(data["N_years"])
    year, state, region = (data[f"{name}_ind"] - 1 for name in ("year", "state", "region"))

    def curves(level: str, long_sd: Array, short_sd: Array) -> Array:
        covariance = 1e-6 * np.eye(len(years))
        for span, sd, scale in (("long", long_sd, 8), ("short", short_sd, 3)):
            length = sample(f"length_GP_{level}_{span}", Weibull(scale, 30))
            covariance += sd**2 * jnp.exp(-((years[:, None] - years) ** 2) / (2 * length**2))
        return jnp.linalg.cholesky(covariance) @ _standard(f"GP_{level}_std", len(years), data[f"N_{level}s"])

    by_state = curves("state", sds[13], sds[15])
    by_state += sds[data["state_region_ind"] + 1] * _standard("state_std", data["N_states"])
    by_region = curves("region", sds[12], sds[14]) + sds[1] * _standard("region_std", data["N_regions"])
    by_year = sample("mu", Normal(0.5, 0.5)) + sds[0] * _standard("year_std", data["N_years_obs"])
    _normal_rows(data["y"], by_year[year] + by_state[year, state] + by_region[year, region], sds[-1])


def state_space_stochastic_level_stochastic_seasonal(**data: Array) -> None:
    y, size = data["y"], data["n"]
    reach = 3 * y.std(ddof=1)
    level, season = _draw("mu", Uniform(y.mean() - reach, y.mean() + reach), size), _flat("seasonal", size)
    sds = _flat("sigma", 3, support=constraints.positive_ordered_vector)
    factor("sds", StudentT(4).log_prob(sds).sum())
    yearly = sum(season[month : size - 11 + month] for month in range(12))
    factor("seasons", Normal(0, sds[0]).log_prob(yearly).sum())
    factor("walk", Normal(0, sds[1]).log_prob(jnp.diff(level)).sum())
    _normal_rows(y, level + season + _flat("beta") * data["x"] + _flat("lambda") * data["w"], sds[2])
