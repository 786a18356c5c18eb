// Counts a run's calls of foreign functions, holds them to `Options::max_solves`, and keeps those of warm-up.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <functional>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "dampc/sample.hpp"
#include "exec/solve_meter.hpp"

namespace dampc::record {
class Recorder;
}

namespace dampc::sampler {

/// The limit holds for each function that no solver of the model exceeds in nominal cost.
class SolveBudget : public SolveMeter {
 public:
  /// The recorder may be null, and must otherwise be attached.
  SolveBudget(const ModelInfo& info, std::optional<std::int64_t> limit, record::Recorder* recorder);

  std::optional<int> begin(SolveCall& call) override;
  void end(const SolveCall& call, int status) override;

  /// Returns the solvers whose calls another rank must `begin` and `end` here. It may simply `add` the
  /// others.
  std::vector<std::string> supervised() const;
  void add(std::string_view solver, std::int64_t calls);

  /// A run goes back to warm-up only when it drops its draws, whose calls then count as warm-up's.
  void set_sampling(bool is_sampling);
  /// While the functions' answers are in doubt, none is taken from the record or put there.
  void set_doubtful(bool is_doubtful) { is_doubtful_ = is_doubtful; }

  /// Returns the counts of all the run's processes, the costliest function's first.
  std::vector<SolveReport> counts() const;
  /// Returns the calls of the costliest function, or the most of any that tie for that.
  std::int64_t spent() const;
  /// Returns the name of the function for which a call was refused, or null if there was none.
  const std::string* refused() const { return refused_; }

  /// Returns what `run` does, and brings the record up to date however that ends.
  Result save_after(const std::function<Result()>& run);

 private:
  struct Tally {
    std::string name;
    /// It is negative for a function that only the generated quantities call, until they do.
    std::atomic<double> cost = -1;
    std::atomic<std::int64_t> total = 0;
    std::atomic<std::int64_t> sampling = 0;
    /// These count this process's successful calls of the function, and of its adjoint.
    std::array<std::atomic<std::int64_t>, 2> successes{};
  };
  using Tallies = std::map<std::string, Tally, std::less<>>;

  Tally& tally_of(std::string_view solver, double cost);
  bool is_limited(double cost) const { return limit_ && cost >= greatest_cost_; }
  bool uses_journal() const { return recorder_ != nullptr && !is_sampling_ && !is_doubtful_; }
  std::optional<int> recall(const SolveCall& call) const;
  void save_counts();
  void save();

  std::optional<std::int64_t> limit_;
  record::Recorder* recorder_;
  double greatest_cost_ = 0;
  /// The model's solvers are fixed from the start, and so need no lock.
  Tallies solvers_;
  mutable std::mutex others_mutex_;
  Tallies others_;
  std::atomic<bool> is_sampling_ = false;
  std::atomic<bool> is_doubtful_ = false;
  std::atomic<const std::string*> refused_ = nullptr;
  std::mutex saving_mutex_;
  std::atomic<double> next_save_ = 0;
};

}  // namespace dampc::sampler
