#include "syntax/fail.hpp"

#include "dampc/error.hpp"

namespace dampc {

std::string message_at(Span span, const std::string& message) {
  if (span.source == nullptr) return message;
  return location_of(span) + ": " + message + "\n" + excerpt_of(span);
}

void fail_at(Span span, const std::string& message) { fail_at(span, message, ""); }

// The stage that is under way knows whether the model or its data is at fault, and sets the kind.
void fail_at(Span span, const std::string& message, const std::string& details) {
  const auto [line, column] = position_of(span);
  throw Error(ErrorKind::Other, message_at(span, message) + (details.empty() ? "" : "\n") + details,
              {span.source != nullptr ? span.source->name : "", line, column});
}

}  // namespace dampc
