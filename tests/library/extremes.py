"""Rows at which a plain formula underflows, overflows or cancels. sweep.py looks for more."""

import mpmath as mp
from functions import normal_quantile
from mpmath import exp, log, loggamma, sqrt
from multivariate import (
    dirichlet,
    dirichlet_multinomial,
    inverse_wishart,
    lkj,
    multi_student,
    multinomial,
    of_factors,
    ordered,
    softmax,
    transitions,
    wishart,
)
from rows import Reference, Shaped, Table, Value, ints, matrix, simplex, spelled, symmetric, vector
from univariate import LAWS, log_beta, log_choose, references

# The kinds of the arguments for the sweep, the reference, and points for the table.
FUNCTIONS: dict[str, tuple[str, Reference, list[list[float]]]] = {
    "lbeta": ("ss", log_beta, [[1e16, 3e16], [1e-200, 1e20], [2.5, 1e25]]),
    "lchoose": (
        "ss",
        lambda n, k: log_choose(n, k) if k < n else None,
        [[1e18, 3.0], [1e16, 4e15], [1e13, 1e-19], [2.5, 1e-12], [3.0, 2.99]],
    ),
    "log_rising_factorial": ("ss", lambda x, n: loggamma(x + n) - loggamma(x), []),
    "log_falling_factorial": (
        "ss",
        lambda x, n: loggamma(x + 1) - loggamma(x - n + 1) if n < x else None,
        [],
    ),
    "lmultiply": ("fp", lambda x, y: x * log(y), []),
    "log1m": ("u", lambda x: mp.log1p(-x), []),
    "log1p_exp": ("l", lambda x: mp.log1p(exp(x)), []),
    "log1m_exp": ("m", lambda x: log(-mp.expm1(x)) if x > -1 else mp.log1p(-exp(x)), []),
    "log_sum_exp": ("ll", lambda x, y: log(exp(x) + exp(y)), []),
    "log_diff_exp": ("ll", lambda x, y: x + log(-mp.expm1(y - x)), []),
    "log_mix": ("oll", lambda w, x, y: log(w * exp(x) + (1 - w) * exp(y)), []),
    "logit": ("o", lambda p: log(p / (1 - p)), []),
    "inv_logit": ("l", mp.sigmoid, []),
    "log_inv_logit": ("l", lambda x: -mp.log1p(exp(-x)), []),
    "log1m_inv_logit": ("l", lambda x: -mp.log1p(exp(x)), []),
    "log_inv_logit_diff": (
        "ll",
        lambda x, y: mp.log1p(-exp(y - x)) - mp.log1p(exp(-x)) - mp.log1p(exp(y)),
        [],
    ),
    "inv_cloglog": ("l", lambda x: -mp.expm1(-exp(min(x, 10))), [[800.0]]),
    "Phi": ("l", mp.ncdf, []),
    "Phi_approx": ("l", lambda x: mp.sigmoid(x * (1.5976 + 0.07056 * x * x)), []),
    "inv_Phi": ("o", lambda p: normal_quantile(log(p)), []),
    "std_normal_log_qf": ("m", normal_quantile, []),
    "inv_erfc": ("o", lambda x: -normal_quantile(log(x / 2)) / sqrt(2), []),
    "log_modified_bessel_first_kind": ("ss", lambda v, z: log(mp.besseli(v, z)), []),
    "inv_sqrt": ("p", lambda x: 1 / sqrt(x), []),
    "inv_square": ("f", lambda x: x**-2, []),
    "hypot": ("ff", mp.hypot, []),
    "atan2": ("ff", mp.atan2, []),
    "pow": ("pl", mp.power, []),
    "lgamma": ("p", loggamma, []),
    "tgamma": ("l", mp.gamma, []),
    "digamma": ("p", mp.digamma, []),
    **{
        name: (kind, getattr(mp, name), [])
        for kind, names in {
            "l": "exp expm1 sinh cosh tanh erf erfc",
            "p": "log log1p log10 sqrt cbrt acosh",
            "f": "asinh atan",
            "o": "asin acos atanh",
        }.items()
        for name in names.split()
    },
}

