#include "kernels/walk/walk_kernel.hpp"

#include <algorithm>
#include <numeric>

#include "kernels/walk/tune_walk.hpp"
#include "record/recorder.hpp"

namespace dampc {

void serialize(const Archive& archive, Summand& summand) {
  bool is_added = summand.sign > 0;
  archive("term", summand.term, "added", is_added);
  summand.sign = is_added ? 1 : -1;
}

void serialize(const Archive& archive, Stage& stage) {
  archive("name", stage.name, "tier", stage.tier, "split", stage.is_split, "summands", stage.summands, "cost",
          stage.cost);
}

namespace sampler {
namespace {

void serialize_rule(const Archive& archive, WalkRule& rule, std::size_t& model_terms) {
  Proposal& proposal = rule.proposal;
  archive("terms", model_terms, "learnt", rule.learnt, "draws_from_fit", rule.draws_from_fit, "plan",
          rule.plan, "order", rule.order, "subchain", rule.subchain, "basis", proposal.basis, "scale",
          proposal.scale, "multipliers", proposal.multipliers, "multiplies_length",
          proposal.multiplies_length, "bypass_share", proposal.bypass_share, "bypass_scale",
          proposal.bypass_scale, "max_square_length", rule.max_square_length);
}

/// Returns whether the stages sum to the log density, and take away only what they have added. Any such plan
/// is exact, whatever the terms have come to mean.
bool is_exact(const WalkRule& rule, const ModelInfo& info) {
  std::vector<std::size_t> stages(rule.plan.size());
  std::iota(stages.begin(), stages.end(), 0);
  if (!std::ranges::is_permutation(rule.order, stages)) return false;
  std::vector<int> counts(info.terms.size());
  std::size_t tiers = 0;
  int tier = -1;
  for (const std::size_t index : rule.order) {
    const Stage& stage = rule.plan[index];
    if (stage.summands.empty()) return false;
    if (std::exchange(tier, stage.tier) != stage.tier) ++tiers;
    for (const Summand& summand : stage.summands) {
      if (summand.term >= counts.size()) return false;
      const int count = counts[summand.term] += summand.sign;
      if (count < 0 || count > 1) return false;
      if (summand.sign < 0 && info.terms[summand.term].kind != TermKind::Surrogate) return false;
    }
  }
  for (std::size_t term = 0; term < counts.size(); ++term) {
    if ((counts[term] == 0) != (info.terms[term].kind == TermKind::Surrogate)) return false;
  }
  return rule.subchain.size() < tiers;
}

template <Method Kind>
KernelType walk_type(const char* name) {
  return {.name = name,
          .warm_up = [](Warmup& warmup) { tune_walk(warmup, Kind, warmup.context.options.subchain); },
          .restore = [](Warmup& warmup, const Archive& tuning) { restore_walk(warmup, tuning, Kind); },
          .takes_proposal = true,
          .takes_target_acceptance = true};
}

}  // namespace

std::vector<KernelType> walk_kernels() {
  std::vector types = {walk_type<Method::Da>("da"), walk_type<Method::Mh>("mh")};
  types[0].max_subchains = [](const ModelInfo& info) { return tier_count(info) - 1; };
  return types;
}

Health WalkKernel::health() const {
  return {
      .cost = prefetcher_.counts().total().cost,
      .advice = "a random walk is slow on this posterior's shape, so try `--method nuts` or reparameterise"};
}

void WalkKernel::report(Result& result, const DrawCounts& /*draws*/) const {
  prefetcher_.report(result);
  result.scale = rule_.proposal.scale;
  result.subchain.assign(rule_.subchain.begin() + (rule_.draws_from_fit ? 1 : 0), rule_.subchain.end());
  const std::vector<Passage> passages = prefetcher_.counts().passages(rule_);
  for (const std::size_t stage : rule_.order)
    result.stages.push_back(prefetcher_.report(rule_.plan[stage], passages[stage]));
  for (const Check& check : rule_.checks) {
    const auto surrogate = std::ranges::find(result.surrogates, amended_.info().terms[check.term].factor,
                                             &SurrogateReport::name);
    if (!check.is_surrogate || surrogate == result.surrogates.end()) continue;
    const Passage& passage = passages[check.stage];
    surrogate->is_used = true;
    (check.sign > 0 ? surrogate->passed : surrogate->upheld) =
        static_cast<double>(passage.passed) / static_cast<double>(passage.tested);
  }
  std::vector<const TermSample*> samples;
  for (const auto& ledger : prefetcher_.ledgers()) samples.push_back(&ledger->term_sample);
  compare_surrogates(model_, samples, result.surrogates);
}

void WalkKernel::save_tuning(const Archive& archive) {
  std::size_t terms = model_.terms.size();
  serialize_rule(archive, rule_, terms);
}

void restore_walk(Warmup& warmup, const Archive& tuning, Method method) {
  constexpr const char* unsuited = "its kernel does not suit the model";
  const ModelInfo& info = warmup.context.density.info();
  const Method plain_method = method == Method::Da ? Method::Da : Method::Mh;
  WalkRule plain(info, make_plan(info, plain_method));
  WalkRule rule = plain;
  std::size_t terms = 0;
  serialize_rule(tuning, rule, terms);
  const Proposal& proposal = rule.proposal;
  const auto is_length = [](int length) { return length >= 1 && length <= max_subchain; };
  const auto is_factor = [](double factor) { return factor > 0 && factor < 1000; };
  const auto is_sound = [&](const LearntTerm& each) {
    return each.fit ? each.fit->suits(info.dimension)
                    : each.correction && each.correction->suits(info.dimension);
  };
  tuning.require(proposal.basis.dimension() == info.dimension &&
                     (rule.subchain.empty() || proposal.basis.is_triangular()) &&
                     std::ranges::all_of(rule.subchain, is_length) && !proposal.multipliers.empty() &&
                     std::ranges::all_of(proposal.multipliers, is_factor) &&
                     std::ranges::all_of(rule.learnt, is_sound),
                 unsuited);

  const AmendedDensity amended(warmup.context.density, rule.learnt);
  if (terms != info.terms.size() || !is_exact(rule, amended.info())) {
    plain.proposal = {
        .basis = proposal.basis,
        .scale = rule.subchain.empty() ? proposal.scale : proposal.bypass_scale,
        .bypass_share = std::ranges::any_of(plain.checks, &Check::is_surrogate) ? bypass_share : 0,
        .bypass_scale = proposal.bypass_scale};
    warmup.chains().start<WalkKernel>(plain_method, std::move(plain));
    return warmup.context.monitor.recorder()->warn(
        "this build of dampc divides the model into other terms than the one that tuned the run, so it went "
        "on with a plain random walk, which may be slower; the counts of the stages mix the two");
  }
  const std::vector<Summand>& first = rule.plan[rule.order[0]].summands;
  tuning.require(
      !rule.draws_from_fit || (!rule.subchain.empty() && !rule.learnt.empty() && rule.learnt.back().fit &&
                               first.size() == 1 && first[0].term + 1 == amended.info().terms.size()),
      unsuited);
  rule.update(info);
  warmup.chains().start<WalkKernel>(method, std::move(rule));
}

}  // namespace sampler

}  // namespace dampc
