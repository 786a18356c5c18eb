#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <cmath>

#include "dampc/summary.hpp"
#include "output/run_text.hpp"

namespace dampc {
namespace {

using namespace report;

std::string sentence(std::string message) {
  message[0] = static_cast<char>(std::toupper(static_cast<unsigned char>(message[0])));
  return message + '.';
}

/// It is empty for a run that reached its goal or gave up.
std::string unfinished_state(const SavedRun& run) {
  if (run.state == RunState::Going) return "The run is still going";
  if (run.state == RunState::CutOff) return "The run was cut off";
  if (run.result.ending == Ending::TimeLimit) return "The run stopped at its time limit";
  if (run.result.ending == Ending::SolveLimit) return "The run stopped at its limit on solves";
  return run.result.ending == Ending::Cancelled ? "The run was interrupted" : "";
}

/// Adds what R-hat and ESS say, and returns the worse of their tones.
Tone judge_mixing(const Posterior& posterior, std::vector<std::string>& findings) {
  const PosteriorEntry* by_ess = worst_by_ess(posterior);
  const PosteriorEntry* by_rhat = worst_by_rhat(posterior);
  if (by_ess == nullptr) {
    findings.emplace_back("Nothing varies from draw to draw, so there is no mixing to judge.");
    return Tone::Doubtful;
  }
  const double ess = min_ess(*by_ess);
  const double rhat = by_rhat->summary.convergence.rhat;
  if (std::isunordered(ess, rhat)) {
    findings.push_back(fmt::format("`{}` has too few distinct draws to tell whether the chains agree.",
                                   (std::isnan(ess) ? by_ess : by_rhat)->name));
    return Tone::Bad;
  }
  const auto failing = [&](const auto& tone_of) {
    const auto count = std::ranges::count_if(posterior, [&](const PosteriorEntry& entry) {
      return entry.is_monitored && tone_of(entry) != Tone::Plain;
    });
    return count > 1 ? fmt::format(" {} entries miss that mark.", count_text(count)) : "";
  };
  if (rhat_tone(rhat) == Tone::Plain) {
    findings.push_back(fmt::format("The chains agree: the greatest R-hat is {:.3f}, and {} or less is good.",
                                   rhat, max_good_rhat));
  } else {
    findings.push_back(fmt::format(
        "The chains disagree about `{}`: its R-hat is {:.3f}, and should be {} or less.{}", by_rhat->name,
        rhat, max_good_rhat,
        failing([](const PosteriorEntry& entry) { return rhat_tone(entry.summary.convergence.rhat); })));
  }
  const std::string worth = count_text(static_cast<std::int64_t>(ess));
  if (ess_tone(ess) == Tone::Plain) {
    findings.push_back(fmt::format(
        "For every parameter, the draws are worth at least {} independent ones. The least is for `{}`.",
        worth, by_ess->name));
  } else {
    findings.push_back(fmt::format(
        "The draws of `{}` are worth only {} independent ones, and should be worth {}.{}", by_ess->name,
        worth, min_good_ess, failing([](const PosteriorEntry& entry) { return ess_tone(min_ess(entry)); })));
  }
  return std::max(rhat_tone(rhat), ess_tone(ess));
}

}  // namespace

RunVerdict verdict_on(const SavedRun& run) {
  const Posterior& posterior = run.posterior;
  RunVerdict verdict{.warnings = run.notes.warnings};
  std::vector<std::string>& findings = verdict.findings;
  const std::string state = unfinished_state(run);
  const char* resume_advice = run.state == RunState::Going
                                  ? "Make the report again later, and it will have the new draws."
                                  : "`dampc resume` goes on with the run.";
  if (draw_count(run.result) == 0) {
    verdict.tone = Tone::Doubtful;
    verdict.headline = (state.empty() ? "The run has ended" : state) + ", with no draws yet";
    findings = {"Draws are kept only after warm-up.", resume_advice};
    return verdict;
  }

  const Result& result = run.result;
  const bool has_diverged = result.nuts && result.nuts->divergences > 0;
  if (!result.doubt.empty()) {
    findings.push_back(sentence(result.doubt));
    std::erase(verdict.warnings, result.doubt);
  } else if (has_diverged) {
    findings.push_back(fmt::format("NUTS met {}, so the draws may miss a part of the posterior.",
                                   counted(result.nuts->divergences, "divergence")));
  }
  const Tone mixing = judge_mixing(posterior, findings);
  if (const auto doubt = doubt_about(posterior)) std::erase(verdict.warnings, *doubt);

  const bool is_faulty = !result.doubt.empty() || has_diverged || run.result.ending == Ending::GaveUp ||
                         run.result.ending == Ending::UnmixedModes;
  // A run that converged on a low `--ess` has what was asked of it.
  const bool is_short = mixing != Tone::Plain && run.result.ending == Ending::Converged;
  if (is_faulty || (mixing != Tone::Plain && !is_short)) {
    verdict.tone = Tone::Bad;
    verdict.headline = state.empty() ? "Do not trust these draws" : state + ". Do not trust its draws yet";
  } else if (!state.empty()) {
    verdict.tone = Tone::Doubtful;
    verdict.headline = state + ". Its draws so far have mixed";
  } else if (is_short) {
    verdict.tone = Tone::Doubtful;
    verdict.headline = "These draws give only a rough picture";
  } else if (!verdict.warnings.empty()) {
    verdict.tone = Tone::Doubtful;
    verdict.headline = "The chains have mixed, but read the warnings";
  } else {
    verdict.headline = "The chains have mixed, and the draws are ready to use";
  }
  if (!state.empty()) {
    findings.emplace_back(resume_advice);
  } else if (mixing != Tone::Plain && !is_faulty) {
    findings.emplace_back("Sample for longer: `dampc resume` with `--ess 1000` extends a run.");
  }
  return verdict;
}

}  // namespace dampc
