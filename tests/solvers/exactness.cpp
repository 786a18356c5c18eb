// The kernels for costly solvers, with a deliberately poor emulator or metric. Steps from exact draws must
// leave their moments as they were, and the ranks of simulation-based calibration must be uniform.
#include <doctest/doctest.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <random>

#include "dampc/compiler.hpp"
#include "kernels/emulator/block_kernel.hpp"
#include "kernels/emulator/joint_kernel.hpp"
#include "kernels/hmc/hmc_kernel.hpp"

namespace dampc::sampler {
namespace {

using Position = std::vector<double>;
using Random = std::mt19937_64;

constexpr std::size_t subjects = 3;
constexpr std::size_t dimension = subjects + 1;
/// A normal exceeds this, and a chi-square with 9 degrees of freedom the next, once in a million times.
constexpr double greatest_z = 4.9;
constexpr double greatest_chi_square = 44.8;

/// The subjects depend strongly on one another, and `m` feeds no solve. The solver subtracts the observation,
/// so that one compiled model serves for any data.
constexpr const char* chained_subjects = R"(
extern real misfit(real x, real subject) @cost(10) @gradient;
parameters { vector[3] x; real m; }
prior { m ~ normal(0, 1); x[1] ~ normal(m, 1); for (i in 2:3) x[i] ~ normal(0.8 * x[i - 1], 0.6); }
likelihood { for (i in 1:3) 0 ~ normal(misfit(x[i], i), 1); }
)";

double response(double x) { return x + 0.4 * std::sin(2 * x); }

enum class Sampler : std::uint8_t { Joint, Blocks, MixedBlocks, Hmc };

class Problem {
 public:
  Problem() {
    const auto misfit = [this](std::span<const double> in, std::span<double> out) {
      out[0] = response(in[0]) - observed.at(static_cast<std::size_t>(in[1]) - 1);
      return 0;
    };
    const auto adjoint = [](auto in, auto weights, std::span<double> gradient) {
      gradient[0] = weights[0] * (1 + 0.8 * std::cos(2 * in[0]));
      return 0;
    };
    model_ = Program::parse(chained_subjects, "m.dam")
                 .bind({}, {{"misfit", misfit}, {"misfit_gradient", as_foreign_function(adjoint)}});
    with_warmup(1, [&](Warmup& warmup) {
      SolveStore store(warmup.context);
      Emulator emulator{
          CallMap::find(warmup.context, warmup.candidates, store.evaluate(Position(dimension, 0.3))).value()};
      emulator.regressions.assign(subjects,
                                  {{.centre = {0}, .lengths = {1}, .mean = {0.2}, .slopes = {0.7}}});
      poor_ = std::make_shared<const EmulatedDensity>(*model_, std::move(emulator), 1e-6);
    });
  }

  Position draw_prior() {
    Position x(dimension);
    x[subjects] = normal();
    x[0] = x[subjects] + normal();
    for (std::size_t index = 1; index < subjects; ++index) x[index] = 0.8 * x[index - 1] + 0.6 * normal();
    return x;
  }

  double log_likelihood(const Position& x) const {
    double sum = 0;
    for (std::size_t index = 0; index < subjects; ++index)
      sum -= std::pow(response(x[index]) - observed[index], 2) / 2;
    return sum;
  }

  /// Draws from the posterior by rejection.
  std::vector<Position> draw_posterior(std::size_t count) {
    std::vector<Position> draws;
    while (draws.size() < count) {
      const Position x = draw_prior();
      if (std::log(std::uniform_real_distribution()(random_)) < log_likelihood(x)) draws.push_back(x);
    }
    return draws;
  }

  double normal() { return std::normal_distribution()(random_); }
  const EmulatedDensity& poor() const { return *poor_; }

  /// Starts a chain at each position. Returns where the chains are after each of some rounds of steps.
  std::vector<std::vector<Position>> run(Sampler sampler, std::span<const Position> starts, int rounds,
                                         int steps) {
    std::vector<std::vector<Position>> found(rounds);
    with_warmup(static_cast<int>(starts.size()), [&](Warmup& warmup) {
      std::vector<Point> points;
      for (const Position& x : starts) {
        warmup.objective.at(x);
        points.push_back(warmup.objective.last().point);
      }
      warmup.start_chains(points);
      start(sampler, warmup);
      for (std::vector<Position>& positions : found) {
        const std::int64_t end = warmup.chains().step() + steps;
        warmup.chains().advance(end, end);
        for (const auto& chain : warmup.chains().chains()) positions.push_back(chain->point().unconstrained);
      }
    });
    return found;
  }

