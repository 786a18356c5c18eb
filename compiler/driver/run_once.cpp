#include "driver/run_once.hpp"

#include "dampc/error.hpp"
#include "exec/deadline.hpp"

namespace dampc {

void run_once(codegen::StepFunction step, const BindOptions& options, const Surroundings& surroundings) {
  Watchdog watchdog([&, deadline = Deadline(options.stop, options.max_time)] {
    if (options.in_long_loop) options.in_long_loop();
    return deadline.has_passed();
  });
  Outcome outcome;
  Context context;
  context.watchdog = &watchdog;
  context.outcomes = &outcome;
  context.is_rejection_fatal = true;
  context.uniforms = surroundings.uniforms;
  step(&context, nullptr, surroundings.exchange);
  if (const auto runaway = watchdog.runaway()) throw Abandoned(*runaway);
  context.rethrow();
  if (surroundings.print && !outcome.printed.empty()) surroundings.print(outcome.printed);
  if (outcome.status != Status::Ok)
    throw Error(ErrorKind::Evaluation, outcome.message,
                SourcePosition::of_outcome(outcome.message, outcome.line));
}

}  // namespace dampc
