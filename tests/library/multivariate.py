"""References for the distributions of vectors, matrices and categories, and for regressions."""

from itertools import pairwise, product
from math import inf, nan, prod

import mpmath as mp
from mpmath import det, exp, log, loggamma, pi
from rows import Reference, Shaped, Table, Value, ints, matrix, row, several, simplex, symmetric, vector
from univariate import binomial_mass, log_beta, poisson_mass, waiting_mass

COVARIANCE = symmetric([2.0], [0.3, 1.5], [-0.7, 0.4, 1.1])
SCALE = symmetric([1.0], [-0.2, 3.0], [0.5, 0.1, 0.9])
INDEFINITE = symmetric([2.0], [3.0, 1.5], [-0.7, 0.4, 1.1])
FACTOR = matrix([1.4], [0.3, 1.2], [-0.7, 0.4, 0.6])
SCALE_FACTOR = matrix([0.9], [-0.2, 1.7], [0.5, 0.1, 0.8])
NEGATIVE_FACTOR = matrix([1.4], [0.3, -1.2], [-0.7, 0.4, 0.6])
Y, MU = vector(0.3, -1.2, 2.0), vector(1.0, 0.5, -0.25)


def trace(a: Value) -> Value:
    return sum(a[k, k] for k in range(a.rows))


def multi_normal(y: Value, mu: Value, sigma: Value) -> Value:
    if isinstance(y, list):
        return sum(multi_normal(x, mu[k] if isinstance(mu, list) else mu, sigma) for k, x in enumerate(y))
    return -((y - mu).T * sigma**-1 * (y - mu))[0] / 2 - log(det(2 * pi * sigma)) / 2


def multi_student(y: Value, nu: Value, mu: Value, sigma: Value) -> Value:
    if isinstance(y, list):
        return sum(multi_student(x, nu, mu, sigma) for x in y)
    power = (nu + len(y)) / 2
    kernel = -power * log(1 + ((y - mu).T * sigma**-1 * (y - mu))[0] / nu)
    return kernel + loggamma(power) - loggamma(nu / 2) - log(det(nu * pi * sigma)) / 2


def multi_gp(y: Value, sigma: Value, w: Value) -> Value:
    return sum(multi_normal(y[i, :].T, mp.zeros(y.cols, 1), sigma / w[i]) for i in range(y.rows))


def log_multigamma(n: int, x: Value) -> Value:
    return n * (n - 1) * log(pi) / 4 + sum(loggamma(x - mp.mpf(k) / 2) for k in range(n))


def lkj(y: Value, eta: Value) -> Value:
    """The constant is that of Lewandowski, Kurowicka and Joe's equation 16."""
    shapes = {m: eta + mp.mpf(m - 1) / 2 for m in range(1, y.rows)}
    volume = sum(m * ((2 * b - 1) * log(2) + log_beta(b, b)) for m, b in shapes.items())
    return (eta - 1) * log(det(y)) - volume


def lkj_factor(root: Value, eta: Value) -> Value:
    diagonal = mp.diag([root[k, k] if k else 1 for k in range(root.rows)])
    jacobian = sum((root.rows - 1 - k) * log(root[k, k]) for k in range(1, root.rows))
    return lkj(diagonal * diagonal, eta) + jacobian


def wishart(w: Value, nu: Value, sigma: Value) -> Value:
    kernel = (nu - w.rows - 1) * log(det(w)) - trace(sigma**-1 * w) - nu * log(det(2 * sigma))
    return kernel / 2 - log_multigamma(w.rows, nu / 2)


def inverse_wishart(w: Value, nu: Value, sigma: Value) -> Value:
    return wishart(w**-1, nu, sigma**-1) - (w.rows + 1) * log(det(w))


def of_factors(density: Reference) -> Reference:
    return lambda root, nu, scale: (
        density(root * root.T, nu, scale * scale.T)
        + sum(log(2 * root[k, k] ** (root.rows - k)) for k in range(root.rows))
    )


def ordered(link: Reference) -> Reference:
    def log_mass(y: int, eta: Value, c: Value) -> Value:
        low, high = [-mp.inf, *c, mp.inf][y - 1 : y + 1]
        return log(link(eta - low) - link(eta - high) if eta < low else link(high - eta) - link(low - eta))

    return log_mass


def softmax(alpha: Value) -> Value:
    return alpha.apply(exp) / sum(alpha.apply(exp))


