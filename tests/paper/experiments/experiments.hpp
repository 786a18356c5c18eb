// The experiments. Each prints Markdown tables on standard output.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "examples.hpp"
#include "figures.hpp"

namespace dampc::paper {

/// What the command line chose.
class Setting {
 public:
  /// With no regression, one of the Higgs size is generated when it is first needed.
  explicit Setting(std::optional<Regression> higgs_data) : higgs_data_(std::move(higgs_data)) {}

  const Example& higgs_model();
  bool has_higgs_data() const { return higgs_data_.has_value(); }

 private:
  std::optional<Regression> higgs_data_;
  Example higgs_model_;
};

/// One chain of `steps` steps on one thread, with no prefetching. The proposal's covariance is the inverse of
/// the curvature at the mode, which for a regression is the paper's: that of the maximum likelihood estimate.
Options one_chain(Method method, std::int64_t steps, std::uint64_t seed = 1);

/// The scale at which that chain has the acceptance rate. `options` says where it starts.
double scale_for(const Example& model, Options options, double rate);

/// Started from the truth, since a lone chain could settle in a minor mode.
Options mixture_chain(const Example& model, Method method, std::int64_t steps, std::uint64_t seed = 1);

Result tour(const Example& model, Options options, Prefetch strategy, int width);

using Row = std::vector<std::string>;
/// `./dev tables` puts the table at the marker of that name in docs/paper.md. One with no name is only
/// printed.
void print_head(const std::string& name, const std::string& title, const Row& columns);
void print_row(const Row& cells);
std::string fixed(double value, int decimals);

// These count, so the machine and its load do not matter.
void normal_acceptance(Setting& setting);
void binomial_acceptance(Setting& setting);
void logistic_acceptance(Setting& setting);
void rate_tours(Setting& setting);
void higgs_tours(Setting& setting);
void mixture_tours(Setting& setting);

// These are timed, and need two idle cores.
void cost_sweep(Setting& setting);
void mixture_speed(Setting& setting);
void strategy_speed(Setting& setting);

}  // namespace dampc::paper
