// The seeds that `@random` functions get.
#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

#include "model_under_test.hpp"

namespace dampc::testing {
namespace {

using Seeds = std::vector<double>;

/// Binds a model whose `noise` notes its seeds, and returns a number that follows from the seed.
class NoisyModel {
 public:
  explicit NoisyModel(const std::string& blocks, std::uint64_t seed = 1, bool optimise = true) {
    const auto noise = [this](std::span<const double> in, std::span<double> out) {
      REQUIRE(in.size() == 2);
      out[0] = seeds_.emplace_back(in[1]) * 0x1p-53;
      return 0;
    };
    density_ =
        Program::parse("extern real noise(real x) @random; parameters { real x; real<lower=0> y; }" + blocks,
                       "m.dam")
            .bind({}, {.functions = {{"noise", noise}}, .seed = seed, .optimise = optimise, .verify = true});
  }

  const CompiledDensity& operator*() const { return *density_; }

  /// Returns the seeds of all the terms, sorted.
  Seeds at(Point point) {
    for (std::size_t term = 0; term < density_->info().terms.size(); ++term)
      REQUIRE(evaluate_term(*density_, term, point, *density_->make_workspace()).status == Status::Ok);
    return take();
  }
  Seeds at(double x, double log_y) {
    Point point = make_point(*density_);
    point.unconstrained = {x, log_y};
    return at(std::move(point));
  }
  Seeds take() {
    std::ranges::sort(seeds_);
    return std::exchange(seeds_, {});
  }

 private:
  Seeds seeds_;
  std::shared_ptr<const CompiledDensity> density_;
};

const char* const calls_everywhere = R"(
  transformed parameters { real u = noise(1) + noise(1); }
  prior { for (i in 1:3) for (j in 1:3) target += noise(1); }
  likelihood @split(4) { for (i in 1:100) target += u * noise(1); }
  likelihood {
    int n = 0;
    while (n + noise(x) < 3) { n += 1; target += noise(1); }
    for (i in 1:5) { if (i > 2 + y - y) break; target += noise(1); }
    for (i in 1:n) { n = 2; target += noise(1); }
  })";
constexpr std::size_t calls_in_all = 2 + 9 + 100 + 4 + 3 + 2 + 2;

TEST_CASE("each random call has a seed of its own, which the run's seed and the whole point decide") {
  NoisyModel model(calls_everywhere);
  CHECK(model.take().empty());
  CHECK((*model).info().solvers.at(0).is_random);
  CHECK((*model).gradient() == nullptr);
  CHECK((*model).stand_in_gradient() != nullptr);
  const Seeds first = model.at(0.5, 0);
  CHECK(model.at(0.5, 0) == first);
  CHECK(NoisyModel(calls_everywhere, 1, false).at(0.5, 0) == first);

  std::set<double> all;
  double sum = 0;
  for (const Seeds& seeds :
       {first, model.at(0.5, 1e-300), model.at(0, 0.5), model.at(std::nextafter(0.5, 1), 0),
        NoisyModel(calls_everywhere, 2).at(0.5, 0)}) {
    CHECK(seeds.size() == calls_in_all);
    for (const double seed : seeds) {
      CHECK((seed >= 0 && seed < 0x1p53 && seed == std::floor(seed)));
      all.insert(seed);
      sum += seed * 0x1p-53;
    }
  }
  REQUIRE(all.size() == 5 * calls_in_all);
  const auto count = static_cast<double>(all.size());
  CHECK(std::abs(sum / count - 0.5) < 5 / std::sqrt(12 * count));
}

TEST_CASE("a point that is placed has the seeds of its coordinates") {
  NoisyModel model("likelihood { target += noise(x); }");
  Point point = make_point(*model);
  (*model).place({{"x", {0.25}}, {"y", {3}}}, point);
  CHECK(model.at(point) == model.at(point.unconstrained[0], point.unconstrained[1]));
}

TEST_CASE("generated quantities draw their seeds") {
  NoisyModel model("generated quantities { real a = noise(1); real b = noise(1); }");
  Point point = make_point(*model);
  std::vector<double> values(2);
  Outcome outcome;
  double uniform = 0;
  (*model).generate(point, [&] { return uniform += 0.25; }, values, outcome, *(*model).make_workspace());
  CHECK(model.take() == Seeds{0x1p51, 0x1p52});
}

TEST_CASE("a constraint cannot be random") {
  const auto zero = [](auto /*in*/, auto /*out*/) { return 0; };
  CHECK(contains(error_of("extern real f() @random; parameters { real<lower=f()> x; }", "", {{"f", zero}}),
                 "`f` is `@random`, so a parameter's constraint cannot call it"));
}

}  // namespace
}  // namespace dampc::testing
