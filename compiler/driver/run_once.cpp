#include "driver/run_once.hpp"

#include "dampc/error.hpp"

namespace dampc {

void run_once(codegen::StepFunction step, const Surroundings& surroundings) {
  Outcome outcome;
  Context context;
  context.outcomes = &outcome;
  context.is_rejection_fatal = true;
  context.uniforms = surroundings.uniforms;
  step(&context, nullptr, surroundings.exchange);
  context.rethrow();
  if (surroundings.print && !outcome.printed.empty()) surroundings.print(outcome.printed);
  if (outcome.status != Status::Ok)
    throw Error(ErrorKind::Evaluation, outcome.message,
                SourcePosition::of_outcome(outcome.message, outcome.line));
}

}  // namespace dampc
