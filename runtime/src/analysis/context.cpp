#include "analysis/context.hpp"

#include "core/cpus.hpp"
#include "core/vectors.hpp"
#include "dampc/error.hpp"
#include "exec/deadline.hpp"

namespace dampc::sampler {

void with_context(const Density& density, const Options& options, const Hooks& hooks,
                  const std::function<void(const RunContext&)>& body) {
  const Unpinned unpinned;
  const Hooks own{.stop = hooks.stop, .print = hooks.print};
  Watchdog watchdog(std::bind_front(&Deadline::has_passed, Deadline(hooks.stop, options.max_time)));
  Monitor monitor(options, own);
  ThreadTeam team(density, options.threads, &watchdog);
  try {
    team.with_helpers(infinity, [&] { body({density, options, team, monitor}); });
  } catch (const Interruption& interruption) {
    throw Abandoned(interruption.ending == Ending::TimeLimit ? "stopped at the time limit" : "stopped");
  }
}

void throw_if_failed(const Outcome& outcome) {
  if (outcome.status != Status::Failed) return;
  throw Error(ErrorKind::Evaluation, outcome.message,
              SourcePosition::of_outcome(outcome.message, outcome.line));
}

}  // namespace dampc::sampler
