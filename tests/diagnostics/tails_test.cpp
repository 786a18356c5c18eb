// Which quantities are said to have heavy tails.
#include "diagnostics/tails.hpp"

#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <random>

#include "dampc/summary.hpp"

namespace dampc {
namespace {

using Draw = std::function<double()>;

/// Makes four chains, in which a draw repeats the last with the chance `stay`.
std::vector<std::vector<double>> sticky_chains(const Draw& draw, const Draw& uniform, int length,
                                               double stay) {
  std::vector<std::vector<double>> chains(4);
  double x = 0;
  for (std::vector<double>& chain : chains) {
    while (std::ssize(chain) < length) chain.push_back(x = uniform() >= stay ? draw() : x);
  }
  return chains;
}

std::vector<std::vector<double>> ratio_draws(int length, double power, double stay) {
  std::int64_t state = 12345;
  const Draw uniform = [&] {
    state = state * 48271 % 2147483647;
    return static_cast<double>(state) / 2147483647;
  };
  const Draw ratio = [&] {
    const double top = uniform() - 0.5;
    return top / std::pow(uniform(), power);
  };
  return sticky_chains(ratio, uniform, length, stay);
}

TEST_CASE("the Pareto k of the tails is that of R's posterior") {
  struct Case {
    int length;
    double power;
    double stay;
    double k;
  };
  // tails.R prints these.
  const std::vector<Case> cases{
      {1000, 1, 0, 1.024641911},   {500, 0.5, 0, 0.5478222481}, {2000, 0.7, 0.7, 0.9107414942},
      {1000, 0, 0, -0.8423859635}, {40, 1, 0, 0.7566486956},
  };
  for (const auto& [length, power, stay, k] : cases) {
    const auto chains = ratio_draws(length, power, stay);
    std::vector<double> sorted;
    for (const std::vector<double>& chain : chains) sorted.insert(sorted.end(), chain.begin(), chain.end());
    std::ranges::sort(sorted);
    CHECK(tail_shape(sorted, convergence({chains.begin(), chains.end()}).ess_tail) ==
          doctest::Approx(k).epsilon(1e-8));
  }
}

class TailTrials {
 public:
  double uniform() { return std::uniform_real_distribution()(random_); }
  double normal() { return std::normal_distribution()(random_); }
  double gamma(double shape) { return std::gamma_distribution(shape)(random_); }
  double student(double degrees) { return std::student_t_distribution(degrees)(random_); }

  /// The draws are worth about as much as those of a default run.
  PosteriorEntry entry(const Draw& draw, double stay) {
    const int length = static_cast<int>(400 * (1 + stay) / (1 - stay));
    const auto chains = sticky_chains(draw, [this] { return uniform(); }, length, stay);
    return {"x", summarise({chains.begin(), chains.end()})};
  }

  /// Every other entry repeats its draws, as a Metropolis chain does.
  Posterior entries(const Draw& draw, std::size_t count) {
    Posterior posterior;
    while (posterior.size() < count) posterior.push_back(entry(draw, posterior.size() % 2 == 0 ? 0 : 0.5));
    return posterior;
  }

 private:
  std::mt19937_64 random_{1};
};

std::ptrdiff_t named_alone(const Posterior& posterior) {
  return std::ranges::count_if(posterior,
                               [](const PosteriorEntry& entry) { return !heavy_tails({entry}).empty(); });
}

TEST_CASE("tails that leave no variance are named") {
  TailTrials t;
  const std::map<std::string, Draw> laws{
      {"Cauchy", [&] { return 100 + t.student(1); }},
      {"half-Cauchy, to the left", [&] { return -std::abs(t.student(1)); }},
      {"t(2)", [&] { return t.student(2); }},
      {"inverse gamma(1.5)", [&] { return 1 / t.gamma(1.5); }},
      {"whole Cauchy", [&] { return std::round(t.student(1)); }}};
  for (const auto& law : laws) {
    CAPTURE(law.first);
    CHECK(named_alone(t.entries(law.second, 200)) >= 180);
  }
  CHECK(named_alone(t.entries([&] { return 1 / t.gamma(2); }, 200)) >= 140);
}

TEST_CASE("light tails, few values and far modes are not named, alone or among many") {
  TailTrials t;
  const std::map<std::string, Draw> laws{
      {"normal", [&] { return t.normal(); }},
      {"exponential", [&] { return t.gamma(1); }},
      {"gamma(0.5)", [&] { return t.gamma(0.5); }},
      {"gamma(0.1)", [&] { return t.gamma(0.1); }},
      {"t(10)", [&] { return t.student(10); }},
      {"lognormal", [&] { return std::exp(0.5 * t.normal()); }},
      {"bounded", [&] { return std::pow(t.uniform(), 20); }},
      {"rare event", [&] { return t.uniform() < 0.06 ? 1 : 0; }},
      {"geometric", [&] { return std::floor(t.gamma(1)); }},
      {"far mode", [&] { return t.normal() + (t.uniform() < 0.01 ? 50 : 0); }},
      {"very rare far mode", [&] { return t.normal() + (t.uniform() < 0.002 ? 1000 : 0); }},
      {"wide far mode", [&] { return t.uniform() < 0.03 ? 100 + 30 * t.normal() : t.normal(); }},
      {"spike and slab", [&] { return t.normal() * (t.uniform() < 0.03 ? 100 : 1); }}};
  for (const auto& law : laws) {
    CAPTURE(law.first);
    const Posterior posterior = t.entries(law.second, 300);
    CHECK(named_alone(posterior) < 10);
    CHECK(heavy_tails(posterior).empty());
  }
}

TEST_CASE("the warning tells a lost mean from a lost sd, and names the heaviest") {
  Posterior posterior;
  for (const double k : {0.5, 1.2, 0.6, 0.61, 0.62, 0.63, 0.64, 0.1})
    posterior.push_back({"x[" + std::to_string(posterior.size() + 1) + "]", {.sd = 1, .tails = {20, k}}});
  CHECK(heavy_tail_warning(heavy_tails(posterior)) ==
        "the draws have heavy tails, so the mean and sd may not exist for `x[2]` (Pareto k 1.20); the sd may "
        "not "
        "exist for `x[7]` (Pareto k 0.64), `x[6]` (Pareto k 0.63), `x[5]` (Pareto k 0.62), `x[4]` (Pareto k "
        "0.61), "
        "`x[3]` (Pareto k 0.60) and 1 more. Use the quantiles q5, q50 and q95 instead");
  CHECK_FALSE(heavy_tail_warning({}));
}

}  // namespace
}  // namespace dampc
