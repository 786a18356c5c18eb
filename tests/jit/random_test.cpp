#include <doctest/doctest.h>

#include <cstdlib>

#include "jit/compiled.hpp"
#include "jit/random/random_program.hpp"

namespace dampc::testing {
namespace {

std::uint64_t setting(const char* name, std::uint64_t fallback) {
  const char* text = std::getenv(name);
  return text == nullptr ? fallback : std::strtoull(text, nullptr, 10);
}

// For a longer search: DAMPC_FIRST_SEED=1000 DAMPC_SEEDS=500 jit_tests -tc='random*'
TEST_CASE("random programs mean the same to the compiler and the evaluator") {
  const std::uint64_t first = setting("DAMPC_FIRST_SEED", 0);
  for (std::uint64_t seed = first; seed < first + setting("DAMPC_SEEDS", 33); ++seed) {
    const RandomProgram program = random_program(seed);
    INFO("seed ", seed, ", with ", program.data.at("n").ints[0], " rows:\n", program.source);
    CHECK(find_disagreements(program.source, program.data, program.points, 2) == "");
  }
}

}  // namespace
}  // namespace dampc::testing
