// Each iteration is a natural-gradient step: it adds the posterior mean of the fit's score to its parameters.
// Under the fit itself that mean is zero, so the sample is weighted once for the posterior and once for the
// fit, and the second sum is taken from the first. The noise then vanishes as the fit gets good, where plain
// moments would need d^2 draws to match a Laplace approximation.
#include "approx/improve.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>

#include "diagnostics/weights.hpp"

namespace dampc::sampler {
namespace {

constexpr int iterations = 5;
/// Uneven weights are flattened until this share of the sample counts. That aims part of the way.
constexpr double min_effective_share = 0.15;
constexpr double max_skew = 0.8;
/// The gain in mean log density that is worth another component.
constexpr double min_gain = 0.04;

/// Returns the share of an estimate to believe, given its square and the expected square of its noise.
double trust(double square, double noise) { return square > noise ? 1 - noise / square : 0; }

/// Returns the derivative of a standard normal's log density in the skew, over that derivative's variance.
double skew_score(double z) {
  const double root = std::sqrt(1 + z * z);
  return z * (root - mean_root - 1 / root) / 0.51;
}

/// The draws as one component standardises and weighs them.
struct View {
  std::vector<double> z;
  std::vector<double> log_densities;
  std::vector<Fit::Radial> radials;
};

class Improver {
 public:
  /// The improver learns from the first `count` draws.
  Improver(const WeightedSample& sample, std::size_t count, double power)
      : sample_(sample),
        count_(count),
        dimension_(sample.positions.size() / sample.log_weights.size()),
        target_(normalised(std::span(sample.log_weights).first(count), power)) {}

  Fit run(Fit fit) {
    for (int iteration = 0; iteration < iterations; ++iteration) {
      look(fit);
      for (std::size_t index = 0; index < views_.size(); ++index)
        update(fit.components[index], views_[index]);
      update_tail_share(fit);
      std::erase_if(fit.components, [](const Component& component) { return component.weight < 1e-6; });
      double total = 0;
      for (const Component& component : fit.components) total += component.weight;
      for (Component& component : fit.components) component.weight /= total;
    }
    return fit;
  }

  /// Cross-entropy cares little for the rare large weights that hold a chain for long, so the wider normal
  /// gets the share that gives the least mean square weight under the posterior.
  Fit widen(Fit fit) {
    double least = infinity;
    double best = 0;
    for (const double share : {0.0, 0.15, 0.4}) {
      fit.wide_share = share;
      look(fit);
      double log_moment = -infinity;
      for (std::size_t draw = 0; draw < count_; ++draw) {
        const double log_weight = std::log(target_[draw]);
        log_moment = log_sum(log_moment, 3 * log_weight + 2 * (sample_.log_densities[draw] - totals_[draw]));
      }
      // The sample has not seen the worst of its weights, so only a clear loss rules out the wider normal.
      if (share == 0) log_moment += 0.1;
      if (log_moment < least) best = share;
      least = std::min(least, log_moment);
    }
    fit.wide_share = best;
    return fit;
  }

  /// Returns a component, and two directions in its z along which a cut in two might help.
  std::pair<std::size_t, std::array<std::vector<double>, 2>> suggest_cuts(const Fit& fit) {
    look(fit);
    std::pair<std::size_t, std::array<std::vector<double>, 2>> best;
    double greatest = -1;
    for (std::size_t index = 0; index < views_.size(); ++index) {
      // The spread changes along the first direction, as in a funnel. The second has the oddest tails, as
      // across a banana.
      std::vector<double> slope(dimension_);
      std::vector<double> bend(dimension_ * dimension_);
      for (std::size_t draw = 0; draw < count_; ++draw) {
        const std::span<const double> z = row_of(views_[index].z, draw, dimension_);
        const double square = dot(z, z);
        const double weight = (target_[draw] - control_[draw]) * responsibility(views_[index], draw) *
                              std::log((square + 2) / (static_cast<double>(dimension_) + 2));
        add_scaled(z, weight, slope);
        add_outer(z, weight, bend);
      }
      const Spectrum spectrum = decompose(bend, dimension_);
      const std::size_t axis = spectrum.values.back() > -spectrum.values.front() ? dimension_ - 1 : 0;
      const double size = dot(slope, slope) + std::pow(spectrum.values[axis], 2);
      if (size <= greatest) continue;
      greatest = size;
      const std::span<const double> vector = row_of(spectrum.vectors, axis, dimension_);
      best = {index, {slope, {vector.begin(), vector.end()}}};
    }
    return best;
  }

