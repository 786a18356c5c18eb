#pragma once

#include <doctest/doctest.h>

#include <initializer_list>
#include <string>

#include "binding.hpp"

namespace dampc::testing {

/// Checks that a message holds each of the parts.
inline void check_says(const std::string& message, std::initializer_list<const char*> parts) {
  for (const std::string part : parts) {
    CHECK_MESSAGE(message.find(part) != std::string::npos, "no \"", part, "\" in: ", message);
  }
}

}  // namespace dampc::testing
