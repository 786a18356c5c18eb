#include "kernels/nuts/learn_centring.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "kernels/nuts/cloud.hpp"
#include "kernels/nuts/precision_law.hpp"

namespace dampc::sampler {
namespace {

constexpr std::size_t min_probed_draws = 24;
constexpr std::size_t max_probed_draws = 96;
constexpr std::size_t min_draws_to_compare = 3;
/// Each coordinate of a variable this small has a probe of its own, and may be a parent of any other.
constexpr std::size_t max_small_variable = 16;
/// A difference is taken over this share of a conditional sd.
constexpr double probe_length = 1e-3;
/// These are the nominal seconds of fitting, for each coordinate of each draw that is probed.
constexpr double fitting_cost = 600e-9;
/// So many children are enough to tell what they have in common from what is their own.
constexpr std::size_t min_children_for_shift = 4;
/// A family has to lower the log of the mismatch by this, and by a little more for each child.
constexpr double min_family_gain = 0.7;
constexpr double min_child_gain = 0.01;
/// The whole centring has to divide the `greatest_width` by this, or leave it below the second.
constexpr double min_narrowing = 1.25;
constexpr double harmless_width = 1.5;
/// Draws are skipped where they would have more values than this, but enough are left to probe.
constexpr std::size_t max_learning_values = 1 << 20;

using Variables = std::span<const std::vector<std::size_t>>;
/// This has a row of values for each coordinate, with an entry for each draw.
using ByCoordinate = std::vector<std::vector<double>>;

double mean_of(std::span<const double> values) {
  return std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
}

double covariance_of(std::span<const double> first, std::span<const double> second) {
  const double first_mean = mean_of(first);
  const double second_mean = mean_of(second);
  double sum = 0;
  for (std::size_t index = 0; index < first.size(); ++index)
    sum += (first[index] - first_mean) * (second[index] - second_mean);
  return sum / static_cast<double>(first.size());
}

/// Returns the log of a product of variances that is 1 for an independent normal, and otherwise more.
double log_mismatch(std::span<const double> positions, std::span<const double> gradients) {
  return std::log(covariance_of(positions, positions) * covariance_of(gradients, gradients));
}

/// Subtracts the rows' mean from each, and returns it.
std::vector<double> remove_shift(std::span<std::vector<double>> rows) {
  std::vector<double> shift(rows[0].size());
  for (const std::vector<double>& row : rows) add_scaled(row, 1 / static_cast<double>(rows.size()), shift);
  for (std::vector<double>& row : rows) add_scaled(shift, -1, row);
  return shift;
}

ByCoordinate by_coordinate(std::span<const NutsWindow> windows, std::vector<double> NutsWindow::* field) {
  ByCoordinate rows(windows[0].positions.size() / windows[0].log_densities.size());
  const std::size_t wanted = std::max(max_learning_values / rows.size(), max_probed_draws);
  const std::size_t stride =
      std::max<std::size_t>(windows.size() * windows[0].log_densities.size() / wanted, 1);
  for (const NutsWindow& window : windows) {
    const std::vector<double>& values = window.*field;
    for (std::size_t start = 0; start < values.size(); start += stride * rows.size()) {
      for (std::size_t index = 0; index < rows.size(); ++index) rows[index].push_back(values[start + index]);
    }
  }
  return rows;
}

/// Returns sets of coordinates that are moved together. The entries of a large variable are mostly
/// independent given the rest, but for near neighbours and for those a row or a column apart. A stride that
/// shares no factor with the size keeps most of those in different sets.
std::vector<std::vector<std::size_t>> plan_probes(Variables variables) {
  std::vector<std::vector<std::size_t>> probes;
  for (const std::vector<std::size_t>& variable : variables) {
    std::size_t stride = variable.size() <= max_small_variable ? variable.size() : 7;
    while (stride < variable.size() && std::gcd(stride, variable.size()) > 1) ++stride;
    const std::size_t first = probes.size();
    probes.resize(first + stride);
    for (std::size_t index = 0; index < variable.size(); ++index)
      probes[first + index % stride].push_back(variable[index]);
  }
  return probes;
}

class CentringLearner {
 public:
  CentringLearner(std::span<const NutsWindow> windows, Variables variables)
      : variables_(variables),
        positions_(by_coordinate(windows, &NutsWindow::positions)),
        gradients_(by_coordinate(windows, &NutsWindow::gradients)),
        log_precisions_(positions_.size()),
        deviations_(positions_.size()) {
    for (const std::vector<double>& row : positions_) means_.push_back(mean_of(row));
  }

