#include "dampc/model.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/random.hpp"
#include "dampc/gradient.hpp"

namespace dampc {

std::size_t value_count(const Variable& variable) {
  std::size_t count = element_width(variable);
  for (const std::int64_t size : variable.dims) count *= static_cast<std::size_t>(size);
  return count;
}

std::size_t element_width(const Variable& variable) {
  std::size_t width = variable.parts.empty() ? 1 : 0;
  for (const Variable& part : variable.parts) width += value_count(part);
  return width;
}

std::string csv_name(const Variable& variable, std::size_t position) {
  std::string name = variable.name;
  const std::size_t width = element_width(variable);
  std::size_t element = position / width;
  for (const std::int64_t size : variable.dims) {
    name += "." + std::to_string(element % static_cast<std::size_t>(size) + 1);
    element /= static_cast<std::size_t>(size);
  }
  position %= width;
  for (const Variable& part : variable.parts) {
    if (position < value_count(part)) return name + csv_name(part, position);
    position -= value_count(part);
  }
  return name;
}

std::string bracketed_name(std::string_view csv_name) {
  std::string name;
  bool is_open = false;
  for (const char letter : csv_name) {
    if (letter == '.') {
      name += std::exchange(is_open, true) ? ',' : '[';
    } else if (letter == ':') {
      name += std::exchange(is_open, false) ? "]." : ".";
    } else {
      name += letter;
    }
  }
  return is_open ? name + ']' : name;
}

Uniforms setup_uniforms(std::uint64_t seed) {
  return [random = sampler::RandomStream({seed, 0}, sampler::Purpose::Setup, 0)]() mutable {
    return random.uniform();
  };
}

Point make_point(const Density& density) {
  const ModelInfo& info = density.info();
  Point point{.unconstrained = std::vector<double>(info.dimension),
              .terms = std::vector<double>(info.terms.size()),
              .cache = std::vector<double>(info.cache_size)};
  density.reset(point);
  return point;
}

Outcome evaluate_term(const Density& density, std::size_t term, Point& point, Workspace& workspace) {
  Outcome outcome;
  density.evaluate(term, point, outcome, workspace);
  const Point* const batch = &point;
  const int chunks = density.info().terms[term].chunks;
  for (int chunk = 0; chunk < chunks && outcome.status == Status::Ok; ++chunk) {
    const double so_far = outcome.value;
    density.sum_rows(term, chunk, {&batch, 1}, {&outcome, 1}, workspace);
    outcome.value = so_far + outcome.value;
  }
  return outcome;
}

Outcome differentiate(const Gradient& gradient, std::span<const double> unconstrained,
                      std::span<double> derivatives, Workspace& workspace) {
  const GradientInfo& info = gradient.info();
  Point point{.unconstrained = {unconstrained.begin(), unconstrained.end()},
              .cache = std::vector<double>(info.cache_size)};
  const Point* const batch = &point;
  std::vector<double> sum(info.partials);
  std::vector<double> partials(info.partials);
  Outcome outcome;
  gradient.begin(point, outcome, workspace);
  for (int chunk = 0; chunk < info.chunks && outcome.status == Status::Ok; ++chunk) {
    const double so_far = outcome.value;
    gradient.sum_rows(chunk, {&batch, 1}, {&outcome, 1}, partials, workspace);
    outcome.value = so_far + outcome.value;
    std::ranges::transform(sum, partials, sum.begin(), std::plus{});
  }
  if (outcome.status == Status::Ok && std::isfinite(outcome.value))
    gradient.finish(point, sum, derivatives, workspace);
  return outcome;
}

}  // namespace dampc
