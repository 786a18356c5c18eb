#include "kernels/emulator/emulator_trial.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "dampc/error.hpp"
#include "kernels/emulator/learn_emulator.hpp"

namespace dampc::sampler {
namespace {

using Kind = EmulatorVerdict::Kind;

/// Solvers are costly from these nominal seconds, if they also take so many times as long as the rest of the
/// model.
constexpr double min_costly_seconds = 0.5e-3;
constexpr double min_costly_ratio = 20;
/// A Gaussian process needs too many solves beyond these features, for the outputs and for a coarse solver's
/// error.
constexpr std::size_t max_features = 40;
constexpr std::size_t max_corrected_features = 2000;
/// A coarse solver's gradient may cost this share of the fine solve, if it comes from an adjoint or from
/// differences.
constexpr double max_adjoint_share = 0.5;
constexpr double max_differences_share = 0.05;

/// Drops the coarse calls unless every group has one that is cheap enough to run subchains on.
void choose_coarse_calls(const ModelInfo& info, CallMap& map) {
  const auto pays = [&](const CallGroup& group) {
    if (!group.coarse) return false;
    const double share =
        info.solvers[group.coarse->solver].has_adjoint ? max_adjoint_share : max_differences_share;
    return cost_with_derivatives(*group.coarse, info) < share * info.solvers[group.solver].cost;
  };
  if (std::ranges::all_of(map.groups, pays)) return;
  for (CallGroup& group : map.groups) group.coarse.reset();
}

void warm_up(Warmup& warmup) {
  const EmulatorVerdict verdict = try_emulator(warmup, EmulatorUse::Always);
  if (verdict.kind == Kind::Pays) return;
  throw Error(ErrorKind::Options,
              fmt::format("the method emulator cannot be used, since {}; leave the method to `auto`",
                          verdict.kind == Kind::None ? "the model calls no solver" : explain(verdict)));
}

void restore(Warmup& warmup, const Archive& tuning) {
  TunedEmulator tuned;
  tuned.serialize(tuning, warmup.context.density);
  start_kernel(warmup, std::move(tuned));
}

}  // namespace

std::vector<KernelType> emulator_kernels() {
  return {{.name = "emulator", .warm_up = warm_up, .restore = restore}};
}

EmulatorVerdict try_emulator(Warmup& warmup, EmulatorUse use) {
  const RunContext& context = warmup.context;
  const ModelInfo& info = context.density.info();
  const bool must_be_costly = use != EmulatorUse::Always;
  if (info.solvers.empty() || context.density.solvers() == nullptr ||
      (must_be_costly && std::ranges::all_of(info.solvers, &SolverInfo::is_foreign) &&
       warmup.objective.cost() < min_costly_seconds))
    return {};
  SolveStore store(context);
  SolvedPoint base = store.evaluate(warmup.starts()[0].unconstrained);
  double rest = warmup.objective.cost();
  for (const Call& call : base.calls) rest -= info.solvers[call.solver].cost;
  rest = std::max(rest, 0.5e-6);
  if (base.calls.empty() || base.value == -infinity ||
      (must_be_costly && base.seconds < std::max(min_costly_seconds, min_costly_ratio * rest)))
    return {};

  const Call& costliest = *std::ranges::max_element(
      base.calls, {}, [&](const Call& call) { return info.solvers[call.solver].cost; });
  EmulatorVerdict verdict{.name = info.solvers[costliest.solver].name};
  const auto conclude = [&](Kind kind) {
    verdict.kind = use == EmulatorUse::ToCorrect && verdict.coarse.empty() ? Kind::None : kind;
    verdict.solves = store.size();
    return verdict;
  };
  std::optional<CallMap> map = CallMap::find(context, warmup.candidates, base);
  if (!map) return conclude(Kind::IrregularCalls);
  choose_coarse_calls(info, *map);
  for (CallGroup& group : map->groups) {
    // This is the second try, after a correction has failed or the surrogates have been found wanting.
    if (use == EmulatorUse::IfCostly) group.coarse.reset();
    verdict.inputs = std::max(verdict.inputs, group.feature_count());
    if (group.coarse) verdict.coarse = info.solvers[group.coarse->solver].name;
  }
  if (use == EmulatorUse::ToCorrect && verdict.coarse.empty()) return {};
  if (verdict.inputs > (verdict.coarse.empty() ? max_features : max_corrected_features))
    return conclude(Kind::TooManyInputs);
  if (context.density.stand_in_gradient() == nullptr) return conclude(Kind::NoGradient);

  context.monitor.progress().phase = Phase::Warmup;
  const Learnt learnt = learn_emulator(warmup, store, std::move(base), std::move(*map), rest);
  verdict.error = learnt.error;
  return conclude(learnt.is_usable ? Kind::Pays : Kind::NotLearnt);
}

std::string explain(const EmulatorVerdict& verdict) {
  const std::string subject =
      verdict.coarse.empty() ? fmt::format("an emulator of `{}`", verdict.name)
                             : fmt::format("`{}`, corrected towards `{}`,", verdict.coarse, verdict.name);
  switch (verdict.kind) {
    case Kind::None:
      break;
    case Kind::IrregularCalls:
      return fmt::format("the calls of `{}` differ from point to point, so it cannot be emulated",
                         verdict.name);
    case Kind::NoGradient:
      return fmt::format("the rest of the model has no gradient, which an emulator of `{}` needs",
                         verdict.name);
    case Kind::TooManyInputs:
      return fmt::format("`{}` has {} inputs that vary, which are too many for an emulator", verdict.name,
                         verdict.inputs);
    case Kind::NotLearnt:
      return std::isfinite(verdict.error)
                 ? fmt::format("{} was still off by {:.2g} in log density after {} solves", subject,
                               verdict.error, verdict.solves)
                 : fmt::format("{} had not found the posterior after {} solves", subject, verdict.solves);
    case Kind::Pays:
      return fmt::format("{} is within {:.2g} of the log density after {} solves", subject, verdict.error,
                         verdict.solves);
  }
  return "";
}

}  // namespace dampc::sampler