def multinomial(y: Value, theta: Value) -> Value:
    return loggamma(sum(y) + 1) + sum(log(p**n / mp.factorial(n)) for n, p in zip(y, theta, strict=True))


def dirichlet(theta: Value, alpha: Value) -> Value:
    return loggamma(sum(alpha)) + sum(
        (a - 1) * log(p) - loggamma(a) for p, a in zip(theta, alpha, strict=True)
    )


def dirichlet_multinomial(y: Value, alpha: Value) -> Value:
    """Bayes's rule, at any simplex."""
    theta = mp.ones(len(y), 1) / len(y)
    return multinomial(y, theta) + dirichlet(theta, alpha) - dirichlet(theta, alpha + mp.matrix(y))


def regression(density: Reference, outcomes: int = 1) -> Reference:
    """Of the outcomes, x, alpha, beta and the rest, where anything but beta may be one for all three rows."""

    def total(*arguments: Value) -> Value:
        x, alpha, beta, *rest = arguments[outcomes:]
        eta = x * beta if x.cols > 1 else mp.fdot(x, beta)
        columns = [*arguments[:outcomes], eta + alpha, *rest]
        return sum(density(*[c[i] if hasattr(c, "__len__") else c for c in columns]) for i in range(3))

    return total


def paths(log_omega: Value, moves: Value, rho: Value) -> dict[tuple[int, ...], Value]:
    return {
        path: rho[path[0]]
        * prod(moves[i, j] for i, j in pairwise(path))
        * exp(sum(log_omega[k, n] for n, k in enumerate(path)))
        for path in product(range(len(rho)), repeat=log_omega.cols)
    }


def state_shares(log_omega: Value, moves: Value, rho: Value) -> Value:
    weights = paths(log_omega, moves, rho)
    shares = mp.zeros(log_omega.rows, log_omega.cols)
    for path, weight in weights.items():
        for n, k in enumerate(path):
            shares[k, n] += weight / sum(weights.values())
    return shares


def transitions(first: float, second: float) -> Shaped:
    rows = several(simplex(first), simplex(second))
    return Shaped(
        rows.numbers,
        lambda p: "[" + rows.spell(p)[1:-1].replace("'", "") + "]",
        lambda p: mp.matrix([list(line) for line in rows.build(p)]),
    )


def add_vectors(table: Table) -> None:
    forms: list[tuple[str, Reference, Shaped, Shaped]] = [
        ("", lambda a: a, COVARIANCE, INDEFINITE),
        ("_cholesky", lambda a: a * a.T, FACTOR, NEGATIVE_FACTOR),
        ("_prec", lambda a: a**-1, COVARIANCE, INDEFINITE),
    ]
    for form, covariance, good, bad in forms:

        def of_form(density: Reference, place: int, convert: Reference = covariance) -> Reference:
            return lambda *x: density(*x[:place], convert(x[place]), *x[place + 1 :])

        name = f"multi_normal{form}_lpdf"
        table.add(name, of_form(multi_normal, 2), Y, MU, good)
        table.add(name, of_form(multi_normal, 2), vector(1e9, 0.5, -3e8), MU, good)
        table.add(name, of_form(multi_normal, 2), several(row(0.3, 1.0, 2.0), row(0.0, -4.0, 1.0)), MU, good)
        table.state(name, [vector(inf, 0.0, inf), MU, good], "-inf")
        for arguments in ([vector(0.0, nan, 0.0), MU, good], [Y, vector(0.0, inf, 0.0), good], [Y, MU, bad]):
            table.state(name, arguments, "reject")
        if form != "_prec":
            name = f"multi_student_t{form}_lpdf"
            for nu in (4.5, 1e-3, 1e7):
                table.add(name, of_form(multi_student, 3), several(Y, MU), nu, row(0.5, 0.0, 1.0), good)
            table.state(name, [several(Y, MU), 0.0, row(0.5, 0.0, 1.0), good], "reject")
            table.state(name, [several(Y, MU), 4.5, row(0.5, 0.0, 1.0), bad], "reject")
            y = matrix([0.3, -1.2, 2.0], [1.0, 0.5, -0.25])
            table.add(f"multi_gp{form}_lpdf", of_form(multi_gp, 1), y, good, vector(0.5, 3.0))
            table.state(f"multi_gp{form}_lpdf", [y, good, vector(0.5, 0.0)], "reject")
    table.add(
        "multi_normal_lpdf", multi_normal, several(Y, MU), several(vector(0.1, 0.2, 0.3), Y), COVARIANCE
    )
    table.state("multi_normal_lpdf", [Y, vector(0.0, 1.0), COVARIANCE], "error")
    table.state("multi_normal_lpdf", [Y, MU, symmetric([1.0], [0.0, 1.0])], "error")
    lopsided = matrix([2.0, 0.1], [0.2, 2.0])
    for name in ("multi_normal_lpdf", "multi_normal_cholesky_lpdf"):
        table.state(name, [vector(0.0, 1.0), vector(0.0, 1.0), lopsided], "reject")


