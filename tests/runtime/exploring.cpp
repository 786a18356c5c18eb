// A run that converges has the whole posterior. The folder `trust` has the same for compiled models.
#include <doctest/doctest.h>

#include <cmath>

#include <algorithm>
#include <array>
#include <functional>
#include <numeric>
#include "core/vectors.hpp"
#include "diagnostics/transient.hpp"
#include "mock.hpp"

namespace dampc::test {
namespace {

using namespace sampler;

/// The first coordinate has 30% of its mass about 0, and the rest about 40, with twice the width.
double far_modes(double x) {
  return log_sum(std::log(0.3) + normal(x, 0, 1), std::log(0.7) + normal(x, 40, 2));
}

/// The other coordinates are standard normals.
Model beside_normals(std::size_t dimension, double (*first)(double)) {
  return with_gradient(
      mock_model(dimension, [first](Coordinates x) { return first(x[0]) + standard_normal(x.subspan(1)); }),
      [first](Coordinates x, std::span<double> gradient) {
        std::ranges::transform(x, gradient.begin(), std::negate{});
        gradient[0] = (first(x[0] + 1e-6) - first(x[0] - 1e-6)) / 2e-6;
      });
}

TEST_CASE("a far mode gets its weight, whatever the number of parameters") {
  for (const std::size_t dimension : {2, 6, 80, 400}) {
    const Result result = sample(beside_normals(dimension, far_modes), seeded(Method::Auto));
    INFO(dimension, " parameters under ", to_string(result.method));
    CHECK(result.ending == Ending::Converged);
    check_moments(result, 0, 28, std::sqrt(0.3 + 0.7 * 4 + 0.21 * 1600));
    check_moments(result, dimension - 1, 0, 1);
  }
}

TEST_CASE("jumps keep NUTS exact between regions of unlike widths") {
  const auto spike_and_slab = [](double x) { return log_sum(normal(x, 9, 0.05), normal(x, 0, 1)); };
  const Result result =
      sample(beside_normals(3, spike_and_slab), {.seed = seeded().seed,
                                                 .method = Method::Nuts,
                                                 .starts = {{0, 0, 0}, {9, 0, 0}, {0, 1, 1}, {0, 1, 0}}});
  CHECK(result.ending == Ending::Converged);
  check_moments(result, [](Coordinates x) { return x[0] > 6 ? 1 : 0; }, 0.5, 0.5);
}

/// The density is level, at this depth, from a few standard deviations out to `length`.
Model with_shelf(double depth, double length) {
  return mock_model(2, [=](Coordinates x) {
    return log_sum(normal(x[0], 0, 1), x[0] > 0 ? normal(x[0] / length, 0, 1) - depth : -infinity) +
           normal(x[1], 0, 1);
  });
}

TEST_CASE("a long shelf is sampled, or else reported") {
  const Model model = with_shelf(std::log(1e5), 2e5);
  const Result result = sample(model, seeded(Method::Auto));
  CHECK(result.ending == Ending::Converged);
  check_moments(result, [](Coordinates x) { return x[0] > 6 ? 1 : 0; }, 0.5, 0.5);

  Options options = seeded(Method::Mh);
  options.starts = {{0, 0}};
  options.warmup = 0;
  options.shape = ProposalShape::Identity;
  options.scale = 0.5;
  options.ess = 100;
  const Result walk = sample(with_shelf(25, 2 * std::exp(25)), options);
  CHECK(walk.ending != Ending::Converged);
  CHECK(warns(walk, "`x[1]`"));
}

TEST_CASE("a shelf without end is improper, unless it is too low for any prior to matter") {
  const Result high = sample(with_shelf(15, infinity), seeded(Method::Auto));
  CHECK(high.ending == Ending::GaveUp);
  CHECK(warns(high, "is improper, since its density does not fall off as `x[1]` grows"));

  const Result low = sample(with_shelf(60, infinity), seeded(Method::Auto));
  CHECK(low.ending == Ending::Converged);
  check_moments(low, 0, 0, 1);
}

TEST_CASE("a solver's failure is reported where it cuts off mass, and a user's rejection never") {
  const auto run = [](std::size_t dimension, double limit, bool is_numerical) {
    MockTerm term = mock_term("y", 1, standard_normal);
    term.effect = [=](Coordinates x, int, Outcome& outcome) {
      const double along = std::reduce(x.begin(), x.end()) / std::sqrt(static_cast<double>(x.size()));
      if (along > limit)
        outcome = {.status = Status::Rejected, .is_numerical = is_numerical, .line = 3, .message = "m:3: no"};
    };
    return sample(with_gradient(mock_model(dimension, {term})), seeded(Method::Auto));
  };
  for (const std::size_t dimension : {1, 15}) {
    CAPTURE(dimension);
    const Result cut = run(dimension, 1, true);
    CHECK(cut.ending == Ending::MissingMass);
    CHECK(warns(cut, "is cut off, since a solver fails (m:3: no)"));
    CHECK(run(dimension, 1, false).ending == Ending::Converged);
    CHECK(run(dimension, 4, true).ending == Ending::Converged);
  }
}

TEST_CASE("chains that only mix slowly are not blamed on an improper posterior") {
  Options options = seeded(Method::Mh);
  options.scale = 1e-4;
  options.thin = 1;
  const Result result = sample(costly_model(1, standard_normal), options);
  REQUIRE(result.ending == Ending::GaveUp);
  CHECK(warns(result, "has stopped growing"));
  CHECK(!warns(result, "improper"));
}

TEST_CASE("first draws that are still on their way are noticed") {
  const auto has_transient = [](double offset) {
    TransientWatch watch(4, {0});
    RandomStream random({seeded().seed, 0}, Purpose::Start, 0);
    for (std::int64_t draw = 0; draw < 512; ++draw) {
      for (std::size_t chain = 0; chain < 4; ++chain) {
        std::array<double, 1> value{};
        random.fill_normal(value);
        value[0] += 1e9 + (chain == 2 ? offset * std::exp(-static_cast<double>(draw) / 20) : 0);
        watch.add(chain, draw, 0, value);
      }
    }
    return watch.has_transient();
  };
  CHECK(!has_transient(0));
  CHECK(has_transient(12));
}

}  // namespace
}  // namespace dampc::test