# Points of the distributions of one number, for the density alone.
DENSITIES: dict[str, list[list[float]]] = {
    "student_t": [[1e200, 3.0, 0.5, 2.0], [1.5, 1e18, 0.5, 2.0], [1e150, 0.5, 0.0, 1e-150]],
    "cauchy": [[-1e200, 0.5, 2.0]],
    "gamma": [[2.0, 1e16, 5e15], [2.00000003, 1e16, 5e15], [1.1, 1001.0, 900.0], [1e-200, 1e9, 1e-200]],
    "inv_gamma": [[2.0, 1e16, 2e16], [2.000003, 1e12, 2e12], [0.1, 1e12, 2e12]],
    "chi_square": [[1e16, 1e16], [1.000002e12, 1e12]],
    "inv_chi_square": [[1.000002e-12, 1e12]],
    "scaled_inv_chi_square": [[4.000003, 1e12, 2.0], [1e-250, 3.0, 1e-200]],
    "weibull": [[8.253000000001, 1e13, 8.253]],
    "frechet": [[8.253000000001, 1e13, 8.253]],
    "loglogistic": [[8.253000000001, 8.253, 1e13]],
    "pareto": [[5.82500000001e290, 5.825e290, 1e12]],
    "pareto_type_2": [[1e200, 0.0, 1e-200, 2.5]],
    "beta": [[0.25, 1e16, 3e16], [0.2500002, 1e12, 3e12], [0.9, 1e12, 3e12], [2e-12, 2e3, 1e15]],
    "beta_proportion": [[0.3000002, 0.3, 1e13]],
    "von_mises": [[0.50000001, 0.5, 1e16]],
    "binomial": [[3 * 10**14 + 10**7, 10**15, 0.3], [20000, 10**15, 2e-11]],
    "binomial_logit": [[10**15 + 10**7, 2 * 10**15, 0.0], [50000, 90000, -900.0]],
    "beta_binomial": [
        [10**12, 3 * 10**12, 1e14, 2e14],
        [0, 10001, 0.5, 1e12],
        [10**12, 3 * 10**12, 2.0, 3.0],
    ],
    "hypergeometric": [[10**12, 3 * 10**12, 10**14, 2 * 10**14]],
    "poisson": [[10**15 + 10**7, 1e15], [10001, 9000.0], [10**9, 1e-200]],
    "poisson_log": [[10**12, 27.631021], [50000, -900.0]],
    "neg_binomial": [[10**12 + 10**6, 3e12, 3.0]],
    "neg_binomial_2": [[10**12 + 10**6, 1e12, 1e15], [3, 1e-300, 1e12], [3, 1e300, 1e-12]],
    "neg_binomial_2_log": [[10**12, 27.631025, 1e14], [50000, -900.0, 5000.0]],
}

# And for the tails alone.
TAILS: dict[str, list[list[float]]] = {
    "student_t": [[1e200, 3.0, 0.0, 1e-200]],
    "cauchy": [[1e200, 0.0, 1e-200], [-1e200, 0.0, 1.0]],
    "exp_mod_normal": [[-40.0, 0.0, 1.0, 1e-12], [-1e9, 0.0, 1.0, 1e-9], [-1e5, 0.0, 1.0, 90.0]],
    "exponential": [[1e-200, 1e-200]],
    "gamma": [[1e-200, 2.5, 1e-200], [1e-200, 1e-3, 1e-200], [1e-200, 1e-9, 1e-200]],
    "inv_gamma": [[1e200, 2.5, 1e-200]],
    "scaled_inv_chi_square": [[1.0, 3.0, 1e-200]],
    "pareto_type_2": [[1e-200, -1e-200, 1e200, 2.5], [1e200, 0.0, 1e-200, 2.5]],
    "beta": [[0.2500002, 1e12, 3e12], [0.249999, 1e12, 3e12], [0.25 + 2**-33, 2.0**63, 3 * 2.0**63]],
    "uniform": [[1e-200, -1e-200, 1e200]],
    "binomial_logit": [[3, 10, -900.0], [3, 10, 900.0], [0, 10, -730.0]],
    "beta_binomial": [[0, 3, 1e-300, 1e20]],
    "poisson_log": [[0, -800.0], [3, -730.0], [10**6, -1e4]],
    "neg_binomial_2": [[3, 1e-305, 1e20], [3, 1e305, 1e-20]],
    "neg_binomial_2_log": [[3, -900.0, 2.0], [3, 900.0, 2.0], [0, 900.0, 1e-3]],
}


def forward_sums(log_omega: Value, moves: Value, rho: Value) -> list[Value]:
    """The joint densities of each state and the observations so far. mpmath's numbers do not underflow."""
    sums: list[Value] = []
    for n in range(log_omega.cols):
        expected = moves.T * sums[-1] if sums else rho
        sums.append(mp.matrix([x * exp(log_omega[k, n]) for k, x in enumerate(expected)]))
    return sums


def evidence(log_omega: Value, moves: Value, rho: Value) -> Value:
    return log(sum(forward_sums(log_omega, moves, rho)[-1]))


def smoothed(log_omega: Value, moves: Value, rho: Value) -> Value:
    shares, later = mp.zeros(log_omega.rows, log_omega.cols), mp.ones(log_omega.rows, 1)
    for n, joint in reversed(list(enumerate(forward_sums(log_omega, moves, rho)))):
        shares[:, n] = mp.diag(list(later)) * joint / mp.fdot(later, joint)
        later = moves * (mp.diag(list(log_omega[:, n].apply(exp))) * later)
    return shares


def spells(*gaps: float) -> Shaped:
    """Log densities for two states, in which the second is ahead by each gap for 50 observations."""
    return Shaped(
        gaps,
        lambda p: (
            f"append_row(rep_row_vector(-1, {50 * len(gaps)}), "
            f"to_row_vector(rep_matrix([{', '.join(next(p) for _ in gaps)}], 50)) - 1)"
        ),
        lambda p: mp.matrix([[0] * 50 * len(gaps), [x for _ in gaps for x in [next(p)] * 50]]) - 1,
    )