def lkj_covariance(y: Value, mu: Value, sigma: Value, eta: Value) -> Value:
    sds = [mp.sqrt(y[k, k]) for k in range(y.rows)]
    scaled = mp.diag(sds) ** -1 * y * mp.diag(sds) ** -1
    return lkj(scaled, eta) + sum(log(mp.npdf(log(x), mu[k], sigma[k]) / x) for k, x in enumerate(sds))


def add_matrices(table: Table) -> None:
    correlation = symmetric([], [0.3], [-0.5, 0.2], [0.1, 0.0, 0.4])
    root = matrix([1.0], [0.6, 0.8], [0.36, -0.48, 0.8])
    for eta in (2.5, 1.0, 1e-3, 1e5):
        table.add("lkj_corr_lpdf", lkj, correlation, eta)
        table.add("lkj_corr_cholesky_lpdf", lkj_factor, root, eta)
    table.add("lkj_cov_lpdf", lkj_covariance, COVARIANCE, MU, vector(0.5, 1.0, 2.0), 2.5)
    table.state("lkj_cov_lpdf", [INDEFINITE, MU, vector(0.5, 1.0, 2.0), 2.5], "reject")
    table.state("lkj_corr_lpdf", [correlation, 0.0], "reject")
    table.state("lkj_corr_lpdf", [COVARIANCE, 2.0], "reject")
    table.state("lkj_corr_cholesky_lpdf", [root, nan], "reject")
    table.state("lkj_corr_cholesky_lpdf", [NEGATIVE_FACTOR, 2.0], "reject")
    for name, density in (("wishart", wishart), ("inv_wishart", inverse_wishart)):
        for nu in (4.5, 2.001, 300.0):
            table.add(f"{name}_lpdf", density, COVARIANCE, nu, SCALE)
            table.add(f"{name}_cholesky_lpdf", of_factors(density), FACTOR, nu, SCALE_FACTOR)
        table.state(f"{name}_lpdf", [COVARIANCE, 2.0, SCALE], "reject")
        table.state(f"{name}_lpdf", [INDEFINITE, 4.5, SCALE], "reject")
        table.state(f"{name}_cholesky_lpdf", [FACTOR, 4.5, NEGATIVE_FACTOR], "reject")


