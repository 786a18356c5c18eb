# Rscript with_cmdstanr.R DAMPC: uses the real cmdstanr on a folder from `dampc cmdstan`.
here <- dirname(sub("--file=", "", gsub("~+~", " ", grep("--file=", commandArgs(), value = TRUE), fixed = TRUE)))
source(file.path(here, "common.R"))

folder <- file.path(tempdir(), "it's \"my\" $HOME")
dir.create(folder)
invisible(file.copy(list.files(models, full.names = TRUE), folder, recursive = TRUE))
# cmdstanr itself reads its results through a shell, which a single quote in their path defeats.
results <- file.path(tempdir(), "the \"results\" $HOME")
dir.create(results)
data <- file.path(folder, "heights.json")
model <- function(name, ...) {
  cmdstanr::cmdstan_model(file.path(folder, paste0(name, ".stan")), include_paths = file.path(folder, "parts"), ...)
}
heights <- model("heights")

check("sample, summary and diagnose", {
  output <- seen(fit <- heights$sample(data, seed = 1, save_warmup = TRUE, iter_warmup = 200, output_dir = results,
                                       init = function() list(mu = 0, sigma = 1), parallel_chains = 2))
  stopifnot(!grepl("Warning|Exception|Extra", output), dim(fit$draws(inc_warmup = TRUE))[1:2] == c(1200, 4))
  figures <- fit$summary(c("mu", "variance_of_y", "places[2,1]"), "mean", "mcse_mean", "ess_bulk")
  stopifnot(abs(figures$mean - c(10, 62 / 9, 31)) < 5 * figures$mcse_mean, figures$ess_bulk > 3000)
  stopifnot(is.finite(fit$time()$chains$total), fit$diagnostic_summary()$num_divergent == 0)
  expect_seen(fit$cmdstan_summary(flags = "--sig_figs 4"), "places\\[2,3\\]")
  expect_seen(fit$cmdstan_diagnose(), "no problems detected")
})

check("generated quantities, from files and from draws", {
  fit <- heights$sample(data, seed = 1, chains = 2)
  for (draws in list(fit, fit$draws())) {
    new <- heights$generate_quantities(draws, data, seed = 2)
    stopifnot(abs(new$draws("places") - fit$draws("places")) < 1e-12)
  }
})

check("optimize and laplace", {
  stopifnot(abs(heights$optimize(data, init = 0)$mle("variance_of_y") - 62 / 13) < 1e-4)
  mode <- heights$optimize(data, jacobian = TRUE, output_dir = results)
  for (normal in list(heights$laplace(data, mode = mode, seed = 1), heights$laplace(data, seed = 2))) {
    stopifnot(abs(mean(normal$draws("mu")) - 10) < 5 * sqrt(62) / 12 / sqrt(1000), is.finite(normal$lp_approx()))
  }
  stopifnot(heights$sample(data, init = normal, chains = 1)$return_codes() == 0)
  expect_seen(heights$optimize(data, algorithm = "newton"), "`algorithm=newton` has no effect")
})

check("NUTS, with threads and the files beside the draws", {
  fit <- model("curved", cpp_options = list(stan_threads = TRUE))$sample(
    seed = 1, chains = 2, threads_per_chain = 2, adapt_delta = 0.9, max_treedepth = 12, thin = 2, sig_figs = 7,
    save_metric = TRUE, save_cmdstan_config = TRUE
  )
  Sys.unsetenv("STAN_NUM_THREADS")
  stopifnot(dim(fit$inv_metric()[[2]]) == 11, fit$metadata()$threads_per_chain == 2, fit$diagnostic_summary()$ebfmi > 0.3)
  stopifnot(length(jsonlite::read_json(fit$metric_files()[2])$inv_metric) == 11)
  stopifnot(jsonlite::read_json(fit$config_files()[2])$id == 2)
})

check("programs that only simulate", {
  for (fixed in c(TRUE, FALSE)) {
    fit <- model("dice")$sample(fixed_param = fixed, seed = 1)
    stopifnot(setequal(fit$draws("roll"), 1:6), fit$draws("large") == 8e9, length(unique(c(fit$draws("from_data")))) == 1)
  }
})

check("the model's own methods", {
  stopifnot(heights$variables()$data$y$dimensions == 1, heights$check_syntax())
  expect_seen(heights$format(), "next_y")
  gradients <- heights$diagnose(data, init = list(list(mu = 9, sigma = 2)))$gradients()
  stopifnot(abs(gradients$model[1] - 3) < 1e-6, nrow(gradients) == 2)
})

check("trouble reaches the user", {
  doubt <- "dampc does not trust chain 1: .*`slope`"
  improper <- model("improper")
  expect_seen(improper$sample(chains = 1, refresh = 0, show_exceptions = FALSE), doubt)
  expect_seen(improper$sample(chains = 1, show_messages = FALSE), doubt)
  expect_seen(heights$sample(data, chains = 1, metric = "dense_e"), "`metric=dense_e` has no effect")
  expect_seen(heights$sample(list(n = 3, y = 1:2), chains = 1, show_exceptions = FALSE), "`y`.*finished unexpectedly")
  expect_seen(heights$pathfinder(data), "no method `pathfinder`")
  expect_seen(heights$variational(data), "no method `variational`")
  header <- file.path(tempdir(), "mine.hpp")
  file.create(header)
  expect_seen(model("dice", user_header = header), "USER_HEADER, which is C\\+\\+")
  expect_seen(cmdstanr::cmdstan_model(cmdstanr::write_stan_file("parameters {\n  real a\n}")), "stan:2:")
})

finish()
