// The verdicts of tests, where enough has been evaluated, and their chances where it has not.
#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <vector>

#include "flow/odds.hpp"
#include "flow/station.hpp"
#include "flow/trend.hpp"

namespace dampc::sampler {

/// One test of a move.
struct Question {
  /// An index into the course's tests, or their number for the test of a bypass step.
  std::size_t test = 0;
  Station* from = nullptr;
  Station* to = nullptr;
};

/// What was guessed of a question while neither end was known, while only `from` was, and only `to`.
using Hunches = std::array<std::optional<Hunch>, 3>;

/// All the chains share it. It does brief evaluations itself, as they are needed.
class Examiner {
 public:
  Examiner(const Density& density, Agenda& agenda);

  /// The course must outlive its use. What was learnt of each stage is kept.
  void follow(Course& course);

  /// The places of the agenda that the question needs at `to`: the first, and the one after the last.
  std::pair<std::size_t, std::size_t> places(const Question& question) const;

  /// -Inf if the move fails whatever the uniform, and nothing if it waits for a worker.
  std::optional<double> log_ratio(const Question& question);
  double chance(const Question& question, double log_uniform, Hunches& hunches);
  void learn(const Question& question, const Hunches& hunches, double log_ratio);

  /// Evaluates the places before `end`, as far as they are too brief for a worker.
  void catch_up(Station& station, std::size_t end);
  /// Brings the trends up to date, where that is due.
  void refresh();

 private:
  bool is_bypass(const Question& question) const { return question.test == course_->tests.size(); }
  /// The first and the last that it sums.
  std::pair<std::size_t, std::size_t> tests(const Question& question) const;
  bool is_known(std::size_t test, const Station& station) const;
  double value(std::size_t test, const Station& station) const;
  double true_value(const Station& station) const;
  double trend(std::size_t test, Station& station);
  void observe(std::size_t test, Station& station);
  Odds& odds(const Question& question, std::size_t kind, const Hunch& hunch);

  const Density& density_;
  Agenda& agenda_;
  Course* course_ = nullptr;
  std::unique_ptr<Workspace> workspace_;
  /// By stage of the plan. The odds have one more, for bypass steps, and are kept apart for each kind of
  /// hunch and for hopeless ones.
  std::vector<Trend> trends_;
  std::vector<std::array<Odds, 6>> odds_;
};

}  // namespace dampc::sampler
