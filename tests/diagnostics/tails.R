# Prints the expected Pareto k in tails_test.cpp: Rscript tails.R
# The draws are those of `ratio_draws` there.
suppressMessages(library(posterior))

ratio_draws <- function(length, power, stay) {
  state <- 12345
  uniform <- function() {
    state <<- (state * 48271) %% 2147483647
    state / 2147483647
  }
  x <- 0
  draws <- numeric(4 * length)
  for (i in seq_along(draws)) {
    if (uniform() >= stay) {
      top <- uniform() - 0.5
      x <- top / uniform()^power
    }
    draws[i] <- x
  }
  matrix(draws, length, 4)
}

for (case in list(c(1000, 1, 0), c(500, 0.5, 0), c(2000, 0.7, 0.7), c(1000, 0, 0), c(40, 1, 0)))
  cat(sprintf("{%g, %g, %g, %.10g},\n", case[1], case[2], case[3], pareto_khat(ratio_draws(case[1], case[2], case[3]))))
