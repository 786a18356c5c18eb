#include "mock.hpp"

#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <stdexcept>

#include "core/random.hpp"

namespace dampc::test {
namespace {

/// Like a compiled model it works from the point's cache, so a missing `reset` or `evaluate` shows.
class MockDensity : public Density {
 public:
  MockDensity(std::size_t dimension, std::vector<MockTerm> terms, double (*constrain)(double))
      : terms_(std::move(terms)), constrain_(constrain) {
    info_ = {.name = "mock", .dimension = dimension, .cache_size = dimension + 1};
    for (const MockTerm& term : terms_) info_.terms.push_back(term.term);
    info_.variables.push_back({.name = "x", .dims = {static_cast<std::int64_t>(dimension)}});
  }

  const ModelInfo& info() const override { return info_; }
  std::unique_ptr<Workspace> make_workspace() const override { return std::make_unique<Workspace>(); }
  void reset(Point& point) const override { point.cache.back() = 0; }

  void evaluate(std::size_t term, Point& point, Outcome& outcome, Workspace&) const override {
    if (point.cache.back() == 0) std::ranges::copy(point.unconstrained, point.cache.begin());
    point.cache.back() = 1;
    fill(terms_[term], -1, point, outcome);
  }

  void sum_rows(std::size_t term, int chunk, std::span<const Point* const> points,
                std::span<Outcome> outcomes, Workspace&) const override {
    for (std::size_t index = 0; index < points.size(); ++index)
      fill(terms_[term], chunk, *points[index], outcomes[index]);
  }

  void write_draw(Point& point, std::span<double> values, Workspace&) const override {
    std::ranges::copy(point.unconstrained, values.begin());
    if (constrain_ != nullptr) std::ranges::transform(values, values.begin(), constrain_);
  }

 private:
  void fill(const MockTerm& term, int chunk, const Point& point, Outcome& outcome) const {
    if (outcome.status != Status::Ok || point.cache.back() == 0)
      throw std::logic_error("Density was misused");
    const Coordinates x = std::span(point.cache).first(info_.dimension);
    outcome.value = chunk >= 0 ? term.chunk(x, chunk) : term.value ? term.value(x) : 0;
    if (term.effect) term.effect(x, chunk, outcome);
  }

