// Solvers as the sampler sees them: direct calls, stand-ins and adjoints.
#include <doctest/doctest.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "dampc/solvers.hpp"
#include "differences.hpp"

namespace dampc::testing {
namespace {

using Inputs = std::span<const double>;
using Outputs = std::span<double>;

/// Output k is the sum over j of sin((k + 1) in[j] + j).
int waves(Inputs in, Outputs out) {
  for (std::size_t k = 0; k < out.size(); ++k) {
    out[k] = 0;
    for (std::size_t j = 0; j < in.size(); ++j)
      out[k] += std::sin(static_cast<double>(k + 1) * in[j] + static_cast<double>(j));
  }
  return 0;
}

int waves_adjoint(Inputs in, Inputs weights, Outputs gradient) {
  for (std::size_t j = 0; j < in.size(); ++j) {
    gradient[j] = 0;
    for (std::size_t k = 0; k < weights.size(); ++k) {
      const auto rate = static_cast<double>(k + 1);
      gradient[j] += weights[k] * rate * std::cos(rate * in[j] + static_cast<double>(j));
    }
  }
  return 0;
}

/// Answers as `waves` does, or with `real` set passes its solves on.
class CountingStandIn : public Solvers {
 public:
  double solve(std::size_t solver, Inputs in, Outputs out, Outcome& outcome,
               Workspace& workspace) const override {
    inputs.emplace_back(in.begin(), in.end());
    if (real != nullptr) return seconds = real->solve(solver, in, out, outcome, workspace);
    outcome = answer;
    waves(in, out);
    return 0;
  }

  void pull_back(std::size_t /*solver*/, Inputs in, Inputs weights, Outputs gradient, Outcome& outcome,
                 Workspace& /*workspace*/) const override {
    ++pull_backs;
    outcome = adjoint_answer;
    waves_adjoint(in, weights, gradient);
  }