  std::array<double, subjects> observed = {1, 0.2, 0.8};

 private:
  template <class Body>
  void with_warmup(int chains, const Body& body) {
    const Options options{.seed = random_(), .chains = chains};
    const Hooks hooks;
    Monitor monitor(options, hooks);
    ThreadTeam team(*model_, 1);
    Result result;
    Warmup warmup({*model_, options, team, monitor}, result);
    body(warmup);
  }

  void start(Sampler sampler, Warmup& warmup) const {
    if (sampler == Sampler::Hmc) {
      const Metric metric{
          .scales = {0.5, 0.9, 0.6, 1.2}, .directions = {0.6, 0, -0.8, 0}, .stretches = {0.5}};
      warmup.chains().start<HmcKernel>(
          HmcTuning{.centre = {-0.5, 0, 1, 0}, .metric = metric, .step_size = 0.6});
      return;
    }
    const auto subchain = [](std::size_t size) {
      return Subchain{.metric = {Position(size, 0.7)}, .step_size = 0.7, .length = 2};
    };
    TunedEmulator tuned{.density = poor_,
                        .subchain = subchain(dimension),
                        .shape = CovarianceFactor(dimension),
                        .points = {Position(dimension, 0.1)}};
    if (sampler == Sampler::Joint) return start_joint_kernel(warmup, std::move(tuned));
    tuned.joint_share = sampler == Sampler::Blocks ? 0 : 0.7;
    tuned.free = {{subjects}, 0, subchain(1)};
    for (std::size_t site = 0; site < subjects; ++site) tuned.subjects.push_back({{site}, site, subchain(1)});
    start_block_kernel(warmup, std::move(tuned));
  }