  std::vector<MockTerm> terms_;
  double (*constrain_)(double);
  ModelInfo info_;
};

MockTerm logistic_term(int tier, int rows, double share, const std::vector<double>& scales) {
  constexpr int chunks = 5;
  const std::size_t dimension = scales.size();
  sampler::RandomStream random({}, sampler::Purpose::Start, tier);
  // Each row has the sign of its outcome. The true coefficients are 0.5 / scale.
  std::vector<std::vector<double>> data(static_cast<std::size_t>(rows * share),
                                        std::vector<double>(dimension));
  for (std::vector<double>& row : data) {
    random.fill_normal(row);
    double logit = 0;
    for (const double value : row) logit += value / 2;
    const double sign = random.uniform() < 1 / (1 + std::exp(-logit)) ? 1 : -1;
    for (std::size_t column = 0; column < dimension; ++column) row[column] *= sign * scales[column];
  }
  const auto chunk = [data](Coordinates x, int first) {
    double sum = 0;
    for (std::size_t row = first; row < data.size(); row += chunks) {
      double logit = 0;
      for (std::size_t column = 0; column < x.size(); ++column) logit += data[row][column] * x[column];
      sum += std::min(logit, 0.0) - std::log1p(std::exp(-std::abs(logit)));
    }
    return sum;
  };
  return {.term = {.factor = "rows",
                   .tier = tier,
                   .share = share,
                   .row_cost = share * 1e-3,
                   .row_bytes = static_cast<std::int64_t>(share * 1e7),
                   .chunks = chunks},
          .chunk = chunk};
}

}  // namespace

Model mock_model(std::size_t dimension, std::vector<MockTerm> terms, double (*constrain)(double)) {
  return std::make_shared<MockDensity>(dimension, std::move(terms), constrain);
}

Model mock_model(std::size_t dimension, std::function<double(Coordinates)> log_density) {
  return mock_model(dimension, {mock_term("target", 1, std::move(log_density))});
}

MockTerm mock_term(std::string factor, int tier, std::function<double(Coordinates)> value) {
  return {.term = {.factor = std::move(factor), .tier = tier, .point_cost = 1e-7}, .value = std::move(value)};
}

double standard_normal(Coordinates x) {
  double sum = 0;
  for (const double value : x) sum -= value * value / 2;
  return sum;
}

Model upright_funnel(std::size_t dimension) {
  const auto others = static_cast<double>(dimension - 1);
  const auto log_density = [=](Coordinates x) {
    return normal(x[0], 0, 2) - others * x[0] / 2 + std::exp(-x[0]) * standard_normal(x.subspan(1));
  };
  return with_gradient(mock_model(dimension, log_density), [=](Coordinates x, std::span<double> gradient) {
    const double precision = std::exp(-x[0]);
    gradient[0] = -x[0] / 4 - others / 2 - precision * standard_normal(x.subspan(1));
    for (std::size_t index = 1; index < x.size(); ++index) gradient[index] = -precision * x[index];
  });
}

Model logistic_model(int rows, const std::vector<double>& scales) {
  return mock_model(scales.size(),
                    {logistic_term(1, rows, 0.1, scales), logistic_term(3, rows, 0.9, scales)});
}

bool warns(const Result& result, std::string_view part) {
  return result.warnings.size() == 1 && result.warnings[0].find(part) != std::string::npos;
}

Model costly_model(std::size_t dimension, std::function<double(Coordinates)> log_density) {
  MockTerm term = mock_term("target", 1, std::move(log_density));
  term.term.point_cost = 1e-2;
  return mock_model(dimension, {term});
}

std::string error_of(const Model& model, const Options& options) {
  try {
    sample(model, options);
  } catch (const Error& error) {
    return error.what();
  }
  return "no error";
}

double normal(double x, double mean, double sd) { return -std::pow((x - mean) / sd, 2) / 2 - std::log(sd); }

double core_with_arm(Coordinates x) {
  const double arm = normal((x[0] + x[1]) / std::sqrt(2), 0, 30) + normal((x[0] - x[1]) / std::sqrt(2), 0, 1);
  return std::log(0.95 * std::exp(standard_normal(x)) + 0.05 * std::exp(arm));
}

Options seeded(Method method) {
  const char* text = std::getenv("DAMPC_TEST_SEED");
  return {.seed = text != nullptr ? std::strtoull(text, nullptr, 10) : 1, .method = method};
}

Summary summary_of(const Result& result, const std::function<double(Coordinates)>& quantity) {
  std::vector<std::vector<double>> chains;
  for (const KeptDraws& kept : result.chains) {
    std::vector<double>& values = chains.emplace_back();
    for (std::size_t start = 0; start < kept.values.size(); start += result.columns) {
      values.push_back(quantity(std::span(kept.values).subspan(start, result.columns)));
    }
  }
  return summarise({chains.begin(), chains.end()});
}

void check_moments(const Result& result, const std::function<double(Coordinates)>& quantity, double mean,
                   double sd) {
  const Summary summary = summary_of(result, quantity);
  INFO("drew ", summary.mean, " and ", summary.sd, " for ", mean, " and ", sd);
  CHECK(std::abs(summary.mean - mean) < 5 * summary.mcse_mean);
  CHECK(std::abs(summary.sd - sd) < 5 * summary.mcse_sd);
  CHECK(summary.mcse_mean < 0.05 * sd);
}

void check_moments(const Result& result, std::size_t column, double mean, double sd) {
  CAPTURE(column);
  check_moments(result, [column](Coordinates x) { return x[column]; }, mean, sd);
}

}  // namespace dampc::test
