#include "approx/optimize.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "approx/differences.hpp"

namespace dampc::sampler {
namespace {

/// A trial of the line search.
struct Step {
  double length;
  double value;
};

/// Returns the next length to try within a bracket: the top of the parabola through it, or failing that the
/// middle of its longer half.
double refine(const Step& low, const Step& best, const Step& high) {
  const double left = best.length - low.length;
  const double right = high.length - best.length;
  const double rise = (best.value - low.value) / left;
  const double fall = (best.value - high.value) / right;
  const double shift = (rise * right - fall * left) / (2 * (rise + fall));
  if (std::isfinite(shift)) return best.length + shift;
  return best.length + (right > left ? right : -left) / 2;
}

/// Moves the site a long way up the direction, which is given in its basis, and returns the multiple taken.
double search_line(Objective& objective, LocalNormal& site, std::span<const double> direction, double slope) {
  std::vector<double> displacement(site.x.size());
  site.basis.add_product(direction, displacement);
  const auto move = [&](double length, std::span<double> x) {
    for (std::size_t index = 0; index < x.size(); ++index) x[index] += length * displacement[index];
  };
  const auto attempt = [&](double length) {
    return Step{length,
                objective.around(site.x, 1, [&](std::size_t, std::span<double> x) { move(length, x); })[0]};
  };

  Step low{0, site.value};
  Step best = attempt(1);
  // A full step that gains what a parabola would needs no second look.
  if (!(std::abs((best.value - low.value) / slope - 0.5) < 0.03)) {
    Step high = best;
    for (int shrunk = 0; best.value <= low.value; ++shrunk) {
      if (shrunk == 20) return 0;
      high = std::exchange(best, attempt(best.length / 6));
    }
    for (int grown = 0; high.length == best.length && grown < 20; ++grown) {
      high = attempt(3 * best.length);
      if (high.value > best.value) low = std::exchange(best, high);
    }
    for (int round = 0; round < 3 && high.length > best.length; ++round) {
      const double length = refine(low, best, high);
      if (std::abs(length - best.length) < 0.02 * best.length) break;
      Step other = attempt(length);
      if (other.value > best.value) std::swap(other, best);
      (other.length < best.length ? low : high) = other;
    }
  }
  move(best.length, site.x);
  site.value = best.value;
  return best.length;
}

/// Does the BFGS update of a factor, after Powell (1987), "Updating conjugate directions by the BFGS
/// formula". The first column turns to the step and the others are made conjugate to it, so stretching any to
/// its measured curvature undoes nothing. All three vectors are in the basis, and `gradient` is kept so.
void update_basis(CovarianceFactor& basis, std::span<double> step, std::span<double> fall,
                  std::span<double> gradient) {
  const double curvature = dot(step, fall);
  if (!(curvature > 1e-8 * std::sqrt(dot(step, step)) * std::sqrt(dot(fall, fall)))) return;
  for (std::size_t column = step.size() - 1; column > 0; --column) {
    const double length = std::hypot(step[column - 1], step[column]);
    if (length == 0) continue;
    const double cosine = step[column - 1] / length;
    const double sine = step[column] / length;
    basis.rotate(column - 1, column, cosine, sine);
    for (const std::span<double> vector : {step, fall, gradient}) {
      const double first = vector[column - 1];
      vector[column - 1] = cosine * first + sine * vector[column];
      vector[column] = cosine * vector[column] - sine * first;
    }
  }
  for (std::size_t column = 1; column < step.size(); ++column) {
    basis.shear(column, 0, -fall[column] / fall[0]);
    gradient[column] -= fall[column] / fall[0] * gradient[0];
  }
  const double factor = std::clamp(std::sqrt(step[0] / fall[0]), 1e-3, 1e3);
  basis.stretch(0, factor);
  gradient[0] *= factor;
}

/// Learns from the last step, and replaces `direction` by the next direction.
void steer(LocalNormal& site, double length, const ScaledGradient& before, ScaledGradient& after,
           std::vector<double>& direction) {
  std::vector<double> fall(direction.size());
  for (std::size_t column = 0; column < direction.size(); ++column) {
    direction[column] *= length / after.stretch[column];
    fall[column] = before.gradient[column] * after.stretch[column] - after.gradient[column];
  }
  double momentum = 0;
  if (site.basis.is_dense()) {
    update_basis(site.basis, direction, fall, after.gradient);
  } else if (dot(direction, fall) > 0) {
    // Conjugate gradients, with the rule of Hestenes and Stiefel.
    momentum = std::max(0.0, -dot(after.gradient, fall) / dot(direction, fall));
  }
  for (std::size_t column = 0; column < direction.size(); ++column) {
    direction[column] = after.gradient[column] + (momentum > 0 ? momentum * direction[column] : 0);
  }
  if (!(dot(direction, after.gradient) > 0)) direction = after.gradient;
}

enum class Arrival { Top, Known, Exhausted };

/// Ascends by quasi-Newton steps. `heaviest` becomes the site on the way with the most mass around it.
Arrival optimize(Objective& objective, LocalNormal& site, LocalNormal& heaviest,
                 const std::function<bool(const LocalNormal&)>& is_known) {
  const std::size_t max_iterations = site.basis.is_dense() ? 100 + 4 * site.x.size() : 100;
  ScaledGradient slopes = measure_gradient(objective, site);
  std::vector<double> direction = slopes.gradient;
  heaviest = site;
  int stalls = 0;
  // An exact gradient is far cheaper than differences, but only differences rescale the basis and see walls.
  // So they take a turn now and then, and have the last word.
  std::size_t exact_steps = 0;
  for (std::size_t iteration = 0; iteration < max_iterations; ++iteration) {
    const double old_value = site.value;
    const bool is_level = dot(slopes.gradient, slopes.gradient) < 1e-3;
    const double length =
        is_level ? 0 : search_line(objective, site, direction, dot(direction, slopes.gradient));
    if (!is_level && is_known(site)) return Arrival::Known;
    stalls = site.value - old_value < 1e-3 ? stalls + 1 : 0;
    const bool is_stuck = length == 0 || stalls >= 3;
    if (is_stuck && exact_steps == 0) return Arrival::Top;
    std::optional<ScaledGradient> exact;
    if (!is_stuck && exact_steps < 4 + site.x.size() / 2) exact = exact_gradient(objective, site);
    exact_steps = exact ? exact_steps + 1 : 0;
    const ScaledGradient before =
        std::exchange(slopes, exact ? std::move(*exact) : measure_gradient(objective, site));
    if (exact_steps == 0 && log_mass(site) > log_mass(heaviest)) heaviest = site;
    steer(site, length, before, slopes, direction);
  }
  return Arrival::Exhausted;
}

/// In a hierarchical model the density can rise into a neck that holds no mass, even without end. Goes back
/// to `heaviest` if that is far better.
bool retreat(Objective& objective, LocalNormal& site, LocalNormal& heaviest) {
  constexpr double margin = 3;
  if (log_mass(heaviest) < log_mass(site) + margin) return false;
  fit_lengths(objective, heaviest);
  fit_lengths(objective, site);
  if (log_mass(heaviest) < log_mass(site) + margin) return false;
  site = heaviest;
  return true;
}

}  // namespace

double log_mass(const LocalNormal& site) { return site.value + site.basis.log_volume(); }

std::optional<Mode> find_mode(Objective& objective, LocalNormal start,
                              const std::function<bool(const LocalNormal&)>& is_known, double floor) {
  // Searches alternate with curvature fits, since only the full curvature reveals a narrow valley.
  constexpr int max_turns = 4;
  Mode mode{.site = std::move(start)};
  bool trusted = false;
  for (int turn = 0; turn < max_turns; ++turn) {
    LocalNormal site = mode.site;
    LocalNormal heaviest = site;
    const Arrival arrival = optimize(objective, site, heaviest, is_known);
    if (arrival == Arrival::Known) return std::nullopt;
    if (site.value < floor) {
      mode = {.site = std::move(site), .is_abandoned = true};
      break;
    }
    if (trusted && site.value < mode.site.value + 1) {
      mode.is_converged = true;
      break;
    }
    const bool retreated = retreat(objective, site, heaviest);
    trusted = fit_curvature(objective, site);
    // A later turn may lead down a neck from what was a good place.
    if (turn > 0 && log_mass(site) < log_mass(mode.site) - 3) break;
    mode.site = std::move(site);
    if (retreated) break;
  }
  mode.site.basis.make_triangular();
  return mode;
}

}  // namespace dampc::sampler
