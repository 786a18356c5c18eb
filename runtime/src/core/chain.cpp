#include "core/chain.hpp"

#include <algorithm>
#include <cmath>

#include "core/clock.hpp"
#include "core/verdict.hpp"

namespace dampc::sampler {
namespace {

double marks_of(const StepReport& report) { return 2 * report.tree_depth + (report.diverged ? 1 : 0); }

}  // namespace

Point padded_point(const ModelInfo& info) {
  return {.unconstrained = padded<double>(info.dimension),
          .terms = padded<double>(info.terms.size()),
          .cache = padded<double>(info.cache_size)};
}

void move_point(const Density& density, std::span<const double> x, double log_density, Point& point) {
  std::ranges::copy(x, point.unconstrained.begin());
  density.reset(point);
  const std::vector<Term>& terms = density.info().terms;
  const auto is_true = [](const Term& term) { return term.kind != TermKind::Surrogate; };
  std::ranges::fill(point.terms, 0);
  point.terms[std::ranges::find_if(terms, is_true) - terms.begin()] = log_density;
}

double sum_terms(const ModelInfo& info, const Point& point) {
  double sum = 0;
  for (std::size_t term = 0; term < info.terms.size(); ++term) {
    if (info.terms[term].kind != TermKind::Surrogate) sum += point.terms[term];
  }
  return sum;
}

Chain::Chain(const Density& density, RandomKey key, const Point& start)
    : density_(density),

