#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

#include "model_under_test.hpp"

namespace dampc::testing {
namespace {

using Numbers = std::vector<double>;
using In = std::span<const double>;
using Out = std::span<double>;

/// Element k of the result is k + 1 times the sum of the input.
ForeignFunction counting(int& calls) {
  return [&calls](In in, Out out) {
    ++calls;
    double next = 0;
    for (double& each : out) each = next += std::accumulate(in.begin(), in.end(), 0.0);
    return 0;
  };
}

/// Evaluates every term and writes the draw. Returns the sum of the terms.
double visit(const ModelUnderTest& model, const ParameterValues& values) {
  Point point = model.point_at(values);
  const auto workspace = model->make_workspace();
  double sum = 0;
  for (std::size_t term = 0; term < model->info().terms.size(); ++term)
    sum += evaluate_term(*model, term, point, *workspace).value;
  model.draw(point);
  return sum;
}

const char* const one_call = "extern real f(real x);\nparameters { real x; }\nlikelihood { target += f(x); }";

TEST_CASE("a program lists its externs, and takes callables by name") {
  const Program program = Program::parse(
      "extern real f(real x) @cost(2) @process; extern real unused() @serial;"
      "parameters { real x; } likelihood { target += f(x); }",
      "m.dam");
  REQUIRE(program.externs().size() == 2);
  CHECK(program.externs()[0].name == "f");
  CHECK(program.externs()[0].cost == 2);
  CHECK((program.externs()[0].is_process && !program.externs()[0].is_serial));
  CHECK((program.externs()[1].is_serial && !program.externs()[1].is_process && !program.externs()[1].cost));

  auto value = std::make_shared<double>(7);
  const std::weak_ptr<double> watcher = value;
  Model model = program.bind(Data(), {{"f", [held = std::move(value)](In, Out out) {
                                         out[0] = *held;
                                         return 0;
                                       }}});
  Point point = make_point(*model);
  CHECK(evaluate_term(*model, 1, point, *model->make_workspace()).value == 7);
  model.reset();
  CHECK(watcher.expired());
}

TEST_CASE("a missing or surplus function is named") {
  int calls = 0;
  CHECK(error_of(one_call).starts_with("m.dam:1:13: the `extern` function `f` is not supplied"));
  CHECK(contains(error_of(one_call, "", {{"f", nullptr}}), "`f` is not supplied"));
  CHECK(contains(error_of(one_call, "", {{"f", counting(calls)}, {"other", counting(calls)}}),
                 "`other` is supplied, but"));
  CHECK(contains(error_of("data { int n; } extern vector[n] f(); prior { target += f(); }", R"("n": -1)",
                          {{"f", counting(calls)}}),
                 "the size of `f` is -1"));
  const Program on_data = Program::parse("extern real f(); prior { target += f(); }", "m.dam");
  CHECK(on_data.bind(Data(), {.only_inspect = true})->info().terms.back().is_foreign);
}

TEST_CASE("arguments and results are flat, with arrays by row and matrices by column") {
  Numbers seen;
  const ModelUnderTest model(R"(
    data { matrix[2, 3] m; }
    extern array[2, 2] matrix[2, 2] f(real x, matrix m, array[,] int k, array[] vector v, vector none);
    parameters { real x; }
    transformed parameters {
      array[2, 2] matrix[2, 2] a = f(x, m, {{7, 8}, {9, 10}}, {[11, 12]', [13, 14]'}, rep_vector(0, x < 0));
    }
    prior row { target += a[1, 1, 2, 1]; }
    prior column { target += a[1, 1, 1, 2]; }
    prior inner { target += a[1, 2, 1, 1]; }
    prior outer { target += a[2, 1, 1, 1]; })",
                             R"("m": [[1, 3, 5], [2, 4, 6]])", {{"f", [&](In in, Out out) {
                                                                   seen.assign(in.begin(), in.end());
                                                                   std::iota(out.begin(), out.end(), 0.0);
                                                                   return 0;
                                                                 }}});
  CHECK(model.value("row", {{"x", {0}}}) == 1);
  CHECK(model.value("column", {{"x", {0}}}) == 2);
  CHECK(model.value("inner", {{"x", {0}}}) == 4);
  CHECK(model.value("outer", {{"x", {0}}}) == 8);
  CHECK(seen == Numbers{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14});
}

TEST_CASE("a foreign function rejects, fails or throws") {
  int calls = 0;
  const ForeignFunction moody = [&](In in, Out out) {
    ++calls;
    if (in[0] == 2) throw Error("the mesh is tangled");
    if (in[0] == 3) throw std::domain_error("the host's own");
    if (in[0] == 0) out[0] = 5;
    return in[0] == 4 ? 0 : static_cast<int>(in[0]);
  };
  for (const std::string use :
       {"likelihood { target += f(rep_vector(x, 20)); }",
        "transformed parameters { real y = f(rep_vector(x, 20)); } likelihood { target += y; }",
        "likelihood { for (i in 1:100) if (i == 9) target += f(rep_vector(x, 20)); }"}) {
    CAPTURE(use);
    const ModelUnderTest model("extern real f(vector x);\nparameters { real x; }\n" + use, "",
                               {{"f", moody}});
    const auto at = [&](double x) {
      Point point = model.point_at({{"x", {x}}});
      calls = 0;
      const Outcome outcome = model.evaluate("likelihood", point);
      CHECK(calls == 1);
      return outcome;
    };
    CHECK(at(1).status == Status::Rejected);
    CHECK(at(1).line == 3);
    CHECK(at(-7).status == Status::Failed);
    CHECK(at(-7).message.starts_with("m.dam:3:"));
    CHECK(contains(at(-7).message, "`f` failed with status -7, for the input [-7, -7, "));
    CHECK(contains(at(-7).message, "-7, and 8 more]"));
    CHECK(at(2).status == Status::Failed);
    CHECK(contains(at(2).message, "`f` failed: the mesh is tangled"));
    CHECK_THROWS_AS(at(3), std::domain_error);
    CHECK(at(0).value == 5);
    CHECK(std::isnan(at(4).value));
  }
}

TEST_CASE("a call runs once for a point, and only where the model makes it") {
  int calls = 0;
  const auto calls_in = [&](const std::string& blocks) {
    CAPTURE(blocks);
    const ModelUnderTest model(
        "data { vector[200] y; } extern vector[200] f(real x) @cost(1e-9);"
        "parameters { real x; }" +
            blocks,
        json_array("y", 200, [](int k) { return k; }), {{"f", counting(calls)}});
    calls = 0;
    CHECK(std::isfinite(visit(model, {{"x", {1}}})));
    return calls;
  };
  CHECK(calls_in("likelihood { y ~ normal(f(x), 1); }") == 1);
  CHECK(calls_in("likelihood @tier(1: 0.5, 2: 0.5) { y ~ normal(2 * f(x), 1); }") == 1);
  CHECK(calls_in("likelihood @split(7) { vector[200] m = f(x); for (i in 1:200) y[i] ~ normal(m[i], 1); }") ==
        1);
  CHECK(calls_in("transformed parameters { vector<lower=0>[200] m = f(x); vector[200] e = m + 1; }"
                 "prior { m[1] ~ normal(0, 1); } likelihood { y ~ normal(m + e, 1); }") == 1);
  CHECK(calls_in("transformed parameters { vector[200] unread = f(x); }") == 1);
  CHECK(calls_in("likelihood { vector[200] m; for (i in 1:200) m[i] = f(x + i)[1]; y ~ normal(m, 1); }") ==
        200);
  CHECK(calls_in("likelihood { for (i in 1:3) for (j in 1:2) target += f(x + j)[i]; }") == 6);
  CHECK(calls_in("likelihood { target += x < 0 ? f(x)[1] : 0; if (x < 0) target += f(1)[1]; }") == 0);
}

TEST_CASE("calls on data alone run once, when the model is bound") {
  int calls = 0;
  const ModelUnderTest model(R"(
    data { array[3] int n; }
    extern vector[2] f(real x);
    parameters { real<lower=f(-1)[1]> x; }
    prior { target += x * f(f(1)[2])[2]; }
    likelihood { for (i in 1:3) for (j in 1:n[i]) if (j != 2) target += x * f(10 * i + j)[2]; })",
                             R"("n": [1, 0, 3])", {{"f", counting(calls)}});
  CHECK(calls == 6);
  Point point = make_point(*model);
  point.unconstrained = {std::log(3)};
  CHECK(model.evaluate("prior", point).value == doctest::Approx(2 * 4));
  CHECK(model.evaluate("likelihood", point).value == doctest::Approx(2 * 2 * (11 + 31 + 33)));
  CHECK(model->gradient() != nullptr);
  CHECK(calls == 6);
  CHECK_FALSE(model.term("likelihood").is_foreign);

