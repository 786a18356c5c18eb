#include "methods/approximate_draws.hpp"

#include "core/endings.hpp"
#include "dampc/abandoned.hpp"
#include "dampc/summary.hpp"

namespace dampc::sampler {
namespace {

constexpr std::int64_t approximate_draws = 2000;
constexpr std::int64_t dropped_draws = 5;
/// Someone who stops a run is waiting for it to end, unlike someone who has set a budget of solves.
constexpr double seconds_after_stop = 1;
constexpr double seconds_after_budget = 30;

bool has_enough_draws(const Result& result, const Progress& progress) {
  return !result.chains[0].lp.empty() && progress.ess >= min_good_ess;
}

void prepare_draws(const Warmup& warmup, double seconds) {
  if (!warmup.approximation.prepare) return;
  const Options options{.seed = warmup.context.options.seed, .max_time = seconds};
  const Hooks hooks;
  Monitor monitor(options, hooks);
  try {
    warmup.approximation.prepare({warmup.context.density, options, warmup.context.team, monitor});
  } catch (const Interruption&) {
    // The draws do without.
    return;
  }
}

}  // namespace

void add_approximate_draws(Warmup& warmup) {
  Result& result = warmup.result;
  const RunContext& context = warmup.context;
  if (!is_stopped_early(result.ending) || !warmup.approximation.draw ||
      has_enough_draws(result, context.monitor.progress()))
    return;
  const double seconds = result.ending == Ending::SolveLimit ? seconds_after_budget : seconds_after_stop;
  const double deadline = now() + seconds;
  const std::int64_t each = approximate_draws / context.options.chains + 1;
  ApproximateDraws draws{std::vector<KeptDraws>(context.options.chains), warmup.approximation.source};
  const RowLayout layout{column_count(context.density.info().variables)};
  std::vector<double> row(layout.width());
  try {
    prepare_draws(warmup, seconds / 2);
    for (std::int64_t step = 0; step < dropped_draws + each && now() < deadline; ++step) {
      for (std::size_t chain = 0; chain < draws.chains.size(); ++chain) {
        row[0] = warmup.approximation.draw({{context.options.seed, chain}, step},
                                           std::span(row).last(layout.columns));
        row[1] = 1;
        if (step >= dropped_draws && row[0] > -infinity) keep_row(row, layout, {}, draws.chains[chain]);
      }
    }
  } catch (const Abandoned&) {
    // A coarse solver in a worker, or a loop of the model's, has seen the stop. The draws so far will do.
    draws.source += " (the stop cut them short)";
  }
  const std::size_t count =
      std::ranges::min(draws.chains, {}, [](const KeptDraws& kept) { return kept.lp.size(); }).lp.size();
  for (KeptDraws& kept : draws.chains) keep_range(kept, 0, count);
  if (count > 0) result.approximate = std::move(draws);
}

}  // namespace dampc::sampler