  /// Takes the diagonal of the Hessian at so many of the draws.
  void measure(Objective& objective, Variables probes, std::size_t count) {
    const std::size_t size = positions_.size();
    std::vector<double> lengths(size);
    for (const std::vector<std::size_t>& probe : probes) {
      for (std::size_t place = 0; place < probe.size(); ++place) {
        const std::size_t index = probe[place];
        const double sd = std::fmin(1 / std::sqrt(covariance_of(gradients_[index], gradients_[index])),
                                    std::sqrt(covariance_of(positions_[index], positions_[index])));
        // The signs alternate, so that what the coordinates have in common cancels.
        lengths[index] = (place % 2 == 0 ? probe_length : -probe_length) * sd;
      }
    }
    std::vector<double> origin(size);
    for (std::size_t point = 0; point < count; ++point) {
      const std::size_t draw = point * draw_count() / count;
      for (std::size_t index = 0; index < size; ++index) {
        origin[index] = positions_[index][draw];
        deviations_[index].push_back(origin[index] - means_[index]);
      }
      const std::vector<double> moved =
          objective.gradients_around(origin, probes.size(), [&](std::size_t probe, std::span<double> x) {
            for (const std::size_t index : probes[probe]) x[index] += lengths[index];
          });
      for (std::size_t probe = 0; probe < probes.size(); ++probe) {
        for (const std::size_t index : probes[probe]) {
          const double precision = (gradients_[index][draw] - moved[probe * size + index]) / lengths[index];
          log_precisions_[index].push_back(std::log(precision));
        }
      }
    }
  }

  Centring learn() {
    Centring centring;
    for (std::vector<Centring::Family>& relatives : propose()) {
      place_centres(relatives);
      if (adopt(relatives))
        centring.families.insert(centring.families.end(), relatives.begin(), relatives.end());
    }
    return centring;
  }

 private:
  struct Child {
    std::size_t coordinate;
    PrecisionLaw law;
  };

  std::size_t draw_count() const { return positions_[0].size(); }

  /// A parent is an entry of a small variable, or the matching entry of a variable of the child's size.
  std::vector<Child> fit_laws() const {
    std::vector<Child> children;
    std::vector<std::size_t> candidates;
    for (const std::vector<std::size_t>& variable : variables_) {
      for (std::size_t place = 0; place < variable.size(); ++place) {
        const std::size_t coordinate = variable[place];
        if (!std::isfinite(mean_of(log_precisions_[coordinate]))) continue;
        candidates.clear();
        for (const std::vector<std::size_t>& other : variables_) {
          if (other.size() <= max_small_variable) {
            candidates.insert(candidates.end(), other.begin(), other.end());
          } else if (other.size() == variable.size()) {
            candidates.push_back(other[place]);
          }
        }
        std::erase(candidates, coordinate);
        if (auto law = fit_precision_law(log_precisions_[coordinate], deviations_, candidates))
          children.push_back({coordinate, std::move(*law)});
      }
    }
    return children;
  }

