// One step of delayed acceptance, as a state machine. This is the only place that says how a step goes: every
// way of prefetching drives it, and speculates by copying it.
#pragma once

#include <algorithm>
#include <tuple>

#include "prefetch/step_rule.hpp"

namespace dampc::sampler {

/// The testing of one proposal so far.
struct Trial {
  Verdict verdict = Verdict::Open;
  bool bypasses = false;
  /// The log ratios of the stage that is under way, and of the last stage that was tested.
  double log_ratio = 0;
  double tested_log_ratio = -infinity;
};

/// Takes in one check. `outcome` is its term at the proposal, and `current` its value where the chain is,
/// which only for a surrogate may be -Inf. `uniform(stage)` must be independent of the proposal and between
/// stages.
///
/// A proposal is accepted with probability prod_k min(1, w_k(proposal) / w_k(current)), where w_k is the
/// exponential of stage k. That is reversible for prod_k w_k, whatever the w_k are and in any order
/// (Banterle, Grazian and Robert 2014, lemma 2.1).
template <class Uniform>
[[gnu::always_inline]] inline void judge(Trial& trial, const Check& check, const Outcome& outcome,
                                         double current, const Uniform& uniform) {
  if (!(check.is_surrogate && trial.bypasses)) {
    trial.verdict = current > -infinity ? classify(outcome) : Verdict::Rejected;
    if (trial.verdict != Verdict::Open) return;
    trial.log_ratio += check.sign * (outcome.value - current);
  }
  if (!(trial.bypasses ? check.ends_step : check.ends_stage)) return;
  trial.tested_log_ratio = std::exchange(trial.log_ratio, 0);
  if (!passes(trial.tested_log_ratio, [&] { return uniform(check.stage); })) {
    trial.verdict = Verdict::Rejected;
  } else if (check.ends_step) {
    trial.verdict = Verdict::Accepted;
  }
}

/// Makes a surrogate that failed in any way -Inf, so that it leaves no other trace.
inline void settle_surrogate(Outcome& outcome, double& value) {
  if (classify(outcome) == Verdict::Open) return;
  outcome.status = Status::Ok;
  outcome.is_numerical = false;
  outcome.value = value = -infinity;
}

/// How often a stage was tested and passed.
struct Passage {
  std::int64_t tested = 0;
  std::int64_t passed = 0;

  void serialize(const Archive& archive) { archive("tested", tested, "passed", passed); }
};

/// The outcomes that a step has met. They count only if the chain takes that step.
struct StepRecord {
  /// The last evaluation, with all that the step has printed.
  Outcome outcome;
  /// The other members cover the subchains: nominal seconds, counts by stage, and invalid proposals by term.
  double cost = 0;
  std::vector<Passage> passages;
  std::vector<std::pair<std::size_t, Outcome>> invalid;

  void clear(const StepRule& rule) {
    outcome.status = Status::Ok;
    outcome.is_numerical = false;
    outcome.printed.clear();
    if (rule.levels == 0) return;
    cost = 0;
    passages.assign(rule.tests(), {});
    invalid.clear();
  }
};

/// The part of a step that does not depend on how its points are held.
class StepState {
 public:
  std::int64_t number() const { return turn_.step; }
  const Move& move() const { return move_; }
  const Trial& trial() const { return trial_; }
  bool has_begun() const { return check_ != nullptr; }
  bool is_open() const { return trial_.verdict == Verdict::Open; }
  bool is_accepted() const { return trial_.verdict == Verdict::Accepted; }
  /// Returns the check that the step waits for, or that ended the step.
  const Check& check() const { return *check_; }

  /// Returns the uniform for a stage of the present level.
  double uniform(std::size_t stage) const {
    if (level_ == rule_->levels) return step_uniform(turn_.key, turn_.step, stage);
    const std::uint64_t index = static_cast<std::uint64_t>(turn_.substep) * rule_->tests() + stage;
    return RandomStream(turn_.key, Purpose::Subtest, turn_.step, index).uniform();
  }

  /// Takes a check of the present level into `trial`, for a move between these points.
  void test(Trial& trial, const Check& check, const Outcome& outcome, const Point& from,
            const Point& to) const {
    judge(trial, check, outcome, (check.is_drawn_from ? to : from).terms[check.term],
          [this](std::size_t stage) { return uniform(stage); });
  }

 protected:
  const StepRule* rule_ = nullptr;
  Turn turn_;
  Move move_;
  const Check* check_ = nullptr;
  std::size_t level_ = 0;
  Trial trial_;
};

/// A step waits for the term of `check()` at `to()`, and is given it by `take`, until it is no longer open.
///
/// A subchain at one level repeats a kernel exactly L times, rejections included. That kernel is reversible
/// for the stages up to that level, and so is its L-th power. The end point may thus be tested on the next
/// stages alone, as if it had just passed the others (Liu 2001, surrogate transitions; Lykkegaard et al.
/// 2023, for several levels). Ending early, or changing the kernel on the way, would break that.
///
/// `Ref` points to a Point. A `Store` makes proposals by `Ref propose(turn, move, const Point& from)`, and is
/// told by `discard(Ref&)` of each one that the step has no more use for.
template <class Ref>
class Step : public StepState {
 public:
  /// Goes to the start of the step of this number, for a chain at `from`.
  void reset(const StepRule& rule, RandomKey key, std::int64_t number, Ref from) {
    rule_ = &rule;
    turn_ = {key, number, -1};
    check_ = nullptr;
    trial_ = {};
    if (frames_.empty()) frames_ = padded<Frame>(rule.levels + 2);
    std::ranges::fill(frames_, Frame());
    frames_.back().point = std::move(from);
  }

