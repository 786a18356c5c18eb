// The groundwater example under `auto` and under `mh`, each to an ESS of 1,000 on one thread, warm-up
// included.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <ctime>
#include <fstream>
#include <iterator>
#include <limits>
#include <stdexcept>

#include "dampc/compiler.hpp"
#include "dampc/runtime.hpp"
#include "measure.hpp"

extern "C" {
int coarse(const double* in, std::int64_t n_in, double* out, std::int64_t n_out);
int medium(const double* in, std::int64_t n_in, double* out, std::int64_t n_out);
int fine(const double* in, std::int64_t n_in, double* out, std::int64_t n_out);
}

namespace bench {
namespace {

constexpr Table table{"groundwater", "| Sampler | Fine solves for an effective draw | ESS a second |"};

struct Price {
  /// For one effective draw.
  double solves = 0;
  double seconds = 0;
  std::vector<dampc::Summary> posterior;
};

Price price_of(dampc::Method method, std::uint64_t seed) {
  const std::clock_t start = std::clock();
  double solves = 0;
  const auto callable = [&](decltype(&fine) solver) -> dampc::ForeignFunction {
    return [&solves, solver](std::span<const double> in, std::span<double> out) {
      solves += solver == fine ? 1 : 0;
      return solver(in.data(), std::ssize(in), out.data(), std::ssize(out));
    };
  };
  std::ifstream file(GROUNDWATER "/groundwater.dam");
  const std::string source(std::istreambuf_iterator<char>(file), {});
  dampc::Data data;
  data.add_file(GROUNDWATER "/wells.json");
  const dampc::Model model =
      dampc::Program::parse(source, "groundwater.dam")
          .bind(std::move(data),
                {{"coarse", callable(coarse)}, {"medium", callable(medium)}, {"fine", callable(fine)}});
  const dampc::Result result = dampc::sample(model, {.seed = seed, .method = method, .threads = 1});
  if (result.ending != dampc::Ending::Converged)
    throw std::runtime_error("the groundwater model has not mixed");

  Price price{.seconds = static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC};
  double ess = std::numeric_limits<double>::infinity();
  for (std::size_t column = 0; column < result.columns; ++column) {
    std::vector<std::vector<double>> chains;
    for (const dampc::KeptDraws& kept : result.chains) {
      std::vector<double>& draws = chains.emplace_back();
      for (std::size_t index = column; index < kept.values.size(); index += result.columns)
        draws.push_back(kept.values[index]);
    }
    const dampc::Summary& summary =
        price.posterior.emplace_back(dampc::summarise({chains.begin(), chains.end()}));
    ess = std::min({ess, summary.convergence.ess_bulk, summary.convergence.ess_tail});
  }
  price.solves = solves / ess;
  price.seconds /= ess;
  return price;
}

void verify_agreement(const Price& one, const Price& other) {
  for (std::size_t column = 0; column < one.posterior.size(); ++column) {
    const dampc::Summary& a = one.posterior[column];
    const dampc::Summary& b = other.posterior[column];
    if (std::abs(a.mean - b.mean) > 5 * std::hypot(a.mcse_mean, b.mcse_mean) ||
        std::abs(a.sd - b.sd) > 5 * std::hypot(a.mcse_sd, b.mcse_sd))
      throw std::runtime_error(fmt::format("auto and mh disagree on theta[{}]", column + 1));
  }
}

}  // namespace

void bench_groundwater() {
  const Price plain = price_of(dampc::Method::Mh, 1);
  std::vector<Price> ours;
  for (std::uint64_t seed = 1; seed <= 5; ++seed)
    verify_agreement(ours.emplace_back(price_of(dampc::Method::Auto, seed)), plain);
  const auto median_and_gain = [&](double Price::* field) {
    std::ranges::sort(ours, {}, field);
    const auto gain = [&](std::size_t rank) { return figure(plain.*field / ours[rank].*field, 2); };
    return std::pair{ours[2].*field, fmt::format("{} ({} to {})", gain(2), gain(4), gain(0))};
  };
  const auto [solves, gain_in_solves] = median_and_gain(&Price::solves);
  const auto [seconds, gain_in_time] = median_and_gain(&Price::seconds);
  print_row(table,
            {"`auto`, to an ESS of 1,000: the median of five seeds", figure(solves), figure(1 / seconds)});
  print_row(table, {"`mh`, the same with one seed", figure(plain.solves), figure(1 / plain.seconds)});
  print_row(table, {"The gain of `auto` over `mh`, with its range", gain_in_solves, gain_in_time});
}

}  // namespace bench
