# Prints the values that models_test.cpp expects. Run it in this folder: Rscript reference.R
options(digits = 12)

table <- read.csv("../../models/paper/logistic.csv")
eta <- 0.25 + as.matrix(table[1:5]) %*% c(1, -1, 0.5, -0.5, 0.1)
cat("logistic log likelihood", sum(dbinom(table$y, 1, plogis(eta), log = TRUE)), "\n")

# theta is (w1, w2, mu, sigma).
density <- function(x, theta) {
  w <- c(theta[1:2], 1 - sum(theta[1:2]))
  rowSums(sapply(1:3, function(k) w[k] * dnorm(x, theta[2 + k], theta[5 + k])))
}

# Unlike the model, this differentiates numerically and integrates adaptively.
log_jeffreys <- function(theta) {
  slope <- function(x, i) {
    at <- function(steps) density(x, replace(theta, i, theta[i] + steps * 1e-3))
    (8 * (at(1) - at(-1)) - at(2) + at(-2)) / 12e-3
  }
  breaks <- sort(theta[3:5] + outer(theta[6:8], c(-10, -5, -2, 0, 2, 5, 10)))
  entry <- function(i, j) {
    integrand <- function(x) slope(x, i) * slope(x, j) / pmax(density(x, theta), 1e-300)
    sum(mapply(function(a, b) integrate(integrand, a, b, rel.tol = 1e-10)$value, head(breaks, -1), breaks[-1]))
  }
  0.5 * determinant(outer(1:8, 1:8, Vectorize(entry)))$modulus
}

y <- read.csv("../../models/paper/mixture.csv")$y
for (theta in list(c(0.1, 0.65, -10, 0, 15, 2, 5, 5), c(0.3, 0.3, -49, 2, 49, 19.9, 0.51, 19.9))) {
  cat("mixture log likelihood", sum(log(density(y, theta))), "log prior", log_jeffreys(theta), "\n")
}
