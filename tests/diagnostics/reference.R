# Prints the table of expected figures in diagnostics_test.cpp: Rscript reference.R
# The series are those of `make_series` there. Their arithmetic is exact or correctly rounded in both.
suppressMessages(library(posterior))

series <- function(chains, length, correlation = 0, shift = 0, spread = 0, stay = 0, grid = 0) {
  state <- 12345
  uniform <- function() {
    state <<- (state * 48271) %% 2147483647
    state / 2147483647
  }
  draws <- matrix(0, length, chains)
  for (chain in 1:chains) {
    x <- 0
    for (i in 1:length) {
      if (uniform() >= stay) x <- correlation * x + (uniform() - 0.5)
      value <- x * (1 + spread * (chain - 1)) + shift * (chain - 1)
      draws[i, chain] <- if (grid > 0) floor(value * grid) else value
    }
  }
  draws
}

show <- function(name, ...) {
  x <- series(...)
  figures <- suppressWarnings(c(mean(x), sd(x), quantile2(x, c(0.05, 0.5, 0.95)), mcse_mean(x), mcse_sd(x),
                                rhat(x), ess_bulk(x), ess_tail(x)))
  given <- list(...)
  cat(sprintf('{"%s", {%s}, {%s}},\n', name, paste0(".", names(given), " = ", given, collapse = ", "),
              paste(ifelse(is.na(figures), "undefined", sprintf("%.13g", figures)), collapse = ", ")))
}

show("independent", chains = 4, length = 1000)
show("correlated", chains = 4, length = 1000, correlation = 0.9)
show("odd length", chains = 3, length = 333, correlation = 0.5)
show("one chain", chains = 1, length = 501, correlation = 0.7)
show("antithetic", chains = 4, length = 400, correlation = -0.3)
show("antithetic, capped", chains = 2, length = 400, correlation = -0.95)
show("hundreds of lags", chains = 4, length = 6001, correlation = 0.997)
show("apart", chains = 4, length = 700, correlation = 0.5, shift = 0.3)
show("unequal spread", chains = 4, length = 500, spread = 1)
show("rejections", chains = 4, length = 1001, correlation = 0.6, stay = 0.8)
show("ties", chains = 4, length = 301, correlation = 0.8, grid = 4)
show("two values", chains = 2, length = 100, grid = 1)
show("twelve draws", chains = 2, length = 12)
show("seven draws", chains = 2, length = 7)
show("four draws", chains = 2, length = 4)
