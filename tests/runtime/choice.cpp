// What `auto` chooses, and what it says.
#include <doctest/doctest.h>

#include <cmath>

#include "mock.hpp"

namespace dampc::test {
namespace {

/// Each coordinate after the first is seen with unit error, and has a scale that the first gives.
double hierarchical(Coordinates x) {
  double sum = x[0] - std::exp(x[0]) + standard_normal(x.subspan(1));
  for (std::size_t index = 1; index < x.size(); ++index)
    sum += normal(2 * std::sin(static_cast<double>(index)), std::exp(x[0]) * x[index], 1);
  return sum;
}

TEST_CASE("a posterior that a fit covers gets its proposals") {
  const Result result = sample(with_gradient(logistic_model(300, {1, 10, 100})), seeded(Method::Auto));
  CHECK(result.method == Method::Fit);
  CHECK(result.reason.find("Pareto k") != std::string::npos);
  CHECK(result.steps < 4000);
  CHECK(result.trial_seconds == 0);
}

TEST_CASE("one that none covers gets NUTS after a short trial, or with no gradient a random walk") {
  const Model model = costly_model(45, hierarchical);
  Options options = seeded(Method::Auto);
  options.draws = 400;
  const Result result = sample(with_gradient(model), options);
  CHECK(result.method == Method::Nuts);
  CHECK(!result.reason.empty());
  // A gradient costs two values.
  CHECK(result.fit.value_or(FitReport()).evaluations < 2 * result.stages[0].evaluations / 3);

  options.warmup = 2000;
  const Result plain = sample(mock_model(45, hierarchical), options);
  CHECK(plain.method == Method::Da);
  CHECK(plain.reason.starts_with("the model has no gradient"));
  CHECK(error_of(mock_model(45, hierarchical), {.method = Method::Fit, .warmup = 2000})
            .find("cannot be trusted") != std::string::npos);
}

TEST_CASE("options for a random walk get one") {
  const Model model = with_gradient(mock_model(2, standard_normal));
  CHECK(sample(model, {.scale = 1, .draws = 1}).method == Method::Da);
  CHECK(sample(model, {.subchain = {5}, .draws = 1}).subchain == std::vector{5});
}

TEST_CASE("modes far apart get their weights from a fit that crosses them") {
  const Model model = mock_model(2, [](Coordinates x) {
    return normal(x[1], 0, 1) +
           (x[0] < 0 ? normal(x[0], -30, 0.5) + std::log(0.2) : normal(x[0], 30, 2) + std::log(0.8));
  });
  Options options = seeded(Method::Auto);
  options.starts = {{1, 1}};
  const Result result = sample(with_gradient(model), options);
  CHECK(result.ending == Ending::Converged);
  check_moments(result, [](Coordinates x) { return x[0] < 0 ? 1 : 0; }, 0.2, 0.4);
}

TEST_CASE("a false mode in which every chain begins is left, however costly the model") {
  const Model model = costly_model(2, [](Coordinates x) {
    return normal(x[1], 0, 1) + std::max(normal(x[0], -1, 0.3) - 40, normal(x[0], 2.5, 0.1));
  });
  for (const Method method : {Method::Auto, Method::Mh}) {
    Options options = seeded(method);
    options.starts = {{-1.5, 0}};
    check_moments(sample(model, options), 0, 2.5, 0.1);
  }
}

TEST_CASE("more modes than the search can count are reported") {
  const Model model = mock_model(8, [](Coordinates x) {
    double sum = 0;
    for (const double value : x) sum += normal(std::abs(value), 5, 0.1);
    return sum;
  });
  const Result result = sample(with_gradient(model), seeded(Method::Auto));
  CHECK(result.ending == Ending::UnmixedModes);
  CHECK(warns(result, "separate modes"));
}

TEST_CASE("a fit that passes its trial and then holds a chain gives way to NUTS") {
  const Model model = costly_model(2, core_with_arm);
  Options options = seeded(Method::Auto);
  options.draws = 150000;
  const Result result = sample(with_gradient(model), options);
  const Summary far =
      summary_of(result, [](Coordinates x) { return std::abs(x[0] + x[1]) > 15 * std::sqrt(2) ? 1 : 0; });
  INFO(result.reason);
  CHECK(std::abs(far.mean - 0.05 * std::erfc(0.5 / std::sqrt(2))) < 5 * far.mcse_mean);
  CHECK(result.method == Method::Nuts);
}

}  // namespace
}  // namespace dampc::test