def add_chains(table: Table) -> None:
    one_way = Shaped(
        [0.99],
        lambda p: "[[{0}, 1 - {0}], [0, 1]]".format(next(p)),
        lambda p: mp.matrix([[stay := next(p), 1 - stay], [0, 1]]),
    )
    first, second = (
        Shaped([], lambda _, x=x: f"{x}'", lambda _, x=x: mp.matrix(x))  # type: ignore[misc]
        for x in ([1, 0], [0, 1])
    )
    for name, reference in (("hmm_marginal", evidence), ("hmm_hidden_state_prob", smoothed)):
        # The first state's share stays in range, becomes subnormal, or underflows, and is then needed again.
        for gaps in ((0.5, -1.0), (14.4, -20.0), (30.0, -30.1), (2000.0, -2500.0), (-2000.0, 2500.0)):
            table.add(name, reference, spells(*gaps), one_way, first)
        # It fits far better, but cannot be reached.
        table.add(name, reference, spells(-20.0, -2000.0), one_way, second)
        table.add(name, reference, spells(2000.0, -2500.0), transitions(0.8, 0.4), simplex(0.3))
    table.add("hmm_marginal", evidence, spells(2000.0, -2500.0), transitions(1e-250, 1e-250), simplex(1e-300))
    table.add("hmm_marginal", evidence, spells(0.01, -0.02), transitions(0.8, 0.0), simplex(0.0))
    table.state("hmm_marginal", [spells(-mp.inf, 0.0), one_way, second], "-inf")
    table.state("hmm_hidden_state_prob", [spells(-mp.inf, 0.0), one_way, second], "reject")


def add_large_vectors(table: Table) -> None:
    theta, large = simplex(0.25, 0.125), ints(2 * 10**12 + 10**6, 10**12, 5 * 10**12)
    for alpha in (vector(2.000001e12, 0.999998e12, 5e12), vector(2e3, 0.5, 1.0)):
        table.add_extreme("dirichlet_lpdf", dirichlet, theta, alpha)
        table.add_extreme("dirichlet_multinomial_lpmf", dirichlet_multinomial, large, alpha)
    # At the mode the slopes are what is left of terms as large as the shapes, so only the value is compared.
    peak = dirichlet([mp.mpf(k) / 10 for k in (1, 2, 7)], [mp.mpf(k) * 10**15 for k in (1, 2, 7)])
    table.state("dirichlet_lpdf", [simplex(0.1, 0.2), vector(1e15, 2e15, 7e15)], spelled(peak))
    for counts in (large, ints(20000, 0, 3)):
        table.add("multinomial_lpmf", multinomial, counts, theta)
        for logits in (vector(0.6931472, 0.0, 1.6094379), vector(-900.0, 0.0, 5.0)):
            table.add("multinomial_logit_lpmf", lambda y, a: multinomial(y, softmax(a)), counts, logits)
    for eta in (0.3, 1e-30, -40.0):
        for top in (1e-20, 1e-4, 5e-3):
            for name, link in (("ordered_logistic_lpmf", mp.sigmoid), ("ordered_probit_lpmf", mp.ncdf)):
                table.add_extreme(name, ordered(link), 2, eta, vector(0.0, top))
    table.add_extreme("lkj_corr_lpdf", lkj, symmetric([], [1e-8], [-2e-8, 3e-9]), 1e16)
    y, scale = vector(0.3, -1.2), symmetric([2.0], [0.5, 1.0])
    table.add_extreme("multi_student_t_lpdf", multi_student, y, 1e18, vector(1.0, 0.5), scale)
    grown, factor = symmetric([2.000001e12], [5e11, 1e12]), matrix([2.0], [0.5, 1.0])
    grown_factor = matrix([2.000001e6], [5e5, 1e6])
    table.add_extreme("wishart_lpdf", wishart, grown, 1e12, scale)
    table.add_extreme("inv_wishart_lpdf", inverse_wishart, scale, 1e12, grown)
    table.add_extreme("wishart_cholesky_lpdf", of_factors(wishart), grown_factor, 1e12, factor)
    table.add_extreme("inv_wishart_cholesky_lpdf", of_factors(inverse_wishart), factor, 1e12, grown_factor)
    for size in (1e200, 1e-200):
        x = vector(3 * size, -4 * size)
        table.add("norm2", mp.norm, x)
        table.add("distance", lambda x, y: mp.norm(x - y), x, vector(size, size))
        table.add("sd", lambda x: abs(x[0] - x[1]) / sqrt(2), x)


def add_extremes(table: Table) -> None:
    for law in LAWS:
        for k, (name, reference) in enumerate(references(law).items()):
            for point in (TAILS if k else DENSITIES).get(law.name, []):
                # The log of a tail that holds all but 1e-300 has underflowed itself.
                with mp.workdps(100):
                    if abs(reference(*(x if isinstance(x, int) else mp.mpf(x) for x in point))) > 1e-300:
                        table.add_extreme(name, reference, *point)
    for name, (_, reference, points) in FUNCTIONS.items():
        for point in points:
            table.add_extreme(name, reference, *point)
    add_chains(table)
    add_large_vectors(table)