  const Solvers* real = nullptr;
  Outcome answer;
  Outcome adjoint_answer;
  mutable std::vector<Position> inputs;
  mutable std::size_t pull_backs = 0;
  mutable double seconds = 0;
};

Model bind_model(const std::string& source, const ForeignFunctions& supplied = {}, bool optimise = true) {
  return Program::parse(source, "m.dam")
      .bind({}, {.functions = supplied, .optimise = optimise, .verify = true});
}

std::unique_ptr<Workspace> workspace_with(const Density& model, const Solvers* stand_in) {
  std::unique_ptr<Workspace> workspace = model.make_workspace();
  workspace->stand_in = stand_in;
  return workspace;
}

Outcome sum_of_terms(const Density& model, const Position& position, const Solvers* stand_in) {
  const auto workspace = workspace_with(model, stand_in);
  Point point = make_point(model);
  point.unconstrained = position;
  Outcome total;
  for (std::size_t term = 0; term < model.info().terms.size(); ++term) {
    if (model.info().terms[term].kind == TermKind::Surrogate) continue;
    Outcome outcome = evaluate_term(model, term, point, *workspace);
    if (outcome.status != Status::Ok) return outcome;
    total.value += outcome.value;
  }
  return total;
}

/// Each of the three parts gets a workspace of its own.
Slopes slopes_at(const Density& model, const Gradient& gradient, const Position& position,
                 const Solvers* stand_in) {
  Point point{.unconstrained = position, .cache = std::vector<double>(gradient.info().cache_size)};
  Slopes slopes{.gradient = position};
  gradient.begin(point, slopes.outcome, *workspace_with(model, stand_in));
  std::vector<double> totals(gradient.info().partials);
  std::vector<double> partials = totals;
  for (int chunk = 0; chunk < gradient.info().chunks && slopes.outcome.status == Status::Ok; ++chunk) {
    const Point* const address = &point;
    Outcome outcome;
    gradient.sum_rows(chunk, {&address, 1}, {&outcome, 1}, partials, *workspace_with(model, stand_in));
    outcome.value += slopes.outcome.value;
    slopes.outcome = outcome;
    std::ranges::transform(totals, partials, totals.begin(), std::plus());
  }
  if (slopes.outcome.status == Status::Ok)
    gradient.finish(point, totals, slopes.gradient, *workspace_with(model, stand_in));
  return slopes;
}

void check_against_differences(const Density& model, const Position& position, const Slopes& slopes,
                               const Solvers* stand_in) {
  const auto value = [&](const Position& at) { return sum_of_terms(model, at, stand_in).value; };
  REQUIRE(slopes.outcome.status == Status::Ok);
  CHECK(slopes.outcome.value == doctest::Approx(value(position)).epsilon(1e-12));
  const Comparison comparison = compare_with_differences(value, position, slopes.gradient);
  CHECK(comparison.mismatches == "");
  CHECK(comparison.confirmed == std::ssize(position));
}

struct Placement {
  const char* code;
  std::size_t calls;
};

/// `F(v)` gives two numbers for a vector. The parameters are `vector[3] x` and `real<lower=0> s`.
constexpr auto placements = std::to_array<Placement>({
    {"likelihood { F(x) ~ normal(1, s); }", 1},
    {"transformed parameters { vector[2] u = F(x); } prior { u[1] ~ normal(0, 1); } likelihood { u ~ "
     "normal(1, s); }",
     1},
    {"likelihood { for (i in 1:30) F(x * i / 30) ~ normal(1, s); }", 30},
    {"transformed parameters { array[30] vector[2] u; for (i in 1:30) u[i] = F(x * i / 30); }"
     "likelihood { for (i in 1:300) u[1 + i % 30] ~ normal(i / 300.0, s); }",
     30},
    {"likelihood { vector[3] v = x; for (i in 1:20) v[1:2] = v[1:2] + 0.02 * F(v); v ~ normal(1, s); }", 20},
    {"likelihood { for (i in 1:20) { real a = 0; for (j in 1:20) { if (s * j < 6) a += F(x * j / i / "
     "9)[1]^2; }"
     "  a ~ normal(1, s); } }",
     80},
    {"likelihood { if (s > 1) F(F(x) / 3 + x[1:2]) ~ normal(1, s); }", 2},
    {"likelihood { real a = 0; int n = 0; while (n < 3 * s) { n += 1; a = sin(a) + F(x * n / 5)[2]; }"
     "  for (i in 1:300) a ~ normal(i / 300.0, s); }",
     5},
    {"likelihood { vector[2] u = F(x[1:(s > 1 ? 3 : 2)]); for (i in 1:300) u ~ normal(i / 300.0, s); }", 1},
    {"likelihood a { F(x) ~ normal(1, s); } surrogate for a { F(2 * x) ~ normal(1, s); }", 1},
});

const Position somewhere = {0.3, -0.2, 0.7, 0.35};

std::string model_with(const std::string& head, const Placement& placement) {
  return head + "parameters { vector[3] x; real<lower=0> s; }\n" + placement.code;
}

/// Its arguments are a vector and ints whose sizes may vary, and its start depends on the vector.
const char* const ode_as_f = R"(functions {
  vector decay(real t, vector y, vector v, array[] int k, real r) { return -y * (r + square(sum(v))) + k[1] * sin(t); }
  vector F(vector v) {
    return ode_rk45_tol(decay, v[1:2], v[1] / 9 - 2, {0.5, 1 + v[2]^2}, 1e-11, 1e-11, 10000, v, {size(v)}, exp(v[1]))[2];
  }
}
)";

TEST_CASE("a gradient asks a stand-in for one solve and one pull-back for each call") {
  const ForeignFunctions unused = {{"F", [](Inputs, Outputs) { return -1; }}};
  for (const Placement& placement : placements) {
    for (const bool is_ode : {false, true}) {
      CAPTURE(std::string(placement.code));
      CAPTURE(is_ode);
      const Model model = is_ode ? bind_model(model_with(ode_as_f, placement))
                                 : bind_model(model_with("extern vector[2] F(vector v);", placement), unused);
      CHECK((model->gradient() != nullptr) == is_ode);
      const CountingStandIn stand_in;
      const Slopes slopes = slopes_at(*model, *model->stand_in_gradient(), somewhere, &stand_in);
      CHECK(stand_in.inputs.size() == placement.calls);
      CHECK(stand_in.pull_backs == placement.calls);
      check_against_differences(*model, somewhere, slopes, &stand_in);
      if (is_ode)
        check_against_differences(*model, somewhere,
                                  slopes_at(*model, *model->gradient(), somewhere, nullptr), nullptr);
    }
  }
}

