#include "check/unknown_function.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <iterator>

#include "check/check_solve.hpp"
#include "check/derived_calls.hpp"
#include "check/function_names.hpp"
#include "syntax/fail.hpp"
#include "syntax/suggest.hpp"
#include "syntax/words.hpp"

namespace dampc {
namespace {

// Names that Stan has. They are looked at only for a name that the library lacks.
constexpr std::string_view stan_distributions = "beta_neg_binomial gaussian_dlm_obs lkj_cov wiener";
/// Each transform has a `_constrain`, an `_unconstrain` and a `_jacobian`.
constexpr std::string_view stan_transforms =
    "cholesky_factor_corr cholesky_factor_cov corr_matrix cov_matrix lower_bound lower_upper_bound "
    "offset_multiplier ordered positive_ordered simplex stochastic_column stochastic_row sum_to_zero "
    "unit_vector upper_bound";

struct Lacking {
  std::string_view kind;
  std::string_view names;
  std::string_view remark;
};

constexpr auto stan_functions = std::to_array<Lacking>({
    {"function",
     "bessel_first_kind bessel_second_kind generalized_inverse generate_laplace_options hypergeometric_1F0 "
     "hypergeometric_2F1 hypergeometric_3F2 hypergeometric_pFq inv_inc_beta lambert_w0 lambert_wm1 "
     "modified_bessel_second_kind singular_values student_t_qf svd_U svd_V wiener_lccdf_unnorm "
     "wiener_lcdf_unnorm"},
    {"function", "map_rect", "; write a loop over the shards"},
    {"function", "get_lp", ", and nor is `target()`"},
    {"function",
     "add divide elt_divide elt_multiply logical_and logical_eq logical_gt logical_gte logical_lt "
     "logical_lte logical_negation logical_neq logical_or minus modulus multiply plus subtract",
     "; write its operator"},
    {"function",
     "arg complex_schur_decompose complex_schur_decompose_t complex_schur_decompose_u conj eigendecompose "
     "eigenvalues eigenvectors fft fft2 get_imag get_real inv_fft inv_fft2 norm polar proj to_complex",
     ", and nor are complex numbers"},
    {"function", "csr_extract eigendecompose_sym qr qr_thin svd", ", and nor are tuples"},
    {"solver",
     "algebra_solver algebra_solver_newton dae dae_tol ode_adjoint_tol_ctl solve_newton solve_newton_tol "
     "solve_powell solve_powell_tol"},
});

constexpr std::array<std::pair<std::string_view, std::string_view>, 6> old_spellings = {{
    {"increment_log_prob", "target += ..."},
    {"if_else", "condition ? a : b"},
    {"fabs", "abs"},
    {"multiply_log", "lmultiply"},
    {"binomial_coefficient_log", "lchoose"},
    {"cov_exp_quad", "gp_exp_quad_cov"},

}};

/// Stan's embedded Laplace approximation has a few dozen names.
bool is_laplace(std::string_view name) {
  return name.starts_with("laplace_marginal") || name.starts_with("laplace_latent");
}

/// Returns "normal_lpdf" for "normal", or "" if there is no such density.
std::string_view density_of(std::string_view distribution, const std::vector<std::string_view>& known) {
  const auto found = std::ranges::find_if(
      known, [&](auto name) { return is_density(name) && stem_of(name) == distribution; });
  return found == known.end() ? "" : *found;
}

std::string explain_distribution(std::string_view name, const std::vector<std::string_view>& known) {
  if (is_one_of(name, stan_distributions) || is_laplace(name))
    return fmt::format("the distribution `{}` is not supported", name);
  if (std::ranges::count(known, std::string(name) + "_log") > 0) {
    return fmt::format(
        "the suffix `_log` no longer defines a distribution; call the function `{0}_lpdf`, or "
        "`{0}_lpmf` for ints",
        name);
  }
  if (is_density(name)) return fmt::format("`~` takes a distribution's bare name; write `{}`", stem_of(name));
  std::vector<std::string_view> distributions;
  for (const std::string_view other : known) {
    if (is_density(other)) distributions.push_back(stem_of(other));
  }
  return fmt::format("unknown distribution `{}`{}", name, did_you_mean(name, distributions));
}

std::string explain_function(std::string_view name, const std::vector<std::string_view>& known) {
  const std::string_view stem = stem_of(name);
  const std::string_view suffix = suffix_of(name);
  const bool is_distribution = is_one_of(stem, stan_distributions) || !density_of(stem, known).empty();
  if (suffix == "_rng" && is_distribution) return fmt::format("the function `{}` is not supported", name);
  if (is_one_of(suffix, "_cdf _lcdf _lccdf") && is_distribution)
    return fmt::format("the cumulative distribution function `{}` is not supported", name);
  if (suffix == "_log" && (stem.ends_with("_cdf") || stem.ends_with("_ccdf"))) {
    return fmt::format("`{}` has been removed from Stan; it is now `{}_l{}`", name, stem_of(stem),
                       stem.substr(stem.rfind('_') + 1));
  }
  if (is_one_of(suffix, "_lpdf _lpmf _lupdf _lupmf") && is_one_of(stem, stan_distributions))
    return explain_distribution(stem, known);
  for (const auto& [kind, names, remark] : stan_functions) {
    if (is_one_of(name, names)) return fmt::format("the {} `{}` is not supported{}", kind, name, remark);
  }
  if (name.starts_with("integrate_1d")) return fmt::format("the solver `{}` is not supported", name);
  if (is_laplace(name) ||
      (is_one_of(stem, stan_transforms) && is_one_of(suffix, "_constrain _unconstrain _jacobian")))
    return fmt::format("the function `{}` is not supported", name);
  for (const auto& [old, current] : old_spellings) {
    if (name == old) return fmt::format("`{}` has been removed from Stan; it is now `{}`", name, current);
  }
  if (const auto density = density_of(name, known); !density.empty()) {
    return fmt::format("`{}` is a distribution; write it after `~`, or call `{}`", name, density);
  }
  if (const auto density = density_of(stem, known); suffix == "_log" && !density.empty()) {
    return fmt::format("`{}` has been removed from Stan; it is now `{}`", name, density);
  }
  std::vector<std::string_view> candidates = known;
  for (const std::string_view list : {solver_names, reduction_names})
    std::ranges::copy(words_of(list), std::back_inserter(candidates));
  return fmt::format("unknown function `{}`{}", name, did_you_mean(name, candidates));
}

}  // namespace

void fail_on_unknown_function(const ast::Call& call, bool is_tilde,
                              const std::vector<std::string_view>& known) {
  fail_at(call.name_span,
          is_tilde ? explain_distribution(call.name, known) : explain_function(call.name, known));
}

}  // namespace dampc
