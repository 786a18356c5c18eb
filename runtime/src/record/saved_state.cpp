// What steps change, as a checkpoint or the journal holds it. The order of the fields is the format.
#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "fit/fit_engine.hpp"
#include "nuts/nuts_engine.hpp"
#include "record/checkpoint.hpp"
#include "record/saved_kernels.hpp"
#include "sampling/verdict.hpp"
#include "walk/walk_engine.hpp"
#include "warmup/warmup.hpp"

namespace dampc::record {

using namespace sampler;

void transfer(Archive& archive, Tally::Rung& rung) {
  archive(rung.steps, rung.accepted, rung.distance, rung.cost);
}

void transfer(Archive& archive, Passage& passage) { archive(passage.tested, passage.passed); }

void transfer(Archive& archive, InvalidCount& invalid) {
  archive(invalid.count, invalid.first.step, invalid.first.text, invalid.is_generated);
}

void transfer(Archive& archive, RejectionReport& report) {
  archive(report.line, report.count, report.warmup_count, report.message, report.is_generated);
}

/// What was measured of it.
void transfer(Archive& archive, StageReport& stage) { archive(stage.evaluations, stage.seconds); }

template <class Value>
struct Placed {
  InvalidCounts::key_type place;
  Value value;
};

template <class Value>
void transfer(Archive& archive, Placed<Value>& entry) {
  archive(entry.place.first, entry.place.second, entry.value);
}

template <class Value>
void transfer(Archive& archive, std::map<InvalidCounts::key_type, Value>& by_place) {
  std::vector<Placed<Value>> entries;
  entries.reserve(by_place.size());
  for (const auto& [place, value] : by_place) entries.push_back({place, value});
  archive(entries);
  if (!archive.is_reading()) return;
  by_place.clear();
  for (const auto& [place, value] : entries) by_place[place] = value;
}

}  // namespace dampc::record

