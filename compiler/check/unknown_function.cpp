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

/// Stan has these. They are looked at only for a name that no function or solver has.
constexpr std::string_view stan_solvers =
    "algebra_solver algebra_solver_newton dae dae_tol ode_adjoint_tol_ctl solve_newton solve_newton_tol "
    "solve_powell solve_powell_tol";

constexpr std::array<std::pair<std::string_view, std::string_view>, 7> old_spellings = {{
    {"increment_log_prob", "target += ..."},
    {"if_else", "condition ? a : b"},
    {"fabs", "abs"},
    {"multiply_log", "lmultiply"},
    {"binomial_coefficient_log", "lchoose"},
    {"cov_exp_quad", "gp_exp_quad_cov"},
    {"get_lp", "target()"},
}};

/// Stan's embedded Laplace approximation has a few dozen names.
bool is_laplace(std::string_view name) {
  return name.starts_with("laplace_marginal") || name.starts_with("laplace_latent") ||
         name == "generate_laplace_options";
}

/// Returns "normal_lpdf" for "normal", or "" if there is no such density.
std::string_view density_of(std::string_view distribution, const std::vector<std::string_view>& known) {
  const auto found = std::ranges::find_if(
      known, [&](auto name) { return is_density(name) && stem_of(name) == distribution; });
  return found == known.end() ? "" : *found;
}

std::string explain_distribution(std::string_view name, const std::vector<std::string_view>& known) {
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
  const bool is_distribution = !density_of(stem, known).empty();
  if (suffix == "_rng" && is_distribution) return fmt::format("the function `{}` is not supported", name);
  if (is_one_of(suffix, "_cdf _lcdf _lccdf") && is_distribution) {
    const std::string unnormalised = fmt::format("{}_unnorm", name);
    return fmt::format(
        "the cumulative distribution function `{}` is not supported{}", name,
        std::ranges::count(known, unnormalised) > 0 ? "; there is `" + unnormalised + "`" : "");
  }
  if (suffix == "_log" && (stem.ends_with("_cdf") || stem.ends_with("_ccdf"))) {
    return fmt::format("`{}` has been removed from Stan; it is now `{}_l{}`", name, stem_of(stem),
                       stem.substr(stem.rfind('_') + 1));
  }
  if (name == "map_rect") return "the function `map_rect` is not supported; write a loop over the shards";
  if (is_one_of(name, stan_solvers) || name.starts_with("integrate_1d"))
    return fmt::format("the solver `{}` is not supported", name);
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
  if (is_laplace(call.name)) {
    fail_at(call.name_span,
            fmt::format("`{}` is part of Stan's embedded Laplace approximation, which is not supported",
                        call.name));
  }
  fail_at(call.name_span,
          is_tilde ? explain_distribution(call.name, known) : explain_function(call.name, known));
}

}  // namespace dampc