 private:
  void look(const Fit& fit) {
    views_.resize(fit.components.size());
    totals_.assign(count_, -infinity);
    for (std::size_t index = 0; index < views_.size(); ++index) {
      const Component& component = fit.components[index];
      View& view = views_[index];
      view.z.resize(count_ * dimension_);
      view.log_densities.resize(count_);
      view.radials.resize(count_);
      for (std::size_t draw = 0; draw < count_; ++draw) {
        const std::span<double> z = row_of(view.z, draw, dimension_);
        const double log_slope = component.standardise(row_of(sample_.positions, draw, dimension_), z);
        const Fit::Radial radial = fit.radial(dot(z, z));
        view.log_densities[draw] = std::log(component.weight) + log_slope + radial.log_density;
        view.radials[draw] = radial;
        totals_[draw] = log_sum(totals_[draw], view.log_densities[draw]);
      }
    }
    std::vector<double> log_weights(count_);
    std::ranges::transform(totals_, sample_.log_densities, log_weights.begin(), std::minus{});
    control_ = normalised(log_weights);
  }

  double responsibility(const View& view, std::size_t draw) const {
    return std::exp(view.log_densities[draw] - totals_[draw]);
  }

  /// Adds weight * z z' to the lower triangle.
  void add_outer(std::span<const double> z, double weight, std::span<double> matrix) const {
    for (std::size_t column = 0; column < dimension_; ++column)
      add_scaled(z.subspan(column), weight * z[column], matrix.subspan(column * (dimension_ + 1)));
  }

  /// A mean over the draws, and the expected square of its error, summed over its entries.
  struct Estimate {
    std::vector<double> values;
    double noise = 0;
  };

  void update(Component& component, const View& view) const {
    double target_mass = 0;
    double control_mass = 0;
    for (std::size_t draw = 0; draw < count_; ++draw) {
      target_mass += target_[draw] * responsibility(view, draw);
      control_mass += control_[draw] * responsibility(view, draw);
    }
    const double few = 3 / static_cast<double>(count_);
    component.weight *= (target_mass + few) / (control_mass + few);

    Estimate shift{std::vector<double>(dimension_)};
    Estimate spread{std::vector<double>(dimension_ * dimension_)};
    Estimate skew{std::vector<double>(dimension_)};
    double sum = 0;
    for (std::size_t draw = 0; draw < count_; ++draw) {
      const double weight = responsibility(view, draw) *
                            (target_[draw] / (target_mass + few) - control_[draw] / (control_mass + few));
      if (std::abs(weight) < 1e-9) continue;
      const std::span<const double> z = row_of(view.z, draw, dimension_);
      const double square = dot(z, z);
      const double pulled = view.radials[draw].pull;
      sum += weight;
      add_scaled(z, weight * pulled, shift.values);
      add_outer(z, weight * pulled, spread.values);
      shift.noise += std::pow(weight * pulled, 2) * square;
      spread.noise +=
          weight * weight * (pulled * square * (pulled * square - 2) + static_cast<double>(dimension_));
      for (std::size_t axis = 0; axis < dimension_; ++axis) {
        const double term = weight * std::min(pulled, 1.0) * skew_score(z[axis]);
        skew.values[axis] += term;
        skew.noise += term * term;
      }
    }
    for (std::size_t axis = 0; axis < dimension_; ++axis) spread.values[axis * (dimension_ + 1)] -= sum;

    const double trusted = trust(dot(shift.values, shift.values), shift.noise);
    for (double& value : shift.values) value *= trusted;
    component.basis.add_product(shift.values, component.mean);
    update_spread(component.basis, spread);
    update_skew(component.skew, skew);
  }

  void update_spread(CovarianceFactor& basis, const Estimate& change) const {
    Spectrum spectrum = decompose(change.values, dimension_);
    const double overall = trust(dot(spectrum.values, spectrum.values), change.noise);
    // The eigenvalues of a symmetric matrix of noise have squares up to this.
    const double edge = 4 * change.noise / static_cast<double>(dimension_);
    for (double& value : spectrum.values)
      value = std::clamp(1 + value * std::max(overall, trust(value * value, edge)), 0.2, 5.0);
    if (std::ranges::any_of(spectrum.values, [](double value) { return value != 1; }))
      basis.correct(spectrum);
  }

