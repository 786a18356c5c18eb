// A trial cannot see mass where its fit never draws, but the weights w = p / q rise on the way there. The
// integral of p w is a chain's mean stay, so its modes are the places that hold a chain most. The modes of w
// itself need not be near any mass.
#include "approx/patch_fit.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "approx/optimize.hpp"

namespace dampc::sampler {
namespace {

/// Weights are relative to their mean, so that a chain stays at a place for about its weight.
constexpr double min_weight_to_follow = 2;
constexpr double min_weight_to_patch = 4;
/// The least product of a place's mass and weight, which is what it adds to the autocorrelation time.
constexpr double min_harm = 0.005;
/// A patch gets half of the mass that it covers, within these bounds.
constexpr double min_share = 0.02;
constexpr double max_share = 0.08;
constexpr int max_searches = 12;
constexpr int max_misses = 3;

class Patcher {
 public:
  Patcher(Objective& objective, TriedFit& tried, double budget)
      : objective_(objective),
        fit_(tried.fit),
        report_(tried.report),
        sample_(tried.sample),
        budget_(budget),
        scratch_(fit_.dimension()),
        is_followed_(sample_.log_weights.size()) {
    for (const double log_weight : sample_.log_weights) log_evidence_ = log_sum(log_evidence_, log_weight);
    log_evidence_ -= std::log(static_cast<double>(sample_.log_weights.size()));
  }

  void run() {
    const auto size = static_cast<double>(fit_.dimension());
    const double values_for_search = size * (20 + 3 * size);
    for (int searches = 0, misses = 0; searches < max_searches && misses < max_misses; ++searches) {
      if (values_for_search * value_cost() > budget_) return;
      std::optional<LocalNormal> start = take_heaviest_draw();
      if (!start) return;
      const std::optional<Mode> mode = optimize(std::move(*start));
      if (!mode || !try_patch(mode->site)) ++misses;
    }
  }

 private:
  double value_cost() const { return objective_.cost() + fit_.cost(); }
  double log_fit(std::span<const double> x) { return fit_.log_density(x, scratch_); }

  /// Returns log(p w), given the log posterior before it is normalised.
  double height(double log_density, double log_fit) const {
    return 2 * (log_density - log_evidence_) - log_fit;
  }

  double weight_at(const LocalNormal& site) { return std::exp((site.value - log_fit(site.x)) / 2); }

  /// Returns the heaviest draw that has not yet been followed, under the fit as it is now.
  std::optional<LocalNormal> take_heaviest_draw() {
    std::optional<LocalNormal> site;
    std::size_t taken = 0;
    double greatest = log_evidence_ + std::log(min_weight_to_follow);
    for (std::size_t draw = 0; draw < is_followed_.size(); ++draw) {
      if (is_followed_[draw] || sample_.log_weights[draw] <= greatest) continue;
      const std::span<const double> x = row_of(sample_.positions, draw, fit_.dimension());
      const double log_density = sample_.log_weights[draw] + sample_.log_densities[draw];
      const double fitted = log_fit(x);
      if (log_density - fitted <= greatest) continue;
      greatest = log_density - fitted;
      taken = draw;
      site = {
          .x = {x.begin(), x.end()}, .value = height(log_density, fitted), .basis = fit_.heaviest().basis};
    }
    if (site) is_followed_[taken] = true;
    return site;
  }

  /// Returns nothing if the search leads back to where the fit is good, or outruns the budget.
  std::optional<Mode> optimize(LocalNormal start) {
    const auto heights = [&](std::span<const double> origin, std::size_t count,
                             const Objective::Displace& displace) {
      std::vector<double> log_fits(count);
      std::vector<double> values =
          objective_.around(origin, count, [&](std::size_t index, std::span<double> x) {
            displace(index, x);
            log_fits[index] = log_fit(x);
          });
      for (std::size_t index = 0; index < count; ++index) {
        const double value = height(values[index], log_fits[index]);
        values[index] = std::isfinite(value) ? value : -infinity;
      }
      budget_ -= static_cast<double>(count) * value_cost();
      report_.evaluations += static_cast<std::int64_t>(count);
      return values;
    };
    const auto is_futile = [&](const LocalNormal& site) {
      return budget_ < 0 || weight_at(site) < min_weight_to_follow;
    };
    return find_mode(*objective_.proxy(heights), std::move(start), is_futile, -infinity);
  }

  /// Returns whether the place needed a patch.
  bool try_patch(const LocalNormal& site) {
    Component patch{.mean = site.x, .basis = site.basis};
    // Across an arm, the square of the posterior is narrower than the posterior.
    for (std::size_t column = 0; column < fit_.dimension(); ++column)
      patch.basis.stretch(column, std::numbers::sqrt2);
    const double weight = weight_at(site);
    const double log_volume =
        patch.basis.log_volume() + static_cast<double>(fit_.dimension()) / 2 * std::log(2 * std::numbers::pi);
    const double mass = weight * std::exp(log_fit(site.x) + log_volume);
    if (!(weight > min_weight_to_patch && mass * weight > min_harm && std::isfinite(mass))) return false;
    patch.weight = std::clamp(mass / 2, min_share, max_share);
    for (Component& component : fit_.components) component.weight *= 1 - patch.weight;
    fit_.components.push_back(std::move(patch));
    ++report_.components;
    return true;
  }

  Objective& objective_;
  Fit& fit_;
  FitReport& report_;
  const WeightedSample& sample_;
  double budget_;
  /// The log of the mean weight.
  double log_evidence_ = -infinity;
  std::vector<double> scratch_;
  std::vector<bool> is_followed_;
};

}  // namespace

void patch_fit(Objective& objective, TriedFit& tried, double budget) {
  Patcher(objective, tried, budget).run();
}

}  // namespace dampc::sampler
