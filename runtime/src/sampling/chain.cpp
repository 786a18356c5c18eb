#include "sampling/chain.hpp"

#include <algorithm>
#include <numeric>

namespace dampc::sampler {

Tally::Rung& Tally::Rung::operator+=(const Rung& other) {
  steps += other.steps;
  accepted += other.accepted;
  distance += other.distance;
  cost += other.cost;
  return *this;
}

Tally::Tally(const Kernel& kernel)
    : rungs(padded<Rung>(kernel.proposal.ladder.size())),
      rejected(padded<std::int64_t>(kernel.plan.size())) {}

Tally& Tally::operator+=(const Tally& other) {
  for (std::size_t rung = 0; rung < rungs.size(); ++rung) rungs[rung] += other.rungs[rung];
  for (std::size_t stage = 0; stage < rejected.size(); ++stage) rejected[stage] += other.rejected[stage];
  return *this;
}

Tally::Rung Tally::total() const {
  Rung sum;
  for (const Rung& rung : rungs) sum += rung;
  return sum;
}

std::vector<std::int64_t> Tally::tested(const std::vector<std::size_t>& order) const {
  std::vector<std::int64_t> counts(rejected.size());
  std::int64_t left = total().steps;
  for (const std::size_t stage : order) {
    counts[stage] = left;
    left -= rejected[stage];
  }
  return counts;
}

std::size_t column_count(const ModelInfo& info) {
  std::size_t count = 0;
  for (const Variable& variable : info.variables) count += value_count(variable);
  return count;
}

Chain::Chain(const Density& density, const Kernel& kernel, RandomKey key, const Point& start)
    : density_(density),
      info_(density.info()),
      columns_(column_count(info_)),
      tour_(density, kernel, key),
      tally_(kernel) {
  tour_.current() = start;
}

void Chain::commit(bool learns, Workspace& workspace) {
  if (!tour_.costly().empty()) ++mileage_.tours;
  for (Node* node = tour_.root(); node != nullptr && node->trial.verdict != Verdict::Open;) {
    if (!node->outcome.printed.empty()) printed_.push_back({node->step, node->outcome.printed});
    if (node->trial.verdict == Verdict::Failed) {
      failure_ = {node->step, node->outcome.message};
      return;
    }
    const bool accepted = node->trial.verdict == Verdict::Accepted;
    count(*node);
    if (learns && node->is_costly) forecast_.learn(node->evidence, accepted);
    if (accepted) {
      tour_.accept(*node);
      ++accepted_since_kept_;
    }
    if (++steps_since_kept_ == recording_.stride) keep(workspace);
    node = node->next[accepted];
  }
}

void Chain::count(const Node& node) {
  ++mileage_.steps;
  if (node.is_costly) ++mileage_.costly_steps;
  Tally::Rung& rung = tally_.rungs[node.move.rung];
  ++rung.steps;
  rung.cost += node.check->cost_so_far;
  if (node.trial.verdict == Verdict::Accepted) {
    ++rung.accepted;
    rung.distance += node.move.square_length;
    return;
  }
  ++tally_.rejected[node.check->stage];
  if (node.trial.verdict != Verdict::Invalid) return;
  const Term& term = info_.terms[node.check->term];
  const int line = node.outcome.status == Status::Ok ? 0 : node.outcome.line;
  InvalidCount& invalid = invalid_[{line, line == 0 ? std::string_view(term.factor) : std::string_view()}];
  if (invalid.count++ == 0) invalid.first = {node.step, describe(node.outcome, term)};
}

void Chain::record(const Recording& recording) {
  recording_ = recording;
  steps_since_kept_ = accepted_since_kept_ = 0;
  kept_ = {};
}

void Chain::reserve(std::int64_t limit) {
  if (recording_.stride == 0) return;
  const auto more = static_cast<std::size_t>((limit - step() + steps_since_kept_) / recording_.stride);
  const auto extend = [](std::vector<double>& values, std::size_t count) {
    if (values.size() + count > values.capacity())
      values.reserve(values.size() + std::max(count, values.size() / 2));
  };
  extend(kept_.lp, more);
  extend(kept_.accept_stat, more);
  extend(kept_.values, more * row_size());
}

void Chain::keep(Workspace& workspace) {
  Point& point = tour_.current();
  kept_.lp.push_back(std::accumulate(point.terms.begin(), point.terms.end(), 0.0));
  kept_.accept_stat.push_back(static_cast<double>(accepted_since_kept_) /
                              static_cast<double>(steps_since_kept_));
  steps_since_kept_ = accepted_since_kept_ = 0;
  kept_.values.resize(kept_.values.size() + row_size());
  const std::span<double> row = std::span(kept_.values).last(row_size());
  if (recording_.as_draws) {
    density_.write_draw(point, row, workspace);
  } else {
    std::ranges::copy(point.unconstrained, row.begin());
  }
}

}  // namespace dampc::sampler
