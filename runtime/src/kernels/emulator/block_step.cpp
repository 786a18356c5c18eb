#include "kernels/emulator/block_step.hpp"

#include <algorithm>
#include <cmath>

#include "core/verdict.hpp"
#include "kernels/surrogate_transition.hpp"

namespace dampc::sampler {
namespace {

/// These tell apart the random numbers of a step's moves. The subjects' come after them.
enum Lane : std::uint8_t { ChoiceLane, FreeLane, JointLane, SubjectLanes };

}  // namespace

BlockStep::BlockStep(const RunContext& context, const TunedEmulator& tuned, const Turn& turn, int thread,
                     Point start, std::vector<Call> known)
    : point(std::move(start)),
      calls(std::move(known)),
      context_(context),
      tuned_(tuned),
      terms_(context.density),
      turn_(turn),
      thread_(thread) {}

Target BlockStep::emulated(int thread, std::span<const Call> fixed) const {
  return [&density = *tuned_.density, &workspace = context_.team.workspace(thread), fixed](
             std::span<const double> x, std::span<double> gradient) {
    return density.at(x, gradient, workspace, fixed);
  };
}

void BlockStep::solve(Attempt& attempt, int thread) const {
  const double start = now();
  context_.density.solvers()->solve(attempt.call.solver, attempt.call.in, attempt.call.out, attempt.outcome,
                                    context_.team.workspace(thread));
  attempt.seconds = now() - start;
}

bool BlockStep::test(std::vector<double> y, double log_ratio, std::span<const Attempt> attempts,
                     bool may_solve) {
  if (has_failed_) return false;
  const auto count = [&](const Attempt& attempt) {
    ++counts.solves;
    counts.seconds += attempt.seconds;
  };
  std::ranges::for_each(attempts, count);
  Workspace& workspace = context_.team.workspace(thread_);
  std::vector<Call> made;
  bool is_refused = false;
  Point proposal = point;
  proposal.unconstrained = std::move(y);
  const StandIn stand_in(workspace, [&](std::size_t solver, std::span<const double> in, std::span<double> out,
                                        Outcome& outcome) {
    const auto is_it = [&](const Call& call) {
      return call.solver == solver && std::ranges::equal(call.in, in);
    };
    Attempt attempt{{solver, {in.begin(), in.end()}, std::vector<double>(out.size())}};
    if (made.size() < calls.size() && is_it(calls[made.size()])) {
      attempt.call.out = calls[made.size()].out;
    } else if (const auto ahead = std::ranges::find_if(attempts, is_it, &Attempt::call);
               ahead != attempts.end()) {
      attempt = *ahead;
    } else if (may_solve) {
      solve(attempt, thread_);
      count(attempt);
    } else {
      is_refused = true;
      attempt.outcome.status = Status::Rejected;
    }
    attempt.outcome.printed.insert(0, outcome.printed);
    outcome = std::move(attempt.outcome);
    std::ranges::copy(attempt.call.out, out.begin());
    made.push_back(std::move(attempt.call));
  });
  Outcome outcome = terms_.evaluate(proposal, workspace);
  const Verdict verdict = classify(outcome);
  const double value = outcome.value;
  has_failed_ = verdict == Verdict::Failed;
  if (!is_refused && (has_failed_ || verdict == Verdict::Invalid || !outcome.printed.empty()))
    outcomes.push_back(std::move(outcome));
  const auto uniform = [&, test = tests_++] { return step_uniform(turn_.key, turn_.step, test); };
  // A move that leaves out a call could not be undone without a solve.
  if (!may_solve && made.size() != calls.size()) return false;
  if (verdict != Verdict::Open || !passes(value - log_density + log_ratio, uniform)) return false;
  point = std::move(proposal);
  calls = std::move(made);
  log_density = value;
  return true;
}

// The subchain runs on the true outputs, and so on the posterior itself. Its end is refused if it changes a
// call after all, so both ends see the same density.
void BlockStep::move_free() {
  const Block& block = *tuned_.free;
  std::vector<double> y = point.unconstrained;
  std::vector<double> values = gather(y, block.coordinates);
  const Subchain::Report report =
      block.subchain.run(restricted(emulated(thread_, calls), block.coordinates, y), turn_, FreeLane, values);
  scatter_into(y, block.coordinates, values);
  test(std::move(y), report.before - report.after, {}, false);
}

void BlockStep::move_all() {
  std::vector<double> y = point.unconstrained;
  double log_ratio = 0;
  if (RandomStream random(turn_.key, Purpose::Bypass, turn_.step, JointLane);
      random.uniform() < bypass_share) {
    std::vector<double> scratch(y.size());
    take_walk_step(tuned_.shape, random, y, scratch);
  } else {
    const Subchain::Report report = tuned_.subchain.run(emulated(thread_, {}), turn_, JointLane, y);
    log_ratio = report.before - report.after;
  }
  std::vector<Call> wanted = terms_.trace(y, context_.team.workspace(thread_), replay(calls));
  const std::vector<bool>& waits = tuned_.density->emulator().map.waits;
  std::vector<Attempt> attempts;
  for (std::size_t site = 0; site < std::min({wanted.size(), waits.size(), calls.size()}); ++site) {
    if (!waits[site] && wanted[site].in != calls[site].in) attempts.push_back({std::move(wanted[site])});
  }
  context_.team.share(attempts.size(), thread_,
                      [&](std::size_t index, int thread) { solve(attempts[index], thread); });
  ++counts.tested;
  counts.passed += test(std::move(y), log_ratio, attempts, true) ? 1 : 0;
}

// The subchain holds the other subjects at fixed reference values, and not where the chain has them. So the
// proposal does not depend on what becomes of theirs, and all can be solved at once even if the subjects are
// not independent.
BlockStep::Proposal BlockStep::propose_for(std::size_t subject, std::span<const double> reference,
                                           std::vector<Call> others, int thread) const {
  const Block& block = tuned_.subjects[subject];
  Proposal proposal{gather(point.unconstrained, block.coordinates)};
  if (RandomStream random(turn_.key, Purpose::Bypass, turn_.step, SubjectLanes + subject);
      random.uniform() < bypass_share) {
    std::vector<double> z(block.coordinates.size());
    std::vector<double> scratch(z.size());
    random.fill_normal(z);
    block.subchain.metric.drift(proposal.values, z, walk_scale(z.size()), proposal.values, scratch);
  } else {
    if (block.site < others.size()) others.erase(others.begin() + static_cast<std::ptrdiff_t>(block.site));
    const Target target =
        restricted(emulated(thread, others), block.coordinates, {reference.begin(), reference.end()});
    const Subchain::Report report =
        block.subchain.run(target, turn_, SubjectLanes + subject, proposal.values);
    proposal.log_ratio = report.before - report.after;
  }
  std::vector<double> y = point.unconstrained;
  scatter_into(y, block.coordinates, proposal.values);
  std::vector<Call> wanted = terms_.trace(y, context_.team.workspace(thread), replay(calls));
  if (block.site < std::min(wanted.size(), calls.size()) && wanted[block.site].in != calls[block.site].in &&
      !tuned_.density->emulator().map.waits[block.site])
    solve(proposal.attempts.emplace_back(Attempt{std::move(wanted[block.site])}), thread);
  return proposal;
}

void BlockStep::move_subjects() {
  std::vector<double> reference = point.unconstrained;
  for (const Block& block : tuned_.subjects)
    scatter_into(reference, block.coordinates, gather(tuned_.points[0], block.coordinates));
  const std::vector<Call> others = tuned_.density->calls_at(reference, context_.team.workspace(thread_));
  std::vector<Proposal> proposals(tuned_.subjects.size());
  context_.team.share(proposals.size(), thread_, [&](std::size_t subject, int thread) {
    proposals[subject] = propose_for(subject, reference, others, thread);
  });
  for (std::size_t subject = 0; subject < proposals.size(); ++subject) {
    const Proposal& proposal = proposals[subject];
    std::vector<double> y = point.unconstrained;
    scatter_into(y, tuned_.subjects[subject].coordinates, proposal.values);
    ++counts.tested;
    counts.passed += test(std::move(y), proposal.log_ratio, proposal.attempts, true) ? 1 : 0;
  }
}

bool BlockStep::take() {
  // This finds the log density, and the calls if they are not known. What it printed has been shown before.
  log_density = -infinity;
  if (!test(point.unconstrained, 0, {}, true) && !has_failed_) {
    outcomes = {
        {.status = Status::Failed,
         .message =
             "the model now rejects the point where a chain is, so a solver's answers must have changed"}};
    return false;
  }
  if (!has_failed_) outcomes.clear();
  if (tuned_.free && !has_failed_) move_free();
  if (has_failed_) return false;
  RandomStream(turn_.key, Purpose::Bypass, turn_.step, ChoiceLane).uniform() < tuned_.joint_share
      ? move_all()
      : move_subjects();
  return !has_failed_;
}

}  // namespace dampc::sampler
