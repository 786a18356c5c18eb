#include "warmup/warmup.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "dampc/error.hpp"
#include "fit/fit_engine.hpp"
#include "walk/walk_engine.hpp"
#include "warmup/climb.hpp"
#include "warmup/differences.hpp"
#include "warmup/patch_fit.hpp"
#include "warmup/starts.hpp"
#include "warmup/tune_ladder.hpp"
#include "warmup/tune_nuts.hpp"
#include "warmup/tune_walk.hpp"

namespace dampc::sampler {
namespace {

/// What a run of the usual length takes, in values: under NUTS at its very best, and for each dimension under
/// a random walk. Fitting may add a share of that, or what is too brief to notice.
constexpr double values_for_nuts = 30'000;
constexpr double values_for_walk = 10'000;
constexpr double fitting_share = 0.15;
constexpr double brief_seconds = 0.01;
/// Of what sampling with a fit will take, for seeking what the fit has missed.
constexpr double patching_share = 0.4;

/// A fit whose weights have efficiency e takes about 2 / e values for an effective draw, and NUTS at its best
/// 20. Where NUTS would be over in a moment, its greater safety in the tails is worth more than that.
constexpr double efficiency_to_beat_nuts = 0.15;
constexpr double efficiency_to_beat_quick_nuts = 0.8;
/// No other method crosses between modes.
constexpr double efficiency_among_modes = 0.02;
constexpr std::size_t most_fitted_modes = 32;
constexpr std::size_t most_walled_dimensions = 20;

/// A normal at each summit. A light one gets more than its due, so that the trial sees it.
Fit laplace_fit(std::span<const Site> summits) {
  Fit fit;
  double total = 0;
  for (const Site& site : summits.first(std::min(summits.size(), most_fitted_modes))) {
    const double mass = std::exp(log_mass(site) - log_mass(summits[0]));
    if (mass < 1e-4) break;
    fit.components.push_back({.weight = std::max(mass, 0.02), .mean = site.x, .basis = site.basis});
    total += fit.components.back().weight;
  }
  for (Component& component : fit.components) component.weight /= total;
  return fit;
}

std::string figures_of(const TriedFit& tried) {
  return fmt::format("weights of {:.0f}% efficiency and Pareto k {:.2f}", 100 * tried.report.efficiency,
                     tried.report.pareto_k);
}

std::string poor_fit(const TriedFit& tried) {
  return "the best fitted density had only " + figures_of(tried);
}

}  // namespace

Warmup::Warmup(const Setting& setting, Result& result)
    : setting_(setting),
      options_(setting.options),
      result_(result),
      dimension_(setting.density.info().dimension),
      objective_(setting) {}

double Warmup::expected_seconds() const {
  return 2000 * static_cast<double>(dimension_) *
         (objective_.cost() + 15e-9 * static_cast<double>(dimension_));
}

Method Warmup::requested_method() {
  if (options_.method != Method::Auto) return options_.method;
  if (!options_.subchain.empty()) {
    result_.reason = "the options ask for subchains";
    const bool can_screen = dimension_ <= Basis::most_dense_dimensions;
    return tier_count(setting_.density.info()) == 1 && can_screen ? Method::Screen : Method::Da;
  }
  if (options_.shape == ProposalShape::Adapted && !options_.scale && !options_.target_acceptance)
    return Method::Auto;
  result_.reason = "the options set a random walk's proposal";
  return Method::Da;
}

void Warmup::run() {
  Monitor& monitor = setting_.monitor;
  const Density& density = setting_.density;
  monitor.poll();
  method_ = requested_method();
  if (method_ == Method::Nuts && density.gradient() == nullptr)
    throw Error("NUTS needs a gradient, and this model has none; leave the method to `auto`");
  const std::vector<Point> starts = find_starts(setting_, objective_);
  if (method_ == Method::Auto && dimension_ <= Basis::most_dense_dimensions && try_surrogates(starts)) return;
  // The gradient is asked for as late as can be, since it may have to be compiled.
  const auto has_nuts = [&] {
    return (method_ == Method::Auto || method_ == Method::Nuts) && density.gradient() != nullptr;
  };
  if (!affords_dense(dimension_, objective_.cost()) && has_nuts()) {
    start_chains(starts);
    return use_nuts(nullptr, fmt::format("{} parameters are too many for a fitted density", dimension_));
  }

  // A climb by differences takes some tens of steps, each of two values for every dimension.
  const auto size = static_cast<double>(dimension_);
  const double plain_search = options_.chains * (20 + size) * 2 * size * objective_.cost();
  if (dimension_ > 3 && plain_search > 5 * brief_seconds && density.gradient() != nullptr)
    objective_.use(*density.gradient());
  const bool is_walk = method_ == Method::Da || method_ == Method::Mh;
  Survey found =
      survey(setting_, objective_, starts, objective_.has_gradient() && dimension_ > 10 && has_nuts());
  if (found.summits.empty()) {
    result_.trial_seconds = monitor.elapsed();
    start_chains(starts);
    return use_nuts(nullptr, "the search found no mode at which to fit a density");
  }
  note_modes(found);
  const Basis& curvature = found.summits[0].basis;
  start_chains(found.starts);
  if (method_ == Method::Nuts) return use_nuts(found.has_mode ? &curvature : nullptr, "");
  if (is_walk || !curvature.is_dense()) {
    explain("the model has no gradient, and too many parameters for a fitted density");
    result_.thin = tune_walk(setting_, *ensemble_, is_walk ? method_ : Method::Da, curvature).thin;
    return;
  }

  const double before = monitor.elapsed();
  const bool has_rival = method_ == Method::Auto && found.major_modes.size() < 2;
  const TriedFit tried =
      try_fit(laplace_fit(found.summits), fitting_budget(values_for_nuts) * (has_rival ? 1 : 40));
  const double trial_seconds = monitor.elapsed() - before;
  if (is_good_enough(tried)) {
    modes_.may_have_more = found.may_have_more;
    return use_fit(tried);
  }
  result_.trial_seconds += trial_seconds;
  // A wall ends a trajectory, so beside one NUTS is a random walk at many times the price.
  const bool is_walled = dimension_ <= most_walled_dimensions && is_beside_wall(objective_, found.summits[0]);
  if (!is_walled && has_nuts()) {
    const Basis& basis = tried.fit.components.size() == 1 ? tried.fit.heaviest().basis : curvature;
    return use_nuts(found.has_mode ? &basis : nullptr, poor_fit(tried));
  }
  walk_first(curvature,
             is_walled ? "the density drops to zero beside its mode" : "the model has no gradient");
}

void Warmup::start_chains(std::span<const Point> starts) {
  setting_.monitor.progress() = {.phase = Phase::Warmup, .seconds = setting_.monitor.progress().seconds};
  ensemble_.emplace(setting_, starts);
}

void Warmup::note_modes(Survey& found) {
  modes_.count = found.occupied;
  if (found.major_modes.size() < 2) return;
  for (Point& mode : found.major_modes)
    setting_.density.write_draw(mode, modes_.landmarks.emplace_back(column_count(setting_.density.info())),
                                setting_.team.workspace(0));
}

double Warmup::fitting_budget(double rival_values) const {
  return std::max(brief_seconds / 3, fitting_share * rival_values * objective_.cost());
}

TriedFit Warmup::try_fit(Fit start, double budget) {
  TriedFit tried = refine_fit(objective_, std::move(start), budget, options_.seed, fitting_attempts_++);
  if (result_.fit) tried.report.evaluations += result_.fit->evaluations;
  result_.fit = tried.report;
  return tried;
}

bool Warmup::is_good_enough(const TriedFit& tried) const {
  const double efficiency = tried.report.efficiency;
  if (!tried.is_sound() || efficiency < efficiency_among_modes) return false;
  if (method_ != Method::Auto || !modes_.landmarks.empty() || efficiency >= efficiency_to_beat_quick_nuts)
    return true;
  if (efficiency < efficiency_to_beat_nuts) return false;
  return values_for_nuts * objective_.cost() > 10 * brief_seconds || setting_.density.gradient() == nullptr;
}

void Warmup::explain(const std::string& reason) {
  if (method_ == Method::Auto) result_.reason = without_surrogates_ + reason;
}

bool Warmup::try_surrogates(std::span<const Point> starts) {
  LadderTrial trial = tune_ladder(setting_, objective_, result_.surrogates);
  if (!trial.ladder) {
    if (trial.reason.empty()) return false;
    without_surrogates_ = trial.reason + "; ";
    result_.trial_seconds = setting_.monitor.elapsed();
    return false;
  }
  TunedLadder& ladder = *trial.ladder;
  explain(trial.reason);
  start_chains(!options_.starts.empty() && options_.warmup == 0 ? starts : ladder.starts);
  ensemble_->start<WalkEngine>(Method::Screen, std::move(ladder.kernel), ladder.density);
  burn_in(ladder.autocorrelation_time);
  return true;
}

void Warmup::burn_in(double autocorrelation_time) {
  const std::int64_t end =
      options_.warmup.value_or(ensemble_->step() + static_cast<std::int64_t>(8 * autocorrelation_time));
  if (end > ensemble_->step()) ensemble_->advance(end, end);
  result_.thin =
      options_.thin.value_or(std::max<std::int64_t>(1, static_cast<std::int64_t>(autocorrelation_time / 4)));
}

void Warmup::use_nuts(const Basis* curvature, const std::string& reason) {
  explain(reason);
  result_.thin = tune_nuts(setting_, *ensemble_, *setting_.density.gradient(), curvature);
}

void Warmup::use_fit(TriedFit tried) {
  if (method_ == Method::Screen) {
    result_.thin = tune_screen(setting_, *ensemble_, tried.fit).thin;
    return;
  }
  explain("a density fitted to the posterior has " + figures_of(tried));
  const double efficiency = tried.report.efficiency;
  patch_fit(objective_, tried,
            std::max(brief_seconds / 3, patching_share * steps_needed(efficiency) * objective_.cost()));
  result_.fit = tried.report;
  kernel_ = {.fit = tried.fit, .moments = tried.fit.heaviest(), .rate = -std::log1p(-0.9 * efficiency)};
  ensemble_->start<FitEngine>(tried.fit, efficiency);
  burn_in(2 / efficiency);
}

void Warmup::walk_first(const Basis& curvature, const std::string& why_not_nuts) {
  Monitor& monitor = setting_.monitor;
  const TunedWalk walk = tune_walk(setting_, *ensemble_, walk_method(), curvature);
  result_.thin = walk.thin;
  kernel_ = {.scale = walk.scale, .moments = walk.moments, .rate = walk.rate};
  double before = monitor.elapsed();
  const double rival_values = values_for_walk * static_cast<double>(dimension_);
  const TriedFit tried = try_fit({.components = {walk.moments}},
                                 fitting_budget(rival_values) * (method_ == Method::Auto ? 1 : 40));
  if (is_good_enough(tried)) return use_fit(tried);
  if (method_ != Method::Auto) {
    throw Error(
        fmt::format("the method {} cannot be trusted with this model, since {}; leave the method to `auto`",
                    to_string(method_), poor_fit(tried)));
  }
  explain(why_not_nuts + ", and " + poor_fit(tried));
  if (tried.is_sound() && !options_.warmup) {
    const TunedWalk screen = tune_screen(setting_, *ensemble_, tried.fit);
    if (screen.speed > walk.speed) {
      result_.thin = screen.thin;
      result_.reason +=
          fmt::format("; as a screen it takes a random walk {:.1f} times as far", screen.speed / walk.speed);
      return;
    }
    ensemble_->start<WalkEngine>(walk_method(), walk.kernel);
  }
  result_.trial_seconds += monitor.elapsed() - before;
}

bool Warmup::can_fall_back() const {
  return method_ == Method::Auto && kernel_ && kernel_->fit && modes_.landmarks.empty() &&
         setting_.density.gradient() != nullptr;
}

void Warmup::fall_back() {
  setting_.monitor.progress().phase = Phase::Warmup;
  result_.trial_seconds = setting_.monitor.run_seconds();
  const Basis basis = std::exchange(kernel_, std::nullopt)->moments.basis;
  use_nuts(&basis, "a fitted density passed its trial, but then held a chain in one place for too long");
}

}  // namespace dampc::sampler
