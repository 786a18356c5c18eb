// A function's first machine code, against what replaces it.
#include <doctest/doctest.h>

#include <cmath>

#include "derivatives/differences.hpp"
#include "jit/random/random_program.hpp"

namespace dampc::testing {
namespace {

/// The sign of a NaN is not defined.
std::string results_at(const Differentiated& model, const Position& position) {
  std::string text = describe(model.at(position)) + " " + describe({model.value_at(position)});
  for (std::size_t at = 0; (at = text.find("-nan")) != std::string::npos;) text.erase(at, 1);
  return text;
}

TEST_CASE("optimising the machine code changes no bit of a value or a gradient") {
  int compared = 0;
  for (const std::uint64_t seed : seeds_to_try(8)) {
    const RandomProgram program = random_program(seed);
    INFO("seed ", seed, ":\n", program.source);
    std::optional<Differentiated> first;
    try {
      first.emplace(program.source, program.data);
    } catch (const Error&) {
      continue;  // It has a fault that every point meets.
    }
    const Differentiated optimised(program.source, program.data, BindOptions{.optimise_at_once = true});
    for (const reference::PointValues& values : program.points) {
      const Position position = first->coordinates_of(values);
      CHECK(results_at(*first, position) == results_at(optimised, position));
      ++compared;
    }
  }
  CHECK(compared > 0);
}

TEST_CASE("results stay the same while a long run replaces its code") {
  const Differentiated model(R"(data { int n; vector[n] w; } parameters { real a; real<lower=0> s; }
                                model { w ~ student_t(3, exp(a * w), s); })",
                             {{"w", reals(20'000, [](double i) { return std::sin(i); })}});
  const std::string first = results_at(model, {0.3, 0.1});
  int changes = 0;
  for (int call = 0; call < 1000; ++call) changes += results_at(model, {0.3, 0.1}) != first ? 1 : 0;
  CHECK(changes == 0);
}

}  // namespace
}  // namespace dampc::testing
