// The paper's acceptance rates.
#include <algorithm>
#include <cmath>
#include <numbers>
#include <random>

#include "experiments.hpp"

namespace dampc::paper {
namespace {

using Trials = std::vector<std::int64_t>;

/// Reorders the trials so that dealing them out in turn gives each part a run of neighbours.
Trials in_runs(const Trials& trials, std::size_t parts) {
  Trials ordered;
  for (std::size_t row = 0; row < trials.size(); ++row) {
    ordered.push_back(trials[row % parts * (trials.size() / parts) + row / parts]);
  }
  return ordered;
}

std::string mean_and_range(const std::vector<double>& values, int decimals) {
  double mean = 0;
  for (const double value : values) mean += value / static_cast<double>(values.size());
  const auto [least, most] = std::ranges::minmax(values);
  return fixed(mean, decimals) + " (" + fixed(least, decimals) + " to " + fixed(most, decimals) + ")";
}

}  // namespace

void normal_acceptance(Setting& /*setting*/) {
  Options options = one_chain(Method::Da, 1'000'000);
  options.shape = ProposalShape::Identity;
  options.scale = 10;
  const double theory = 2 / std::numbers::pi * std::atan(2 / std::sqrt(1.01) / *options.scale);
  print_head("normal", "Normal-normal: acceptance with steps of the prior's sd",
             {"Paper", "Theory for MH", "Ours"});
  print_row({"0.12", fixed(theory, 3), fixed(acceptance(sample(normal_normal(), options)), 3)});
}

void binomial_acceptance(Setting& /*setting*/) {
  Trials sorted(100);
  std::fill_n(sorted.begin(), 32, 1);
  // In 100 parts the order of the trials is of no account, so that rate fixes the proposal.
  const Example finest = beta_binomial(100);
  Options options = one_chain(Method::Da, 100'000);
  options.scale = scale_for(finest, one_chain(Method::Da, 500'000), 0.09);
  const auto rate = [&](int parts, const Trials& trials) {
    return acceptance(sample(beta_binomial(parts, trials), options));
  };

  print_head(
      "binomial", "Beta-binomial: acceptance with steps of " + fixed(*options.scale, 2) + " posterior sd",
      {"Parts", "Paper", "Trials in 20 random orders", "Successes spread evenly", "Successes together"});
  std::mt19937_64 engine(options.seed);
  for (const auto& [parts, theirs] : {std::pair{10, "0.29"}, {20, "0.25"}, {50, "0.12"}, {100, "0.09"}}) {
    std::vector<double> rates(20);
    Trials shuffled = sorted;
    for (double& each : rates) {
      std::ranges::shuffle(shuffled, engine);
      each = rate(parts, shuffled);
    }
    print_row({std::to_string(parts), theirs, mean_and_range(rates, 2), fixed(rate(parts, sorted), 2),
               fixed(rate(parts, in_runs(sorted, parts)), 2)});
  }
  options.method = Method::Mh;
  print_row({"MH", "", fixed(acceptance(sample(finest, options)), 2), "", ""});
}

void logistic_acceptance(Setting& /*setting*/) {
  std::vector<Example> models;
  for (std::uint64_t seed = 1; seed <= 5; ++seed) {
    models.push_back(logistic(generate_regression("logistic", 1000, 5, 1, seed), 0));
  }
  print_head("logistic", "Logistic regression: 100,000 steps on each of 5 data sets",
             {"Method", "Paper's acceptance (sd)", "Ours", "Paper's ESS", "Ours"});
  for (const Method method : {Method::Mh, Method::Da}) {
    std::vector<double> rates;
    std::vector<double> sizes;
    for (const Example& model : models) {
      Options options = one_chain(method, 100'000, rates.size());
      options.scale = 1;
      const Result result = sample(model, options);
      rates.push_back(acceptance(result));
      sizes.push_back(mean_ess(result));
    }
    const bool is_plain = method == Method::Mh;
    print_row({is_plain ? "MH" : "DA", is_plain ? "0.2577 (0.03)" : "0.2062 (0.05)", mean_and_range(rates, 4),
               is_plain ? "18,595" : "14,062", mean_and_range(sizes, 0)});
  }
}

}  // namespace dampc::paper
