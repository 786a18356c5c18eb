#include "dampc/summary.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "core/cpus.hpp"
#include "output/read_run.hpp"

namespace dampc {
namespace {

template <typename Badness>
const PosteriorEntry* worst_by(const Posterior& posterior, Badness badness) {
  const PosteriorEntry* worst = nullptr;
  for (const PosteriorEntry& entry : posterior) {
    if (!entry.is_monitored) continue;
    if (std::isnan(badness(entry))) return &entry;
    if (worst == nullptr || badness(entry) > badness(*worst)) worst = &entry;
  }
  return worst;
}

/// A slot says where a column is among a draw's values. With no slots at all, they are all there, in order.
using Slots = std::vector<std::optional<std::size_t>>;

/// The entries that vary are monitored, and those with no slot are all NaN.
Posterior summarise_columns(const std::vector<std::string>& columns, const std::vector<KeptDraws>& chains,
                            int threads, const Slots& slots) {
  Posterior posterior(columns.size());
  parallel_for(columns.size(), threads, [&](std::size_t column) {
    const std::optional<std::size_t> slot = slots.empty() ? column : slots[column];
    const Summary summary = slot ? summarise_column(chains, *slot) : summarise({});
    posterior[column] = {bracketed_name(columns[column]), summary, summary.sd != 0};
  });
  return posterior;
}

/// The run may have been cut off, be older than this test, or have summarised only a part of a large
/// variable. What it did find stands, as long as the draws are its own.
void note_heavy_tails(const Posterior& posterior, bool is_intact, RunNotes& notes) {
  if (const auto earlier = heavy_tail_warning(notes.heavy_tails)) std::erase(notes.warnings, *earlier);
  std::vector<HeavyTail> found = heavy_tails(posterior);
  std::set<std::string> names;
  for (const HeavyTail& tail : found) names.insert(tail.name);
  for (const HeavyTail& tail : notes.heavy_tails) {
    if (is_intact && !names.contains(tail.name)) found.push_back(tail);
  }
  std::ranges::stable_sort(found, std::greater{}, &HeavyTail::pareto_k);
  notes.heavy_tails = std::move(found);
  if (auto warning = heavy_tail_warning(notes.heavy_tails)) notes.warnings.push_back(std::move(*warning));
}

}  // namespace

std::int64_t draw_count(const Result& result) {
  return result.chains.empty() ? 0 : std::ssize(result.chains[0].lp);
}

Summary summarise_column(const std::vector<KeptDraws>& chains, std::size_t slot) {
  std::vector<std::vector<double>> draws;
  for (const KeptDraws& chain : chains) {
    std::vector<double>& values = draws.emplace_back(chain.lp.size());
    const std::size_t slots = values.empty() ? 0 : chain.values.size() / values.size();
    for (std::size_t draw = 0; draw < values.size(); ++draw) values[draw] = chain.values[draw * slots + slot];
  }
  return summarise({draws.begin(), draws.end()});
}

void summarise_saved(SavedRun& run) {
  if (draw_count(run.result) == 0) return;
  run.posterior = summarise_columns(run.columns, run.result.chains, default_threads(), {});
  RunNotes& notes = run.notes;
  note_heavy_tails(run.posterior, run.is_intact, notes);
  // An edited file may have other columns than the run wrote.
  if (notes.parameters == 0 || !run.is_intact) return;
  for (std::size_t column = 0; column < run.posterior.size(); ++column)
    run.posterior[column].is_monitored =
        column < notes.parameters && !std::ranges::binary_search(notes.fixed, column);
}

Posterior summarise_run(const ModelInfo& info, const Result& result) {
  Slots slots;
  const std::vector<std::size_t>& held = result.held_columns;
  for (const Variable& variable : info.variables) {
    for (std::size_t position = 0; position < value_count(variable); ++position) {
      const std::size_t column = slots.size();
      const auto slot = std::ranges::lower_bound(held, column);
      slots.emplace_back();
      if (!variable.is_parameter && position >= max_shown_entries) continue;
      if (held.empty()) slots.back() = column;
      if (slot != held.end() && *slot == column) slots.back() = slot - held.begin();
    }
  }
  Posterior posterior = summarise_columns(column_names(info.variables), result.chains, result.threads, slots);
  auto first = posterior.begin();
  for (const Variable& variable : info.variables) {
    const auto count = static_cast<std::ptrdiff_t>(value_count(variable));
    std::for_each_n(first, count, [&](PosteriorEntry& entry) { entry.is_monitored = variable.is_parameter; });
    for (const std::int64_t position : variable.fixed) first[position].is_monitored = false;
    first += count;
  }
  return posterior;
}

std::string_view variable_of(const PosteriorEntry& entry) {
  return std::string_view(entry.name).substr(0, entry.name.find_first_of("[."));
}

double min_ess(const PosteriorEntry& entry) {
  const Convergence& convergence = entry.summary.convergence;
  return convergence.ess_tail < convergence.ess_bulk ? convergence.ess_tail : convergence.ess_bulk;
}

const PosteriorEntry* worst_by_ess(const Posterior& posterior) {
  return worst_by(posterior, [](const PosteriorEntry& entry) { return -min_ess(entry); });
}

const PosteriorEntry* worst_by_rhat(const Posterior& posterior) {
  return worst_by(posterior, [](const PosteriorEntry& entry) { return entry.summary.convergence.rhat; });
}

std::optional<std::string> doubt_about(const Posterior& posterior) {
  const PosteriorEntry* by_ess = worst_by_ess(posterior);
  const PosteriorEntry* by_rhat = worst_by_rhat(posterior);
  if (by_ess == nullptr) return std::nullopt;
  const double ess = min_ess(*by_ess);
  const double rhat = by_rhat->summary.convergence.rhat;
  std::string cause;
  if (std::isunordered(ess, rhat)) {
    cause = fmt::format("`{}` has too few distinct draws for R-hat and ESS",
                        (std::isnan(ess) ? by_ess : by_rhat)->name);
  } else {
    if (rhat > max_good_rhat) {
      cause = fmt::format("R-hat of `{}` is {:.3f}, above {}", by_rhat->name, rhat, max_good_rhat);
    }
    if (ess < min_good_ess) {
      cause += fmt::format("{}ESS of `{}` is {}, below {}", cause.empty() ? "" : ", and ", by_ess->name,
                           std::floor(ess), min_good_ess);
    }
  }
  if (cause.empty()) return std::nullopt;
  return cause + ". Do not trust these draws; sample for longer";
}

}  // namespace dampc