def add_categories(table: Table) -> None:
    cuts = vector(-1.0, 0.5, 0.6)
    for name, link in (("ordered_logistic_lpmf", mp.sigmoid), ("ordered_probit_lpmf", mp.ncdf)):
        for y, eta in [*product((1, 2, 3, 4), (0.3, -0.25)), (1, 45.0), (2, 45.0), (3, -900.0), (4, -45.0)]:
            table.add(name, ordered(link), y, eta, cuts)
        for y, eta, c in ((0, 0.3, cuts), (5, 0.3, cuts), (2, inf, cuts), (1, 0.3, vector(-1.0, 0.5, 0.5))):
            table.state(name, [y, eta, c], "reject")
    counts, theta, alpha = ints(3, 0, 40), simplex(0.2, 0.3), vector(0.4, 2.0, 30.0)
    table.add("categorical_lpmf", lambda y, p: log(p[y - 1]), 3, theta)
    table.add("categorical_logit_lpmf", lambda y, a: log(softmax(a)[y - 1]), 2, alpha)
    table.add("dirichlet_lpdf", dirichlet, theta, row(0.4, 2.0, 30.0))
    table.add("multinomial_lpmf", multinomial, counts, theta)
    table.state("multinomial_lpmf", [counts, simplex(0.0, 0.3)], "-inf")
    table.state("multinomial_lpmf", [counts, simplex(0.8, 0.3)], "reject")
    table.state("multinomial_lpmf", [ints(3, -1, 4), theta], "reject")
    table.state("multinomial_lpmf", [ints(3, 4), theta], "error")
    for scores in (alpha, vector(900.0, 1e-6, 905.0)):
        table.add("multinomial_logit_lpmf", lambda y, a: multinomial(y, softmax(a)), counts, scores)
        table.add("dirichlet_multinomial_lpmf", dirichlet_multinomial, counts, scores)
    table.state("multinomial_logit_lpmf", [counts, vector(0.0, inf, 0.0)], "reject")
    table.state("dirichlet_multinomial_lpmf", [counts, vector(1.0, 0.0, 1.0)], "reject")

    rho = simplex(0.3)
    for log_omega in (
        matrix([-1.0, -0.2, -3.0], [-0.5, -2.0, 0.4]),
        matrix([-900.0, -1.0, 0.0], [-901.0, -2.0, 5.0]),
    ):
        table.add(
            "hmm_marginal", lambda *x: log(sum(paths(*x).values())), log_omega, transitions(0.8, 0.4), rho
        )
        table.add("hmm_hidden_state_prob", state_shares, log_omega, transitions(0.8, 0.4), rho)
    stuck = matrix([-900.0, -900.0, -900.0], [0.0, 0.0, 0.0])
    table.state("hmm_marginal", [stuck, transitions(1.0, 0.4), simplex(1.0)], "-2700")
    table.state("hmm_marginal", [stuck, transitions(1.2, 0.4), rho], "reject")


def add_regressions(table: Table) -> None:
    x, beta, alphas = matrix([0.3, -1.2], [2.0, 0.5], [-0.7, 0.1]), vector(0.8, -0.4), vector(0.1, 0.2, -0.6)
    normal = regression(lambda y, mu, sigma: log(mp.npdf(y, mu, sigma)))
    table.add("normal_id_glm_lpdf", normal, Y, x, 0.3, beta, 1.5)
    table.add("normal_id_glm_lpdf", normal, 0.7, row(0.3, -1.2), alphas, beta, vector(1.0, 2.0, 0.5))
    table.state("normal_id_glm_lpdf", [vector(0.0, 1.0), x, 0.3, beta, 1.5], "error")
    bernoulli = regression(lambda y, eta: binomial_mass(y, 1, exp(eta)))
    table.add("bernoulli_logit_glm_lpmf", bernoulli, ints(1, 0, 1), x, 0.3, beta)
    table.add("bernoulli_logit_glm_lpmf", bernoulli, 1, x, alphas, beta)
    binomial = regression(lambda y, n, eta: binomial_mass(y, n, exp(eta)), 2)
    table.add("binomial_logit_glm_lpmf", binomial, ints(1, 0, 4), ints(3, 5, 4), x, alphas, beta)
    poisson = regression(lambda y, eta: poisson_mass(y, exp(eta)))
    table.add("poisson_log_glm_lpmf", poisson, ints(1, 0, 4), x, 0.3, beta)
    waiting = regression(lambda y, eta, phi: waiting_mass(y, phi, exp(eta) / phi))
    table.add("neg_binomial_2_log_glm_lpmf", waiting, ints(1, 0, 4), x, 0.3, beta, 2.5)

    def ordinal(y: Value, x: Value, beta: Value, c: Value) -> Value:
        return sum(ordered(mp.sigmoid)(y[i], (x * beta)[i], c) for i in range(3))

    def categorical(y: Value, x: Value, alpha: Value, beta: Value) -> Value:
        shares = [softmax(alpha + beta.T * (x[i, :].T if x.cols > 1 else x)) for i in range(3)]
        return sum(log(shares[i][(y if isinstance(y, int) else y[i]) - 1]) for i in range(3))

    table.add("ordered_logistic_glm_lpmf", ordinal, ints(1, 3, 2), x, beta, vector(-1.0, 0.5))
    slopes = matrix([0.8, -0.4, 0.0], [0.1, 0.7, -1.0])
    table.add("categorical_logit_glm_lpmf", categorical, ints(1, 3, 2), x, alphas, slopes)
    table.add("categorical_logit_glm_lpmf", categorical, 2, x, alphas, slopes)
    table.add("categorical_logit_glm_lpmf", categorical, ints(1, 3, 2), row(0.3, -1.2), alphas, slopes)
