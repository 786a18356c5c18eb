#include "record/saved_kernels.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include "fit/fit_engine.hpp"
#include "fit/screen.hpp"
#include "ladder/levels.hpp"
#include "nuts/nuts_engine.hpp"
#include "record/checkpoint.hpp"
#include "verify_options.hpp"
#include "walk/walk_engine.hpp"

namespace dampc::record {

using namespace sampler;

/// One of the two.
struct SavedTerm {
  std::optional<Fit> fit;
  std::optional<Correction> correction;
};

void transfer(Archive& archive, Component& component) {
  archive(component.weight, component.mean, component.basis, component.skew);
}

void transfer(Archive& archive, Fit& fit) { archive(fit.components, fit.tail_share, fit.wide_share); }

void transfer(Archive& archive, Correction& correction) {
  archive(correction.centre, correction.basis, correction.slopes, correction.bends, correction.reach,
          correction.residual);
}

void transfer(Archive& archive, SavedTerm& term) { archive(term.fit, term.correction); }

void transfer(Archive& archive, Summand& summand) {
  bool is_added = summand.sign > 0;
  archive(summand.term, is_added);
  summand.sign = is_added ? 1 : -1;
}

void transfer(Archive& archive, Stage& stage) {
  archive(stage.name, stage.tier, stage.is_split, stage.summands, stage.cost);
}

void transfer(Archive& archive, Metric& metric) {
  archive(metric.scales, metric.directions, metric.stretches, metric.dense);
}

namespace {

constexpr const char* unsuited = "its kernel does not suit the model";

/// What a walk has beside its `Kernel`.
struct WalkParts {
  /// The number of the model's own terms, and those that come after them.
  std::size_t terms = 0;
  std::vector<SavedTerm> extras;
  /// The innermost subchain is a draw from the last of those.
  bool draws_from_fit = false;
};

void transfer_walk(Archive& archive, Kernel& kernel, WalkParts& parts) {
  Proposal& proposal = kernel.proposal;
  archive(parts.terms, parts.extras, parts.draws_from_fit, kernel.plan, kernel.order, kernel.subchain,
          proposal.basis, proposal.scale, proposal.ladder, proposal.ladder_is_for_length,
          proposal.bypass_share, proposal.bypass_scale, proposal.most_square_length);
}

bool is_frame(const Basis& basis, std::span<const double> centre, std::size_t dimension) {
  return dimension <= Basis::most_dense_dimensions && basis.dimension() == dimension &&
         basis.is_triangular() && centre.size() == dimension;
}

bool suits(const Fit& fit, std::size_t dimension) {
  return !fit.components.empty() && std::ranges::all_of(fit.components, [&](const Component& each) {
    return is_frame(each.basis, each.mean, dimension) && (each.skew.empty() || each.skew.size() == dimension);
  });
}

bool suits(const Correction& correction, std::size_t dimension) {
  return is_frame(correction.basis, correction.centre, dimension) && correction.slopes.size() == dimension &&
         (correction.bends.empty() || correction.bends.size() == dimension * dimension);
}

/// Whether the stages sum to the log density, and take away only what they have added. Any such plan is
/// exact, whatever the terms have come to mean.
bool is_exact(const Kernel& kernel, const ModelInfo& info) {
  std::vector<std::size_t> stages(kernel.plan.size());
  std::iota(stages.begin(), stages.end(), 0);
  if (!std::ranges::is_permutation(kernel.order, stages)) return false;
  std::vector<int> counts(info.terms.size());
  std::size_t tiers = 0;
  int tier = -1;
  for (const std::size_t index : kernel.order) {
    const Stage& stage = kernel.plan[index];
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
  return kernel.subchain.size() < tiers;
}

std::optional<std::string> start_walk(Archive& archive, const Setting& setting, Ensemble& ensemble,
                                      Method method) {
  const ModelInfo& info = setting.density.info();
  Kernel kernel;
  WalkParts parts;
  transfer_walk(archive, kernel, parts);
  Proposal& proposal = kernel.proposal;
  const auto is_length = [](int length) { return length >= 1 && length <= most_subchain; };
  const auto is_factor = [](double factor) { return factor > 0 && factor < 1000; };
  archive.require(proposal.basis.dimension() == info.dimension &&
                      (kernel.subchain.empty() || proposal.basis.is_triangular()) &&
                      std::ranges::all_of(kernel.subchain, is_length) && !proposal.ladder.empty() &&
                      std::ranges::all_of(proposal.ladder, is_factor),
                  unsuited);
  std::vector<ExtraTerm> extras;
  for (const auto& [fit, correction] : parts.extras) {
    archive.require(fit ? suits(*fit, info.dimension) : correction && suits(*correction, info.dimension),
                    unsuited);
    extras.push_back(fit ? term_of(*fit) : term_of(*correction));
  }
  Model screened;
  if (!extras.empty()) screened = std::make_shared<AmendedDensity>(setting.density, std::move(extras));
  const ModelInfo& all = screened ? screened->info() : info;

  if (parts.terms != info.terms.size() || !is_exact(kernel, all)) {
    const Method plain = method == Method::Da ? Method::Da : Method::Mh;
    Kernel fresh = make_kernel(info, make_plan(info, plain));
    fresh.proposal = {.basis = proposal.basis,
                      .scale = kernel.subchain.empty() ? proposal.scale : proposal.bypass_scale,
                      .bypass_scale = proposal.bypass_scale};
    if (std::ranges::any_of(fresh.checks, &Check::is_surrogate)) fresh.proposal.bypass_share = bypass_share;
    ensemble.start<WalkEngine>(plain, std::move(fresh));
    return "this build of dampc divides the model into other terms than the one that tuned the run, so it "
           "went on with a plain random walk, which may be slower; the counts of the stages mix the two";
  }
  if (parts.draws_from_fit) {
    const std::vector<Summand>& first = kernel.plan[kernel.order[0]].summands;
    archive.require(!kernel.subchain.empty() && !parts.extras.empty() && parts.extras.back().fit &&
                        first.size() == 1 && first[0].term + 1 == all.terms.size(),
                    unsuited);
    proposal.draw = std::bind_front(&Fit::draw, *parts.extras.back().fit);
  }
  lay_out_checks(kernel, all);
  ensemble.start<WalkEngine>(method, std::move(kernel), std::move(screened));
  return std::nullopt;
}

void start_nuts(Archive& archive, const Setting& setting, Ensemble& ensemble) {
  const std::size_t dimension = setting.density.info().dimension;
  Metric metric;
  archive(metric);
  archive.require(metric.scales.size() == dimension &&
                      metric.directions.size() == metric.stretches.size() * dimension &&
                      (metric.dense.empty() || metric.dense.size() == dimension * dimension),
                  unsuited);
  const Gradient* const gradient = setting.density.gradient();
  archive.require(gradient != nullptr, "it is a run of NUTS, and the model now has no gradient");
  ensemble.start<NutsEngine>(*gradient).metric() = std::move(metric);
}

void save_method(Archive& archive, Method method) { record::transfer_method(archive, method); }

}  // namespace

std::optional<std::string> start_saved_engine(Archive& archive, const Setting& setting, Ensemble& ensemble) {
  Method method = Method::Auto;
  record::transfer_method(archive, method);
  archive.require(method != Method::Auto, unsuited);
  if (method == Method::Nuts) {
    start_nuts(archive, setting, ensemble);
  } else if (method == Method::Fit) {
    Fit fit;
    double efficiency = 0;
    archive(fit, efficiency);
    archive.require(suits(fit, setting.density.info().dimension), unsuited);
    ensemble.start<FitEngine>(std::move(fit), efficiency);
  } else {
    return start_walk(archive, setting, ensemble, method);
  }
  return std::nullopt;
}

}  // namespace dampc::record

namespace dampc::sampler {

void Basis::transfer(record::Archive& archive) {
  archive(dimension_, dense_, triangular_, log_volume_, values_);
  archive.require(dimension_ <= values_.size() && dimension_ < 1U << 31 &&
                      values_.size() == (dense_ ? dimension_ * dimension_ : dimension_),
                  "a basis is not square");
}

void WalkEngine::save_kernel(record::Archive& archive) {
  record::save_method(archive, method_);
  record::WalkParts parts{.terms = info().terms.size(), .draws_from_fit = kernel_.proposal.draw != nullptr};
  if (const auto* const amended = dynamic_cast<const AmendedDensity*>(screened_.get())) {
    for (const ExtraTerm& extra : amended->extras()) {
      record::SavedTerm& saved = parts.extras.emplace_back();
      if (const Fit* const fit = std::any_cast<Fit>(&extra.source)) {
        saved.fit = *fit;
      } else {
        saved.correction = std::any_cast<const Correction&>(extra.source);
      }
      --parts.terms;
    }
  }
  record::transfer_walk(archive, kernel_, parts);
}

void FitEngine::save_kernel(record::Archive& archive) {
  record::save_method(archive, Method::Fit);
  archive(fit_, efficiency_);
}

void NutsEngine::save_kernel(record::Archive& archive) {
  record::save_method(archive, Method::Nuts);
  archive(metric_);
}

}  // namespace dampc::sampler
