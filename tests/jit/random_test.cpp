#include <doctest/doctest.h>

#include "jit/compiled.hpp"
#include "jit/random/random_program.hpp"

namespace dampc::testing {
namespace {

// For a longer search: DAMPC_FIRST_SEED=1000 DAMPC_SEEDS=500 jit_tests -tc='random*'
TEST_CASE("random programs mean the same to the compiler and the evaluator") {
  for (const std::uint64_t seed : seeds_to_try(33)) {
    const RandomProgram program = random_program(seed);
    INFO("seed ", seed, ", with ", program.data.at("n").ints[0], " rows:\n", program.source);
    CHECK(find_disagreements(program.source, program.data, program.points, 2) == "");
  }
}

}  // namespace
}  // namespace dampc::testing
