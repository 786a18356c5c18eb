#include "core/verdict.hpp"

#include <fmt/core.h>
#include <fmt/format.h>

namespace dampc::sampler {

std::string describe(const Outcome& outcome, const Term* term) {
  if (outcome.status != Status::Ok) return outcome.message;
  const char* value = std::isnan(outcome.value) ? "NaN" : outcome.value > 0 ? "+Inf" : "-Inf";
  if (term == nullptr) return fmt::format("the log density is {}", value);
  if (term->kind == TermKind::Jacobian)
    return fmt::format("the log Jacobian of the constraints is {}", value);
  return fmt::format("the log density of `{}` is {}", term->factor, value);
}

}  // namespace dampc::sampler