  /// Returns the families, grouped by their first parent. Where a coordinate would be both a parent and a
  /// child, the law that explains more is the one that stays.
  std::vector<std::vector<Centring::Family>> propose() const {
    std::vector<Child> children = fit_laws();
    std::ranges::stable_sort(children, std::greater{},
                             [](const Child& child) { return child.law.explained; });
    std::vector<bool> is_parent(positions_.size());
    std::vector<bool> is_child(positions_.size());
    std::map<std::size_t, std::size_t> group_of;
    std::vector<std::vector<Centring::Family>> groups;
    for (const Child& child : children) {
      const PrecisionLaw& law = child.law;
      if (is_parent[child.coordinate] ||
          std::ranges::any_of(law.parents, [&](std::size_t parent) { return is_child[parent]; }))
        continue;
      is_child[child.coordinate] = true;
      for (const std::size_t parent : law.parents) is_parent[parent] = true;
      const auto [entry, is_new] = group_of.try_emplace(law.parents[0], groups.size());
      if (is_new) groups.emplace_back();
      Centring::Family& family = family_for(law, groups[entry->second]);
      family.children.push_back(child.coordinate);
      family.centres.push_back(0);
      family.weights.push_back(law.weight);
      family.dampings.push_back(law.damping);
    }
    return groups;
  }

  Centring::Family& family_for(const PrecisionLaw& law, std::vector<Centring::Family>& families) const {
    for (Centring::Family& family : families) {
      if (family.parents == law.parents && family.powers == law.powers) return family;
    }
    double offset = 0;
    for (std::size_t index = 0; index < law.parents.size(); ++index)
      offset -= law.powers[index] * means_[law.parents[index]];
    return families.emplace_back(
        Centring::Family{.parents = law.parents, .powers = law.powers, .offset = offset});
  }

  /// The rows of the coordinates that some families touch, as those families would make them.
  struct Image {
    /// The parents come before the children.
    std::vector<std::size_t> coordinates;
    std::size_t parent_count = 0;
    ByCoordinate positions;
    ByCoordinate gradients;
  };

  /// The first coordinate of the image is the first parent.
  Image image_under(const std::vector<Centring::Family>& families) const {
    Image image;
    for (const Centring::Family& family : families) {
      for (const std::size_t parent : family.parents) {
        if (std::ranges::count(image.coordinates, parent) == 0) image.coordinates.push_back(parent);
      }
    }
    image.parent_count = image.coordinates.size();
    for (const Centring::Family& family : families)
      image.coordinates.insert(image.coordinates.end(), family.children.begin(), family.children.end());
    image.positions = image.gradients =
        ByCoordinate(image.coordinates.size(), std::vector<double>(draw_count()));
    const Centring centring{families};
    Centring::Factors factors;
    std::vector<double> x(positions_.size());
    std::vector<double> gradient(positions_.size());
    for (std::size_t draw = 0; draw < draw_count(); ++draw) {
      for (const std::size_t index : image.coordinates) {
        x[index] = positions_[index][draw];
        gradient[index] = gradients_[index][draw];
      }
      centring.find_factors(x, factors);
      centring.pull(factors, x, gradient);
      centring.apply(factors, x);
      for (std::size_t row = 0; row < image.coordinates.size(); ++row) {
        image.positions[row][draw] = x[image.coordinates[row]];
        image.gradients[row][draw] = gradient[image.coordinates[row]];
      }
    }
    return image;
  }

  /// The first parent's gradient is linear in the common centre, which is chosen to give it least variance.
  void place_centres(std::vector<Centring::Family>& families) const {
    const auto gradient_at = [&](double centre) {
      for (Centring::Family& family : families) std::ranges::fill(family.centres, centre);
      return image_under(families).gradients[0];
    };
    const std::vector<double> at_zero = gradient_at(0);
    std::vector<double> slope = gradient_at(1);
    add_scaled(at_zero, -1, slope);
    const double centre = -covariance_of(at_zero, slope) / covariance_of(slope, slope);
    for (Centring::Family& family : families) std::ranges::fill(family.centres, centre);
  }

  /// A shift that the children share, as against an intercept, is one direction for the metric to correct,
  /// so it counts once.
  static double total_mismatch(Image image) {
    double sum = 0;
    if (image.coordinates.size() >= image.parent_count + min_children_for_shift) {
      sum = log_mismatch(remove_shift(std::span(image.positions).subspan(image.parent_count)),
                         remove_shift(std::span(image.gradients).subspan(image.parent_count)));
    }
    for (std::size_t row = 0; row < image.coordinates.size(); ++row)
      sum += log_mismatch(image.positions[row], image.gradients[row]);
    return sum;
  }

