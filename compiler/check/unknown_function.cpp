#include "check/unknown_function.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "check/function_names.hpp"
#include "syntax/fail.hpp"
#include "syntax/suggest.hpp"
#include "syntax/words.hpp"

namespace dampc {
namespace {

// Names that Stan has. They are looked at only for a name that the library lacks.
constexpr std::string_view stan_distributions = "beta_neg_binomial gaussian_dlm_obs wiener yule_simon";
constexpr std::string_view stan_functions =
    "add bessel_first_kind bessel_second_kind divide eigendecompose_sym eigenvalues eigenvectors elt_divide "
    "elt_multiply fft fft2 generalized_inverse get_imag get_real hypergeometric_1F0 hypergeometric_2F1 "
    "hypergeometric_3F2 hypergeometric_pFq inv_fft inv_inc_beta lambert_w0 lambert_wm1 map_rect "
    "modified_bessel_second_kind multiply singular_values subtract svd_U svd_V to_complex";

constexpr std::array<std::pair<std::string_view, std::string_view>, 7> old_spellings = {{
    {"increment_log_prob", "target += ..."},
    {"if_else", "condition ? a : b"},
    {"fabs", "abs"},
    {"multiply_log", "lmultiply"},
    {"binomial_coefficient_log", "lchoose"},
    {"cov_exp_quad", "gp_exp_quad_cov"},
    {"get_lp", "target()"},
}};

/// "normal_lpdf" for "normal", or "".
std::string_view density_of(std::string_view distribution, const std::vector<std::string_view>& known) {
  const auto found = std::ranges::find_if(
      known, [&](auto name) { return is_density(name) && stem_of(name) == distribution; });
  return found == known.end() ? "" : *found;
}

std::string explain_distribution(std::string_view name, const std::vector<std::string_view>& known) {
  if (is_one_of(name, stan_distributions)) return fmt::format("the distribution `{}` is not supported", name);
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
  if (is_one_of(name, stan_functions) || is_one_of(suffix, "_constrain _unconstrain _jacobian"))
    return fmt::format("the function `{}` is not supported", name);
  if (const std::string hint = did_you_mean(name, words_of("ode_rk45 ode_rk45_tol ode_bdf ode_bdf_tol"));
      !hint.empty()) {
    return fmt::format("unknown function `{}`{}", name, hint);
  }
  for (const std::string_view solver :
       words_of("ode_ integrate_ dae algebra_solver solve_newton solve_powell")) {
    if (name.starts_with(solver)) return fmt::format("the solver `{}` is not supported", name);
  }
  for (const auto& [old, current] : old_spellings) {
    if (name == old) return fmt::format("`{}` has been removed from Stan; it is now `{}`", name, current);
  }
  if (const auto density = density_of(name, known); !density.empty()) {
    return fmt::format("`{}` is a distribution; write it after `~`, or call `{}`", name, density);
  }
  if (const auto density = density_of(stem, known); suffix == "_log" && !density.empty()) {
    return fmt::format("`{}` has been removed from Stan; it is now `{}`", name, density);
  }
  return fmt::format("unknown function `{}`{}", name, did_you_mean(name, known));
}

}  // namespace

void fail_on_unknown_function(const ast::Call& call, bool is_tilde,
                              const std::vector<std::string_view>& known) {
  fail_at(call.name_span,
          is_tilde ? explain_distribution(call.name, known) : explain_function(call.name, known));
}

}  // namespace dampc
