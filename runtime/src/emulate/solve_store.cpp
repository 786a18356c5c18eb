#include "emulate/solve_store.hpp"

#include <algorithm>
#include <cmath>
#include <exception>
#include <optional>
#include <unordered_set>

#include "core/vectors.hpp"
#include "record/hash.hpp"
#include "record/recorder.hpp"

namespace dampc::sampler {
namespace {

/// Results reach the journal after this many solves on each thread, which bounds what a kill can lose.
constexpr std::size_t solves_between_saves = 4;

}  // namespace

std::uint64_t SolveStore::Request::key() const {
  const std::uint64_t own = key_of(call->solver, call->in);
  return weights.empty() ? own : record::hash(record::bytes_of(weights), own);
}

SolveStore::SolveStore(const RunContext& context) : context_(context), terms_(context.density) {
  if (record::Recorder* const recorder = context.monitor.recorder())
    source_ = recorder->journal().new_source();
}

bool SolveStore::recall(std::uint64_t key) {
  if (answers_.contains(key)) return true;
  record::Recorder* const recorder = context_.monitor.recorder();
  if (recorder == nullptr || !recorder->journal().has_entries()) return false;
  const std::optional<std::string> bytes = recorder->journal().find(record::hash_words({source_, key}));
  if (bytes) Archive::read(*bytes, [&](const Archive& archive) { answers_[key].serialize(archive); });
  return bytes.has_value();
}

void SolveStore::run(std::span<const Request> requests) {
  const Solvers& solvers = *context_.density.solvers();
  std::vector<std::optional<Answer>> answers(requests.size());
  std::vector<Outcome> outcomes(requests.size());
  const auto answer = [&](std::size_t index, int thread) {
    if (context_.monitor.expired()) return;
    const auto& [call, weights] = requests[index];
    Workspace& workspace = context_.team.workspace(thread);
    Answer own{.out = std::vector<double>(weights.empty() ? call->out.size() : call->in.size())};
    if (weights.empty()) {
      own.seconds = solvers.solve(call->solver, call->in, own.out, outcomes[index], workspace);
    } else {
      solvers.pull_back(call->solver, call->in, weights, own.out, outcomes[index], workspace);
    }
    own.has_failed = outcomes[index].is_numerical;
    if (outcomes[index].status != Status::Ok) own.out.clear();
    answers[index] = std::move(own);
  };
  const double start = now();
  std::exception_ptr stop;
  try {
    const double seconds = context_.density.info().solvers[requests[0].call->solver].cost;
    context_.team.with_helpers(seconds * static_cast<double>(requests.size()),
                               [&] { context_.team.share(requests.size(), 0, answer); });
  } catch (...) {
    stop = std::current_exception();
  }

  record::Recorder* const recorder = context_.monitor.recorder();
  for (std::size_t index = 0; index < requests.size(); ++index) {
    if (!answers[index]) continue;
    const std::uint64_t key = requests[index].key();
    Answer& kept = answers_[key] = std::move(*answers[index]);
    // A fault may be the machine's, and gone by the next time.
    if (recorder == nullptr || outcomes[index].status == Status::Failed) continue;
    recorder->journal().add(record::hash_words({source_, key}),
                            Archive::write([&](const Archive& archive) { kept.serialize(archive); }));
  }
  if (recorder != nullptr) recorder->journal().commit(now() - start);
  if (stop) std::rethrow_exception(stop);
  if (recorder != nullptr && recorder->is_due()) recorder->save(false);
  context_.monitor.poll();
}

void SolveStore::ensure(std::vector<Request> requests) {
  std::unordered_set<std::uint64_t> asked;
  std::erase_if(requests, [&](const Request& request) {
    return recall(request.key()) || !asked.insert(request.key()).second;
  });
  const std::size_t batch = solves_between_saves * context_.team.size();
  for (std::size_t first = 0; first < requests.size(); first += batch)
    run(std::span(requests).subspan(first, std::min(batch, requests.size() - first)));
}

void SolveStore::solve(std::span<Call> calls) {
  std::vector<Request> requests;
  for (const Call& call : calls) requests.push_back({&call});
  ensure(std::move(requests));
  for (Call& call : calls) call.out = answers_.at(key_of(call.solver, call.in)).out;
}

std::vector<double> SolveStore::pull_back(const Call& call, std::span<const double> weights) {
  std::vector<Request> requests;
  const std::size_t count = weights.size() / call.out.size();
  requests.reserve(count);
  for (std::size_t row = 0; row < count; ++row)
    requests.push_back({&call, row_of(weights, row, call.out.size())});
  ensure(requests);
  std::vector<double> rows;
  for (const Request& request : requests) {
    const std::vector<double>& row = answers_.at(request.key()).out;
    if (row.empty()) return {};
    rows.insert(rows.end(), row.begin(), row.end());
  }
  return rows;
}

// A solve cannot be made from inside the model's code, where a stop could not unwind. So the model is run
// again after each call that it finds missing.
SolvedPoint SolveStore::evaluate(std::span<const double> x) {
  Workspace& workspace = context_.team.workspace(0);
  for (;;) {
    SolvedPoint point{.x = {x.begin(), x.end()}};
    std::optional<Call> missing;
    {
      const StandIn stand_in(workspace, [&](std::size_t solver, auto in, auto out, Outcome& outcome) {
        const auto known = answers_.find(key_of(solver, in));
        Call call{solver, {in.begin(), in.end()}, std::vector<double>(out.size())};
        if (known == answers_.end() || known->second.out.size() != out.size()) {
          outcome.status = Status::Rejected;
          if (known != answers_.end()) point.has_failed |= known->second.has_failed;
          if (known == answers_.end() && !missing) missing = std::move(call);
          return;
        }
        call.out = known->second.out;
        std::ranges::copy(call.out, out.begin());
        point.seconds += known->second.seconds;
        point.has_failed |= !std::isfinite(dot(out, out));
        point.calls.push_back(std::move(call));
      });
      point.value = terms_.at(x, workspace);
    }
    if (!missing) return point;
    solve({&*missing, 1});
  }
}

std::vector<SolvedPoint> SolveStore::evaluate(std::span<const std::vector<double>> points,
                                              std::span<const Call> like, const std::vector<bool>& waits) {
  std::vector<Call> calls;
  for (const std::vector<double>& x : points) {
    std::vector<Call> own = terms_.trace(x, context_.team.workspace(0), replay(like));
    for (std::size_t number = 0; number < std::min(own.size(), waits.size()); ++number) {
      if (!waits[number]) calls.push_back(std::move(own[number]));
    }
  }
  solve(calls);
  std::vector<SolvedPoint> solved;
  for (const std::vector<double>& x : points) solved.push_back(evaluate(x));
  return solved;
}

}  // namespace dampc::sampler
