#include "posterior.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <future>

#include "dampc/output.hpp"

namespace dampc::command {
namespace {

std::string bracketed(std::string name) {
  const std::size_t dot = name.find('.');
  if (dot == std::string::npos) return name;
  std::ranges::replace(name, '.', ',');
  name[dot] = '[';
  return name + ']';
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

template <typename Badness>
const Entry* worst_by(const Posterior& posterior, Badness badness) {
  const Entry* worst = nullptr;
  for (const Entry& entry : posterior) {
    if (!entry.is_monitored) continue;
    if (std::isnan(badness(entry))) return &entry;
    if (worst == nullptr || badness(entry) > badness(*worst)) worst = &entry;
  }
  return worst;
}

}  // namespace

std::int64_t draw_count(const Result& result) {
  return result.chains.empty() ? 0 : std::ssize(result.chains[0].lp);
}

Posterior summarise_columns(const std::vector<std::string>& columns, const std::vector<KeptDraws>& chains,
                            int threads, const Slots& slots) {
  Posterior posterior(columns.size());
  const std::size_t shares = std::min(columns.size(), static_cast<std::size_t>(std::max(threads, 1)));
  const auto summarise_share = [&](std::size_t share) {
    for (std::size_t column = share; column < columns.size(); column += shares) {
      const std::optional<std::size_t> slot = slots.empty() ? column : slots[column];
      const Summary summary = slot ? summarise_column(chains, *slot) : summarise({});
      posterior[column] = {bracketed(columns[column]), summary, summary.sd != 0};
    }
  };
  std::vector<std::future<void>> others;
  for (std::size_t share = 1; share < shares; ++share) others.push_back(std::async(summarise_share, share));
  summarise_share(0);
  for (auto& other : others) other.get();
  return posterior;
}

Posterior summarise_run(const ModelInfo& info, const Result& result) {
  Slots slots;
  const std::vector<std::size_t>& held = result.held_columns;
  for (const Variable& variable : info.variables) {
    for (std::size_t position = 0; position < value_count(variable); ++position) {
      const std::size_t column = slots.size();
      const auto slot = static_cast<std::size_t>(std::ranges::lower_bound(held, column) - held.begin());
      slots.emplace_back();
      if (variable.is_parameter || position < most_shown_entries) slots.back() = held.empty() ? column : slot;
    }
  }
  Posterior posterior = summarise_columns(column_names(info.variables), result.chains, result.threads, slots);
  auto first = posterior.begin();
  for (const Variable& variable : info.variables) {
    const auto count = static_cast<std::ptrdiff_t>(value_count(variable));
    std::for_each_n(first, count, [&](Entry& entry) { entry.is_monitored = variable.is_parameter; });
    for (const std::int64_t position : variable.fixed) first[position].is_monitored = false;
    first += count;
  }
  return posterior;
}

std::string_view variable_of(const Entry& entry) {
  return std::string_view(entry.name).substr(0, entry.name.find('['));
}

double least_ess(const Entry& entry) {
  const Convergence& convergence = entry.summary.convergence;
  return convergence.ess_tail < convergence.ess_bulk ? convergence.ess_tail : convergence.ess_bulk;
}

Tone rhat_tone(double rhat) {
  if (rhat <= greatest_good_rhat) return Tone::Plain;
  return rhat <= 1.05 ? Tone::Doubtful : Tone::Bad;
}

Tone ess_tone(double ess) {
  if (ess >= least_good_ess) return Tone::Plain;
  return ess >= 100 ? Tone::Doubtful : Tone::Bad;
}

const Entry* worst_by_ess(const Posterior& posterior) {
  return worst_by(posterior, [](const Entry& entry) { return -least_ess(entry); });
}

const Entry* worst_by_rhat(const Posterior& posterior) {
  return worst_by(posterior, [](const Entry& entry) { return entry.summary.convergence.rhat; });
}

std::optional<std::string> doubt_about(const Posterior& posterior) {
  const Entry* by_ess = worst_by_ess(posterior);
  const Entry* by_rhat = worst_by_rhat(posterior);
  if (by_ess == nullptr) return std::nullopt;
  const double ess = least_ess(*by_ess);
  const double rhat = by_rhat->summary.convergence.rhat;
  std::string cause;
  if (std::isunordered(ess, rhat)) {
    cause = fmt::format("`{}` has too few distinct draws for R-hat and ESS",
                        (std::isnan(ess) ? by_ess : by_rhat)->name);
  } else {
    if (rhat > greatest_good_rhat) {
      cause = fmt::format("R-hat of `{}` is {:.3f}, above {}", by_rhat->name, rhat, greatest_good_rhat);
    }
    if (ess < least_good_ess) {
      cause += fmt::format("{}ESS of `{}` is {}, below {}", cause.empty() ? "" : ", and ", by_ess->name,
                           std::floor(ess), least_good_ess);
    }
  }
  if (cause.empty()) return std::nullopt;
  return cause + ". Do not trust these draws; sample for longer";
}

}  // namespace dampc::command