      key_(key),
      point_(padded_point(density.info())) {
  point_ = start;
  record({});
  for (const Variable& variable : density.info().variables) {
    if (variable.is_generated) generated_columns_ += value_count(variable);
  }
}

bool Chain::note_outcome(const Outcome& outcome, const Term* term) {
  if (failure_) return false;
  if (!outcome.printed.empty()) printed_.push_back({step_, outcome.printed});
  const Verdict verdict = classify(outcome);
  if (verdict == Verdict::Failed) failure_ = {step_, outcome.message, outcome.line};
  if (verdict == Verdict::Invalid) {
    const int line = outcome.status == Status::Ok ? 0 : outcome.line;
    auto& [place, invalid] = uncounted_.emplace_back();
    place = {line, line == 0 && term != nullptr ? term->factor : ""};
    if (outcome.is_numerical || outcome.status == Status::Ok) invalid.last_numerical_step = step_ + 1;
    if (!invalid_.contains(place)) invalid.first = {step_, describe(outcome, term)};
  }
  return !failure_;
}

void Chain::count_invalid(const InvalidCounts::key_type& place, InvalidCount invalid) {
  const std::int64_t step = invalid.last_numerical_step;
  InvalidCount& sum = invalid_.insert({place, std::move(invalid)}).first->second;
  ++sum.count;
  sum.last_numerical_step = std::max(sum.last_numerical_step, step);
}

bool Chain::end_step(const StepReport& report) {
  for (auto& [place, invalid] : uncounted_) count_invalid(place, std::move(invalid));
  uncounted_.clear();
  ++step_;
  since_kept_.acceptance += report.acceptance;
  since_kept_.tree_depth = std::max(since_kept_.tree_depth, report.tree_depth);
  since_kept_.diverged |= report.diverged;
  if (is_warmup_row()) unkept_warmup_ = report;
  return ++steps_since_kept_ == recording_.stride || unkept_warmup_;
}

// Nothing changes until the row is whole, since writing one may throw or fail.
void Chain::keep(double log_density, Workspace& workspace) {
  if (steps_since_kept_ == recording_.stride) log_density_ = log_density;
  if (unkept_warmup_) keep_warmup_row(log_density, workspace);
  if (steps_since_kept_ != recording_.stride) return;
  const std::span<double> values = std::span(row_).subspan(RowLayout::lead, layout_.columns);
  if (recording_.as_draws) {
    const double start = now();
    density_.write_draw(point_, values, workspace);
    generate(values.last(generated_columns_), workspace);
    drawing_seconds_ += now() - start;
    if (failure_) return;
  } else {
    std::ranges::copy(point_.unconstrained, values.begin());
  }
  row_[0] = log_density;
  row_[1] = since_kept_.acceptance / static_cast<double>(steps_since_kept_);
  row_[2] = marks_of(since_kept_);
  if (recording_.is_logged) unlogged_.insert(unlogged_.end(), row_.begin(), row_.end());
  recall(row_);
  std::ranges::fill(statistics(), 0);
  steps_since_kept_ = 0;
  since_kept_ = {};
}

// Saving warm-up must change nothing else, so whatever goes wrong here only makes values NaN.
void Chain::keep_warmup_row(double log_density, Workspace& workspace) {
  const RowLayout layout = warmup_layout(density_.info());
  std::vector<double> row(layout.width(), std::nan(""));
  const std::span<double> values = std::span(row).subspan(RowLayout::lead, layout.columns);
  const StepReport report = *std::exchange(unkept_warmup_, std::nullopt);
  row[0] = log_density;
  row[1] = report.acceptance;
  row[2] = marks_of(report);
  row[row.size() - 2] = recording_.leapfrogs ? std::exchange(statistics()[*recording_.leapfrogs], 0)
                                             : static_cast<double>(recording_.warmup_stride);
  row.back() = recording_.energy ? statistics()[*recording_.energy] : -log_density;
  const auto add_row = [&] { warmup_rows_.insert(warmup_rows_.end(), row.begin(), row.end()); };
  try {
    Point copy = point_;
    density_.write_draw(copy, values, workspace);
    RandomStream random(key_, Purpose::Generated, step_);
    Outcome outcome;
    const std::span<double> generated = values.last(generated_columns_);
    density_.generate(copy, [&random] { return random.uniform(); }, generated, outcome, workspace);
    if (outcome.status != Status::Ok) std::ranges::fill(generated, std::nan(""));
  } catch (const Error&) {
    std::ranges::fill(values.last(generated_columns_), std::nan(""));
  } catch (...) {
    // The step is over, and a resumed run will not come back to it.
    add_row();
    throw;
  }
  add_row();
}

void Chain::keep_overdue(Workspace& workspace) {
  if (recording_.stride > 0 && steps_since_kept_ == recording_.stride) keep(log_density_, workspace);
}

void Chain::recall(std::span<const double> row) {
  keep_row(row, layout_, recording_.held, kept_);
  ++draws_;
}

bool Chain::adds_up(std::int64_t start) const {
  const std::int64_t steps = step_ - start - steps_since_kept_;
  return steps % recording_.stride == 0 && steps / recording_.stride == draws_;
}

void Chain::generate(std::span<double> values, Workspace& workspace) {
  RandomStream random(key_, Purpose::Generated, step_);
  Outcome outcome;
  density_.generate(point_, [&random] { return random.uniform(); }, values, outcome, workspace);
  // The printed text belongs to the step that has just ended.
  if (!outcome.printed.empty()) printed_.push_back({step_ - 1, std::move(outcome.printed)});
  if (outcome.status == Status::Ok) return;
  std::ranges::fill(values, std::nan(""));
  if (outcome.status == Status::Failed) {
    failure_ = {step_, outcome.message, outcome.line};
    return;
  }
  count_invalid({outcome.line, "generated quantities"},
                {.first = {step_, outcome.message}, .is_generated = true});
}

void Chain::record(const Recording& recording) {
  recording_ = recording;
  steps_since_kept_ = 0;
  since_kept_ = {};
  kept_ = {};
  draws_ = 0;
  unlogged_.clear();
  layout_ = {recording.as_draws ? column_count(density_.info().variables) : point_.unconstrained.size(),
             recording.statistics};
  row_ = padded<double>(layout_.width());
}

void Chain::reserve(std::int64_t limit) {
  if (recording_.stride == 0 || limit <= step_) return;
  const auto more = static_cast<std::size_t>((limit - step_ + steps_since_kept_) / recording_.stride);
  // The values are the only table that can be so large that doubling it would matter.
  std::vector<double>& values = kept_.values;
  const std::size_t count = more * (recording_.held.empty() ? layout_.columns : recording_.held.size());
  if (values.size() + count > values.capacity())
    values.reserve(values.size() + std::max(count, values.size() / 2));
}

void Chain::serialize(const Archive& archive) {
  std::vector<double> so_far(statistics().begin(), statistics().end());
  archive("step", step_, "invalid", invalid_, "steps_since_kept", steps_since_kept_, "acceptance",
          since_kept_.acceptance, "tree_depth", since_kept_.tree_depth, "diverged", since_kept_.diverged,
          "log_density", log_density_, "statistics", so_far);
  archive.require(recording_.stride == 0 || steps_since_kept_ <= recording_.stride, "a chain skipped a draw");
  so_far.resize(layout_.statistics);
  std::ranges::copy(so_far, statistics().begin());
  if (recording_.as_draws) return;
  if (recording_.warmup_stride > 0) archive("warmup_rows", warmup_rows_);
  archive.require(warmup_rows_.size() % warmup_layout(density_.info()).width() == 0, "its warm-up is ragged");
  // Warm-up reads nothing else of the states that it keeps.
  archive("lp", kept_.lp, "values", kept_.values);
  archive.require(kept_.values.size() == kept_.lp.size() * layout_.columns, "a chain's states are ragged");
}

void serialize_point(const Archive& archive, const Density& density, Point& point) {
  const std::size_t terms = point.terms.size();
  archive("position", point.unconstrained, "terms", point.terms);
  archive.require(point.unconstrained.size() == density.info().dimension, "a point does not suit the model");
  point.terms.resize(terms);
  if (archive.is_reading()) density.reset(point);
}

}  // namespace dampc::sampler
