# Rscript with_brms.R DAMPC: uses the real brms on a folder from `dampc cmdstan`.
here <- dirname(sub("--file=", "", gsub("~+~", " ", grep("--file=", commandArgs(), value = TRUE), fixed = TRUE)))
source(file.path(here, "common.R"))
suppressMessages(library(brms))
options(brms.backend = "cmdstanr")
set.seed(1)

# Each outcome is simulated with a slope of 0.5 on `x`, so each fit has an answer to be held against.
n <- 240
d <- data.frame(x = rnorm(n), u = runif(n), shop = rep(1:24, 10), day = rep(1:10, each = 24), tries = 12,
                grade = sample(1:4, n, TRUE), hours = runif(n, 1, 3))
eta <- 0.5 * d$x
by_shop <- rnorm(24, 0, 0.5)[d$shop]
by_day <- rnorm(10, 0, 0.5)[d$day]
d$plain <- eta + rnorm(n, 0, 0.5)
d$sales <- d$plain + by_shop
d$wavy <- d$plain + sin(6 * d$u)
d$visits <- rpois(n, exp(1 + eta + by_shop))
d$faults <- rnbinom(n, size = 5, mu = d$hours * exp(1 + eta))
d$returns <- rpois(n, exp(1 + eta)) * rbinom(n, 1, 0.7)
d$bought <- rbinom(n, 1, plogis(eta + by_shop + by_day))
d$stars <- findInterval(eta + by_shop + rlogis(n), c(-1, 0, 1)) + 1
d$share <- rbeta(n, 10 * plogis(eta), 10 * plogis(-eta))
d$hits <- rbinom(n, d$tries, d$share)
d$life <- pmin(exp(d$plain), 2)
d$ended <- ifelse(d$life < 2, "none", "right")
d$graded <- d$plain + c(0, 0.1, 0.8, 1)[d$grade]
d$drifting <- eta + as.numeric(arima.sim(list(ar = 0.6), n, sd = 0.5))
d$twofold <- d$plain + 4 * rbinom(n, 1, 0.4)
d$patchy <- replace(d$x, 1:20, NA)
ring <- 1 * outer(1:24, 1:24, function(a, b) abs(a - b) %in% c(1, 23))
dimnames(ring) <- list(1:24, 1:24)
# A walk with a drift of `eta` goes on until it is 1 away from its start.
walks <- vapply(eta, function(drift) {
  path <- cumsum(rnorm(20000, drift / 1000, sqrt(1 / 1000)))
  steps <- which(abs(path) > 1)[1]
  c(0.3 + steps / 1000, path[steps] > 0)
}, numeric(2))
d$delay <- walks[1, ]
d$side <- walks[2, ]

has_slope <- function(fit, name = "b_x") {
  slope <- as_draws_matrix(fit, variable = name)
  stopifnot(abs(mean(slope) - 0.5) < 4 * sd(slope), sd(slope) < 0.25)
}
kind <- function(name, formula, ..., slope = "b_x") {
  check(name, has_slope(brm(formula, data = d, chains = 1, seed = 1, ...), slope))
}

check("a whole analysis", {
  output <- seen(fit <- brm(sales ~ x + (1 | shop), data = d, seed = 1))
  stopifnot(!grepl("Warning|Exception|Extra", output), ndraws(fit) == 4000, max(rhat(fit)) < 1.01)
  has_slope(fit)
  stopifnot(summary(fit)$fixed$Bulk_ESS > 1000, nuts_params(fit, pars = "divergent__")$Value == 0)
  stopifnot(cor(predict(fit)[, "Estimate"], d$sales) > 0.7)
  stopifnot(nrow(predict(fit, data.frame(x = 1:3, shop = 99), allow_new_levels = TRUE)) == 3)
  stopifnot(inherits(pp_check(fit, ndraws = 10), "ggplot"))
  has_slope(update(fit, newdata = d[1:120, ], chains = 1))
  pooled <- update(fit, sales ~ x, chains = 2)
  left_out <- loo(fit)$estimates["elpd_loo", ]
  stopifnot(left_out[1] > loo(pooled)$estimates["elpd_loo", 1])
  stopifnot(abs(kfold(fit, K = 4, chains = 1)$estimates["elpd_kfold", 1] - left_out[1]) < 2 * left_out[2])
})
kind("threading", visits ~ x + (1 | shop), family = poisson(), threads = threading(2))
Sys.unsetenv("STAN_NUM_THREADS")
kind("laplace", plain ~ x, algorithm = "laplace")
kind("controls and starts", plain ~ x, control = list(adapt_delta = 0.95, max_treedepth = 12), init = 0, thin = 2,
     save_warmup = TRUE, prior = prior(normal(0, 2)), sample_prior = "yes")
check("trouble reaches the user", {
  separated <- transform(d, sign = 1 * (x > 0))
  expect_seen(brm(sign ~ 0 + x, separated, bernoulli(), chains = 1, refresh = 0), "dampc does not trust chain 1")
  hushed <- brm(sign ~ 0 + x, separated, bernoulli(), chains = 1, refresh = 0, silent = 2)
  stopifnot(is.character(attr(hushed$fit, "metadata")$metadata$dampc_doubt))
  expect_seen(brm(plain ~ x, d, algorithm = "pathfinder"), "no method `pathfinder`")
  expect_seen(brm(plain ~ x, d, algorithm = "meanfield"), "no method `variational`")
})

kind("correlated effects", sales ~ x + (x | shop))
kind("crossed effects", bought ~ x + (1 | shop) + (1 | day), family = bernoulli())
kind("ordered categories", stars ~ x + (1 | shop), family = cumulative())
kind("neighbours", visits ~ x + car(ring, gr = shop, type = "bym2"), family = poisson(), data2 = list(ring = ring))
kind("splines", bf(wavy ~ x + s(u), sigma ~ u))
kind("a Gaussian process", wavy ~ x + gp(u, k = 10, c = 1.5))
kind("an exact Gaussian process", sales ~ x + gp(shop))
kind("shrinkage", plain ~ x + u + day + hours, prior = prior(horseshoe()))
kind("exposure", faults | rate(hours) ~ x, family = negbinomial())
kind("extra zeros", returns ~ x, family = zero_inflated_poisson())
kind("shares", share ~ x, family = Beta())
kind("overdispersed trials", hits | trials(tries) ~ x, family = beta_binomial())
kind("censoring", life | cens(ended) ~ x, family = lognormal())
kind("a monotonic effect", graded ~ x + mo(grade))
kind("autocorrelation", drifting ~ x + arma(p = 1, q = 1))
kind("a mixture", twofold ~ x, family = mixture(gaussian, gaussian), prior = prior(normal(0, 1), dpar = mu1) +
       prior(normal(0, 1), dpar = mu2), slope = "b_mu1_x")
kind("missing values", bf(plain ~ mi(patchy)) + bf(patchy | mi() ~ 1) + set_rescor(FALSE), slope = "bsp_plain_mipatchy")
kind("reaction times", delay | dec(side) ~ x, family = wiener())

finish()
