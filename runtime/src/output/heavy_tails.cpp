// Which entries are said to have heavy tails, and in what words.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "dampc/summary.hpp"
#include "output/run_text.hpp"

namespace dampc {
namespace {

/// A light tail has a chance below exp(-x) of an evidence above x, and the chances add up over the entries.
/// That bound is loose, by a factor of ten or more.
constexpr double min_evidence_alone = 2;
/// The sd is lost at a k of 0.5 and the mean at 1. These lie one or two standard errors below.
constexpr double min_k_for_sd = 0.25;
constexpr double min_k_for_mean = 0.8;
constexpr std::size_t max_named_tails = 5;

std::string clause_about(const std::vector<HeavyTail>& tails, bool may_lack_mean) {
  std::vector<std::string> names;
  std::int64_t others = 0;
  for (const HeavyTail& tail : tails) {
    if (tail.may_lack_mean != may_lack_mean) continue;
    if (names.size() == max_named_tails) {
      ++others;
    } else {
      names.push_back(fmt::format("`{}` (Pareto k {:.2f})", tail.name, tail.pareto_k));
    }
  }
  if (names.empty()) return "";
  return fmt::format("the {} may not exist for {}{}", may_lack_mean ? "mean and sd" : "sd",
                     fmt::join(names, ", "),
                     others > 0 ? fmt::format(" and {} more", report::count_text(others)) : "");
}

}  // namespace

std::vector<HeavyTail> heavy_tails(const Posterior& posterior) {
  const auto varies = [](const PosteriorEntry& entry) { return entry.summary.sd > 0; };
  const double min_evidence =
      min_evidence_alone +
      std::log(std::max(1.0, static_cast<double>(std::ranges::count_if(posterior, varies))));
  std::vector<HeavyTail> found;
  for (const PosteriorEntry& entry : posterior) {
    const Tails& tails = entry.summary.tails;
    if (tails.evidence >= min_evidence && tails.pareto_k >= min_k_for_sd)
      found.push_back({entry.name, tails.pareto_k, tails.pareto_k >= min_k_for_mean});
  }
  std::ranges::stable_sort(found, std::greater{}, &HeavyTail::pareto_k);
  return found;
}

std::optional<std::string> heavy_tail_warning(const std::vector<HeavyTail>& tails) {
  if (tails.empty()) return std::nullopt;
  const std::string means = clause_about(tails, true);
  const std::string sds = clause_about(tails, false);
  return fmt::format("the draws have heavy tails, so {}{}{}. Use the quantiles q5, q50 and q95 instead",
                     means, means.empty() || sds.empty() ? "" : "; ", sds);
}

}  // namespace dampc
