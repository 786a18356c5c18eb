#include "fixture.hpp"

#include <doctest/doctest.h>

#include <cmath>

namespace dampc::testing {

std::shared_ptr<const CompiledDensity> compile_model(const std::string& source, const std::string& data,
                                                     const ForeignFunctions& functions) {
  Data given;
  given.add_json("{" + data + "}");
  return Program::parse(source, "m.dam").bind(std::move(given), {.functions = functions, .verify = true});
}

Row values_at(const Density& model, std::span<const double> unconstrained) {
  Point point = make_point(model);
  point.unconstrained.assign(unconstrained.begin(), unconstrained.end());
  model.reset(point);
  std::size_t count = 0;
  for (const Variable& variable : model.info().variables) count += value_count(variable);
  Row values(count);
  model.write_draw(point, values, *model.make_workspace());
  return values;
}

std::vector<double> off_centre(const Density& model, double spreads) {
  std::vector<double> point;
  point.reserve(model.info().dimension);
  for (const Coordinate& coordinate : model.info().coordinates)
    point.push_back(coordinate.centre + spreads * coordinate.spread);
  return point;
}

std::string coverage_of(const Density& model) {
  const PriorSampler* prior = model.prior();
  std::string coverage;
  for (std::size_t k = 0; k < model.info().dimension; ++k)
    coverage += prior != nullptr && prior->covers(k) ? '1' : '0';
  return coverage;
}

PriorDraws::PriorDraws(const Density& model, double incoming) : coverage_(coverage_of(model)) {
  constexpr int count = 8000;
  REQUIRE(model.prior() != nullptr);
  const Uniforms uniforms = setup_uniforms(1);
  const auto workspace = model.make_workspace();
  int faults = 0;
  for (int draw = 0; draw < count; ++draw) {
    std::vector<double> point(model.info().dimension, incoming);
    model.prior()->draw(uniforms, point, *workspace);
    for (std::size_t k = 0; k < point.size(); ++k)
      faults += (coverage_[k] == '1' ? std::isfinite(point[k]) : point[k] == incoming) ? 0 : 1;
    rows_.push_back(values_at(model, point));
  }
  CHECK(faults == 0);
}

bool PriorDraws::has_mean(const std::function<double(const Row&)>& statistic, double expected) const {
  const auto count = static_cast<double>(rows_.size());
  double mean = 0;
  double variance = 0;
  for (const Row& row : rows_) mean += statistic(row) / count;
  for (const Row& row : rows_) variance += std::pow(statistic(row) - mean, 2) / count;
  const double error = std::sqrt(variance / count);
  const bool is_near = std::abs(mean - expected) <= 5 * error + 1e-10;
  if (!is_near) MESSAGE("the mean is ", mean, " with the standard error ", error, ", and not ", expected);
  return is_near;
}

bool PriorDraws::has_moments(std::size_t column, double mean, double sd) const {
  return has_mean([&](const Row& row) { return row[column]; }, mean) &&
         has_mean([&](const Row& row) { return std::pow(row[column] - mean, 2); }, sd * sd);
}

bool PriorDraws::has_share_below(std::size_t column, double value, double share) const {
  return has_mean([&](const Row& row) { return row[column] < value ? 1.0 : 0.0; }, share);
}

}  // namespace dampc::testing