  /// Returns whether the families pay. If they do, later ones are judged on what these leave.
  bool adopt(const std::vector<Centring::Family>& families) {
    Image image = image_under(families);
    Image before{.coordinates = image.coordinates, .parent_count = image.parent_count};
    for (const std::size_t index : image.coordinates) {
      before.positions.push_back(positions_[index]);
      before.gradients.push_back(gradients_[index]);
    }
    const double gain = total_mismatch(std::move(before)) - total_mismatch(image);
    const double needed = min_family_gain + min_child_gain * static_cast<double>(image.coordinates.size());
    if (!std::isfinite(gain) || gain < needed) return false;
    for (std::size_t row = 0; row < image.coordinates.size(); ++row) {
      positions_[image.coordinates[row]] = std::move(image.positions[row]);
      gradients_[image.coordinates[row]] = std::move(image.gradients[row]);
    }
    return true;
  }

  Variables variables_;
  ByCoordinate positions_;
  ByCoordinate gradients_;
  std::vector<double> means_;
  /// These have an entry for each draw that was probed.
  ByCoordinate log_precisions_;
  ByCoordinate deviations_;
};

/// Returns the windows in the centring's coordinates.
std::vector<NutsWindow> centred(std::vector<NutsWindow> windows, const Centring& centring) {
  Centring::Factors factors;
  for (NutsWindow& window : windows) {
    const std::size_t rows = window.log_densities.size();
    for (std::size_t row = 0; row < rows; ++row) {
      const std::span<double> x = row_of(window.positions, row, window.positions.size() / rows);
      centring.find_factors(x, factors);
      centring.pull(factors, x, row_of(window.gradients, row, x.size()));
      centring.apply(factors, x);
    }
  }
  return windows;
}

/// Returns the greatest ratio of a coordinate's variance to what the metric takes it for. That is 1 for a
/// normal posterior, and the coordinate that has it is the slowest to be crossed.
double greatest_width(std::span<const NutsWindow> windows, const Metric& metric) {
  Cloud cloud(windows[0]);
  for (const NutsWindow& window : windows.subspan(1)) cloud.add(Cloud(window));
  std::vector<double> ratios = metric.variances();
  std::ranges::transform(cloud.variances(), ratios, ratios.begin(), std::divides{});
  return std::ranges::max(ratios);
}

}  // namespace

std::optional<Centring> learn_centring(Objective& objective, std::span<const NutsWindow> windows,
                                       Variables variables, double gradient_cost, double budget) {
  const std::vector<std::vector<std::size_t>> probes = plan_probes(variables);
  const double cost_of_draw =
      gradient_cost * static_cast<double>(probes.size()) +
      fitting_cost * static_cast<double>(objective.context().density.info().dimension);
  const auto affordable = static_cast<std::size_t>(budget / cost_of_draw);
  const std::size_t count =
      std::min({affordable, max_probed_draws, windows.size() * windows[0].log_densities.size()});
  if (count < min_probed_draws) return std::nullopt;
  CentringLearner learner(windows, variables);
  learner.measure(objective, probes, count);
  return learner.learn();
}

// A centring makes most coordinates easy, which shortens the trajectories. If the slowest coordinate is no
// better for it, that coordinate is then left to a random walk.
Metric better_metric(std::span<const NutsWindow> windows, const Centring& centring,
                     const MetricEstimator& estimate) {
  Metric plain = estimate(windows);
  if (centring.empty() || windows[0].log_densities.size() < min_draws_to_compare) return plain;
  const std::vector<NutsWindow> images = centred({windows.begin(), windows.end()}, centring);
  Metric metric = estimate(images);
  metric.centring = centring;
  const double width = greatest_width(images, metric);
  return width < harmless_width || min_narrowing * width < greatest_width(windows, plain) ? metric : plain;
}

}  // namespace dampc::sampler
