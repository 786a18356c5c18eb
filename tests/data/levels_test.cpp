// The order of levels: stating it, and where a model needs it.
#include <fmt/core.h>

#include "harness.hpp"

namespace dampc::testing {
namespace {

const char* const graded_table = "x,g\n0.5,low\n1.5,high\n2.5,medium\n3.5,low\n";
const char* const levels = "int n, k; array[n] int<upper=k> g;";

TEST_CASE("levels are numbered in the order that is stated") {
  const Bound bound = bind_csv(levels, graded_table, {"g=levels(g: none, low, medium , high)"});
  CHECK(bound["g"] == Numbers{2, 4, 3, 2});
  CHECK(bound["k"] == Numbers{4});
  CHECK(bound.report.levels.at("g") == Texts{"none", "low", "medium", "high"});
  CHECK(bind_csv("matrix[4, 4] m;", graded_table,
                 {"m=dummies(g: medium, low, high),levels(g:high,medium,low),x"})["m"] ==
        Numbers{1, 0, 3, 0.5, 0, 1, 1, 1.5, 0, 0, 2, 2.5, 1, 0, 3, 3.5});
  CHECK(bind_csv(levels, "dose (mg),b\n10,1\n5,1\n", {"g=levels(dose (mg): 5, 10)"})["g"] == Numbers{2, 1});
  CHECK(bind_csv(levels, "a:b,c\nq,1\np,1\n", {"g=levels(a:b)"})["g"] == Numbers{2, 1});
  CHECK(bind_csv(levels, "a:b,c\n\"(0,5]\",1\n\"5\"\"\",1\n<1 (rare),1\n9:30,1\n",
                 {R"x(g=levels("a:b": <1 (rare), "5""", "(0,5]", 9:30))x"})["g"] == Numbers{3, 2, 1, 4});

  const auto error = [](const char* binding) { return bind_csv(levels, graded_table, {binding}).error; };
  check_says(error("g=levels(g: low, high)"),
             {"t.csv:4", "`g[3]` is `medium`", "not among", "`low`, `high`"});
  check_says(error("g=levels(g: low, high, low)"), {"`low` is listed twice"});
  check_says(error("g=levels(g: low,, high)"), {"left out"});
  check_says(error("g=levels(g:)"), {"left out"});
  check_says(error("g=levels(g: low, high"), {"closing bracket"});
  check_says(error("g=levels(h: low)"), {"no column `h`"});
}

struct Use {
  std::string model;
  std::string functions;
  std::string transformed_data;
};

Bound bind_use(const Use& use, const std::string& binding = "g", bool accepts_guesses = false) {
  const TemporaryFolder folder;
  Data data;
  data.add_file(folder.save("t.csv", graded_table));
  data.add_json(R"({"u": [1, 2, 4], "ones": [1, 1, 1]})");
  data.bind_columns("g", binding);
  if (accepts_guesses) data.accept_guesses();
  return bind_model(fmt::format(R"(
      functions {{ {} }}
      data {{ int n, k; vector[n] x; array[n] int<upper=k> g; vector[k] u, ones; }}
      transformed data {{ {} }}
      parameters {{ real b; vector[k] a; vector[k - 1] r; simplex[k] s; ordered[k - 1] c; array[k] ordered[2] cs; matrix[2, k] m; }}
      model {{ {} }})",
                                use.functions, use.transformed_data, use.model),
                    std::move(data));
}

TEST_CASE("an order that matters must be stated") {
  const std::vector<Use> uses = {
      {"g ~ ordered_logistic(b * x, c);"},
      {"target += ordered_probit_lupmf(g | b * x, c);"},
      {"g ~ ordered_logistic_glm(to_matrix(x), [b]', c);"},
      {"g ~ poisson(b);"},
      {"g ~ poisson(b) T[1, ];"},
      {"g ~ bernoulli(b);"},
      {"x ~ normal(b * to_vector(g), 1);"},
      {"for (i in 1:n) x[i] ~ normal(g[i] > 1 ? b : 0, 1);"},
      {"for (i in 1:n) if (g[i] == 2) target += b;"},
      {"for (i in 1:n) if (g[i] == k) target += b;"},
      {"for (v in g) for (j in 1:v) target += a[j];"},
      {"x ~ normal(cumulative_sum(s)[g], 1);"},
      {"vector[k] e = b * append_row(0, cumulative_sum(r)); x ~ normal(e[g], 1);"},
      {"x ~ normal(append_row(c, 9)[g], 1);"},
      {"x ~ normal(cs[1][g], 1);"},
      {"a[2:k] ~ normal(a[1:(k - 1)], 1); x ~ normal(a[g], 1);"},
      {"target += -dot_self(tail(a, k - 1) - head(a, k - 1)); x ~ normal(a[g], 1);"},
      {"for (j in 2:k) a[j] ~ normal(a[j - 1], 1); x ~ normal(a[g], 1);"},
      {"vector[k] e; e[1] = 0; for (j in 2:k) e[j] = e[j - 1] + r[j - 1]; x ~ normal(e[g], 1);"},
      {"vector[k] e; for (j in 1:k) e[j] = sum(s[1:j]); x ~ normal(e[g], 1);"},
      {"vector[k] e; real t = 0; for (j in 1:k) { t += s[j]; e[j] = t; } x ~ normal(e[g], 1);"},
      {"for (j in 1:k) a[j] ~ normal(b * j, 1); x ~ normal(a[g], 1);"},
      {"vector[k] p; for (j in 2:(k - 1)) p[j] = Phi(b - c[j - 1]) - Phi(b - c[j]); g ~ categorical(p);"},
      {"real q = Phi(c[1]); vector[3] p; p[1] = q; p[2] = Phi(c[2]) - q; p[3] = 1 - p[1] - p[2]; g ~ "
       "categorical(p);"},
      {"g ~ categorical([Phi(c[1]), Phi(c[2]) - Phi(c[1]), 1 - Phi(c[2])]');"},
      {"x ~ normal(b * u[g], 1);"},
      {"a ~ normal(b * u, 1); x ~ normal(a[g], 1);"},
      {"x ~ normal(b * [0, 1, 5]'[g], 1);"},
      {"x ~ normal(b * z, 1);", "", "vector[n] z; for (i in 1:n) z[i] = g[i];"},
      {"h ~ ordered_logistic(b * x, c);", "", "array[n] int h; for (i in 1:n) h[i] = g[n + 1 - i];"},
      {"for (i in 1:n) x[i] ~ normal(rise(s, g[i]), 1);",
       "real rise(vector v, int i) { return sum(v[:i]); }"},
      {"for (i in 1:n) g[i] ~ steps(b, c);", "real steps_lpmf(int y, real e, vector t) { return t[y] - e; }"},
      {"target += down(g[1]);", "real down(int i) { return i == 0 ? 0 : down(i - 1); }"},
      {"target += same(g)[1] * b;", "array[] int same(array[] int v) { return v; }"},
      {"target += reduce_sum(part, g, 1, b);",
       "real part(array[] int y, int i, int j, real e) { return poisson_lpmf(y | e); }"},
      {"target += ode_rk45(slope, a, 0, {1.0}, g[1])[1, 1];",
       "vector slope(real t, vector y, int i) { return i * y; }"},
  };
  for (const Use& use : uses) {
    CAPTURE(use.model);
    check_says(bind_use(use).error, {"order matters", "--bind 'g=levels(g: high, low, medium)'"});
    CHECK(bind_use(use, "levels(g: low, medium, high)")["g"] == Numbers{1, 3, 2, 1});
  }
  check_says(bind_use(uses[0], "levels(g)").error, {"order matters"});
  const Bound resumed = bind_use(uses[0], "g", true);
  CHECK(resumed["g"] == Numbers{2, 1, 3, 2});
  check_says(resumed.report.warnings.at(0), {"order matters", "began with"});
}

TEST_CASE("groups and categories need no order") {
  for (const Use& use : std::vector<Use>{
           {"a ~ normal(b, 1); x ~ normal(a[g] + b * x, 1);"},
           {"for (i in 1:n) { int j = g[i]; x[i] ~ normal(a[j] + m[1, j] * x[i], 1); }"},
           {"x ~ normal((b + 2 * a)[g] + (diag_pre_multiply(cs[1], m))'[g, 1], 1);"},
           {"x ~ normal(append_row(0, r)[g], 1);"},
           {"vector[k] e; e[1] = 0; for (j in 2:k) e[j] = r[j - 1]; x ~ normal(e[g], 1);"},
           {"vector[k] e; e[1:(k - 1)] = r; e[k] = -sum(r); x ~ normal(e[g], 1.0 / k);"},
           {"for (j in 1:k) target += a[j] * rank(a, j); x ~ normal(a[g], 1);"},
           {"s ~ dirichlet(ones); g ~ categorical(s);"},
           {"for (i in 1:n) g[i] ~ categorical_logit([0, b * x[i], r[1]]');"},
           {"g ~ categorical_logit_glm(rep_matrix(x, 2), a, m);"},
           {"for (i in 1:n) 1 ~ ordered_logistic(a[g[i]], cs[g[i]]);"},
           {"for (i in 1:n) 2 ~ ordered_logistic(a[g[i]] + c[1], c);"},
           {"for (j in 1:k) for (i in 1:n) if (g[i] == j) x[i] ~ normal(a[j], 1);"},
           {"for (i in 2:n) if (g[i] == g[i - 1]) x[i] ~ normal(x[i - 1] + a[g[i]], 1);"},
           {"for (i in 1:n) { if (g[i] < 1 || g[i] > k) reject(g[i] + 1); target += a[g[i]]; }"},
           {"real t = 0; for (j in 1:k) t += a[j]; t ~ normal(0, 1); x ~ normal(a[g], 1);"},
           {"vector[k] e; for (j in 1:k) { real t = 0; for (i in 1:2) t += m[i, j]; e[j] = t; } x ~ "
            "normal(e[g], 1);"},
           {"counts ~ multinomial(s);", "",
            "array[max(g)] int counts = rep_array(0, k); for (v in g) counts[v] += 1;"},
           {"x[o] ~ normal(a[g[o]], 1);", "", "array[n] int o = sort_indices_asc(g);"},
           {"target += at(a, g[1]) + at(c, 2) + at(u, 1);", "real at(vector v, int i) { return v[i]; }"},
           {"target += reduce_sum(part, g, 1, a);",
            "real part(array[] int y, int i, int j, vector e) { return sum(e[y]); }"},
       }) {
    CAPTURE(use.model);
    CHECK(bind_use(use).error == "");
  }
}

TEST_CASE("each column of a variable has its own uses, and the advice is safe in a shell") {
  const auto error = [](const char* statement) {
    const TemporaryFolder folder;
    Data data;
    data.add_file(folder.save("t.csv", "y,g\n3,it's $HOME\n5,\"a, b\"\n"));
    data.bind_columns("d", "y,g");
    return bind_model(
               fmt::format("data {{ array[2, 2] int d; }} parameters {{ vector[2] a; }} model {{ {} }}",
                           statement),
               std::move(data))
        .error;
  };
  CHECK(error("d[:, 1] ~ poisson_log(a[d[:, 2]]);") == "");
  check_says(error("d[:, 2] ~ poisson_log(a);"), {R"x(--bind 'd=levels(g: "a, b", "it'\''s $HOME")')x"});
}

}  // namespace
}  // namespace dampc::testing
