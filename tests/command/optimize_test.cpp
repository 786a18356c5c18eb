// The mode, and the normal approximation there.
#include <cmath>

#include "sandbox.hpp"

namespace dampc::test {
namespace {

/// The mode of x is 2, and that of its log is at x = 2.5.
constexpr const char* gamma_model = R"(
parameters { real<lower=0> x; }
transformed parameters { real twice = 2 * x; }
model { x ~ gamma(5, 2); }
generated quantities { vector[2] powers = [x, x^2]'; }
)";

/// The means are 1000 and 0.002, the sds 100 and 0.001, and the correlation 0.6.
constexpr const char* tilted_model = R"(
parameters { real a; real b; }
model { a ~ normal(1000, 100); b ~ normal(0.002 + 6e-6 * (a - 1000), 0.0008); }
generated quantities { real product = (a - 1000) / 100 * (b - 0.002) / 0.001; }
)";

doctest::Approx closely(double value) { return doctest::Approx(value).epsilon(1e-6).scale(0); }

TEST_CASE("optimize finds the mode with and without the Jacobian") {
  const Sandbox box;
  box.write("m.dam", gamma_model);
  const Json plain(box.succeed("optimize m.dam").out);
  CHECK(plain.number("/parameters/x") == closely(2));
  CHECK(plain.number("/log_density") == closely(std::log(32.0 * 16 / 24) - 4));
  CHECK(plain.number("/transformed_parameters/twice") == closely(4));
  CHECK(plain.number("/generated_quantities/powers/1") == closely(4));
  const Json unconstrained(box.succeed("optimize m.dam --jacobian").out);
  CHECK(unconstrained.number("/parameters/x") == closely(2.5));
  CHECK(unconstrained.number("/log_density") == closely(std::log(32 * std::pow(2.5, 5) / 24) - 5));
  CHECK(box.list() == Names{"m.dam"});
}

TEST_CASE("optimize solves a regression on unscaled and collinear data") {
  const Sandbox box;
  // The residuals are orthogonal to every column, so least squares gives back the coefficients.
  box.write("m.dam", R"(
    transformed data {
      vector[5] year = [2001, 2002, 2003, 2004, 2005]';
      vector[5] y = 7 + 3 * year + 0.5 * square(year - 1990) + [-1, 2, 0, -2, 1]';
    }
    parameters { vector[3] b; real<lower=0> s; }
    model { y ~ normal(b[1] + b[2] * year + b[3] * square(year - 1990), s); })");
  const Json mode(box.succeed("optimize m.dam").out);
  CHECK(std::abs(mode.number("/parameters/b/1") - 3) < 1e-4);
  CHECK(std::abs(mode.number("/parameters/b/2") - 0.5) < 1e-5);
  CHECK(mode.number("/parameters/s") == closely(std::sqrt(2)));
}

TEST_CASE("optimize takes the best mode, or the one that its start leads to") {
  const Sandbox box;
  box.write("m.dam",
            "parameters { real x; }\n"
            "model { target += log_mix(0.5, normal_lpdf(x | 0.5, 1), normal_lpdf(x | 9, 0.3)); }");
  CHECK(Json(box.succeed("optimize m.dam").out).number("/parameters/x") == closely(9));
  box.write("start.json", R"({"x": 1})");
  CHECK(Json(box.succeed("optimize m.dam --init start.json").out).number("/parameters/x") == closely(0.5));
  CHECK(Json(box.succeed("optimize m.dam --init-radius 0").out).number("/parameters/x") == closely(0.5));
}

TEST_CASE("optimize reaches a bound, and needs no gradient") {
  const Sandbox box;
  box.write("bound.dam", "parameters { real<lower=1> x; } model { x ~ normal(0, 1); }");
  CHECK(Json(box.succeed("optimize bound.dam").out).number("/parameters/x") == closely(1));
  box.write("solver.dam",
            "extern real twice(real x); parameters { real x; } model { 3 ~ normal(twice(x), 1); }");
  const Json mode(box.succeed("optimize solver.dam --link " TEST_SOLVERS).out);
  CHECK(std::abs(mode.number("/parameters/x") - 1.5) < 1e-4);
}

TEST_CASE("a density with no mode gives status 3, and no normal approximation") {
  const Sandbox box;
  box.write(
      "m.dam",
      "parameters { real<lower=0> tau; vector[3] t; } model { tau ~ exponential(1); t ~ normal(0, tau); }");
  const Finished finished = box.run("optimize m.dam");
  CHECK(finished.status == 3);
  CHECK(Json(finished.out).text("/converged") == "false");
  check_contains(finished.err, "`tau`");
  box.check_error("laplace m.dam", 1, "there is no normal approximation");
  box.write("none.dam", "generated quantities { real y = normal_rng(0, 1); }");
  box.check_error("optimize none.dam", 1, "no parameters");
  CHECK(box.list() == Names{"m.dam", "none.dam"});
}

TEST_CASE("a centred hierarchical model gives its local mode, if the data make one") {
  const Sandbox box;
  box.write("m.dam", R"(
    parameters { real mu; real<lower=0> tau; vector[20] t; }
    model { t ~ normal(mu, tau); linspaced_vector(20, 100, 157) ~ normal(t, 0.01); })");
  const Json mode(box.succeed("optimize m.dam").out);
  CHECK(mode.number("/parameters/tau") == doctest::Approx(3 * std::sqrt(399.0 / 12)).epsilon(1e-4));
}

TEST_CASE("the end of floating point is no mode") {
  const Sandbox box;
  for (const std::string model : {"real m; real<lower=0> s; vector[3] t; } model { s ~ exponential(1); t ~ "
                                  "normal(m, s); [5, 6, 7] ~ normal(t, 9);",
                                  "real<lower=1000> x; } model { x - 1000 ~ gamma(0.5, 1);",
                                  "real x; } model { 1 ~ bernoulli_logit(x);"}) {
    box.write("m.dam", "parameters { " + model + " }");
    CHECK_MESSAGE(box.run("optimize m.dam").status == 3, model);
  }
}

TEST_CASE("laplace is exact for a normal posterior") {
  const Sandbox box;
  box.write("m.dam", tilted_model);
  check_contains(box.succeed("laplace m.dam --seed 1 --threads 1").out, "Pareto k");
  const Json summary(box.succeed("summary m-1 --json").out);
  for (const auto& [name, mean] : {std::pair("/a", 1000.0), {"/b", 0.002}, {"/product", 0.6}}) {
    const std::string key = name;
    CHECK(std::abs(summary.number(key + "/mean") - mean) < 4 * summary.number(key + "/mcse_mean"));
  }
  CHECK(summary.number("/a/sd") == doctest::Approx(100).epsilon(0.05));
  CHECK(1000 * summary.number("/b/sd") == doctest::Approx(1).epsilon(0.05).scale(0));
  const Json facts(box.read("m-1/run.json"));
  CHECK(facts.string("/method") == "laplace");
  CHECK(facts.number("/pareto_k") < 0.5);
  box.succeed("laplace m.dam --seed 1 --threads 2");
  CHECK(box.rows("m-2/chain-1.csv") == box.rows("m-1/chain-1.csv"));
  CHECK(box.rows("m-1/chain-1.csv").size() == 4001);
  box.succeed("report m-1");
}

TEST_CASE("laplace says when the approximation is poor") {
  const Sandbox box;
  box.write("m.dam", "parameters { vector[5] x; } model { x ~ cauchy(0, 1); }");
  const Finished finished = box.run("laplace m.dam --seed 1 --json");
  CHECK(finished.status == 3);
  CHECK(Json(finished.out).number("/pareto_k") > 0.7);
  check_contains(finished.err, "the normal approximation is poor");
  check_contains(box.run("summary m-1").err, "the normal approximation is poor");
}

TEST_CASE("laplace takes a mode from a file") {
  const Sandbox box;
  box.write("m.dam", gamma_model);
  box.write("ours.json", box.succeed("optimize m.dam --jacobian").out);
  box.write("plain.json", R"({"x": 2.5})");
  box.write("stan.csv", "A title\n# method = optimize\nlp__,x,twice\n-9,1,2\n-0.4,2.5,5\n");
  const std::string laplace = "laplace m.dam --seed 1 --output out --force --mode ";
  for (const std::string file : {"ours.json", "plain.json", "stan.csv"}) {
    const Finished finished = box.run(laplace + file + " --json");
    CHECK(Json(finished.out).number("/parameters/x") == closely(2.5));
    CHECK_FALSE(contains(finished.err, "from the mode"));
    // The log of x is normal, with the precision 5.
    const Json summary(box.run("summary out --json").out);
    CHECK(std::abs(summary.number("/x/mean") - 2.5 * std::exp(0.1)) < 4 * summary.number("/x/mcse_mean"));
  }
  check_contains(box.run(laplace + "plain.json --no-jacobian").err, "from the mode without the Jacobian");
  box.write("edge.json", R"({"x": 0})");
  box.check_error(laplace + "edge.json", 1, "`x` is on the edge of its constraint");
  box.write("other.csv", "lp__,y\n0,1\n");
  box.check_error(laplace + "other.csv", 1, "there is no column for the parameter `x`");
}

}  // namespace
}  // namespace dampc::test
