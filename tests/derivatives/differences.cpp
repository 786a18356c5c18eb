#include "derivatives/differences.hpp"

#include <doctest/doctest.h>
#include <fmt/core.h>

#include <cmath>
#include <limits>

namespace dampc::testing {
namespace {

constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

double number_of(const Outcome& outcome) {
  return outcome.status == Status::Ok ? outcome.value : not_a_number;
}

void add(Outcome& total, const Outcome& part) {
  const double sum = total.value + part.value;
  const std::string printed = total.printed + part.printed;
  total = part;
  total.value = sum;
  total.printed = printed;
}

}  // namespace

Comparison compare_with_differences(const std::function<double(const Position&)>& value,
                                    const Position& position, const std::vector<double>& gradient) {
  Comparison result;
  const double centre = value(position);
  for (std::size_t axis = 0; axis < position.size(); axis += 1 + position.size() / 41) {
    const double step = 1e-4 * (position[axis] == 0 ? 1 : std::abs(position[axis]));
    const auto rise = [&](double share) {
      Position moved = position;
      moved[axis] += share * step;
      return (value(moved) - centre) / step;
    };
    const double far[] = {rise(-1), rise(1)};
    const double near[] = {rise(-0.5), rise(0.5)};
    const double coarse = (far[1] - far[0]) / 2;
    const double fine = near[1] - near[0];
    const double slope = fine + (fine - coarse) / 3;
    // Curvature cancels in the second of these, and a kink does not.
    const double roughness = std::abs(fine - coarse) + std::abs(4 * (near[0] + near[1]) - (far[0] + far[1]));
    const double rounding = 1e-13 * (1 + std::abs(centre)) / step;
    if (!(roughness <= 1e-4 * std::abs(slope) + 1e-7 + rounding) || !std::isfinite(slope)) {
      ++result.undecided;
    } else if (!(std::abs(gradient[axis] - slope) <= 1e-7 * std::abs(slope) + 2 * roughness + rounding)) {
      result.mismatches += fmt::format("slope {} is {}, not {}\n", axis + 1, gradient[axis], slope);
    } else if (std::abs(slope) > 1e3 * (2 * roughness + rounding)) {
      ++result.confirmed;
    }
  }
  return result;
}

Differentiated::Differentiated(const std::string& source, const reference::DataValues& data,
                               BindOptions options) {
  options.verify = true;
  Data sources;
  for (const auto& [name, array] : data) sources.set(name, array);
  density_ = Program::parse(source, "model.dam").bind(std::move(sources), options);
  for (int part = 0; part < 3; ++part) workspaces_.push_back(density_->make_workspace());
}

std::vector<Slopes> Differentiated::at(const std::vector<Position>& positions) const {
  const Gradient& gradient = *density_->gradient();
  const GradientInfo& info = gradient.info();
  std::vector<Slopes> results(positions.size());
  std::vector<Point> points;
  points.reserve(positions.size());
  for (const Position& position : positions) {
    points.push_back({.unconstrained = position, .cache = std::vector(info.cache_size, not_a_number)});
    gradient.begin(points.back(), results[points.size() - 1].outcome, *workspaces_[0]);
  }
  std::vector sums(points.size(), std::vector<double>(info.partials));
  for (int chunk = 0; chunk < info.chunks; ++chunk) {
    std::vector<const Point*> batch;
    for (std::size_t k = 0; k < points.size(); ++k) {
      if (results[k].outcome.status == Status::Ok) batch.push_back(&points[k]);
    }
    std::vector<Outcome> outcomes(batch.size());
    std::vector<double> partials(batch.size() * info.partials, not_a_number);
    gradient.sum_rows(chunk, batch, outcomes, partials, *workspaces_[1]);
    for (std::size_t member = 0; member < batch.size(); ++member) {
      const auto k = static_cast<std::size_t>(batch[member] - points.data());
      add(results[k].outcome, outcomes[member]);
      for (std::size_t j = 0; j < info.partials; ++j) sums[k][j] += partials[member * info.partials + j];
    }
  }
  for (std::size_t k = 0; k < points.size(); ++k) {
    if (!std::isfinite(number_of(results[k].outcome))) continue;
    results[k].gradient.assign(positions[k].size(), not_a_number);
    gradient.finish(points[k], sums[k], results[k].gradient, *workspaces_[2]);
  }
  return results;
}

Outcome Differentiated::value_at(const Position& position) const {
  Point point = make_point(*density_);
  point.unconstrained = position;
  density_->reset(point);
  Outcome total;
  for (std::size_t term = 0; term < density_->info().terms.size() && total.status == Status::Ok; ++term)
    add(total, evaluate_term(*density_, term, point, *workspaces_[0]));
  return total;
}

Position Differentiated::coordinates_of(const ParameterValues& values) const {
  Point point = make_point(*density_);
  density_->place(values, point);
  return point.unconstrained;
}

Comparison Differentiated::compare(const Position& position) const {
  const Outcome expected = value_at(position);
  const Slopes slopes = at(position);
  const double value = number_of(expected);
  const bool agrees = std::isfinite(value)
                          ? std::abs(number_of(slopes.outcome) - value) <= 1e-10 * (1 + std::abs(value))
                          : slopes.gradient.empty() && slopes.outcome.line == expected.line;
  if (!agrees || slopes.outcome.status != expected.status)
    return {fmt::format("the outcome is {}, not {}\n", describe(slopes), describe({expected}))};
  if (!std::isfinite(value)) return {};
  return compare_with_differences([&](const Position& moved) { return number_of(value_at(moved)); }, position,
                                  slopes.gradient);
}

Comparison Differentiated::compare_constrained(const Position& values) const {
  const auto value_with = [&](const Position& position, std::vector<double> gradient) {
    const Outcome outcome =
        differentiate(density_->constrained_gradient(), position, gradient, *workspaces_[0]);
    return std::pair(number_of(outcome), gradient);
  };
  return compare_with_differences([&](const Position& moved) { return value_with(moved, values).first; },
                                  values, value_with(values, values).second);
}

std::string describe(const Slopes& slopes) {
  if (slopes.outcome.status != Status::Ok) return slopes.outcome.message;
  std::string text = fmt::format("{}:", slopes.outcome.value);
  for (const double slope : slopes.gradient) text += fmt::format(" {}", slope);
  return text;
}

Array reals(std::int64_t count, const std::function<double(double)>& value) {
  Array array{.dims = {count}};
  for (std::int64_t k = 0; k < count; ++k) array.reals.push_back(value(static_cast<double>(k)));
  return array;
}

Array ints(std::int64_t count, const std::function<std::int64_t(std::int64_t)>& value) {
  Array array{.dims = {count}, .is_int = true};
  for (std::int64_t k = 0; k < count; ++k) array.ints.push_back(value(k));
  return array;
}

void check_smooth(const std::string& source, const reference::DataValues& data, bool optimise) {
  CAPTURE(source);
  CAPTURE(optimise);
  const Differentiated model(source, data, optimise);
  const auto dimension = static_cast<std::int64_t>(model->info().dimension);
  std::vector<Position> positions;
  int confirmed = 0;
  for (const double scale : {0.0, 0.4, -0.9}) {
    CAPTURE(scale);
    positions.push_back(reals(dimension, [&](double k) { return scale * std::sin(1 + 2.3 * k); }).reals);
    const Comparison comparison = model.compare(positions.back());
    CHECK(comparison.mismatches == "");
    CHECK(comparison.undecided == 0);
    confirmed += comparison.confirmed;
  }
  CHECK(confirmed > 0);
  const std::vector<Slopes> batch = model.at(positions);
  for (std::size_t k = 0; k < batch.size(); ++k)
    CHECK(describe(batch[k]) == describe(model.at(positions[k])));
}

}  // namespace dampc::testing
