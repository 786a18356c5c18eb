#include "sampling.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <csignal>
#include <random>

#include "cluster/hub.hpp"
#include "console.hpp"
#include "foreign/solvers.hpp"
#include "point_file.hpp"
#include "progress_display.hpp"
#include "text_table.hpp"

namespace dampc::command {
namespace {

std::string with_prefix(const std::string& prefix, std::string_view lines) {
  std::string text;
  while (!lines.empty()) {
    const std::size_t length = std::min(lines.find('\n'), lines.size() - 1) + 1;
    text += prefix;
    text += lines.substr(0, length);
    lines.remove_prefix(length);
  }
  return text;
}

std::vector<std::string> warnings_of(const SampledRun& run) {
  const Result& result = run.result;
  std::vector<std::string> warnings;
  warnings.reserve(result.rejections.size() + result.warnings.size());
  for (const RejectionReport& rejection : result.rejections) {
    if (rejection.is_generated) {
      warnings.push_back(fmt::format("{}\n  This made the generated quantities NaN in {}.", rejection.message,
                                     counted(rejection.count, "draw")));
      continue;
    }
    warnings.push_back(fmt::format("{}\n  This rejected {} in sampling and {} in warm-up.", rejection.message,
                                   counted(rejection.count, "proposal"), count_text(rejection.warmup_count)));
  }
  warnings.insert(warnings.end(), result.warnings.begin(), result.warnings.end());

  const std::int64_t draws = draw_count(result);
  if (result.ending == Ending::Cancelled) {
    warnings.push_back(
        fmt::format("{} {}", Interruption::signal() == SIGINT ? "interrupted" : "stopped by SIGTERM",
                    draws == 0 ? "before the first draw" : "after " + counted(draws, "draw") + " a chain"));
  }
  // The sampler has judged the draws itself if it ended the run for their quality.
  const bool judged = result.ending == Ending::Converged || result.ending == Ending::GaveUp ||
                      result.ending == Ending::UnmixedModes || result.ending == Ending::Diverged;
  if (!judged && draws > 0) {
    if (auto doubt = doubt_about(run.posterior)) warnings.push_back(std::move(*doubt));
  }
  return warnings;
}

Exit exit_for(Ending ending, const Options& options) {
  switch (ending) {
    case Ending::Converged:
    case Ending::DrawsDone:
      return Exit::Done;
    case Ending::GaveUp:
    case Ending::UnmixedModes:
    case Ending::Diverged:
      return options.draws ? Exit::Done : Exit::Untrustworthy;
    case Ending::TimeLimit:
      return Exit::StoppedEarly;
    case Ending::Cancelled:
      break;
  }
  return Interruption::signal() == SIGINT ? Exit::Interrupted : Exit::StoppedEarly;
}

}  // namespace

void settle_seed(Arguments& arguments) {
  // 31 bits are easy to retype, and survive readers of run.json that hold numbers as doubles or ints.
  if (!arguments.seed) arguments.seed = std::random_device()() >> 1;
  arguments.sampler.seed = *arguments.seed;
}

Options sampler_options(const Arguments& arguments, const CompiledDensity& density) {
  Options options = arguments.sampler;
  for (const std::string& path : arguments.inits) options.starts.push_back(starting_point(path, density));
  return options;
}

SampledRun sample_model(const LoadedModel& model, const Options& options, const Interruption& interruption,
                        const std::string& label, bool quiet, Console& console, RunRecord* record) {
  Hooks hooks{.stop = interruption.token(), .record = record};
  if (!quiet) hooks.progress = ProgressDisplay(console, label, options.max_time);
  hooks.print = [&](int chain, std::string_view text) {
    console.note(
        with_prefix(options.chains == 1 ? label : fmt::format("{}chain {}: ", label, chain + 1), text));
  };

  SampledRun run{.notes = model.notes};
  if (model.solvers) model.solvers->abandon_on(hooks.stop, options.max_time);
  if (model.hub != nullptr) model.hub->abandon_on(hooks.stop, options.max_time);
  try {
    run.result = sample(model.spread ? model.spread : model.density, options, hooks);
  } catch (const Error&) {
    // Rejected crashes may be why no chain could start.
    if (model.solvers && model.solvers->rejects_crashes()) warn_of_solvers(model, label, console);
    throw;
  }
  std::ranges::move(warn_of_solvers(model, label, console), std::back_inserter(run.notes.warnings));
  run.posterior = summarise_run(model.density->info(), run.result);
  run.notes.seed = options.seed;
  run.exit = exit_for(run.result.ending, options);
  for (std::string& warning : warnings_of(run)) {
    console.warning(label + warning);
    run.notes.warnings.push_back(std::move(warning));
  }
  return run;
}

}  // namespace dampc::command
