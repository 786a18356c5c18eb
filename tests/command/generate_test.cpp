// Generated quantities with no sampler: for existing draws, and for a model with no parameters.
#include <cmath>

#include "sandbox.hpp"

namespace dampc::test {
namespace {

constexpr const char* predicting_model = R"(
data { real x; }
parameters { real a; real b; }
generated quantities { real line = a + b * x; real y = normal_rng(line, 2); }
)";

/// Returns the cells of a row that follow the sampler's seven.
std::string values_of(std::string row) {
  for (int cell = 0; cell < 7; ++cell) row.erase(0, row.find(',') + 1);
  return row;
}

TEST_CASE("generate predicts for new data from the draws of another model") {
  const Sandbox box;
  box.write("fit.dam", two_stage_model);
  box.write("new.dam", predicting_model);
  box.succeed("run fit.dam --seed 1 --chains 2 --save-warmup --output fit");
  const std::string generate = "generate new.dam --set x=2 --draws-from fit --seed 1 --output ";
  box.succeed(generate + "out --threads 1");
  const Json before(box.succeed("summary fit --json").out);
  const Json after(box.succeed("summary out --json").out);
  CHECK(after.text("/a") == before.text("/a"));
  CHECK(after.number("/line/mean") ==
        doctest::Approx(before.number("/a/mean") + 2 * before.number("/b/mean")).epsilon(1e-12));
  CHECK(after.number("/y/sd") == doctest::Approx(3).epsilon(0.1));
  CHECK(Json(box.read("out/run.json")).string("/method") == "generate");
  box.succeed(generate + "again --threads 2");
  CHECK(box.rows("again/chain-2.csv") == box.rows("out/chain-2.csv"));
  box.check_error(generate + "out", 1, "--force");
  box.check_error(generate + "fit --force", 2, "another folder");
  box.check_error("generate new.dam --set x=2", 2, "--draws-from is required");
}

TEST_CASE("generate reads CmdStan's files, and tables with the names of R") {
  const Sandbox box;
  box.write("m.dam", "parameters { matrix[2, 2] M; } generated quantities { real corner = M[1, 2]; }");
  const std::string start =
      "#     num_samples = 1\n#     num_warmup = 1\n#     save_warmup = true\n#     thin = 1 (Default)\n"
      "lp__,M.1.1,M.2.1,M.1.2,M.2.2,old\n0,9,9,9,9,9\n# Adaptation terminated\n";
  box.write("stan/m-2.csv", start + "0,1,2,3,4,5\n");
  box.write("stan/m-10.csv", start + "0,5,6,7,8,9\n");
  box.write("stan/data.csv", "x,y\n1,2\n");
  box.succeed("generate m.dam --draws-from stan --output out");
  CHECK(box.rows("out/chain-1.csv").size() == 2);
  CHECK(values_of(box.rows("out/chain-1.csv")[1]) == "1,2,3,4,3");
  CHECK(values_of(box.rows("out/chain-2.csv")[1]) == "5,6,7,8,7");
  box.write("r.csv", R"("","M[1,1]","M[1,2]","M[2,1]","M[2,2]",".chain")"
                     "\r\n\"1\",1,3,2,4,1\r\n");
  box.succeed("generate m.dam --draws-from r.csv --output r");
  CHECK(values_of(box.rows("r/chain-1.csv")[1]) == "1,2,3,4,3");
}

TEST_CASE("generate puts rounded draws back within their constraints") {
  const Sandbox box;
  box.write("m.dam", R"(
    parameters { simplex[4] p; cholesky_factor_corr[3] L; unit_vector[3] u; sum_to_zero_vector[3] z; }
    model { L ~ lkj_corr_cholesky(2); z ~ std_normal(); }
    generated quantities { int k = categorical_rng(p); real total = sum(p); })");
  box.succeed("run m.dam --seed 1 --chains 1 --draws 50 --digits 4 --output fit");
  CHECK_FALSE(contains(box.succeed("generate m.dam --draws-from fit --output out").err, "NaN"));
  CHECK(Json(box.succeed("summary out --json").out).number("/total/sd") < 1e-10);
}

TEST_CASE("tuples and complex numbers go from a mode to draws, and from draws to their quantities") {
  const Sandbox box;
  box.write("m.dam", R"(
    parameters { array[2] tuple(real, simplex[2]) t; complex_vector[2] z; }
    model {
      for (i in 1:2) { t[i].1 ~ normal(i, 1); t[i].2 ~ dirichlet([30, 60]'); }
      get_real(z) ~ normal([3, 4]', 1);
      get_imag(z) ~ normal([5, 6]', 1);
    }
    generated quantities { real picked = t[2].1 + get_imag(z[1]); })");
  box.write("mode.json", box.succeed("optimize m.dam --jacobian").out);
  CHECK(Json(box.read("mode.json")).number("/parameters/t/1/2/0") == doctest::Approx(1.0 / 3));
  CHECK(Json(box.read("mode.json")).number("/parameters/z/0/1") == doctest::Approx(5));
  CHECK(box.succeed("laplace m.dam --mode mode.json --seed 1 --digits 5 --output fit").err.empty());
  box.succeed("generate m.dam --draws-from fit --output out");
  CHECK(Json(box.succeed("summary out --json").out).number("/picked/mean") ==
        doctest::Approx(7).epsilon(0.02));
}

TEST_CASE("generate says why draws do not suit the model") {
  const Sandbox box;
  box.write(
      "m.dam",
      "parameters { real<lower=0> s; vector[2] v; } generated quantities { real y = poisson_rng(v[1]); }");
  const auto refuses = [&](const std::string& table, const std::string& message) {
    box.write("d.csv", table);
    box.check_error("generate m.dam --draws-from d.csv --output out", 1, message);
    CHECK(box.list() == Names{"d.csv", "m.dam"});
  };
  refuses("v.1,v.2\n1,2\n", "there is no column for the parameter `s`");
  refuses("s,v.1,v.2,v.3\n1,2,3,4\n", "the parameter `v` has another shape");
  refuses("s,v.1,v.2\n1,2,3\n-1,2,3\n", "draw 2 of chain 1 does not suit the model");
  refuses("s,v.1,v.2\n1,nan,3\n", "`v` is NaN");
  refuses("s,v.1,v.2\n", "holds no draws");
  box.write("d.csv", "s,v.1,v.2\n1,-2,3\n1,2,3\n");
  check_contains(box.succeed("generate m.dam --draws-from d.csv --output out").err, "NaN in 1 draw.");
  CHECK(values_of(box.rows("out/chain-1.csv")[1]) == "1,-2,3,nan");
}

TEST_CASE("a model with no parameters is a simulation, which resumes") {
  const Sandbox box;
  box.write("m.dam", "generated quantities { real a = normal_rng(0, 2); real y = normal_rng(a, 1); }");
  CHECK(box.succeed("run m.dam --seed 1 --output whole").err.empty());
  CHECK(Json(box.read("whole/run.json")).string("/method") == "fixed_param");
  const Json summary(box.succeed("summary whole --json").out);
  CHECK(summary.number("/y/sd") == doctest::Approx(std::sqrt(5)).epsilon(0.1));
  CHECK(summary.number("/y/ess_bulk") > 500);
  box.succeed("run m.dam --seed 1 --draws 10 --output parts");
  box.succeed("resume parts --draws " + std::to_string(box.rows("whole/chain-1.csv").size() - 1));
  CHECK(box.rows("parts/chain-3.csv") == box.rows("whole/chain-3.csv"));
  box.succeed("report whole");
  box.check_error("run m.dam --method nuts", 1, "no parameters");
}

TEST_CASE("fixed_param keeps parameters at their starts") {
  const Sandbox box;
  box.write("m.dam", two_stage_model);
  box.write("start.json", R"({"a": 0.25})");
  box.succeed("run m.dam --method fixed_param --init start.json --init-radius 0 --draws 3 --output out");
  CHECK(values_of(box.rows("out/chain-4.csv")[3]) == "0.25,0");
  box.check_error("run m.dam --method fixed_param", 1, "needs a number of draws");
}

}  // namespace
}  // namespace dampc::test
