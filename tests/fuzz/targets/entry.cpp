// libFuzzer's entry point. One program holds every target, and DAMPC_FUZZ_TARGET names the one to run.
#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <stdexcept>

#include "targets.hpp"

namespace dampc::testing {
namespace {

const FuzzTarget& chosen_target() {
  const char* const name = std::getenv("DAMPC_FUZZ_TARGET");  // NOLINT(concurrency-mt-unsafe)
  const auto target = std::ranges::find(fuzz_targets(), name != nullptr ? name : "", &FuzzTarget::name);
  if (target == fuzz_targets().end()) throw std::invalid_argument("DAMPC_FUZZ_TARGET names no target");
  return *target;
}

}  // namespace
}  // namespace dampc::testing

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  static const dampc::testing::FuzzTarget& target = dampc::testing::chosen_target();
  accepts(target, {bytes, bytes + size});
  return 0;
}