TEST_CASE("`@gradient` gives the gradient for one solve and one adjoint for each call") {
  std::size_t solves = 0;
  std::size_t adjoints = 0;
  const ForeignFunctions supplied = {
      {"F",
       [&](Inputs in, Outputs out) {
         ++solves;
         return waves(in, out);
       }},
      {"F_gradient", as_foreign_function([&](Inputs in, Inputs weights, Outputs gradient) {
         ++adjoints;
         return waves_adjoint(in, weights, gradient);
       })}};
  for (const Placement& placement : placements) {
    for (const bool optimise : {false, true}) {
      CAPTURE(std::string(placement.code));
      const Model model = bind_model(model_with("extern vector[2] F(vector v) @gradient @serial;", placement),
                                     supplied, optimise);
      REQUIRE(model->gradient() != nullptr);
      CHECK(model->stand_in_gradient() == model->gradient());
      solves = adjoints = 0;
      const Slopes slopes = slopes_at(*model, *model->gradient(), somewhere, nullptr);
      CHECK(solves == placement.calls);
      CHECK(adjoints == placement.calls);
      check_against_differences(*model, somewhere, slopes, nullptr);
    }
  }
}

TEST_CASE("a stand-in that calls the model's own solvers changes no bit") {
  for (const Placement& placement : placements) {
    for (const bool is_ode : {false, true}) {
      CAPTURE(std::string(placement.code));
      const Model model =
          is_ode ? bind_model(model_with(ode_as_f, placement))
                 : bind_model(model_with("extern vector[2] F(vector v);", placement), {{"F", waves}});
      CountingStandIn stand_in;
      stand_in.real = model->solvers();
      CHECK(sum_of_terms(*model, somewhere, &stand_in).value ==
            sum_of_terms(*model, somewhere, nullptr).value);
      CHECK(stand_in.inputs.size() == placement.calls);
      CHECK(stand_in.seconds > 0);
    }
  }
}