  const std::string on_data = "extern real f(real x); prior { target += f(1); }";
  CHECK(contains(error_of(on_data, "", {{"f", [](In, Out) { return 1; }}}), "`f` rejected its input"));
  CHECK_THROWS_AS(error_of(on_data, "", {{"f", [](In, Out) -> int { throw std::domain_error(""); }}}),
                  std::domain_error);
}

TEST_CASE("a foreign call on parameters leaves no gradient") {
  int calls = 0;
  const ModelUnderTest model(one_call, "", {{"f", counting(calls)}});
  CHECK(model->gradient() == nullptr);
  CHECK_THROWS_WITH_AS(
      model->constrained_gradient(),
      "the model has no gradient: it calls the `extern` function `f`, which has no `@gradient`", Error);
}

TEST_CASE("foreign calls cost what is declared, or else 30 times more in each tier") {
  int calls = 0;
  const auto bind = [&](const std::string& coarse, const std::string& factors) {
    return ModelUnderTest("extern real coarse(real x) " + coarse +
                              "; extern real fine(real x);"
                              "parameters { real x; } prior { x ~ normal(0, 1); }" +
                              factors,
                          "", {{"coarse", counting(calls)}, {"fine", counting(calls)}});
  };
  const auto cost_of = [](const Term& term) {
    return doctest::Approx(term.point_cost + term.row_cost).scale(0).epsilon(0.01);
  };
  const std::string ladder =
      "likelihood { target += fine(x); } surrogate for likelihood { target += coarse(x); }";
  const ModelUnderTest guessed = bind("", ladder);
  CHECK(guessed.term("likelihood").tier == 3);
  CHECK(cost_of(guessed.term("surrogate")) == 1e-3);
  CHECK(cost_of(guessed.term("likelihood")) == 30e-3);
  CHECK((guessed.term("surrogate").is_foreign && guessed.term("likelihood").is_foreign));
  CHECK_FALSE(guessed.term("prior").is_foreign);

  const ModelUnderTest declared = bind("@cost(0.5)", ladder);
  CHECK(cost_of(declared.term("surrogate")) == 0.5);
  CHECK(cost_of(declared.term("likelihood")) == 15);

  const ModelUnderTest rows = bind("",
                                   "likelihood a @tier(2) { target += coarse(x); }"
                                   "likelihood b @tier(4) { for (i in 1:10) target += fine(x + i); }");
  CHECK(cost_of(rows.term("b")) == 10 * 900 * 1e-3);
  CHECK(rows.term("b").chunks == 10);
}

}  // namespace
}  // namespace dampc::testing
