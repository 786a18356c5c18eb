#pragma once

#include <string>

#include "syntax/source.hpp"

namespace dampc {

/// Returns "growth.dam:7:12: message", then the source line with a caret, with no newline at the end.
std::string message_at(Span span, const std::string& message);

/// Throws an Error whose text is `message_at(span, message)`.
[[noreturn]] void fail_at(Span span, const std::string& message);

/// Throws likewise, with further lines below the caret.
[[noreturn]] void fail_at(Span span, const std::string& message, const std::string& details);

}  // namespace dampc
