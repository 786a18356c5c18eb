// Generated quantities, against the reference evaluator on the same random stream.
#include <doctest/doctest.h>

#include <cmath>

#include "jit/compiled.hpp"

namespace dampc::testing {
namespace {

using reference::PointValues;

struct Draw {
  Outcome outcome;
  PointValues values;
};

std::shared_ptr<const CompiledDensity> bind(const std::string& source, BindOptions options = {}) {
  options.verify = true;
  return Program::parse(source, "model.dam").bind({}, options);
}

Draw draw_at(const CompiledDensity& density, const PointValues& parameters) {
  Point point = make_point(density);
  density.place(parameters, point);
  std::size_t count = 0;
  std::size_t generated = 0;
  for (const Variable& variable : density.info().variables) {
    count += value_count(variable);
    generated += variable.is_generated ? value_count(variable) : 0;
  }
  std::vector<double> row(count);
  Draw draw;
  density.write_draw(point, row, *density.make_workspace());
  density.generate(point, setup_uniforms(1), std::span(row).last(generated), draw.outcome,
                   *density.make_workspace());
  const double* next = row.data();
  for (const Variable& variable : density.info().variables) {
    draw.values[variable.name].assign(next, next + value_count(variable));
    next += value_count(variable);
  }
  return draw;
}

constexpr const char* drawing = R"(
  functions {
    real walk_rng(real x, int n) { return n == 0 ? x : walk_rng(x + uniform_rng(-1, 1), n - 1); }
    vector pair_rng() { real first = uniform_rng(0, 1); return [first, uniform_rng(first, 2)]'; }
  }
  transformed data { int k = 2 + bernoulli_rng(0.5); array[k] real noise = normal_rng(rep_vector(0, k), 1); }
  parameters { real a; }
  transformed parameters { vector[40] m = a * linspaced_vector(40, 0, 1); real s = exp(a); }
  generated quantities {
    array[k] real fixed = noise;
    array[40] real mixed = normal_rng(m, rep_row_vector(s, 40));
    vector[40] looped;
    real twice = uniform_rng(0, 1) - uniform_rng(0, 1);
    real squares = dot_self(to_vector(normal_rng(m, 1)));
    array[2, 2] int<lower=0, upper=1> coins;
    for (i in 1:40) looped[i] = uniform_rng(0, 1);
    for (i in 1:2) coins[i] = bernoulli_rng({0.5, 0.5});
    { real unused = uniform_rng(0, 1); }
    real chosen = a > 5 ? uniform_rng(0, 1) : 0;
    matrix[2, 2] outer = pair_rng() * pair_rng()';
    real walked = walk_rng(a, 3) + sum(looped);
  })";

TEST_CASE("each call draws once, in the order written") {
  const PointValues point = {{"a", {0.5}}};
  const PointValues expected =
      reference::Evaluator(drawing, {}, setup_uniforms(7)).generate(point, setup_uniforms(1));
  for (const bool optimise : {true, false}) {
    const Draw draw = draw_at(*bind(drawing, {.seed = 7, .optimise = optimise}), point);
    for (const auto& [name, values] : expected) {
      INFO(name);
      REQUIRE(draw.values.at(name).size() == values.size());
      for (std::size_t k = 0; k < values.size(); ++k)
        CHECK(draw.values.at(name)[k] == doctest::Approx(values[k]).epsilon(1e-11));
    }
  }
  CHECK(draw_at(*bind(drawing, {.seed = 8}), point).values.at("fixed")[0] != expected.at("fixed")[0]);
}

TEST_CASE("what is left out changes no bit of the rest") {
  const PointValues point = {{"a", {0.5}}};
  PointValues all = draw_at(*bind(drawing), point).values;
  const auto few = bind(drawing, {.save = {{"a", "walked", "s", "coins"}}, .no_save = {"coins"}});
  CHECK(draw_at(*few, point).values ==
        PointValues{{"a", all["a"]}, {"s", all["s"]}, {"walked", all["walked"]}});
  all.erase("s");
  all.erase("looped");
  CHECK(draw_at(*bind(drawing, {.no_save = {"s", "looped"}}), point).values == all);

  const auto has_code = [](const char* saved) {
    return bind(drawing, {.listing = Listing::Ir, .save = {{saved}}})->listing().find("generate {") !=
           std::string::npos;
  };
  CHECK((has_code("twice") && !has_code("m")));
  CHECK_THROWS_WITH(bind(drawing, {.save = {{"loopd"}}}), doctest::Contains("did you mean `looped`?"));
  CHECK_THROWS_WITH(bind(drawing, {.no_save = {"noise"}}), doctest::Contains("`noise` cannot be left out"));
  CHECK_THROWS_WITH(bind(drawing, {.no_save = {"a"}}), doctest::Contains("`a` is a parameter"));
}

TEST_CASE("a rejection makes the generated quantities NaN, and only those") {
  const auto density = bind(R"(parameters { real a; } transformed parameters { real b = 2 * a; }
    generated quantities { real<upper=1> c = b; real d = {1, 2}[a < -1 ? 3 : 1]; print("c is ", c); })");
  CHECK(draw_at(*density, {{"a", {0.25}}}).outcome.printed == "c is 0.5\n");
  Draw rejected = draw_at(*density, {{"a", {3}}});
  CHECK((rejected.outcome.status == Status::Rejected && rejected.outcome.line == 2));
  CHECK((rejected.values["b"][0] == 6 && std::isnan(rejected.values["c"][0]) &&
         std::isnan(rejected.values["d"][0])));
  CHECK(draw_at(*density, {{"a", {-2}}}).outcome.status == Status::Failed);
}

TEST_CASE("generated quantities use the solves that the point has had") {
  int calls = 0;
  const ForeignFunction solve = [&](std::span<const double> in, std::span<double> out) {
    out[0] = in[0] + ++calls;
    return 0;
  };
  const auto density = bind(R"(extern real solve(real a); parameters { real a; }
    transformed parameters { real z = solve(a); } model { z ~ normal(0, 1); }
    generated quantities { real again = 2 * z; })",
                            {.functions = {{"solve", solve}}});
  CHECK(draw_at(*density, {{"a", {1}}}).values.at("again")[0] == 4);
  CHECK(calls == 1);
}

TEST_CASE("a model block and structured types agree with the evaluator") {
  const std::string source = R"(
    functions { real pull_lp(real x) { x ~ normal(1, 2); return x * x; } }
    transformed data { vector[70] y = linspaced_vector(70, 0, 3); }
    parameters { real a; }
    transformed parameters { real b = pull_lp(a); corr_matrix[2] r = [[1, a], [a, 1]];
      sum_to_zero_vector[2] z = [a, -a]'; }
    model { vector[70] m = a * y; y ~ normal(m, 1) T[-1, 4]; m *= b; a ~ cauchy(sum(m), 1); y ~ normal(m, 2); })";
  CHECK(find_disagreements(source, {}, {{{"a", {0.5}}}, {{"a", {-0.9}}}, {{"a", {1.5}}}}, 3) == "");
}

}  // namespace
}  // namespace dampc::testing
