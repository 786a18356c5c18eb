// Each `_rng` against a distribution function that the table has checked.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <algorithm>

#include "check/library.hpp"
#include "dampc/compiler.hpp"
#include "dampc/gradient.hpp"
#include "syntax/words.hpp"

namespace dampc::testing {
namespace {

/// `draw` has the distribution `law`, with `arguments`. Both may use `a`, `b` and `c`, which take the
/// values of each row of `settings` in turn, and `i`, `j` and `k`, which are the same as ints.
struct Trial {
  std::string draw;
  std::string law;
  std::string arguments;
  std::string settings = "{0.0}";
};

Trial own(const std::string& law, const std::string& arguments, const std::string& settings) {
  return {fmt::format("{}_rng({})", law, arguments), law, arguments, settings};
}

// Two laws that the library lacks. The second spreads the draws that underflow evenly over their mass.
constexpr const char* prelude = R"(
  functions {
    real listed_lcdf(int y, vector p) { return log(sum(p[1:y])); }
    real floored_gamma_lcdf(real y, real shape) { return y < 0 ? log(-y) : gamma_lcdf(y | shape, 1); }
    real floored_gamma_rng(real shape) {
      real y = gamma_rng(shape, 1);
      return y > 1e-300 ? y : -uniform_rng(0, gamma_cdf(1e-300 | shape, 1));
    }
    real turned(real angle) { return atan2(sin(angle), cos(angle)); }
    int path_number(array[] int path) { return 2 * path[1] + path[2] - 2; }
  }
  transformed data {
    matrix[3, 3] L = [[1.4, 0, 0], [0.9, 1.2, 0], [-0.7, 0.4, 0.6]];
    matrix[3, 3] S = L * L';
    vector[3] mu = [1, -2, 0.5]';
    vector[3] w = [1, -0.6, 2]';
    real spread = quad_form(S, w);
    vector[4] p = [0.2, 0, 0.7, 0.1]';
    vector[2] cuts = [-0.5, 1]';
    matrix[2, 2] omega = [[0.3, 0.9], [0.5, 0.2]];
    matrix[2, 2] moves = [[0.8, 0.2], [0.4, 0.6]];
    vector[4] paths = to_vector(diag_post_multiply(diag_pre_multiply([0.3, 0.7]' .* omega[:, 1], moves), omega[:, 2])');
)";

std::vector<Trial> trials() {
  std::vector<Trial> all = {
      own("normal", "a, b", "{-1.5, 2.0}"),
      {"std_normal_rng()", "normal", "0, 1"},
      own("student_t", "a, b, c", "{3.0, -1.5, 2.0}, {0.1, 0.0, 1.0}, {1e12, 0.0, 1.0}"),
      own("cauchy", "a, b", "{-1.5, 2.0}"),
      own("double_exponential", "a, b", "{-1.5, 2.0}"),
      own("skew_double_exponential", "a, b, c", "{-1.5, 2.0, 0.2}"),
      own("logistic", "a, b", "{-1.5, 2.0}"),
      own("gumbel", "a, b", "{-1.5, 2.0}"),
      own("skew_normal", "a, b, c", "{-1.5, 2.0, 1.5}, {0.0, 1.0, -1e6}"),
      own("exp_mod_normal", "a, b, c", "{-1.5, 2.0, 0.4}"),
      own("lognormal", "a, b", "{-1.5, 2.0}"),
      own("exponential", "a", "{0.3}"),
      own("gamma", "a, b", "{2.5, 0.3}, {1.0, 1.0}, {0.6, 2.0}, {1e15, 1.0}"),
      own("floored_gamma", "a", "{1e-3}"),
      own("inv_gamma", "a, b", "{2.5, 0.3}"),
      own("chi_square", "a", "{3.0}"),
      own("inv_chi_square", "a", "{3.0}"),
      own("scaled_inv_chi_square", "a, b", "{3.0, 1.7}"),
      own("weibull", "a, b", "{1.7, 3.0}"),
      own("frechet", "a, b", "{1.7, 3.0}"),
      own("rayleigh", "a", "{1.7}"),
      own("loglogistic", "a, b", "{1.7, 3.0}"),
      own("pareto", "a, b", "{1.7, 3.0}"),
      own("pareto_type_2", "a, b, c", "{-1.5, 1.7, 3.0}"),
      own("beta", "a, b", "{2.5, 0.7}, {0.02, 3.0}, {2.0, 1e12}"),
      own("beta_proportion", "a, b", "{0.3, 7.0}"),
      own("uniform", "a, b", "{-1.5, 2.0}"),
      {"turned(von_mises_rng(a, b))", "von_mises", "a, b", "{0.5, 0.9}, {3.0, 1.1}, {0.0, 0.0}, {1.0, 1e9}"},
      own("bernoulli", "a", "{0.3}"),
      own("bernoulli_logit", "a", "{0.8}"),
      own("binomial", "i, b", "{10.0, 0.3}, {40.0, 0.7}, {900.0, 0.1}, {1e9, 1e-5}, {1e9, 0.999999997}"),
      own("binomial_logit", "i, b", "{30.0, 0.4}, {1e15, 33.0}"),
      {"binomial_rng(i, b) + uniform_rng(-0.5, 0.5)", "normal", "a * b, sqrt(a * b * (1 - b))", "{1e9, 0.4}"},
      own("beta_binomial", "i, b, c", "{12.0, 2.5, 0.7}, {12.0, 1e-4, 2e-4}"),
      own("hypergeometric", "i, j, k", "{10.0, 7.0, 8.0}, {1e9, 12.0, 3e9}"),
      own("discrete_range", "i, j", "{-2.0, 4.0}, {0.0, 6e18}"),
      own("poisson", "a", "{0.1}, {15.0}, {17.5}, {300.0}, {1e9}"),
      own("poisson_log", "a", "{1.5}"),
      own("neg_binomial", "a, b", "{2.5, 0.3}"),
      own("neg_binomial_2", "a, b", "{9.0, 0.7}, {1e9, 2.0}, {4.0, 1e12}"),
      own("neg_binomial_2_log", "a, b", "{1.5, 3.0}"),
      own("beta_neg_binomial", "a, b, c", "{2.5, 4.0, 1.5}, {0.7, 0.9, 6.0}"),
      own("yule_simon", "a", "{2.5}, {0.6}, {30.0}"),
      {"bernoulli_logit_glm_rng(L, mu, w)[2]", "bernoulli_logit", "mu[2] + L[2] * w"},
      {"categorical_rng(p)", "listed", "p"},
      {"categorical_logit_rng(mu)", "listed", "softmax(mu)"},
      {"ordered_logistic_rng(0.3, cuts)", "listed",
       "exp([ordered_logistic_lpmf(1 | 0.3, cuts), ordered_logistic_lpmf(2 | 0.3, cuts), "
       "ordered_logistic_lpmf(3 | 0.3, cuts)]')"},
      {"ordered_probit_rng(0.3, cuts)", "listed",
       "exp([ordered_probit_lpmf(1 | 0.3, cuts), ordered_probit_lpmf(2 | 0.3, cuts), "
       "ordered_probit_lpmf(3 | 0.3, cuts)]')"},
      {"multinomial_rng(p, 50)[i]", "binomial", "50, p[i]", "{1.0}, {2.0}, {3.0}, {4.0}"},
      {"sum(multinomial_logit_rng(mu, 50)[2:3])", "binomial", "50, 1 - softmax(mu)[1]"},
      {"dirichlet_rng([a, b, c]')[2]", "beta", "b, a + c",
       "{2.0, 0.7, 1.5}, {1.0, 0.02, 1e-3}, {0.0, 2.0, 3.0}"},
      {"to_int(dirichlet_rng([1e-320, 0, 3e-320]')[1])", "bernoulli", "0.25"},
      {"to_int(beta_rng(1e-320, 3e-320))", "bernoulli", "0.25"},
      // The first state's share underflows after the first observation, and the second brings it back.
      {"hmm_latent_rng([[-900, 0], [0, -901]], identity_matrix(2), [0.3, 0.7]')[1] - 1", "bernoulli_logit",
       "logit(0.7) - 1"},
      {"dirichlet_multinomial_rng([2, 0.7, 1.5]', 9)[2]", "beta_binomial", "9, 0.7, 3.5"},
      {"path_number(hmm_latent_rng(log(omega), moves, [0.3, 0.7]'))", "listed", "paths / sum(paths)"},
      {"0.5 + 0.5 * lkj_corr_rng(4, a)[j, k]", "beta", "a + 1, a + 1",
       "{1.0, 2.0, 1.0}, {0.3, 3.0, 2.0}, {2.5, 3.0, 4.0}"},
      {"square(lkj_corr_cholesky_rng(4, 2.5)[3, 3])", "beta", "3, 1"},
  };

  // A projection tries the whole covariance.
  for (const char* call : {"multi_normal_rng(mu, S)", "multi_normal_cholesky_rng({w', mu'}, L)[2]",
                           "multi_normal_prec_rng(mu', inverse_spd(S))"}) {
    all.push_back({fmt::format("w' * {}", call), "normal", "w' * mu, sqrt(spread)"});
  }
  for (const char* call :
       {"multi_student_t_rng(2.5, mu, S)", "multi_student_t_cholesky_rng(2.5, {w, mu}, L)[2]"})
    all.push_back({fmt::format("w' * {}", call), "student_t", "2.5, w' * mu, sqrt(spread)"});
  for (const char* call : {"wishart_rng(2.3, S)", "tcrossprod(wishart_cholesky_rng(2.3, L))"})
    all.push_back({fmt::format("quad_form({}, w) / spread", call), "chi_square", "2.3"});
  for (const char* call : {"inv_wishart_rng(3.5, S)", "tcrossprod(inv_wishart_cholesky_rng(3.5, L))"})
    all.push_back({fmt::format("spread / quad_form({}, w)", call), "chi_square", "1.5"});
  return all;
}

/// The largest of Pearson's statistics, over the settings. A draw's place in its distribution is uniform, if
/// an atom's share of that range is drawn at random too. The cells are finer in the tails.
double worst_misfit(const Trial& trial) {
  const bool is_discrete = trial.law == "listed" || std::ranges::count(library().entries, trial.law + "_lpmf",
                                                                       &LibraryEntry::name) > 0;
  const std::string below =
      is_discrete ? fmt::format("exp({}_lcdf(y - 1 | {}))", trial.law, trial.arguments) : "up_to";
  const std::string source = prelude + fmt::format(R"(
      real worst = 0;
      for (setting in {{{0}}}) {{
        array[3] real given = append_array(setting, zeros_array(3))[1:3];
        real a = given[1]; real b = given[2]; real c = given[3];
        int i = to_int(a); int j = to_int(b); int k = to_int(c);
        vector[20] counts = zeros_vector(20);
        for (n in 1:20000) {{
          {1} y = {2};
          real up_to = exp({3}_lcdf(y | {4}));
          real place = up_to - uniform_rng(0, 1) * (up_to - {5});
          counts[min(to_int(20 * acos(max(1 - 2 * place, -1.0)) / pi()) + 1, 20)] += 1;
        }}
        vector[21] edges = cos(linspaced_vector(21, 0, pi()));
        vector[20] expected = 10000 * (edges[1:20] - edges[2:21]);
        worst = max(worst, sum(square(counts - expected) ./ expected));
      }}
    }}
    parameters {{ real x; }}
    likelihood {{ target += worst + x; }})",
                                                   trial.settings, is_discrete ? "int" : "real", trial.draw,
                                                   trial.law, trial.arguments, below);
  const auto density = Program::parse(source, "model.dam").bind({});
  Point point = make_point(*density);
  point.unconstrained = {0};
  density->reset(point);
  const auto workspace = density->make_workspace();
  double total = 0;
  for (std::size_t term = 0; term < density->info().terms.size(); ++term)
    total += evaluate_term(*density, term, point, *workspace).value;
  return total;
}

// Chi-square with 19 degrees of freedom passes this with a chance of 2e-10.
constexpr double threshold = 86;

TEST_CASE("draws follow their distributions") {
  for (const Trial& trial : trials()) {
    INFO(trial.draw);
    CHECK(worst_misfit(trial) < threshold);
  }
}

TEST_CASE("draws from a slightly different distribution are noticed") {
  CHECK(worst_misfit({"gamma_rng(2.8, 1)", "gamma", "2.5, 1"}) > threshold);
  CHECK(worst_misfit({"poisson_rng(18.5)", "poisson", "17.5"}) > threshold);
}

TEST_CASE("every distribution has a generator, and every generator is tried") {
  std::string tried;
  for (const Trial& trial : trials()) tried += " " + trial.draw;
  std::ranges::replace(tried, '(', ' ');
  for (const LibraryEntry& entry : library().entries) {
    const std::string stem(entry.name.substr(0, entry.name.rfind('_')));
    // These are other distributions under a second name.
    const bool is_alias = stem.ends_with("_glm") || stem.starts_with("multi_gp");
    // Stan has no generator for these either.
    if (is_one_of(stem, "wiener gaussian_dlm_obs lkj_cov")) continue;
    const bool is_density = entry.name.ends_with("_lpdf") || entry.name.ends_with("_lpmf");
    if (entry.is_internal || !(entry.name.ends_with("_rng") || (is_density && !is_alias))) continue;
    CHECK_MESSAGE(tried.find(" " + stem + "_rng ") != std::string::npos, entry.name);
  }
}

}  // namespace
}  // namespace dampc::testing
