# Rscript time_brms.R DAMPC CMDSTAN: the seconds from formula to fit on sleepstudy, of R and all that it starts.
here <- dirname(sub("--file=", "", gsub("~+~", " ", grep("--file=", commandArgs(), value = TRUE), fixed = TRUE)))
words <- commandArgs(TRUE)

# Each fit has an R of its own, so that neither finds anything loaded or compiled by the other.
if (length(words) == 2) {
  for (which in c("dampc", "CmdStan")) {
    status <- system2(file.path(R.home("bin"), "Rscript"), shQuote(c(file.path(here, "time_brms.R"), words, which)))
    stopifnot(status == 0)
  }
  quit()
}
source(file.path(here, "common.R"))
if (words[3] == "CmdStan") suppressMessages(cmdstanr::set_cmdstan_path(words[2]))
suppressMessages(library(brms))
sleep <- lme4::sleepstudy
time <- system.time(
  output <- seen(fit <- brm(Reaction ~ Days + (Days | Subject), data = sleep, backend = "cmdstanr", seed = 1))
)
if (!exists("fit")) stop(output)
figures <- posterior::summarise_draws(posterior::as_draws(fit, variable = "^(b|sd|cor|r)_|^sigma", regex = TRUE))
cat(sprintf("%-8s %5.1f CPU seconds, %4.1f of them in R; %5.1f on the clock; least bulk ESS %.0f, least tail ESS %.0f\n",
            words[3], sum(time[-3]), sum(time[1:2]), time[3], min(figures$ess_bulk), min(figures$ess_tail)))
