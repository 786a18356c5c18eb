#include "methods/auto_method.hpp"

#include <algorithm>
#include <cmath>

#include "approx/differences.hpp"
#include "kernels/hmc/tune_hmc.hpp"
#include "kernels/nuts/tune_nuts.hpp"
#include "kernels/screen/screen.hpp"
#include "kernels/walk/walk_kernel.hpp"
#include "methods/registry.hpp"

namespace dampc::sampler {

using Reason = Choice::Reason;

AutoMethod::AutoMethod(Warmup& warmup) : warmup_(warmup) {
  dimension = warmup.dimension();
  nuts_seconds = values_for_nuts * warmup.objective.cost();
  allows_dense = dimension <= CovarianceFactor::max_dense_dimensions;
  affords_dense = sampler::affords_dense(dimension, warmup.objective.cost());
  has_fixed_warmup = warmup.context.options.warmup.has_value();
  has_surrogates =
      std::ranges::count(warmup.context.density.info().terms, TermKind::Surrogate, &Term::kind) > 0;
}

void AutoMethod::warm_up() {
  if (const auto choice = choose_from_options(warmup_.context.options, warmup_.context.density.info())) {
    warmup_.result.reason = explain(*choice);
    return kernel_type(choice->method).warm_up(warmup_);
  }
  warmup_.starts();
  const Choice choice = choose_method(*this);
  if (choice.emulator.kind != EmulatorVerdict::Kind::None && choice.reason != Reason::EmulatorPays)
    without_surrogates_ = explain(choice.emulator) + "; ";
  without_surrogates_ += explain(choice.surrogates);
  if (choice.latent.kind != LatentVerdict::Kind::None && choice.reason != Reason::HasLatentEffects)
    without_surrogates_ += explain(choice.latent) + "; ";
  warmup_.result.reason = without_surrogates_ + explain(choice);
  adopt(choice);
}

void AutoMethod::adopt(const Choice& choice) {
  const Options& options = warmup_.context.options;
  is_latent_ = choice.reason == Reason::HasLatentEffects;
  if (choice.reason == Reason::EmulatorPays || choice.reason == Reason::HasAdjoints || is_latent_) return;
  if (choice.reason == Reason::SurrogatesPay) {
    warmup_.start_chains(!options.starts.empty() && options.warmup == 0 ? warmup_.starts() : ladder_->starts);
    warmup_.chains().start<WalkKernel>(Method::Screen, std::move(ladder_->rule));
    warmup_.burn_in(ladder_->autocorrelation_time);
  } else if (choice.reason == Reason::TooLargeWithNoGradient) {
    sampler::tune_walk(warmup_, choice.method);
  } else if (choice.reason == Reason::PoorFit) {
    warmup_.result.trial_seconds += warmup_.context.monitor.elapsed() - trial_start_;
    const ModeSearch& found = warmup_.search(true);
    const CovarianceFactor& basis =
        tried_.fit.components.size() == 1 ? tried_.fit.heaviest().basis : found.modes[0].basis;
    warmup_.findings.may_have_more = found.may_have_more;
    tune_nuts(warmup_, found.has_mode ? &basis : nullptr, found.modes);
  } else if (choice.method == Method::Nuts) {
    tune_nuts(warmup_, nullptr, warmup_.known_modes());
  } else if (choice.method == Method::Fit) {
    warmup_.findings.may_have_more = !walk_ && warmup_.search(true).may_have_more;
    start_fit(warmup_, tried_);
    // NUTS would start where the chains are, and so might drop a mode that only the fit knows of.
    if (warmup_.known_modes().size() == 1) fallback_ = tried_.fit.heaviest().basis;
    has_fit_ = true;
  } else if (choice.method != Method::Screen) {
    warmup_.result.trial_seconds += warmup_.context.monitor.elapsed() - trial_start_;
    warmup_.result.thin = walk_thin_;
    if (has_screened_) warmup_.chains().start<WalkKernel>(choice.method, walk_->rule);
  }
}

EmulatorVerdict AutoMethod::try_emulator(EmulatorUse use) {
  const EmulatorVerdict verdict = sampler::try_emulator(warmup_, use);
  if (verdict.kind == EmulatorVerdict::Kind::NotLearnt)
    warmup_.result.trial_seconds = warmup_.context.monitor.elapsed();
  return verdict;
}

SurrogateVerdict AutoMethod::try_surrogates() {
  SurrogateTrial trial = tune_ladder(warmup_);
  ladder_ = std::move(trial.ladder);
  if (!ladder_ && trial.verdict.kind != SurrogateVerdict::Kind::None)
    warmup_.result.trial_seconds = warmup_.context.monitor.elapsed();
  return trial.verdict;
}

bool AutoMethod::try_hmc() { return sampler::try_hmc(warmup_); }

LatentVerdict AutoMethod::try_latent(LatentUse use) {
  const double start = warmup_.context.monitor.elapsed();
  const LatentVerdict verdict = sampler::try_latent(warmup_, use);
  if (verdict.kind != LatentVerdict::Kind::Pays)
    warmup_.result.trial_seconds += warmup_.context.monitor.elapsed() - start;
  return verdict;
}

Pilots::Search AutoMethod::search() {
  const ModeSearch& found = warmup_.search(true);
  return {.found_any = !found.modes.empty(), .has_several_modes = found.is_scattered};
}

Pilots::FitTrial AutoMethod::fit_at_modes(bool has_rival) {
  trial_start_ = warmup_.context.monitor.elapsed();
  tried_ = sampler::fit_at_modes(warmup_, has_rival);
  return last_fit();
}

bool AutoMethod::is_beside_wall() {
  return sampler::is_beside_wall(warmup_.objective, warmup_.search(true).modes[0]);
}

double AutoMethod::tune_walk(Method method) {
  warmup_.result.trial_seconds += warmup_.context.monitor.elapsed() - trial_start_;
  walk_ = sampler::tune_walk(warmup_, method);
  walk_thin_ = warmup_.result.thin;
  return walk_->speed;
}

Pilots::FitTrial AutoMethod::fit_to_walk() {
  trial_start_ = warmup_.context.monitor.elapsed();
  tried_ = sampler::fit_to_walk(warmup_, *walk_, true);
  return last_fit();
}

double AutoMethod::tune_screen() {
  has_screened_ = true;
  return sampler::tune_screen(warmup_, tried_.fit);
}

PilotKernel AutoMethod::pilot_kernel() const {
  if (!has_fit_) return {.scale = walk_->scale, .moments = walk_->moments, .rate = walk_->rate};
  return {.fit = tried_.fit,
          .moments = tried_.fit.heaviest(),
          .rate = -std::log1p(-0.9 * tried_.report.efficiency)};
}

bool AutoMethod::can_fall_back() const {
  return (fallback_ || is_latent_) && warmup_.findings.landmarks.empty() &&
         warmup_.context.density.gradient() != nullptr;
}

void AutoMethod::fall_back() {
  Monitor& monitor = warmup_.context.monitor;
  monitor.progress().phase = Phase::Warmup;
  warmup_.result.trial_seconds = monitor.run_seconds();
  warmup_.result.reason = without_surrogates_ + explain(Choice{Method::Nuts, Reason::FitHeldAChain});
  is_latent_ = false;
  const std::optional<CovarianceFactor> basis = std::exchange(fallback_, std::nullopt);
  tune_nuts(warmup_, basis ? &*basis : nullptr, {});
}

void AutoMethod::serialize(const Archive& archive) {
  archive("surrogates", without_surrogates_, "fallback", fallback_, "latent", is_latent_);
  archive.require(!fallback_ || (fallback_->dimension() == dimension && fallback_->is_dense()),
                  "its fit does not suit the model");
}

}  // namespace dampc::sampler