  void update_skew(std::vector<double>& skew, const Estimate& change) const {
    const double overall = trust(dot(change.values, change.values), 2 * change.noise);
    for (std::size_t axis = 0; axis < dimension_; ++axis) {
      const double value = change.values[axis];
      const double step =
          value * std::max(overall, trust(value * value, 9 * change.noise / static_cast<double>(dimension_)));
      if (std::abs(step) < 0.01) continue;
      skew.resize(dimension_);
      skew[axis] = std::clamp(skew[axis] + step, -max_skew, max_skew);
    }
  }

  void update_tail_share(Fit& fit) const {
    double under_target = 0;
    double under_control = 0;
    for (const View& view : views_) {
      for (std::size_t draw = 0; draw < count_; ++draw) {
        const double part = view.radials[draw].tail_part * responsibility(view, draw);
        under_target += target_[draw] * part;
        under_control += control_[draw] * part;
      }
    }
    const auto odds = [](double share) { return (share + 0.01) / (1.01 - share); };
    // The normal and the t overlap, so a plain step would hardly move their shares.
    const double factor = std::pow(odds(under_target) / odds(under_control), 2);
    const double tail = fit.tail_share * factor;
    fit.tail_share = std::clamp(tail / (tail + 1 - fit.tail_share), min_tail_share, 1 - min_tail_share);
  }

  const WeightedSample& sample_;
  std::size_t count_;
  std::size_t dimension_;
  /// Each draw's weight for the posterior, and for the fit as it is now.
  std::vector<double> target_;
  std::vector<double> control_;
  std::vector<View> views_;
  std::vector<double> totals_;
};

/// Cuts a component into two halves that together have its mean and covariance.
Fit cut(Fit fit, std::size_t index, std::vector<double> direction) {
  constexpr double offset = 0.75;
  const std::size_t dimension = direction.size();
  const double length = std::sqrt(dot(direction, direction));
  if (!(length > 0)) return fit;
  for (double& value : direction) value /= length;
  std::vector<double> narrowing(dimension * dimension);
  for (std::size_t column = 0; column < dimension; ++column) {
    add_scaled(direction, -offset * offset * direction[column], row_of(narrowing, column, dimension));
    narrowing[column * (dimension + 1)] += 1;
  }
  const Component whole = fit.components[index];
  fit.components.push_back(whole);
  for (Component* half : {&fit.components[index], &fit.components.back()}) {
    for (double& value : direction) value = -value;
    std::vector<double> shift(dimension);
    add_scaled(direction, offset, shift);
    whole.basis.add_product(shift, half->mean);
    half->weight /= 2;
    half->skew.clear();
    half->basis.correct(decompose(narrowing, dimension));
  }
  return fit;
}

double flattening_power(const WeightedSample& sample) {
  return power_for(sample.log_weights, min_effective_share, 1);
}

}  // namespace

Fit improve(Fit fit, const WeightedSample& sample) {
  fit.wide_share = 0;
  Improver improver(sample, sample.log_weights.size(), flattening_power(sample));
  return improver.widen(improver.run(std::move(fit)));
}

Fit grow(Fit fit, const WeightedSample& sample) {
  fit.wide_share = 0;
  const std::size_t count = sample.log_weights.size();
  const std::size_t taught = 2 * count / 3;
  const double power = flattening_power(sample);
  const std::vector<double> held_out = normalised(std::span(sample.log_weights).subspan(taught), power);
  std::vector<double> scratch(fit.dimension());
  const auto score = [&](const Fit& candidate) {
    double sum = 0;
    for (std::size_t draw = taught; draw < count; ++draw)
      sum += held_out[draw - taught] *
             candidate.log_density(row_of(sample.positions, draw, scratch.size()), scratch);
    return sum;
  };

  Improver improver(sample, taught, power);
  const Fit uncut = improver.run(fit);
  Fit best = uncut;
  double best_score = score(uncut) + min_gain;
  const auto [index, directions] = improver.suggest_cuts(uncut);
  for (const std::vector<double>& direction : directions) {
    Fit candidate = improver.run(improver.run(cut(uncut, index, direction)));
    if (const double reached = score(candidate); reached > best_score) {
      best = std::move(candidate);
      best_score = reached;
    }
  }
  return improve(std::move(best), sample);
}

double improving_cost(const Fit& fit, bool grows) {
  return fit.cost() * (2 * iterations + 3) * (grows ? 7 : 1);
}

}  // namespace dampc::sampler
