// What `auto` does with costly solvers of several kinds, and the mistakes in them that it reports.
#include <doctest/doctest.h>

#include <bit>
#include <cmath>
#include <cstdint>
#include <string>
#include <utility>

#include "dampc/compiler.hpp"
#include "dampc/runtime.hpp"
#include "exec/process/lost_call.hpp"

namespace dampc {
namespace {

using Inputs = std::span<const double>;
using Outputs = std::span<double>;

Result sample_with(const std::string& source, const ForeignFunctions& functions, Options options = {}) {
  options.seed = 1;
  options.threads = 1;
  return sample(Program::parse(source, "m.dam").bind({}, {.functions = functions}), options);
}

std::string error_with(const std::string& source, const ForeignFunctions& functions) {
  try {
    sample_with(source, functions, {.draws = 5});
  } catch (const Error& error) {
    return error.what();
  }
  return "";
}

bool mentions(const std::string& text, const char* part) { return text.find(part) != std::string::npos; }

std::int64_t solves_of(const Result& result) { return result.solves[0].warmup + result.solves[0].sampling; }

double share_positive(const std::vector<KeptDraws>& chains) {
  double positive = 0;
  double count = 0;
  for (const KeptDraws& chain : chains) {
    for (std::size_t draw = 0; draw < chain.lp.size(); ++draw, ++count)
      positive += chain.values[draw * chain.values.size() / chain.lp.size()] > 0 ? 1 : 0;
  }
  return positive / count;
}

/// Returns a number between -1 and 1 that changes with every bit of x.
double roughness(double x) {
  return std::sin(static_cast<double>(std::bit_cast<std::uint64_t>(x) * 0x9e3779b97f4a7c15 >> 40U));
}

/// The data fix the square of x[1] at 2, and the prior gives its positive root this share.
const double positive_share = 1 / (1 + std::exp(-0.6 * std::sqrt(2.0)));
const std::string two_roots = "parameters { vector[2] x; } prior { x ~ normal(0.3, 1); }\n";
const std::string square = "extern vector[2] f(vector x) @cost(10);\n";
const std::string fits_square = "likelihood fine { [2, 0]' ~ normal(f(x), 0.1); }\n";

int squared(Inputs in, Outputs out) {
  out[0] = in[0] * in[0];
  out[1] = in[1];
  return 0;
}

void check_roots(const Result& result, std::int64_t max_solves) {
  INFO(result.reason);
  CHECK(result.ending == Ending::Converged);
  CHECK(to_string(result.method) == "emulator");
  CHECK(std::abs(share_positive(result.chains) - positive_share) < 0.07);
  CHECK(solves_of(result) < max_solves);
}

TEST_CASE("an emulator weighs two modes, from outputs, rough outputs or a log likelihood") {
  check_roots(sample_with(square + two_roots + fits_square, {{"f", squared}}), 4000);
  const auto rough = [](Inputs in, Outputs out) {
    squared(in, out);
    out[0] += 2e-3 * roughness(in[0] + in[1]);
    return 0;
  };
  check_roots(sample_with(square + two_roots + fits_square, {{"f", rough}}), 4000);
  const auto log_likelihood = [](Inputs in, Outputs out) {
    out[0] = -50 * (std::pow(in[0] * in[0] - 2, 2) + in[1] * in[1]);
    return 0;
  };
  check_roots(sample_with("extern real f(vector x) @cost(10);" + two_roots + "likelihood { target += f(x); }",
                          {{"f", log_likelihood}}),
              6000);
}

TEST_CASE("a coarse solver is corrected, even if it knows of only one mode") {
  const std::string source = square + "extern vector[2] g(vector x) @cost(1e-5);" + two_roots + fits_square +
                             "surrogate coarse for fine { [2, 0]' ~ normal(g(x), 0.1); }";
  for (const bool misleads : {false, true}) {
    const auto coarse = [=](Inputs in, Outputs out) {
      out[0] = misleads ? 1.5 * in[0] : 1.1 * in[0] * in[0] + 0.2 * in[0];
      out[1] = in[1] - 0.3;
      return 0;
    };
    const Result result = sample_with(source, {{"f", squared}, {"g", coarse}});
    check_roots(result, 4000);
    CHECK(result.surrogates[0].is_corrected);
    CHECK(result.surrogates[0].upheld > 0.7);
  }
}

TEST_CASE("an outage ends the run, even in a search that ignores the model's faults") {
  const std::string source = square + "extern vector[2] g(vector x) @cost(1e-5);" + two_roots + fits_square +
                             "surrogate coarse for fine { [2, 0]' ~ normal(g(x), 0.1); }";
  const auto fails_once = [has_failed = false](Inputs in, Outputs out) mutable {
    if (!std::exchange(has_failed, true)) throw process::Outage("g", "its server is away");
    return squared(in, out);
  };
  CHECK(error_with(source, {{"f", squared}, {"g", fails_once}}) == "`g` failed: its server is away");
}

TEST_CASE("a run that is stopped in training, or under a fit, has approximate draws that weigh the modes") {
  const std::string source = square + two_roots + fits_square;
  for (const auto& [method, limit] : {std::pair(Method::Auto, 0), std::pair(Method::Fit, 40)}) {
    const auto run = [&, asked = method](Options options) {
      options.method = asked;
      return sample_with(source, {{"f", squared}}, options);
    };
    // The emulator's last solves of warm-up are those of the chains' first steps.
    const std::int64_t warmup = run({.draws = 5}).solves[0].warmup;
    Options options;
    options.max_solves = limit > 0 ? warmup + limit : warmup - 45;
    const Result result = run(options);
    REQUIRE(result.approximate);
    CHECK(mentions(result.approximate->source, limit > 0 ? "a fitted density" : "an emulator"));
    CHECK(std::abs(share_positive(result.approximate->chains) - positive_share) < 0.07);
  }
}

TEST_CASE("a solver that cannot be learnt is sampled otherwise, with the reason") {
  const auto jumpy = [](Inputs in, Outputs out) {
    squared(in, out);
    out[1] += 0.6 * roughness(std::floor(300 * in[0]));
    return 0;
  };
  const Result result = sample_with(square + two_roots + fits_square, {{"f", jumpy}}, {.draws = 200});
  INFO(result.reason);
  CHECK(to_string(result.method) != "emulator");
  CHECK(mentions(result.reason, "an emulator of `f` was still off by"));
}

TEST_CASE("a call whose inputs never vary is emulated as a constant") {
  const Result result = sample_with(
      square + "parameters { real x; } likelihood { 1 ~ normal(x + f([x > 100 ? 0 : 1, 0]')[1], 1); }",
      {{"f", squared}});
  CHECK(result.ending == Ending::Converged);
  CHECK(std::abs(share_positive(result.chains) - 0.5) < 0.07);
}

TEST_CASE("a solver that is random without saying so is an error") {
  int calls = 0;
  const auto noisy = [&](Inputs in, Outputs out) {
    squared(in, out);
    out[0] += 0.05 * roughness(++calls);
    return 0;
  };
  CHECK(mentions(error_with(square + two_roots + fits_square, {{"f", noisy}}), "declare it `@random`"));
  CHECK(calls < 50);
}

TEST_CASE("a wrong adjoint is an error, and a right one of a rough solver is none") {
  const auto error = [](double factor, double rough) {
    const auto solver = [=](Inputs in, Outputs out) {
      squared(in, out);
      out[0] += rough * roughness(in[0]);
      return 0;
    };
    const auto adjoint = [=](Inputs in, Inputs weights, Outputs gradient) {
      gradient[0] = factor * 2 * in[0] * weights[0];
      gradient[1] = factor * weights[1];
      return 0;
    };
    return error_with("extern vector[2] f(vector x) @cost(10) @gradient;" + two_roots + fits_square,
                      {{"f", solver}, {"f_gradient", as_foreign_function(adjoint)}});
  };
  CHECK(mentions(error(-1, 0), "the gradient of `f` is wrong"));
  CHECK(mentions(error(0.5, 0), "the gradient of `f` is wrong"));
  CHECK(error(1, 1e-3).empty());
}

}  // namespace
}  // namespace dampc
