// What the fuzzers run. A target has its starting inputs in seeds/NAME.
#pragma once

#include <span>
#include <string>
#include <string_view>

namespace dampc::testing {

struct FuzzTarget {
  std::string_view name;
  /// Throws Error if the input is refused. Any other exception is a fault.
  void (*read)(const std::string& bytes);
};

std::span<const FuzzTarget> fuzz_targets();

/// Whether the target accepts the input. Throws if it shows a fault, as a refusal does that is not valid
/// text.
bool accepts(const FuzzTarget& target, const std::string& bytes);

}  // namespace dampc::testing
