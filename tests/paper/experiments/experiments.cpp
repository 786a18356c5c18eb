#include "experiments.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>
#include <cstdio>

namespace dampc::paper {

const Example& Setting::higgs_model() {
  if (!higgs_model_) {
    higgs_model_ = higgs(higgs_data_ ? *higgs_data_ : generate_regression("higgs", 250'000, 30, 100, 1));
  }
  return higgs_model_;
}

Options one_chain(Method method, std::int64_t steps, std::uint64_t seed) {
  // Far below any autocorrelation time whose ESS is reported.
  constexpr std::int64_t thin = 2;
  return {.seed = seed,
          .chains = 1,
          .method = method,
          .warmup = 1000,
          .thin = thin,
          .shape = ProposalShape::Curvature,
          .draws = steps / thin,
          .threads = 1,
          .prefetch = Prefetch::Off};
}

double scale_for(const Example& model, Options options, double rate) {
  options.target_acceptance = rate;
  // The last tenth of warm-up settles the scale.
  options.warmup = 4 * *options.draws;
  options.draws = 1;
  return sample(model, options).scale;
}

Options mixture_chain(const Example& model, Method method, std::int64_t steps, std::uint64_t seed) {
  Options options = one_chain(method, steps, seed);
  options.starts = {point_at(*model, mixture_truth()).unconstrained};
  return options;
}

Result tour(const Example& model, Options options, Prefetch strategy, int width) {
  options.prefetch = strategy;
  options.width = width;
  options.threads = 0;
  return sample(model, options);
}

void print_head(const std::string& name, const std::string& title, const Row& columns) {
  std::printf("\n## %s\n\n", title.c_str());
  if (!name.empty()) std::printf("<!-- table paper-%s -->\n", name.c_str());
  print_row(columns);
  fmt::print("|{}|\n", fmt::join(Row(columns.size(), "---"), "|"));
}

void print_row(const Row& cells) {
  for (const std::string& cell : cells) std::printf("| %s ", cell.c_str());
  std::puts("|");
  std::fflush(stdout);
}

std::string fixed(double value, int decimals) {
  if (decimals == 0 && value >= 1000) return fmt::format("{}", fmt::group_digits(std::llround(value)));
  return fmt::format("{:.{}f}", value, decimals);
}

}  // namespace dampc::paper
