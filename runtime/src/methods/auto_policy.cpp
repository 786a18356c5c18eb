#include "methods/auto_policy.hpp"

#include <fmt/format.h>

#include "kernels/emulator/joint_kernel.hpp"
#include "kernels/fit/fit_kernel.hpp"

namespace dampc::sampler {

using Reason = Choice::Reason;
using Kind = SurrogateVerdict::Kind;

std::optional<Choice> choose_from_options(const Options& options, const ModelInfo& info) {
  if (!options.subchain.empty()) {
    const bool screens = tier_count(info) == 1 && info.dimension <= CovarianceFactor::max_dense_dimensions;
    return Choice{screens ? Method::Screen : Method::Da, Reason::AskedForSubchains};
  }
  if (options.shape == ProposalShape::Adapted && !options.scale && !options.target_acceptance)
    return std::nullopt;
  return Choice{Method::Da, Reason::AskedForProposal};
}

Choice choose_method(Pilots& pilots, const AutoThresholds& thresholds) {
  Choice choice{.dimension = pilots.dimension};
  const auto choose = [&](Method method, Reason reason) {
    choice.method = method;
    choice.reason = reason;
    return choice;
  };

  const auto emulates = [&](EmulatorUse use) {
    const EmulatorVerdict verdict = pilots.try_emulator(use);
    if (verdict.kind != EmulatorVerdict::Kind::None) choice.emulator = verdict;
    return verdict.kind == EmulatorVerdict::Kind::Pays;
  };
  if (pilots.has_surrogates && emulates(EmulatorUse::ToCorrect))
    return choose(emulator_method(), Reason::EmulatorPays);
  if (pilots.allows_dense) choice.surrogates = pilots.try_surrogates();
  if (choice.surrogates.kind == Kind::Pays) return choose(Method::Screen, Reason::SurrogatesPay);
  if (emulates(EmulatorUse::IfCostly)) return choose(emulator_method(), Reason::EmulatorPays);
  if (choice.emulator.kind == EmulatorVerdict::Kind::TooManyInputs && pilots.try_hmc())
    return choose(*parse_method("hmc"), Reason::HasAdjoints);
  const auto whitens = [&](LatentUse use) {
    if (pilots.dimension < thresholds.min_latent_dimensions ||
        choice.latent.kind != LatentVerdict::Kind::None)
      return false;
    choice.latent = pilots.try_latent(use);
    return choice.latent.kind == LatentVerdict::Kind::Pays;
  };
  const auto choose_latent = [&] { return choose(*parse_method("latent"), Reason::HasLatentEffects); };
  if (!pilots.affords_dense) {
    if (whitens(LatentUse::IfItPays)) return choose_latent();
    if (pilots.has_gradient()) return choose(Method::Nuts, Reason::TooLargeToFit);
  } else if (pilots.nuts_seconds < thresholds.max_seconds_to_read_first &&
             whitens(LatentUse::IfHierarchical)) {
    return choose_latent();
  }

  const Pilots::Search search = pilots.search();
  if (!search.found_any)
    return whitens(LatentUse::IfItPays) ? choose_latent() : choose(Method::Nuts, Reason::NoMode);
  if (!pilots.allows_dense) return choose(Method::Da, Reason::TooLargeWithNoGradient);

  const auto wins = [&](const Pilots::FitTrial& trial) {
    choice.fit = trial.report;
    const double efficiency = trial.report.efficiency;
    if (!trial.is_usable) return false;
    if (search.has_several_modes || efficiency >= thresholds.efficiency_to_beat_quick_nuts) return true;
    return efficiency >= thresholds.efficiency_to_beat_nuts &&
           (pilots.nuts_seconds > thresholds.quick_seconds || !pilots.has_gradient());
  };
  if (wins(pilots.fit_at_modes(!search.has_several_modes))) return choose(Method::Fit, Reason::GoodFit);

  if (!search.has_several_modes && whitens(LatentUse::IfItPays)) return choose_latent();

  const bool is_walled = pilots.dimension <= thresholds.max_walled_dimensions && pilots.is_beside_wall();
  if (!is_walled && pilots.has_gradient()) return choose(Method::Nuts, Reason::PoorFit);

  // The declared stages are used, unless they hold surrogates that have been found wanting.
  const Method walk = choice.surrogates.kind == Kind::None ? Method::Da : Method::Mh;
  const double walk_speed = pilots.tune_walk(walk);
  const Pilots::FitTrial refit = pilots.fit_to_walk();
  if (wins(refit)) return choose(Method::Fit, Reason::GoodFit);
  const double screen_speed = refit.is_sound && !pilots.has_fixed_warmup ? pilots.tune_screen() : 0;
  choice.screen_gain = screen_speed / walk_speed;
  return choose(screen_speed > walk_speed ? Method::Screen : walk,
                is_walled ? Reason::Wall : Reason::NoGradient);
}

std::string explain(const SurrogateVerdict& verdict) {
  const auto& [kind, name, error, is_corrected] = verdict;
  switch (kind) {
    case Kind::None:
      break;
    case Kind::TooCheap:
      return "the model is too cheap to need its surrogates; ";
    case Kind::SaveTooLittle:
      return "the surrogates save too little; ";
    case Kind::NoStart:
      return fmt::format("`{}` has no finite starting point; ", name);
    case Kind::SeveralModes:
      return fmt::format("`{}` has several modes; ", name);
    case Kind::NoDensity:
      return fmt::format("`{}` leads to where the model has no density; ", name);
    case Kind::CutsOffMass:
      return fmt::format("`{}` fails where the posterior has mass; ", name);
    case Kind::MissesMass:
      return fmt::format("`{}` misses a part of the posterior; ", name);
    case Kind::TooFarOff:
      return fmt::format("`{}` is off by {:.2g} in log density, which is too far to pay; ", name, error);
    case Kind::Pays:
      return fmt::format("`{}` is within {:.2g} of the log density{}", name, error,
                         is_corrected ? " once corrected" : "");
  }
  return "";
}

std::string explain(const Choice& choice) {
  std::string poor_fit = "the best fitted density had only " + figures_of(choice.fit);
  if (choice.method == Method::Screen)
    poor_fit += fmt::format("; as a screen it takes a random walk {:.1f} times as far", choice.screen_gain);
  switch (choice.reason) {
    case Reason::AskedForSubchains:
      return "the options ask for subchains";
    case Reason::AskedForProposal:
      return "the options set a random walk's proposal";
    case Reason::EmulatorPays:
      return explain(choice.emulator);
    case Reason::SurrogatesPay:
      break;
    case Reason::HasAdjoints:
      return "adjoints show which directions the data inform, and short trajectories suit the rest";
    case Reason::HasLatentEffects:
      return explain(choice.latent);
    case Reason::TooLargeToFit:
      return fmt::format("{} parameters are too many for a fitted density", choice.dimension);
    case Reason::NoMode:
      return "the search found no mode at which to fit a density";
    case Reason::TooLargeWithNoGradient:
      return "the model has no gradient, and too many parameters for a fitted density";
    case Reason::GoodFit:
      return "a density fitted to the posterior has " + figures_of(choice.fit);
    case Reason::PoorFit:
      return poor_fit;
    case Reason::Wall:
      return "the density drops to zero beside its mode, and " + poor_fit;
    case Reason::NoGradient:
      return "the model has no gradient, and " + poor_fit;
    case Reason::FitHeldAChain:
      return "a fitted density passed its trial, but then held a chain in one place for too long";
  }
  return "";
}

}  // namespace dampc::sampler
