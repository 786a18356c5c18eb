#include "exec/solve_budget.hpp"

#include <algorithm>
#include <bit>
#include <cstring>
#include <exception>

#include "core/clock.hpp"
#include "dampc/abandoned.hpp"
#include "record/hash.hpp"
#include "record/recorder.hpp"

namespace dampc::sampler {
namespace {

/// A kill loses the counts of so many seconds, but none that the limit holds for.
constexpr double seconds_between_counts = 0.01;
/// No call that is nominally briefer is worth its place in the journal.
constexpr double min_cost_to_keep = 100e-6;

std::uint64_t key_of(const SolveCall& call) {
  const std::uint64_t kind = record::hash_words({call.is_adjoint ? 1U : 0U, call.out.size()});
  return record::hash(record::bytes_of(call.in), record::hash(call.solver, kind));
}

}  // namespace

SolveBudget::SolveBudget(const ModelInfo& info, std::optional<std::int64_t> limit, record::Recorder* recorder)
    : limit_(limit), recorder_(recorder) {
  for (const SolverInfo& solver : info.solvers) {
    if (!solver.is_foreign) continue;
    solvers_[solver.name].name = solver.name;
    solvers_[solver.name].cost = solver.cost;
    greatest_cost_ = std::max(greatest_cost_, solver.cost);
  }
  if (recorder_ == nullptr) return;
  for (const SolveReport& earlier : recorder_->solve_file().earlier_counts()) {
    Tally& tally = tally_of(earlier.name, -1);
    tally.total = earlier.warmup + earlier.sampling;
    tally.sampling = earlier.sampling;
  }
}

SolveBudget::Tally& SolveBudget::tally_of(std::string_view solver, double cost) {
  if (const auto found = solvers_.find(solver); found != solvers_.end()) return found->second;
  const std::lock_guard lock(others_mutex_);
  const auto [place, is_new] = others_.try_emplace(std::string(solver));
  if (is_new) place->second.name = solver;
  place->second.cost = cost;
  return place->second;
}

std::optional<int> SolveBudget::recall(const SolveCall& call) const {
  if (!uses_journal() || !recorder_->journal().has_entries()) return std::nullopt;
  const std::optional<std::string> bytes = recorder_->journal().find(key_of(call));
  int status = 0;
  if (!bytes || bytes->size() != sizeof status + call.out.size_bytes()) return std::nullopt;
  std::memcpy(&status, bytes->data(), sizeof status);
  if (!call.out.empty()) std::memcpy(call.out.data(), bytes->data() + sizeof status, call.out.size_bytes());
  return status;
}

std::optional<int> SolveBudget::begin(SolveCall& call) {
  if (const std::optional<int> status = recall(call)) return status;
  Tally& tally = tally_of(call.solver, call.cost);
  const bool has_limit = is_limited(tally.cost);
  std::int64_t before = tally.total;
  do {
    if (has_limit && before >= *limit_) {
      refused_ = &tally.name;
      throw Abandoned();
    }
  } while (!tally.total.compare_exchange_weak(before, before + 1));
  if (is_sampling_) ++tally.sampling;
  if (recorder_ == nullptr) return std::nullopt;
  call.start = now();
  if (has_limit || call.start >= next_save_) save_counts();
  return std::nullopt;
}

void SolveBudget::end(const SolveCall& call, int status) {
  if (recorder_ == nullptr || is_doubtful_) return;
  const double seconds = uses_journal() ? now() - call.start : 0;
  // The probe follows the run towards the posterior, and is on the disk before any answer that it vouches
  // for.
  const auto found = solvers_.find(call.solver);
  if (status == 0 && found != solvers_.end() &&
      std::has_single_bit(
          static_cast<std::uint64_t>(++found->second.successes.at(call.is_adjoint ? 1 : 0)))) {
    recorder_->solve_file().set_probe({std::string(call.solver),
                                       call.is_adjoint,
                                       {call.in.begin(), call.in.end()},
                                       {call.out.begin(), call.out.end()}});
  }
  if (!uses_journal()) return;
  // Under a limit a call is worth what it is declared to cost, however fast it really was.
  const double cost = found != solvers_.end() ? found->second.cost.load() : call.cost;
  const double worth = limit_ ? std::max(seconds, cost) : seconds;
  record::Journal& journal = recorder_->journal();
  if (!is_limited(cost) && !journal.is_worth(worth, 1, call.in.size_bytes() + call.out.size_bytes())) return;
  std::string bytes(record::bytes_of(std::span<const int>(&status, 1)));
  journal.add(key_of(call), bytes.append(record::bytes_of<double>(call.out)));
  journal.commit(worth);
}

std::vector<std::string> SolveBudget::supervised() const {
  std::vector<std::string> names;
  for (const auto& [name, tally] : solvers_) {
    if (is_limited(tally.cost) || (limit_ && uses_journal() && tally.cost >= min_cost_to_keep))
      names.push_back(name);
  }
  return names;
}

void SolveBudget::add(std::string_view solver, std::int64_t calls) {
  Tally& tally = tally_of(solver, 0);
  tally.total += calls;
  if (is_sampling_) tally.sampling += calls;
  if (recorder_ != nullptr && now() >= next_save_) save_counts();
}

void SolveBudget::set_sampling(bool is_sampling) {
  if (!is_sampling_.exchange(is_sampling) || is_sampling) return;
  const std::lock_guard lock(others_mutex_);
  for (Tallies* group : {&solvers_, &others_}) {
    for (auto& [name, tally] : *group) tally.sampling = 0;
  }
}

std::vector<SolveReport> SolveBudget::counts() const {
  const std::lock_guard lock(others_mutex_);
  std::vector<std::pair<std::pair<double, std::int64_t>, SolveReport>> ranked;
  for (const Tallies* group : {&solvers_, &others_}) {
    for (const auto& [name, tally] : *group) {
      // The total grows first, so it is read last.
      const std::int64_t sampling = tally.sampling;
      const std::int64_t total = tally.total;
      ranked.push_back({{tally.cost, total}, {name, total - sampling, sampling}});
    }
  }
  std::ranges::stable_sort(ranked, std::greater(), [](const auto& each) { return each.first; });
  std::vector<SolveReport> reports(ranked.size());
  std::ranges::transform(ranked, reports.begin(), [](const auto& each) { return each.second; });
  return reports;
}

std::int64_t SolveBudget::spent() const {
  const std::vector<SolveReport> reports = counts();
  return reports.empty() ? 0 : reports[0].warmup + reports[0].sampling;
}

void SolveBudget::save_counts() {
  // The counts are read under the lock, so that older ones cannot overwrite newer ones.
  const std::lock_guard lock(saving_mutex_);
  next_save_ = now() + seconds_between_counts;
  recorder_->solve_file().set_counts(counts());
}

void SolveBudget::save() {
  if (recorder_ == nullptr || counts().empty()) return;
  save_counts();
  if (!is_sampling_) recorder_->journal().flush();
}

Result SolveBudget::save_after(const std::function<Result()>& run) {
  Result result;
  try {
    result = run();
  } catch (...) {
    const std::exception_ptr first = std::current_exception();
    try {
      save();
    } catch (const record::RecordError&) {
      std::rethrow_exception(first);
    }
    throw;
  }
  save();
  return result;
}

}  // namespace dampc::sampler