  Random random_{1};
  Model model_;
  std::shared_ptr<const EmulatedDensity> poor_;
};

/// Returns the greatest z-score of a change in the mean of a coordinate, or of a product of two. If the steps
/// are to be `reversible`, the products of a coordinate before and one after must also be symmetric.
double greatest_change(std::span<const Position> before, std::span<const Position> after,
                       bool reversible = false) {
  double greatest = 0;
  const auto score = [&](const auto& change) {
    double sum = 0;
    double squares = 1e-300;
    for (std::size_t index = 0; index < before.size(); ++index) {
      const double value = change(before[index], after[index]);
      sum += value;
      squares += value * value;
    }
    greatest = std::max(greatest, std::abs(sum) / std::sqrt(squares));
  };
  for (std::size_t a = 0; a < before[0].size(); ++a) {
    score([&](const Position& x, const Position& y) { return y[a] - x[a]; });
    for (std::size_t b = 0; b <= a; ++b) {
      score([&](const Position& x, const Position& y) { return y[a] * y[b] - x[a] * x[b]; });
      if (reversible)
        score([&](const Position& x, const Position& y) { return x[a] * x[a] * y[b] - y[a] * y[a] * x[b]; });
    }
  }
  return greatest;
}

double share_moved(std::span<const Position> before, std::span<const Position> after) {
  double moved = 0;
  for (std::size_t index = 0; index < before.size(); ++index)
    moved += before[index][0] != after[index][0] ? 1 : 0;
  return moved / static_cast<double>(before.size());
}

TEST_CASE("a subchain is reversible, with a fit and with jumps") {
  // The first coordinate has a narrow mode and a wide one, and the second is a standard normal about its
  // square.
  const Target target = [](std::span<const double> x, std::span<double> gradient) {
    const double left = 0.3 / 0.2 * std::exp(-std::pow((x[0] + 1.5) / 0.2, 2) / 2);
    const double right = 0.7 / 0.5 * std::exp(-std::pow((x[0] - 1) / 0.5, 2) / 2);
    const double gap = x[1] - x[0] * x[0];
    if (!gradient.empty()) {
      gradient[0] =
          -(left * (x[0] + 1.5) / 0.04 + right * (x[0] - 1) / 0.25) / (left + right) + 2 * x[0] * gap;
      gradient[1] = -gap;
    }
    return std::log(left + right) - gap * gap / 2;
  };
  Random random(1);
  std::normal_distribution normal;
  std::vector<Position> before(40'000);
  for (Position& x : before) {
    const double first =
        std::bernoulli_distribution(0.3)(random) ? -1.5 + 0.2 * normal(random) : 1 + 0.5 * normal(random);
    x = {first, first * first + normal(random)};
  }
  const Subchain plain{.metric = {{1, 1}}, .step_size = 0.6, .length = 3};
  Subchain jumping = plain;
  jumping.jumps = {.coordinates = {0}, .centres = {{-1.4}, {1.2}}, .scales = {{0.3}, {0.4}}};
  Subchain fitted = plain;
  fitted.fit = {.components = {{.mean = {-0.5, 1}, .basis = CovarianceFactor(2)}}};
  fitted.fit_proposals = 3;
  fitted.other_metrics = {{{0.2, 1}}, {{1.5, 3}}};
  for (const Subchain& subchain : {plain, jumping, fitted}) {
    std::vector<Position> after = before;
    for (std::size_t index = 0; index < after.size(); ++index)
      subchain.run(target, {{1, index}, 0}, 0, after[index]);
    CHECK(share_moved(before, after) > 0.5);
    CHECK(greatest_change(before, after, true) < greatest_z);
  }
}

TEST_CASE("steps through a poor emulator or metric leave the posterior as it was") {
  Problem problem;
  const std::vector<Position> before = problem.draw_posterior(6000);
  for (const Sampler sampler : {Sampler::Joint, Sampler::Blocks, Sampler::MixedBlocks, Sampler::Hmc}) {
    CAPTURE(sampler);
    std::vector<Position> after;
    for (std::size_t first = 0; first < before.size(); first += 500) {
      const std::vector<Position> part = problem.run(sampler, std::span(before).subspan(first, 500), 1, 4)[0];
      after.insert(after.end(), part.begin(), part.end());
    }
    CHECK(share_moved(before, after) > 0.5);
    CHECK(greatest_change(before, after) < greatest_z);
  }

  // The same test notices a subchain whose end is not tested on the solver.
  const std::unique_ptr<Workspace> workspace = problem.poor().make_workspace();
  const Subchain subchain{.metric = {Position(dimension, 0.7)}, .step_size = 0.7};
  std::vector<Position> after = before;
  for (std::size_t index = 0; index < after.size(); ++index)
    subchain.run([&](auto x, auto gradient) { return problem.poor().at(x, gradient, *workspace); },
                 {{1, index}, 0}, 0, after[index]);
  CHECK(greatest_change(before, after) > 3 * greatest_z);
}

TEST_CASE("the kernels for costly solvers are calibrated") {
  constexpr int runs = 200;
  constexpr int ranks = 10;
  Problem problem;
  for (const Sampler sampler : {Sampler::Joint, Sampler::MixedBlocks, Sampler::Hmc}) {
    std::array<std::array<double, ranks>, 3> counts{};
    for (int run = 0; run < runs; ++run) {
      const Position truth = problem.draw_prior();
      for (std::size_t index = 0; index < subjects; ++index)
        problem.observed[index] = response(truth[index]) + problem.normal();
      const auto rounds = problem.run(sampler, std::array{problem.draw_prior()}, ranks, 30);
      std::array<std::size_t, 3> rank{};
      for (const std::vector<Position>& positions : std::span(rounds).subspan(1)) {
        const Position& x = positions[0];
        rank[0] += x[0] < truth[0] ? 1 : 0;
        rank[1] += x[subjects] < truth[subjects] ? 1 : 0;
        rank[2] += problem.log_likelihood(x) < problem.log_likelihood(truth) ? 1 : 0;
      }
      for (std::size_t quantity = 0; quantity < 3; ++quantity) ++counts[quantity][rank[quantity]];
    }
    for (const auto& each : counts) {
      constexpr double expected = double{runs} / ranks;
      const auto add = [](double sum, double count) {
        return sum + std::pow(count - expected, 2) / expected;
      };
      CAPTURE(sampler);
      CHECK(std::accumulate(each.begin(), each.end(), 0.0, add) < greatest_chi_square);
    }
  }
}

}  // namespace
}  // namespace dampc::sampler
