#include "syntax/fail.hpp"

#include "dampc/error.hpp"

namespace dampc {

std::string message_at(Span span, const std::string& message) {
  if (span.source == nullptr) return message;
  return location_of(span) + ": " + message + "\n" + excerpt_of(span);
}

void fail_at(Span span, const std::string& message) { throw Error(message_at(span, message)); }

void fail_at(Span span, const std::string& message, const std::string& details) {
  throw Error(message_at(span, message) + "\n" + details);
}

}  // namespace dampc