  template <class Store>
  void begin(const Move& move, Store& store) {
    move_ = move;
    propose(rule_->levels, store);
  }

  const Ref& from() const { return frames_[level_ + 1].point; }
  const Ref& to() const { return frames_[level_].point; }

  /// Judges the check. If it `evaluates`, `record.outcome` and the term at `to()` hold the evaluation.
  template <class Store>
  void take(StepRecord& record, Store& store) {
    const Check& check = *check_;
    Outcome& outcome = record.outcome;
    outcome.value = to()->terms[check.term];
    if (check.is_surrogate) settle_surrogate(outcome, to()->terms[check.term]);
    test(trial_, check, outcome, *from(), *to());
    if (level_ < rule_->levels) note_substep(record);
    if (trial_.verdict != Verdict::Failed) go_on(store);
  }

  /// Skips the rest of the present test, as if it had this result. This is how a copy looks ahead.
  template <class Store>
  void assume(bool passed, Store& store) {
    while (!(move_.bypasses ? check_->ends_step : check_->ends_stage)) ++check_;
    trial_.verdict = !passed ? Verdict::Rejected : check_->ends_step ? Verdict::Accepted : Verdict::Open;
    go_on(store);
  }

  /// Discards all the proposals that the step holds.
  template <class Store>
  void release(Store& store) {
    for (Frame& frame : frames_) drop(frame, store);
  }

  /// Between tests, steps of one chain that compare equal have the same future. A later step is greater.
  bool operator<(const Step& other) const {
    return std::tie(turn_.step, turn_.substep, check_, frames_) <
           std::tie(other.turn_.step, other.turn_.substep, other.check_, other.frames_);
  }

 private:
  /// The first frame is the proposal, the last is the chain, and those between are its subchains from the
  /// innermost out. The test at a level is of the move to that frame from the next.
  struct Frame {
    Ref point{};
    int steps_left = 0;
    /// The frame's point is a proposal of this step, which no outer frame has.
    bool has_moved = false;

    auto operator<=>(const Frame&) const = default;
  };

  /// Starts new subchains inside the frame at `level`, and makes their first proposal.
  template <class Store>
  void propose(std::size_t level, Store& store) {
    const Ref& start = frames_[level + 1].point;
    level_ = move_.bypasses ? level : 0;
    for (std::size_t inner = level_; inner < level; ++inner)
      frames_[inner + 1] = {start, rule_->subchain_length(inner, move_)};
    ++turn_.substep;
    frames_[level_] = {.point = store.propose(turn_, move_, *start), .has_moved = true};
    check_ = rule_->checks.data();
    trial_ = {.bypasses = move_.bypasses};
  }

  template <class Store>
  void go_on(Store& store) {
    if (is_open() && (move_.bypasses || !check_->ends_level)) {
      ++check_;
      return;
    }
    for (bool passed = is_open(); level_ < rule_->levels; passed = false) {
      Frame& subchain = frames_[level_ + 1];
      if (passed) {
        std::swap(subchain.point, frames_[level_].point);
        std::swap(subchain.has_moved, frames_[level_].has_moved);
      }
      drop(frames_[level_], store);
      if (--subchain.steps_left > 0) return propose(level_, store);
      // The subchain's end point is tested at the next level, or rejected with no test if it has not moved.
      while (check_->level < level_ || !check_->ends_level) ++check_;
      ++level_;
      trial_ = {.verdict = subchain.has_moved ? Verdict::Open : Verdict::Rejected};
      if (!subchain.has_moved) continue;
      ++check_;
      return;
    }
  }

  template <class Store>
  static void drop(Frame& frame, Store& store) {
    if (frame.has_moved) store.discard(frame.point);
    frame = {};
  }

  void note_substep(StepRecord& record) const {
    record.cost += check_->cost;
    Passage& passage = record.passages[check_->stage];
    if (!is_open() || check_->ends_stage) ++passage.tested;
    if (is_open() && check_->ends_stage) ++passage.passed;
    if (trial_.verdict != Verdict::Invalid) return;
    // What the proposal printed stays in the record, in order.
    record.invalid.emplace_back(check_->term, record.outcome).second.printed.clear();
    record.outcome.status = Status::Ok;
    record.outcome.is_numerical = false;
    record.outcome.value = 0;
  }

  std::vector<Frame> frames_;
};

}  // namespace dampc::sampler
