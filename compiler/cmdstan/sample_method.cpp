// A client's chain is a whole run of several chains, so that it has all the checks of `dampc run` by itself.
// Their draws follow one another in the file, where the client's own R-hat and ESS see any disagreement.
#include <fmt/core.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>

#include "cmdstan/model_call.hpp"
#include "cmdstan/stan_csv.hpp"
#include "cmdstan/thinning.hpp"

namespace dampc::cmdstan {
namespace {

/// Prints CmdStan's lines of progress, for the iterations that were asked for.
class IterationLines {
 public:
  IterationLines(const ModelCall& call, const ChainRequest& request)
      : output_(call.output()),
        prefix_(call.settings().count("num_chains") > 1
                    ? fmt::format("Chain [{}] ", call.settings().text("id"))
                    : ""),
        refresh_(call.settings().count("refresh")),
        request_(request),
        total_(std::max<std::int64_t>(request.warmup + request.samples, 1)) {}

  void show(const Progress& progress) {
    if (refresh_ == 0 || progress.phase == Phase::Search) return;
    const double fraction = progress.fraction > 0 ? std::min(progress.fraction, 1.0) : 0;
    const auto share = [&](std::int64_t count) {
      return static_cast<std::int64_t>(fraction * static_cast<double>(count));
    };
    const std::int64_t done =
        progress.phase == Phase::Warmup ? share(request_.warmup) : request_.warmup + share(request_.samples);
    const std::int64_t iteration = std::min(done, total_ - 1) / refresh_ * refresh_;
    if (iteration > last_) print(last_ = iteration);
  }

  /// cmdstanr shows nothing that comes after this.
  void finish() const {
    if (refresh_ > 0) print(total_);
  }

 private:
  void print(std::int64_t iteration) const {
    output_.print(fmt::format("{}Iteration: {:{}} / {} [{:3}%]  ({})\n", prefix_, iteration,
                              std::to_string(total_).size(), total_, 100 * iteration / total_,
                              iteration > request_.warmup ? "Sampling" : "Warmup"));
  }

  const ClientOutput& output_;
  std::string prefix_;
  std::int64_t refresh_;
  ChainRequest request_;
  std::int64_t total_;
  std::int64_t last_ = 0;
};

class ChainRun {
 public:
  explicit ChainRun(const ModelCall& call)
      : call_(call),
        settings_(call.settings()),
        is_fixed_(settings_.text("algorithm") == "fixed_param"),
        request_{is_fixed_ ? 0 : settings_.count("num_warmup"), settings_.count("num_samples"),
                 settings_.count("thin")},
        lines_(call, request_),
        file_(call) {}

  void run() {
    sample();
    const std::string doubt = find_doubt();
    write_draws(doubt);
    report(doubt);
  }

 private:
  bool moves() const { return !is_fixed_ && call_.info().dimension > 0; }
  std::size_t warmup_rows() const {
    return settings_.flag("save_warmup") ? request_.rows(request_.warmup) : 0;
  }

  void sample() {
    LoadedModel model = call_.model();
    Options& options = model.options;
    JobHooks hooks = call_.hooks();
    // `report` sorts the warnings out afterwards.
    hooks.warning = [this](const std::string& text) { warnings_.push_back(text); };
    hooks.sampler.progress = std::bind_front(&IterationLines::show, &lines_);
    options.saves_warmup = warmup_rows() > 0;
    if (moves()) {
      options.method_options["max-depth"] = settings_.number("max_depth");
      options.method_options["nuts-acceptance"] = settings_.number("delta");
      hooks.sampler.goal = std::bind_front(goal_for, request_, options.chains);
    } else {
      options.method = *parse_method("fixed_param");
      options.chains = 1;
      options.thin = 1;
      options.warmup = warmup_rows();
      options.draws = std::max<std::size_t>(request_.rows(request_.samples), 1);
    }
    run_ = sample_model(model, hooks);
  }

  /// Returns why `dampc run` would not have ended with status 0, if it would not.
  std::string find_doubt() const {
    const Result& result = run_.result;
    if (!moves() || !result.doubt.empty() || result.ending == Ending::Converged) return result.doubt;
    return doubt_about(run_.posterior).value_or("");
  }

  double step_size() const { return run_.result.nuts ? run_.result.nuts->step_size : run_.result.scale; }

