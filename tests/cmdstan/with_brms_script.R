# Rscript with_brms_script.R DAMPC SCRIPT.R: fits, by `brm`, each model for which the script calls `stancode`.
# The script gets a temporary folder as its one argument. These variables shorten the work:
#   DAMPC_BRMS_CHAINS, DAMPC_BRMS_ITER   are passed to `brm`, and are 4 and 2000 without them.
#   DAMPC_BRMS_SECONDS                   is the time limit of each fit.
#   DAMPC_BRMS_ONLY                      is a regular expression that chooses among the formulas.
here <- dirname(sub("--file=", "", gsub("~+~", " ", grep("--file=", commandArgs(), value = TRUE), fixed = TRUE)))
source(file.path(here, "common.R"))
suppressMessages(library(brms))
setting <- function(name, default) as.numeric(Sys.getenv(paste0("DAMPC_BRMS_", name), default))
chains <- setting("CHAINS", 4)
iter <- setting("ITER", 2000)

fit_model <- function(formula, ...) {
  setTimeLimit(elapsed = setting("SECONDS", Inf))
  on.exit(setTimeLimit())
  brm(formula, ..., backend = "cmdstanr", chains = chains, iter = iter, seed = 1)
}

# Returns a line about the fit, with whatever dampc said against it.
describe <- function(fit, output, time) {
  figures <- posterior::summarise_draws(posterior::as_draws(fit, variable = "^(b|bs|bsp|sd|sds|sdgp)_", regex = TRUE))
  lines <- strsplit(output, "\n")[[1]]
  c(sprintf("%s, %.1f CPU seconds, least bulk ESS of the coefficients and scales %.0f",
            attr(fit$fit, "metadata")$metadata$dampc_method, sum(time[-3]), min(figures$ess_bulk, na.rm = TRUE)),
    grep("does not trust", lines, value = TRUE))
}

script <- new.env()
script$commandArgs <- function(...) file.path(tempdir(), "written")
script$stancode <- function(formula, ...) {
  forms <- if (is.mvbrmsformula(formula)) formula$forms else list(bf(formula))
  name <- substr(paste(deparse(forms[[1]]$formula), collapse = ""), 1, 70)
  if (!grepl(Sys.getenv("DAMPC_BRMS_ONLY"), name)) return("")
  notes <- character()
  check(name, {
    fit <- NULL
    time <- system.time(output <- seen(fit <- fit_model(formula, ...)))
    if (is.null(fit)) stop(output)
    stopifnot(ndraws(fit) == chains * (iter - iter %/% 2), is.finite(as_draws_matrix(fit, variable = "lp__")))
    notes <- describe(fit, output, time)
  })
  writeLines(sprintf("         %s", notes))
  ""
}
source(commandArgs(TRUE)[2], local = script)
finish()
