// A loop in any block ends at the time limit, and is named.
#include <doctest/doctest.h>

#include <atomic>
#include <future>

#include "dampc/compiler.hpp"
#include "dampc/runtime.hpp"
#include "exec/watchdog.hpp"

namespace dampc {
namespace {

/// Each of these functions has its loop on the line with that number.
const std::string looping_functions = R"(functions {
  real spin(real x) { real y = 1; while (y > 0) y = 1 + square(sin(y + x)); return y; }
  real branch(int n, real x) { return n == 0 ? x : sin(branch(n - 1, x)) + branch(n - 1, 2 * x); }
  vector stuck(real t, vector y, real x) { vector[1] z = y; while (z[1] < 5) z[1] = sin(z[1] + x); return z; }
  vector wave(real t, vector y, real x) { return [cos(1e3 * t + x)]'; }
}
)";

/// Returns the warnings of a run that was stopped. The source begins on line 7.
std::string stopped_by(const std::string& source, Options options) {
  try {
    const Model model =
        Program::parse(looping_functions + source, "m.dam").bind({}, BindOptions{.max_time = 0.01});
    // The limit must leave time to reach the loop, however busy the machine is.
    options.max_time = 2;
    const Result result = sample(model, options);
    if (result.ending != Ending::TimeLimit || !result.rejections.empty()) return "it ended otherwise";
    return result.warnings.back();
  } catch (const Abandoned& abandoned) {
    return std::string("in compiling: ") + abandoned.what();
  }
}

TEST_CASE("an endless loop in any block is abandoned at the time limit") {
  struct Case {
    std::string source;
    std::string start;
    std::string subject = "a loop here";
  };
  const std::string x = "parameters { real x; } ";
  const std::string normal = x + "model { x ~ normal(0, 1); } ";
  const std::string huge = "1000000000000000";
  const std::vector<Case> cases{
      {"transformed data { real a = spin(1); }" + x + "model { x ~ normal(a, 1); }",
       "in compiling: m.dam:2:"},
      {x + "model { x ~ normal(spin(1), 1); }", "in compiling: m.dam:2:"},
      {"transformed data { vector[99] y = linspaced_vector(99, 0, 1); }" + x +
           "model { for (i in 1:99) x ~ normal(spin(y[i]), 1); }",
       "in compiling: m.dam:2:"},
      {x + "transformed parameters { real y = spin(x); } model { y ~ normal(0, 1); }", "m.dam:2:"},
      {x + "transformed parameters { real y = spin(x); } model { x ~ normal(0, 1); }", "m.dam:2:"},
      {x + "model { for (i in 1:99) i ~ normal(spin(x + i), 1); }", "m.dam:2:"},
      {x + "model { x ~ normal(branch(200, x), 1); }", "m.dam:7:", "a recursive call here"},
      {x + "model { real y = x;\n for (i in 1:" + huge + ") y = sin(y); y ~ normal(0, 1); }", "m.dam:8:"},
      {x + "model {\n for (i in 1:" + huge + ") target += sin(x * i); }", "m.dam:8:"},
      {x + "model {\n for (i in 1:1000000) for (j in 1:20000) target += sin(x * i + j);}", "m.dam:8:"},
      {x + "model { int n = 1 + (x > 0);\n for (i in 1:n) n += 1; x ~ normal(n, 1); }", "m.dam:8:"},
      {x + "model { real y = x;\n while (y < 5) {\n for (i in 1:100000) y = sin(y); } y ~ normal(0, 1); }",
       "m.dam:8:"},
      {x + "model { real y = x; for (i in 1:99) {\n while (y < 5) y = sin(y); } y ~ normal(0, 1); }",
       "m.dam:8:"},
      {x + "model { x ~ normal(ode_bdf(stuck, [0]', 0, {1.0}, x)[1, 1], 1); }", "m.dam:4:"},
      {x + "model { x ~ normal(ode_rk45_tol(wave, [0]', 0, {1e9}, 1e-9, 1e-9, " + huge + ", x)[1, 1], 1); }",
       "m.dam:7:", "a solve here"},
      {normal + "generated quantities { real y = 0;\n while (y < 99) y = gamma_rng(1, 1); }", "m.dam:8:"},
      {normal + "generated quantities { real y = 0;\n for (i in 1:" + huge + ") y += sin(x * i); }",
       "m.dam:8:"}};
  std::vector<std::future<std::string>> endings;
  endings.reserve(cases.size());
  for (const Case& each : cases)
    endings.push_back(std::async(std::launch::async, stopped_by, each.source,
                                 Options{.method = Method::Mh, .warmup = 10, .threads = 2}));
  for (std::size_t k = 0; k < cases.size(); ++k) {
    const std::string ending = endings[k].get();
    INFO(cases[k].source, "\n", ending);
    CHECK(ending.starts_with(cases[k].start));
    CHECK(ending.find(cases[k].subject + " had not ended") != std::string::npos);
  }
}

TEST_CASE("an abandoned loop leaves the draws so far as they were, however work is shared") {
  // The model's loop is endless once the host says so.
  std::atomic<bool> is_trapped = false;
  std::stop_source stop;
  const auto trap = [&](std::span<const double> /*in*/, std::span<double> out) {
    out[0] = is_trapped ? 1 : 0;
    if (is_trapped) stop.request_stop();
    return 0;
  };
  const Model model = Program::parse(
                          "extern real trap(real x) @cost(0.001); parameters { real x; }\n"
                          "model { real y = trap(x); while (y > 0) y = 1 + sin(y); x ~ normal(y, 1); }",
                          "m.dam")
                          .bind({}, {{"trap", trap}});
  for (const Prefetch prefetch : {Prefetch::Off, Prefetch::Rate, Prefetch::Auto}) {
    Options options{.chains = 2,
                    .method = Method::Mh,
                    .warmup = 100,
                    .thin = 1,
                    .draws = 10'000'000,
                    .threads = 3,
                    .prefetch = prefetch};
    stop = {};
    const Result part = sample(
        model, options,
        {.stop = stop.get_token(), .draw = [&](int, std::int64_t, double, auto) { is_trapped = true; }});
    is_trapped = false;
    CHECK(part.ending == Ending::Cancelled);
    CHECK(part.rejections.empty());
    REQUIRE(part.warnings.size() == 1);
    CHECK(part.warnings[0].starts_with("m.dam:2:"));
    options.draws = std::ssize(part.chains[0].lp);
    CHECK(sample(model, options).chains[1].values == part.chains[1].values);
  }
}

TEST_CASE("a loop in a gradient is abandoned") {
  for (const char* body :
       {"int n = 0;\n while (x > -99 && n >= 0) n = (n + 1) % 7; x ~ normal(n, 1);",
        "\n x ~ normal(ode_rk45_tol(wave, [0]', 0, {1e9}, 1e-9, 1e-9, 1000000000000, x)[1, 1], 1);"}) {
    const Model model =
        Program::parse(looping_functions + "parameters { real x; } model { " + body + " }", "m.dam").bind({});
    Watchdog watchdog([] { return true; });
    const double x = 1;
    double derivative = 0;
    CHECK_THROWS_AS(differentiate(*model->gradient(), {&x, 1}, {&derivative, 1},
                                  *make_watched_workspace(*model, &watchdog)),
                    Abandoned);
    CHECK(watchdog.runaway().value_or("").starts_with("m.dam:8:"));
  }
}

TEST_CASE("an ordinary stop blames no loop") {
  const Model model = Program::parse(
                          "parameters { real x; } model { real y = x; int n = 0;"
                          "while (n < 1000000) { y = 0.5 * (y + x); n += 1; } y ~ normal(0, 1); }",
                          "m.dam")
                          .bind({});
  const Result result =
      sample(model, {.method = Method::Mh, .draws = 1'000'000, .max_time = 1.5, .threads = 2});
  CHECK(result.ending == Ending::TimeLimit);
  CHECK(result.warnings.size() == 1);
}

}  // namespace
}  // namespace dampc
