#include "explore/candidates.hpp"

#include <algorithm>
#include <cmath>

namespace dampc::sampler {
namespace {

constexpr std::size_t max_pool_values = 1 << 14;
constexpr std::size_t min_pool_size = 24;
/// Scales widen by up to this many powers of ten.
constexpr double widest_decades = 6;
constexpr double delicate_decades = 1.5;

}  // namespace

Coordinate coordinate_of(const ModelInfo& info, std::size_t index) {
  return info.coordinates.empty() ? Coordinate{.column = index} : info.coordinates[index];
}

std::vector<std::vector<std::size_t>> coordinates_by_variable(const ModelInfo& info) {
  std::vector<std::size_t> ends;
  ends.reserve(info.variables.size());
  for (const Variable& variable : info.variables)
    ends.push_back((ends.empty() ? 0 : ends.back()) + value_count(variable));
  std::vector<std::vector<std::size_t>> groups(ends.size() + 1);
  for (std::size_t index = 0; index < info.dimension; ++index)
    groups[std::ranges::upper_bound(ends, coordinate_of(info, index).column) - ends.begin()].push_back(index);
  std::erase_if(groups, [](const auto& group) { return group.empty(); });
  std::ranges::stable_sort(groups, {}, [](const auto& group) { return group.size(); });
  return groups;
}

Candidates::Candidates(const RunContext& context) : context_(context) {
  const ModelInfo& info = context.density.info();
  for (std::size_t index = 0; index < info.dimension; ++index)
    coordinates_.push_back(coordinate_of(info, index));
  is_delicate_ =
      info.is_open_ended || !info.solvers.empty() || std::ranges::any_of(info.terms, &Term::is_foreign);
  pool_.resize(std::clamp<std::size_t>(max_pool_values / std::max<std::size_t>(info.dimension, 1),
                                       min_pool_size, 256));
}

bool Candidates::has_prior(std::size_t index) const {
  const PriorSampler* const prior = context_.density.prior();
  return prior != nullptr && prior->covers(index);
}

CovarianceFactor Candidates::spreads() const {
  CovarianceFactor basis(dimension());
  for (std::size_t index = 0; index < dimension(); ++index) basis.stretch(index, coordinates_[index].spread);
  return basis;
}

double Candidates::moderate(std::size_t index, double radius, RandomStream& random) const {
  return coordinates_[index].centre + coordinates_[index].spread * radius * (2 * random.uniform() - 1);
}

double Candidates::widened(std::size_t index, double radius, RandomStream& random) const {
  const Coordinate& coordinate = coordinates_[index];
  // Between bounds that are very far apart, the map is linear over all the values that matter.
  const bool is_linear =
      coordinate.transform == Coordinate::Transform::Linear || coordinate.spread * radius < 0.1;
  return moderate(index, is_linear ? radius : 2 + std::log(radius / 2), random);
}

std::span<const double> Candidates::from_pool(std::size_t index) {
  std::vector<double>& x = pool_[index];
  if (!x.empty()) return x;
  RandomStream random({context_.options.seed, 0}, Purpose::Candidate, static_cast<std::int64_t>(index));
  const auto draw_radius = [&] {
    return 2 *
           std::pow(10, (is_delicate_ ? delicate_decades : widest_decades) * std::pow(random.uniform(), 2));
  };
  // Parameters often share a scale, and as often do not.
  const double shared = draw_radius();
  for (std::size_t each = 0; each < dimension(); ++each)
    x.push_back(widened(each, index % 2 == 0 ? shared : draw_radius(), random));
  if (const PriorSampler* const prior = context_.density.prior())
    prior->draw([&random] { return random.uniform(); }, x, context_.team.workspace(0));
  return x;
}

std::pair<double, double> Candidates::pool_range(std::size_t coordinate) {
  std::pair range{infinity, -infinity};
  for (std::size_t draw = 0; draw < min_pool_size; ++draw) {
    const double value = from_pool(draw)[coordinate];
    range = {std::min(range.first, value), std::max(range.second, value)};
  }
  return range;
}

}  // namespace dampc::sampler