  std::vector<double> inverse_metric() const {
    const std::vector<double>& variances = run_.result.variances;
    return variances.empty() ? std::vector<double>(std::max<std::size_t>(call_.info().dimension, 1), 1)
                             : variances;
  }

  void write_rows(std::size_t count, const std::vector<KeptDraws>& chains, RowOrder order,
                  const std::vector<std::string>& statistics) {
    if (count == 0) return;
    const auto column = [&](const char* name) {
      return static_cast<std::size_t>(std::ranges::find(statistics, name) - statistics.begin());
    };
    const std::size_t width = run_.result.columns;
    for (const ThinnedRow& row :
         thin_to(count, chains, order, column("n_leapfrog__"), static_cast<double>(run_.result.thin))) {
      const double lp = row.chain->lp[row.draw];
      // A method with no momentum has the potential alone as its energy.
      const std::array own{lp,
                           row.accept_stat,
                           step_size(),
                           row.tree_depth,
                           row.leapfrog_steps,
                           row.divergent,
                           statistic_of(*row.chain, row.draw, column("energy__"), -lp)};
      file_.row(std::span(own).first(is_fixed_ ? 2 : own.size()),
                std::span(row.chain->values).subspan(row.draw * width, width));
    }
  }

  void write_draws(const std::string& doubt) {
    const Result& result = run_.result;
    file_.note("dampc_method", to_string(result.method));
    if (!doubt.empty()) file_.note(doubt_key, doubt);
    file_.names(is_fixed_ ? "lp__,accept_stat__"
                          : "lp__,accept_stat__,stepsize__,treedepth__,n_leapfrog__,divergent__,energy__",
                column_names(call_.info().variables));
    write_rows(warmup_rows(), result.warmup, RowOrder::StepAfterStep, {"n_leapfrog__", "energy__"});
    if (!is_fixed_) {
      file_.comment("Adaptation terminated");
      file_.comment(fmt::format("Step size = {}", step_size()));
      file_.comment("Diagonal elements of inverse mass matrix:");
      file_.comment(fmt::format("{:.6g}", fmt::join(inverse_metric(), ", ")));
    }
    write_rows(request_.rows(request_.samples), result.chains, RowOrder::ChainAfterChain, result.statistics);
    for (const std::string& line : time_lines()) file_.comment(line);
    file_.close();
    if (settings_.flag("save_metric")) {
      write_in_place(call_.beside_output("_metric.json"),
                     fmt::format("{{\"stepsize\": {}, \"metric_type\": \"diag_e\", \"inv_metric\": [{}]}}\n",
                                 step_size(), fmt::join(inverse_metric(), ", ")));
    }
  }

  std::array<std::string, 5> time_lines() const {
    const Result& result = run_.result;
    return {
        "", fmt::format(" Elapsed Time: {:.3f} seconds (Warm-up)", result.warmup_seconds),
        fmt::format("               {:.3f} seconds (Sampling)", result.sampling_seconds),
        fmt::format("               {:.3f} seconds (Total)", result.warmup_seconds + result.sampling_seconds),
        ""};
  }

  void report(const std::string& doubt) const {
    const ClientOutput& output = call_.output();
    for (const char* name : {"delta", "max_depth"}) {
      if (run_.result.nuts || settings_.is_default(name)) continue;
      output.unused(settings_.no_effect(
          name, fmt::format("it is for NUTS, and warm-up chose `{}`", to_string(run_.result.method))));
    }
    for (const std::string& warning : warnings_) {
      if (warning == doubt) continue;
      const bool spoils_values =
          std::ranges::any_of(run_.result.rejections, [&](const RejectionReport& rejection) {
            return rejection.is_generated && warning.starts_with(rejection.message);
          });
      spoils_values ? output.error(warning) : output.warning(warning);
    }
    if (!doubt.empty())
      output.error(fmt::format("dampc does not trust chain {}: {}", settings_.text("id"), doubt));
    lines_.finish();
    output.print(fmt::format("{}\n", fmt::join(time_lines(), "\n")));
  }

  const ModelCall& call_;
  const Settings& settings_;
  bool is_fixed_;
  ChainRequest request_;
  IterationLines lines_;
  ResultFile file_;
  SampledRun run_;
  std::vector<std::string> warnings_;
};

}  // namespace

int sample_method(const ModelCall& call) {
  ChainRun(call).run();
  return 0;
}

}  // namespace dampc::cmdstan