TEST_CASE("solves with events, in recursive functions and around other solves are solvers too") {
  const Model model = bind_model(R"(
    functions {
      vector dosed(real t, vector y, real r, real lag) { return -r * y + (t > lag ? 1 : 0); }
      vector outer(real t, vector y, real r) { return -ode_rk45_tol(dosed, y, 0, {0.1}, 1e-11, 1e-11, 999, r, 1)[1]; }
      real repeated(int n, real y, real r) {
        return n == 0 ? y : repeated(n - 1, ode_bdf(dosed, [y]', 0, {1.0}, r, r / 2)[1, 1], r);
      }
    }
    parameters { real a; real b; }
    likelihood {
      target += repeated(3, a, b);
      for (i in 1:20) target += ode_rk45_tol(outer, [a]', 0, {i / 20.0}, 1e-9, 1e-9, 999, b)[1, 1];
    })");
  REQUIRE(model->info().solvers.size() == 2);
  const Position position = {0.4, 0.9};
  CountingStandIn stand_in;
  check_against_differences(*model, position, slopes_at(*model, *model->gradient(), position, nullptr),
                            nullptr);
  check_against_differences(*model, position,
                            slopes_at(*model, *model->stand_in_gradient(), position, &stand_in), &stand_in);
  stand_in.real = model->solvers();
  stand_in.inputs.clear();
  CHECK(sum_of_terms(*model, position, &stand_in).value == sum_of_terms(*model, position, nullptr).value);
  CHECK(stand_in.inputs.size() == 23);
}

TEST_CASE("a model lists the solvers that remain, at their tiers' prices") {
  const Model model = bind_model(R"(
    functions { vector decay(real t, vector y, real r) { return -r * y; } }
    extern real later(real x) @cost(3);
    extern real fine(real x);
    extern real coarse(real x) @gradient;
    extern real once(real x);
    parameters { real x; }
    prior { x ~ normal(once(1) + ode_rk45(decay, [1]', 0, {1.0}, 2)[1, 1], 1); }
    likelihood a @tier(3) { target += fine(x) + ode_rk45(decay, [1]', 0, {1.0}, x)[1, 1]; }
    surrogate for a @tier(2) { target += coarse(x) + ode_bdf(decay, [1]', 0, {1.0}, x)[1, 1]; }
    generated quantities { real z = later(x); })",
                                 {{"later", waves},
                                  {"fine", waves},
                                  {"coarse", waves},
                                  {"once", waves},
                                  {"coarse_gradient", as_foreign_function(waves_adjoint)}});
  const std::vector<SolverInfo>& solvers = model->info().solvers;
  std::string names;
  for (const SolverInfo& solver : solvers)
    names +=
        solver.name + (solver.is_foreign ? " foreign" : "") + (solver.has_adjoint ? " adjoint" : "") + ", ";
  REQUIRE(names == "later foreign, fine foreign, coarse foreign adjoint, decay, decay_2, ");
  CHECK(solvers[0].cost == doctest::Approx(3));
  CHECK(solvers[1].cost / solvers[2].cost == doctest::Approx(30));

  const auto workspace = model->make_workspace();
  const Position in = {0.5};
  Position out(1);
  Outcome outcome;
  CHECK(model->solvers()->solve(1, in, out, outcome, *workspace) == solvers[1].cost);
  CHECK(out[0] == std::sin(0.5));
  model->solvers()->pull_back(2, in, Position{2}, out, outcome, *workspace);
  CHECK(out[0] == 2 * std::cos(0.5));
  model->solvers()->pull_back(1, in, Position{2}, out, outcome, *workspace);
  CHECK(outcome.status == Status::Failed);
  CHECK(outcome.message.find("`fine` has no adjoint") != std::string::npos);

  CHECK(bind_model("parameters { real x; } prior { x ~ normal(0, 1); }")->solvers() == nullptr);
}

TEST_CASE("draws and generated quantities obey a stand-in") {
  const Model model = bind_model(
      "extern real f(real x); parameters { real x; } transformed parameters { real u = f(x + 1); }"
      "generated quantities { real z = f(u); }",
      {{"f", [](Inputs, Outputs) { return -1; }}});
  const CountingStandIn stand_in;
  const auto workspace = workspace_with(*model, &stand_in);
  Point point = make_point(*model);
  Position values(3);
  model->write_draw(point, values, *workspace);
  CHECK(values[1] == std::sin(1.0));
  Outcome outcome;
  model->generate(point, setup_uniforms(1), std::span(values).last(1), outcome, *workspace);
  CHECK(values[2] == std::sin(values[1]));
}

TEST_CASE("direct calls and stand-ins have the outcomes of calls from the model") {
  const auto check_same = [](const Density& model, const Position& position, Status status,
                             bool is_first_place) {
    const Outcome own = sum_of_terms(model, position, nullptr);
    CHECK(own.status == status);
    CountingStandIn stand_in;
    stand_in.real = model.solvers();
    std::vector<Outcome> others = {sum_of_terms(model, position, &stand_in)};
    Position out(1);
    if (is_first_place)
      model.solvers()->solve(0, stand_in.inputs.back(), out, others.emplace_back(), *model.make_workspace());
    for (const Outcome& other : others) {
      CHECK(other.status == own.status);
      CHECK(other.is_numerical == own.is_numerical);
      CHECK(other.line == own.line);
      CHECK(other.message == own.message);
    }
    return own;
  };
  const Model foreign = bind_model(
      "extern real f(real x);\nparameters { real x; real y; }\nlikelihood { target += f(x);\ntarget += f(y); "
      "}",
      {{"f", [](Inputs in, Outputs out) {
          out[0] = 0;
          return static_cast<int>(in[0]);
        }}});
  check_same(*foreign, {1, 0}, Status::Rejected, true);
  check_same(*foreign, {-1, 0}, Status::Failed, true);
  CHECK(check_same(*foreign, {0, 1}, Status::Rejected, false).line == 4);
  const Model ode = bind_model(
      "functions { vector grow(real t, vector y, real r) {\nif (r < 0) reject(\"r is \", r); return r * y .* "
      "y; } }\n"
      "parameters { real r; } likelihood { target += ode_rk45(grow, [1]', 0, {1.0}, r)[1, 1]; }");
  CHECK(check_same(*ode, {5}, Status::Rejected, true).is_numerical);
  CHECK(check_same(*ode, {-1}, Status::Rejected, true).line == 2);

  CountingStandIn stand_in;
  stand_in.answer = {.status = Status::Rejected, .is_numerical = true, .message = "too far out"};
  const Outcome outcome = sum_of_terms(*foreign, {0, 0}, &stand_in);
  CHECK((outcome.status == Status::Rejected && outcome.is_numerical));
  CHECK(outcome.message == "m.dam:3:24: too far out");
}

TEST_CASE("an adjoint's rejection or failure is not lost") {
  for (const std::size_t index : {0, 2, 3}) {
    int status = 1;
    const Model model =
        bind_model(model_with("extern vector[2] F(vector v) @gradient;", placements.at(index)),
                   {{"F", waves}, {"F_gradient", [&](Inputs, Outputs) { return status; }}});
    const auto slopes = [&] { return slopes_at(*model, *model->gradient(), somewhere, nullptr); };
    // The last of these models pulls back in `finish`, which has no outcome.
    const bool has_outcome = index != 3;
    const Slopes rejected = slopes();
    CHECK((has_outcome ? rejected.outcome.is_numerical : std::isnan(rejected.gradient[0])));
    status = -2;
    const char* const cause = "`F_gradient` failed with status -2";
    if (has_outcome) {
      CHECK(slopes().outcome.message.find(cause) != std::string::npos);
    } else {
      CHECK_THROWS_WITH_AS(slopes(), doctest::Contains(cause), Error);
    }
  }
}

TEST_CASE("an adjoint must be supplied if it is declared, and only then") {
  const ForeignFunction adjoint = as_foreign_function(waves_adjoint);
  CHECK_THROWS_WITH_AS(
      bind_model(model_with("extern vector[2] F(vector v) @gradient;", placements[0]), {{"F", waves}}),
      doctest::Contains("`F` has `@gradient`, but its adjoint `F_gradient` is not supplied"), Error);
  CHECK_THROWS_WITH_AS(bind_model(model_with("extern vector[2] F(vector v);", placements[0]),
                                  {{"F", waves}, {"F_gradient", adjoint}}),
                       doctest::Contains("`F_gradient` is supplied, but `F` has no `@gradient`"), Error);
}

TEST_CASE("an ODE's inputs are one list, and its cost follows its evaluations") {
  const Model model = bind_model(R"(
    functions { vector turn(real t, vector y, vector v, array[] int k) { return k[2] * sum(v) * [y[2], -y[1]]'; } }
    parameters { vector[3] x; }
    likelihood { target += ode_rk45(turn, [1, 0]', 0.5, {1.0, 2.0}, 2 * x[1:(x[1] > 0 ? 2 : 3)], {7, 1})[2, 1]; })");
  CountingStandIn stand_in;
  sum_of_terms(*model, {1, 2, 3}, &stand_in);
  Position in = stand_in.inputs.at(0);
  REQUIRE(in == Position{2, 2, 1, 0, 0.5, 1, 2, 1e-6, 1e-6, 1e6, 2, 2, 4, 7, 1});

  const auto workspace = model->make_workspace();
  Position out(4);
  Outcome outcome;
  const auto solve = [&] { return model->solvers()->solve(0, in, out, outcome = {}, *workspace); };
  const double seconds = solve();
  CHECK(out[2] == doctest::Approx(std::cos(6 * 1.5)).epsilon(1e-4));
  CHECK(solve() == seconds);
  in.back() = 10;
  CHECK(solve() > 5 * seconds);
  in[6] = 0.75;
  solve();
  CHECK(outcome.status == Status::Rejected);
  in.pop_back();
  solve();
  CHECK(outcome.status == Status::Failed);
}

}  // namespace
}  // namespace dampc::testing
