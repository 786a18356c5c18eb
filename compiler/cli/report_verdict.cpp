#include "report_verdict.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <cmath>

#include "text_table.hpp"

namespace dampc::command {
namespace {

std::string sentence(std::string message) {
  message[0] = static_cast<char>(std::toupper(static_cast<unsigned char>(message[0])));
  return message + '.';
}

/// Empty for a run that reached its goal or gave up.
std::string unfinished_state(const SavedRun& run) {
  if (run.standing == Standing::Going) return "The run is still going";
  if (run.standing == Standing::CutOff) return "The run was cut off";
  if (run.result.ending == Ending::TimeLimit) return "The run stopped at its time limit";
  return run.result.ending == Ending::Cancelled ? "The run was interrupted" : "";
}

/// Adds what R-hat and ESS say, and returns the worse of their tones.
Tone judge_mixing(const Posterior& posterior, std::vector<std::string>& findings) {
  const Entry* by_ess = worst_by_ess(posterior);
  const Entry* by_rhat = worst_by_rhat(posterior);
  if (by_ess == nullptr) {
    findings.emplace_back("Nothing varies from draw to draw, so there is no mixing to judge.");
    return Tone::Doubtful;
  }
  const double ess = least_ess(*by_ess);
  const double rhat = by_rhat->summary.convergence.rhat;
  if (std::isunordered(ess, rhat)) {
    findings.push_back(fmt::format("`{}` has too few distinct draws to tell whether the chains agree.",
                                   (std::isnan(ess) ? by_ess : by_rhat)->name));
    return Tone::Bad;
  }
  const auto failing = [&](const auto& tone_of) {
    const auto count = std::ranges::count_if(
        posterior, [&](const Entry& entry) { return entry.is_monitored && tone_of(entry) != Tone::Plain; });
    return count > 1 ? fmt::format(" {} entries miss that mark.", count_text(count)) : "";
  };
  if (rhat_tone(rhat) == Tone::Plain) {
    findings.push_back(fmt::format("The chains agree: the greatest R-hat is {:.3f}, and {} or less is good.",
                                   rhat, greatest_good_rhat));
  } else {
    findings.push_back(
        fmt::format("The chains disagree about `{}`: its R-hat is {:.3f}, and should be {} or less.{}",
                    by_rhat->name, rhat, greatest_good_rhat,
                    failing([](const Entry& entry) { return rhat_tone(entry.summary.convergence.rhat); })));
  }
  const std::string worth = count_text(static_cast<std::int64_t>(ess));
  if (ess_tone(ess) == Tone::Plain) {
    findings.push_back(fmt::format(
        "For every parameter, the draws are worth at least {} independent ones. The least is for `{}`.",
        worth, by_ess->name));
  } else {
    findings.push_back(fmt::format(
        "The draws of `{}` are worth only {} independent ones, and should be worth {}.{}", by_ess->name,
        worth, least_good_ess, failing([](const Entry& entry) { return ess_tone(least_ess(entry)); })));
  }
  return std::max(rhat_tone(rhat), ess_tone(ess));
}

}  // namespace

Verdict verdict_on(const SavedRun& run, const Posterior& posterior) {
  Verdict verdict{.warnings = run.notes.warnings};
  std::vector<std::string>& findings = verdict.findings;
  const std::string state = unfinished_state(run);
  const char* way_on = run.standing == Standing::Going
                           ? "Make the report again later, and it will have the new draws."
                           : "`dampc resume` goes on with the run.";
  if (draw_count(run.result) == 0) {
    verdict.tone = Tone::Doubtful;
    verdict.headline = (state.empty() ? "The run has ended" : state) + ", with no draws yet";
    findings = {"Draws are kept only after warm-up.", way_on};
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
    findings.emplace_back(way_on);
  } else if (mixing != Tone::Plain && !is_faulty) {
    findings.emplace_back("Sample for longer: `dampc resume` with `--ess 1000` extends a run.");
  }
  return verdict;
}

}  // namespace dampc::command
