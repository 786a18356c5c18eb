#include "sampling/chain.hpp"

#include <algorithm>
#include <cmath>

#include "record/draw_log.hpp"
#include "sampling/monitor.hpp"
#include "sampling/verdict.hpp"

namespace dampc::sampler {

std::size_t column_count(const ModelInfo& info) {
  std::size_t count = 0;
  for (const Variable& variable : info.variables) count += value_count(variable);
  return count;
}

std::vector<std::size_t> held_columns(const ModelInfo& info, std::size_t most) {
  std::vector<std::size_t> held;
  std::size_t first = 0;
  for (const Variable& variable : info.variables) {
    const std::size_t count = value_count(variable);
    for (std::size_t index = 0; index < count && (variable.is_parameter || index < most); ++index)
      held.push_back(first + index);
    first += count;
  }
  if (held.size() == first) held.clear();
  return held;
}

Point padded_point(const ModelInfo& info) {
  return {.unconstrained = padded<double>(info.dimension),
          .terms = padded<double>(info.terms.size()),
          .cache = padded<double>(info.cache_size)};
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
      columns_(column_count(density.info())),
      key_(key),
      point_(padded_point(density.info())) {
  point_ = start;
  record({});
  for (const Variable& variable : density.info().variables) {
    if (variable.is_generated) generated_columns_ += value_count(variable);
  }
}

bool Chain::witness(const Outcome& outcome, const Term* term) {
  if (failure_) return false;
  if (!outcome.printed.empty()) printed_.push_back({step_, outcome.printed});
  const Verdict verdict = classify(outcome);
  if (verdict == Verdict::Failed) failure_ = {step_, outcome.message};
  if (verdict == Verdict::Invalid) {
    const int line = outcome.status == Status::Ok ? 0 : outcome.line;
    auto& [place, invalid] = uncounted_.emplace_back();
    place = {line, line == 0 && term != nullptr ? term->factor : ""};
    if (!invalid_.contains(place)) invalid.first = {step_, describe(outcome, term)};
  }
  return !failure_;
}

void Chain::count_invalid(const InvalidCounts::key_type& place, InvalidCount invalid) {
  ++invalid_.insert({place, std::move(invalid)}).first->second.count;
}

bool Chain::end_step(const StepReport& report) {
  for (auto& [place, invalid] : uncounted_) count_invalid(place, std::move(invalid));
  uncounted_.clear();
  ++step_;
  since_kept_.acceptance += report.acceptance;
  since_kept_.tree_depth = std::max(since_kept_.tree_depth, report.tree_depth);
  since_kept_.diverged |= report.diverged;
  return ++steps_since_kept_ == recording_.stride;
}

// Nothing changes until the row is whole, since writing one may throw or fail.
void Chain::keep(double log_density, Workspace& workspace) {
  log_density_ = log_density;
  const std::span<double> values = std::span(row_).subspan(record::row_lead);
  if (recording_.as_draws) {
    const double start = now();
    density_.write_draw(point_, values, workspace);
    generate(values.last(generated_columns_), workspace);
    drawing_seconds_ += now() - start;
    if (failure_) return;
  } else {
    std::ranges::copy(point_.unconstrained, values.begin());
  }
  record::lead_row(row_, log_density, since_kept_.acceptance / static_cast<double>(steps_since_kept_),
                   since_kept_.tree_depth, since_kept_.diverged);
  if (recording_.is_logged) unlogged_.insert(unlogged_.end(), row_.begin(), row_.end());
  recall(row_);
  steps_since_kept_ = 0;
  since_kept_ = {};
}

void Chain::keep_overdue(Workspace& workspace) {
  if (recording_.stride > 0 && steps_since_kept_ == recording_.stride) keep(log_density_, workspace);
}

void Chain::recall(std::span<const double> row) {
  record::keep_row(row, recording_.held, kept_);
  ++draws_;
}

bool Chain::adds_up(std::int64_t start) const {
  const std::int64_t steps = step_ - start - steps_since_kept_;
  return steps % recording_.stride == 0 && steps / recording_.stride == draws_;
}

std::size_t Chain::row_size() const {
  return recording_.held.empty() ? row_.size() - record::row_lead : recording_.held.size();
}

void Chain::generate(std::span<double> values, Workspace& workspace) {
  RandomStream random(key_, Purpose::Generated, step_);
  Outcome outcome;
  density_.generate(point_, [&random] { return random.uniform(); }, values, outcome, workspace);
  // It belongs to the step that has just ended.
  if (!outcome.printed.empty()) printed_.push_back({step_ - 1, std::move(outcome.printed)});
  if (outcome.status == Status::Ok) return;
  std::ranges::fill(values, std::nan(""));
  if (outcome.status == Status::Failed) {
    failure_ = {step_, outcome.message};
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
  row_ = padded<double>(record::row_lead + (recording.as_draws ? columns_ : point_.unconstrained.size()));
}

void Chain::keep_only(std::size_t first, std::size_t end) {
  const auto trim = [&](auto& values, std::size_t each) {
    values.resize(end * each);
    values.erase(values.begin(), values.begin() + static_cast<std::ptrdiff_t>(first * each));
  };
  trim(kept_.lp, 1);
  trim(kept_.accept_stat, 1);
  trim(kept_.tree_depth, 1);
  trim(kept_.divergent, 1);
  trim(kept_.values, row_size());
}

void Chain::reserve(std::int64_t limit) {
  if (recording_.stride == 0 || limit <= step_) return;
  const auto more = static_cast<std::size_t>((limit - step_ + steps_since_kept_) / recording_.stride);
  const auto extend = [](auto& values, std::size_t count) {
    if (values.size() + count > values.capacity())
      values.reserve(values.size() + std::max(count, values.size() / 2));
  };
  extend(kept_.lp, more);
  extend(kept_.accept_stat, more);
  extend(kept_.tree_depth, more);
  extend(kept_.divergent, more);
  extend(kept_.values, more * row_size());
}

}  // namespace dampc::sampler