namespace dampc::sampler {
namespace {

using record::Archive;

/// It is reset, since a cache is only a saving, and its layout is the build's.
void transfer_point(Archive& archive, const Density& density, Point& point) {
  archive.fixed(point.unconstrained);
  std::vector<double> terms = point.terms;
  archive(terms);
  if (!archive.is_reading()) return;
  density.reset(point);
  if (!archive.is_native()) return;
  archive.require(terms.size() >= point.terms.size(), "a chain lacks terms");
  std::copy_n(terms.begin(), point.terms.size(), point.terms.begin());
}

/// For points whose terms another platform computed.
void evaluate_afresh(const Setting& setting, std::span<Point> points) {
  WholeDensity density(setting.density, setting.team);
  for (Point& point : points) {
    Evaluation evaluation{.point = point};
    Evaluation* const batch = &evaluation;
    density.evaluate({&batch, 1}, 0);
    if (evaluation.value == -infinity) {
      throw Error("the run cannot go on, since the model now rejects the point where a chain is: " +
                  describe(evaluation.outcome, evaluation.term));
    }
    point = evaluation.point;
  }
}

}  // namespace

void Chain::transfer(Archive& archive) {
  transfer_point(archive, density_, point_);
  archive(step_, invalid_, steps_since_kept_, since_kept_.acceptance, since_kept_.tree_depth,
          since_kept_.diverged, log_density_);
  archive.require(recording_.stride == 0 || steps_since_kept_ <= recording_.stride, "a chain skipped a draw");
  if (recording_.as_draws) return;
  archive(kept_.lp, kept_.values);
  const std::size_t rows = kept_.lp.size();
  archive.require(kept_.values.size() == rows * row_size(), "a chain's states are ragged");
  // Warm-up has no use for these.
  kept_.accept_stat.resize(rows);
  kept_.tree_depth.resize(rows);
  kept_.divergent.resize(rows);
}

void Ensemble::transfer(Archive& archive) {
  for (const auto& chain : chains_) chain->transfer(archive);
  engine_->transfer(archive);
  if (!sampling_) return;

  // An engine that is read back may or may not know of its evaluations, so the difference is kept.
  Result known;
  report_counts(known);
  std::vector<StageReport> stages = known.stages;
  archive(phase_start_, rejections_, stages, known.prefetch.width, known.prefetch.steps_per_tour);
  archive.choice(known.prefetch.strategy, Prefetch::Flow);
  if (!archive.is_reading()) return;
  archive.require(phase_start_ <= step(), "its chains are still in warm-up");
  stages.resize(known.stages.size());
  for (std::size_t index = 0; index < stages.size(); ++index) {
    stages[index].evaluations -= known.stages[index].evaluations;
    stages[index].seconds -= known.stages[index].seconds;
  }
  earlier_stages_ = std::move(stages);
  earlier_prefetch_ = known.prefetch;
  earlier_steps_ = known.steps;
}

void WalkEngine::transfer(Archive& archive) {
  for (const auto& walker : walkers_) {
    Tally saved = walker->tally();
    archive(saved.rungs, saved.bypass, saved.rejected, saved.substeps);
    if (!archive.is_reading()) continue;
    // The sizes differ only if the kernel had to be replaced.
    Tally& tally = walker->tally() = Tally(kernel_);
    for (std::size_t rung = tally.rungs.size(); rung < saved.rungs.size(); ++rung)
      saved.rungs[0] += saved.rungs[rung];
    saved.rungs.resize(tally.rungs.size());
    saved.rejected.resize(tally.rejected.size());
    saved.substeps.resize(tally.substeps.size());
    tally += saved;
  }
}

void FitEngine::transfer(Archive& archive) {
  for (Lane& lane : lanes_) {
    archive.computed(lane.log_density);
    archive.computed(lane.log_fit);
    Counts& counts = lane.counts;
    archive(counts.steps, counts.accepted, counts.bypass.steps, counts.bypass.accepted, counts.square_stays,
            counts.stay, counts.rounds);
  }
}

// A trajectory that is under way is left out. It begins again from the same point, with the same numbers.
void NutsEngine::transfer(Archive& archive) {
  for (const auto& lane : lanes_) {
    PhasePoint& point = lane->trajectory.current();
    archive.fixed(point.position);
    archive.fixed(point.gradient);
    NutsTuning& tuning = lane->tuning;
    NutsCounts& counts = lane->counts;
    NutsWindow& window = lane->window;
    archive(point.log_density, tuning.step_size, tuning.most_depth, tuning.most_halvings, lane->adapted_steps,
            counts.steps, counts.moved, counts.gradients, counts.divergences, counts.refined,
            counts.saturated, window.positions, window.gradients, window.log_densities, window.walls);
    const std::size_t values = window.log_densities.size() * point.position.size();
    archive.require(tuning.most_depth >= 1 && tuning.most_depth <= 20 && tuning.most_halvings <= 20 &&
                        window.positions.size() == values && window.gradients.size() == values,
                    "its trajectories do not suit the model");
  }
  if (!archive.is_native()) differentiate_in_place();
}

void StoppingRule::transfer(Archive& archive) {
  std::vector<std::size_t> order;
  std::vector<std::int64_t> draws;
  std::vector<double> attainments;
  order.reserve(watched_.size());
  for (const Watched& watched : watched_) order.push_back(watched.column);
  for (const Milestone& milestone : milestones_) {
    draws.push_back(milestone.draws);
    attainments.push_back(milestone.attainment);
  }
  const std::int64_t first_check = next_check_;
  archive(next_check_, expected_draws_, drawn_before_, order, draws, attainments);
  if (!archive.is_reading()) return;
  const std::int64_t most = (*std::ranges::max_element(ensemble_.chains(), {}, &Chain::draws))->draws() + 1;
  archive.require(next_check_ >= first_check && next_check_ <= std::max(first_check, 2 * most) &&
                      drawn_before_ <= most && draws.size() == attainments.size(),
                  "its stopping rule and its draws disagree");
  for (std::size_t index = 0; index < draws.size(); ++index)
    milestones_.push_back({draws[index], attainments[index]});
  std::vector<std::size_t> ranks(columns_);
  for (std::size_t rank = 0; rank < order.size(); ++rank) {
    archive.require(order[rank] < columns_, "a column is unknown");
    ranks[order[rank]] = rank;
  }
  std::ranges::stable_sort(watched_, {}, [&](const Watched& watched) { return ranks[watched.column]; });
}

std::optional<std::string> Warmup::transfer(Archive& archive) {
  const Density& density = setting_.density;
  std::optional<Basis> fallback;
  if (kernel_ && kernel_->fit) fallback = kernel_->moments.basis;
  record::transfer_method(archive, method_);
  archive(without_surrogates_, modes_.count, modes_.landmarks, modes_.may_have_more, fallback);
  if (!archive.is_reading()) {
    for (const auto& chain : ensemble_->chains()) transfer_point(archive, density, chain->point());
    ensemble_->engine().save_kernel(archive);
    return std::nullopt;
  }

  const auto is_draw = [&](const auto& values) { return values.size() == column_count(density.info()); };
  archive.require(std::ranges::all_of(modes_.landmarks, is_draw) &&
                      (!fallback || (fallback->dimension() == dimension_ && fallback->is_dense())),
                  "its modes do not suit the model");
  if (fallback) kernel_ = {.fit = Fit(), .moments = {.basis = *fallback}};
  std::vector<Point> starts;
  while (std::ssize(starts) < options_.chains)
    transfer_point(archive, density, starts.emplace_back(make_point(density)));
  if (!archive.is_native()) evaluate_afresh(setting_, starts);
  start_chains(starts);
  return record::start_saved_engine(archive, setting_, *ensemble_);
}

}  // namespace dampc::sampler
