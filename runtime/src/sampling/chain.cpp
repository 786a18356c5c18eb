#include "sampling/chain.hpp"

#include <algorithm>
#include <cmath>

#include "sampling/verdict.hpp"

namespace dampc::sampler {

std::size_t column_count(const ModelInfo& info) {
  std::size_t count = 0;
  for (const Variable& variable : info.variables) count += value_count(variable);
  return count;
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
    InvalidCount& invalid = invalid_[{line, line == 0 && term != nullptr ? term->factor : ""}];
    if (invalid.count++ == 0) invalid.first = {step_, describe(outcome, term)};
  }
  return !failure_;
}

bool Chain::end_step(const StepReport& report) {
  ++step_;
  since_kept_.acceptance += report.acceptance;
  since_kept_.tree_depth = std::max(since_kept_.tree_depth, report.tree_depth);
  since_kept_.diverged |= report.diverged;
  return ++steps_since_kept_ == recording_.stride;
}

void Chain::keep(double log_density, Workspace& workspace) {
  kept_.accept_stat.push_back(since_kept_.acceptance / static_cast<double>(steps_since_kept_));
  kept_.tree_depth.push_back(since_kept_.tree_depth);
  kept_.divergent.push_back(since_kept_.diverged ? 1 : 0);
  steps_since_kept_ = 0;
  since_kept_ = {};
  kept_.values.resize(kept_.values.size() + row_size());
  const std::span<double> row = std::span(kept_.values).last(row_size());
  if (recording_.as_draws) {
    density_.write_draw(point_, row, workspace);
    generate(row.last(generated_columns_), workspace);
  } else {
    std::ranges::copy(point_.unconstrained, row.begin());
  }
  // It comes last because it counts the draws, and writing one may throw.
  kept_.lp.push_back(log_density);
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
  InvalidCount& invalid = invalid_[{outcome.line, "generated quantities"}];
  if (invalid.count++ == 0) invalid = {.count = 1, .first = {step_, outcome.message}, .is_generated = true};
}

void Chain::record(const Recording& recording) {
  recording_ = recording;
  steps_since_kept_ = 0;
  since_kept_ = {};
  kept_ = {};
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
  if (recording_.stride == 0) return;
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
