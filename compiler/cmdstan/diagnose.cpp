// bin/diagnose, which has CmdStan's checks and the words of its verdict, and repeats what the runs found.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "cmdstan/stan_csv.hpp"
#include "dampc/summary.hpp"

namespace dampc::cmdstan {
namespace {

/// Stan's guides advise these.
constexpr double min_energy_fraction = 0.3;
constexpr double min_ess_for_a_chain = 100;
constexpr std::size_t max_named = 10;

/// Returns E-BFMI: the mean square change of the energy, over its variance.
double energy_fraction(std::span<const double> energy) {
  const double mean = std::reduce(energy.begin(), energy.end()) / static_cast<double>(energy.size());
  double changes = 0;
  double deviations = 0;
  for (std::size_t draw = 0; draw < energy.size(); ++draw) {
    if (draw > 0) changes += std::pow(energy[draw] - energy[draw - 1], 2);
    deviations += std::pow(energy[draw] - mean, 2);
  }
  return changes / deviations;
}

std::string listed(const std::vector<std::string>& names) {
  std::string text;
  for (std::size_t index = 0; index < std::min(names.size(), max_named); ++index)
    text += (index > 0 ? ", " : "") + names[index];
  return names.size() > max_named ? fmt::format("{} and {} more", text, names.size() - max_named) : text;
}

}  // namespace

int diagnose_chains(Words words, ClientOutput& output) {
  const std::vector<StanCsv> chains = read_stan_chains(words);
  std::size_t draws = 0;
  std::ptrdiff_t saturated = 0;
  std::ptrdiff_t divergent = 0;
  std::vector<std::string> low_energy;
  for (const StanCsv& chain : chains) {
    draws += chain.columns[0].size();
    const double max_depth = chain.file.number("max_depth").value_or(10);
    saturated +=
        std::ranges::count_if(chain.draws("treedepth__"), [&](double depth) { return depth >= max_depth; });
    divergent += std::ranges::count(chain.draws("divergent__"), 1);
    if (energy_fraction(chain.draws("energy__")) < min_energy_fraction) low_energy.push_back(chain.path);
  }
  const double enough_ess = min_ess_for_a_chain * static_cast<double>(chains.size());
  std::vector<std::string> low_ess;
  std::vector<std::string> high_rhat;
  for (std::size_t column = 0; column < chains[0].file.columns.size(); ++column) {
    const std::string& name = chains[0].file.columns[column];
    if (name.ends_with("__")) continue;
    const auto [rhat, bulk, tail] = convergence(draws_of(chains, column));
    if (std::fmin(bulk, tail) < enough_ess) low_ess.push_back(bracketed_name(name));
    if (rhat > max_good_rhat) high_rhat.push_back(bracketed_name(name));
  }

  const std::string doubts = recorded_doubts(chains);
  bool has_problems = !doubts.empty();
  const auto report = [&](bool is_fine, std::string_view fine, const std::string& problem) {
    output.print(fmt::format("{}\n", is_fine ? fine : problem));
    has_problems = has_problems || !is_fine;
  };
  report(saturated == 0, "Treedepth satisfactory for all transitions.",
         fmt::format("{} of {} transitions hit the maximum treedepth, which slows the chains.", saturated,
                     draws));
  report(divergent == 0, "No divergent transitions found.",
         fmt::format(
             "{} of {} transitions ended with a divergence, so the draws may miss a part of the posterior.",
             divergent, draws));
  report(low_energy.empty(), "E-BFMI satisfactory.",
         fmt::format("The E-BFMI is below {} in {}.", min_energy_fraction, listed(low_energy)));
  report(low_ess.empty(), "Effective sample size satisfactory for all parameters.",
         fmt::format("The effective sample size is below {} for {}.", enough_ess, listed(low_ess)));
  report(high_rhat.empty(), "R-hat values satisfactory for all parameters.",
         fmt::format("R-hat is above {} for {}.", max_good_rhat, listed(high_rhat)));
  output.print(
      fmt::format("{}\nProcessing complete{}.\n", doubts, has_problems ? "" : ", no problems detected"));
  return 0;
}

}  // namespace dampc::cmdstan
