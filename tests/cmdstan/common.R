# What the checks in R share. Their first argument is the path of dampc.
models <- file.path(here, "models")
stand_in <- file.path(tempdir(), "stand in")
stopifnot(system2(commandArgs(TRUE)[1], c("cmdstan", shQuote(stand_in)), stdout = FALSE) == 0)
suppressMessages(cmdstanr::set_cmdstan_path(stand_in))
failures <- 0

# Returns all that a user would see of the call: its output, messages, warnings and error.
seen <- function(call) {
  said <- character()
  note <- function(restart) function(condition) {
    said <<- c(said, conditionMessage(condition))
    tryInvokeRestart(restart)
  }
  printed <- capture.output(invisible(try(
    withCallingHandlers(call, message = note("muffleMessage"), warning = note("muffleWarning"), error = note("none")),
    silent = TRUE
  )))
  paste(c(printed, said), collapse = "\n")
}

# Runs one check, and shows its output only if it fails.
check <- function(name, body) {
  passed <- FALSE
  output <- seen({
    body
    passed <- TRUE
  })
  cat(if (passed) "ok    " else "FAILED", name, "\n")
  if (!passed) {
    failures <<- failures + 1
    cat(output, "\n")
  }
}

expect_seen <- function(call, pattern) {
  output <- seen(call)
  if (!grepl(pattern, output)) stop("expected ", pattern, " in:\n", output)
}

finish <- function() quit(status = as.integer(failures > 0))
