// The methods optimize, laplace and generate_quantities.
#include <fmt/core.h>

#include <array>

#include "cmdstan/model_call.hpp"
#include "cmdstan/stan_csv.hpp"
#include "dampc/analysis.hpp"

namespace dampc::cmdstan {
namespace {

std::string required_path(const ModelCall& call, std::string_view setting) {
  if (call.settings().is_default(setting))
    throw Error(ErrorKind::Options, fmt::format("{} needs `{}=FILE`", call.settings().method(), setting));
  return call.path_of(setting);
}

}  // namespace

int optimize_method(const ModelCall& call) {
  const Settings& settings = call.settings();
  // No warning would do, since cmdstanpy shows none from this method, and would present one row as the path.
  if (settings.flag("save_iterations"))
    throw Error(ErrorKind::Options,
                "dampc keeps no iterations of its optimizer; leave out `save_iterations`");
  ResultFile file(call);
  const Optimum optimum = optimize_model(
      call.model(), {.jacobian = settings.flag("jacobian"), .max_iterations = settings.count("iter")},
      call.hooks());
  if (!optimum.is_converged && !optimum.warnings.empty()) file.note(doubt_key, optimum.warnings.back());
  file.names("lp__", column_names(call.info().variables));
  file.row(std::array{optimum.log_density}, optimum.values);
  file.close();
  // cmdstanr looks for the first words, and cmdstanpy, under `require_converged=False`, for "Line search
  // failed".
  call.output().print(
      fmt::format("Optimization terminated {}\n  log density {} after {} iterations\n",
                  optimum.is_converged ? "normally:" : "with error: Line search failed to reach a mode",
                  optimum.log_density, optimum.iterations));
  return optimum.is_converged ? 0 : 1;
}

int laplace_method(const ModelCall& call) {
  const Settings& settings = call.settings();
  const LaplaceOptions options{.draws = settings.count("draws"),
                               .jacobian = settings.flag("jacobian"),
                               .mode = read_mode(call.model(), required_path(call, "mode"))};
  const LaplaceDraws draws = sample_laplace(call.model(), options, call.hooks());
  ResultFile file(call);
  file.note("dampc_pareto_k", fmt::format("{:.3g}", draws.pareto_k));
  if (draws.pareto_k > max_good_pareto_k) file.note(doubt_key, draws.notes.warnings.back());
  const std::vector<std::string> names = column_names(call.info().variables);
  file.names("log_p__,log_q__", names);
  const KeptDraws& chain = draws.chains[0];
  for (std::size_t draw = 0; draw < chain.lp.size(); ++draw) {
    file.row(std::array{chain.lp[draw], draws.log_approximation[draw]},
             std::span(chain.values).subspan(draw * names.size(), names.size()));
  }
  file.close();
  return 0;
}

int generate_method(const ModelCall& call) {
  std::size_t generated = 0;
  for (const Variable& variable : call.info().variables)
    generated += variable.is_generated ? value_count(variable) : 0;
  if (generated == 0) throw Error(ErrorKind::Model, "the model has no generated quantities");
  const DerivedDraws draws =
      generate_quantities(call.model(), read_every_row(required_path(call, "fitted_params")), call.hooks());
  const std::vector<std::string> names = column_names(call.info().variables);
  ResultFile file(call);
  file.names("", std::span(names).last(generated));
  const KeptDraws& chain = draws.chains[0];
  for (std::size_t draw = 0; draw < chain.lp.size(); ++draw)
    file.row({}, std::span(chain.values).subspan(draw * names.size(), names.size()).last(generated));
  file.close();
  return 0;
}

}  // namespace dampc::cmdstan
