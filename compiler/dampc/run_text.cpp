#include "run_text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <span>

#include "dampc/workers.hpp"
#include "text_table.hpp"

namespace dampc::command {
namespace {

constexpr std::size_t most_split_stages = 6;

int magnitude(double value) { return static_cast<int>(std::floor(std::log10(std::abs(value)))); }

/// Shows `value` down to the third digit of `sd`, so that a narrow posterior far from zero stays readable.
std::string value_text(double value, double sd) {
  if (!std::isfinite(value)) return fixed_text(value, 0);
  // A constant that varies by rounding alone, like the diagonal of a correlation matrix, has no such digit.
  if (!std::isfinite(sd) || sd <= 4e-15 * std::abs(value)) return fmt::format("{:.6g}", value);
  const int decimals = 2 - magnitude(sd);
  if (decimals >= -4 && decimals <= 7 && std::abs(value) < 1e12)
    return fixed_text(value, std::max(decimals, 0));
  if (value == 0) return "0";
  return fmt::format("{:.{}e}", value, std::clamp(magnitude(value) + decimals, 2, 16));
}

Row entry_row(const Entry& entry) {
  const Summary& summary = entry.summary;
  Row row{entry.name};
  for (const double value :
       {summary.mean, summary.sd, summary.q5, summary.q50, summary.q95, summary.mcse_mean}) {
    row.push_back(value_text(value, summary.sd));
  }
  row.push_back(fixed_text(summary.convergence.ess_bulk, 0));
  row.push_back(fixed_text(summary.convergence.ess_tail, 0));
  row.push_back(fixed_text(summary.convergence.rhat, 3));
  return row;
}

/// Which entries to show: every variable's first, then every variable's second, and so on.
std::vector<bool> choose_entries(const Posterior& posterior, std::size_t room) {
  std::vector<std::pair<std::size_t, std::size_t>> depths;
  for (std::size_t i = 0; i < posterior.size(); ++i) {
    const bool continues = i > 0 && variable_of(posterior[i]) == variable_of(posterior[i - 1]);
    depths.emplace_back(continues ? depths.back().first + 1 : 0, i);
  }
  std::ranges::sort(depths);
  depths.resize(std::min(depths.size(), room));
  std::vector<bool> shown(posterior.size());
  for (const auto& [depth, index] : depths) shown[index] = true;
  for (const Entry* worst : {worst_by_ess(posterior), worst_by_rhat(posterior)}) {
    if (worst != nullptr) shown[static_cast<std::size_t>(worst - posterior.data())] = true;
  }
  return shown;
}

/// One row for consecutive stages: what entered the first, and what left the last.
Row stage_row(std::span<const StageReport> stages, double total_seconds) {
  std::int64_t evaluations = 0;
  double seconds = 0;
  for (const StageReport& stage : stages) {
    evaluations += stage.evaluations;
    seconds += stage.seconds;
  }
  const StageReport& first = stages.front();
  return {stages.size() == 1 ? first.name : counted(std::ssize(stages), "split part"),
          std::to_string(first.tier),
          count_text(first.tested),
          count_text(stages.back().passed),
          percent_text(ratio(stages.back().passed, first.tested)),
          count_text(evaluations),
          duration_text(ratio(seconds, evaluations)),
          percent_text(ratio(seconds, total_seconds))};
}

std::string stages_text(std::span<const StageReport> stages) {
  double total_seconds = 0;
  for (const StageReport& stage : stages) total_seconds += stage.seconds;
  std::vector<Row> rows{
      {"stage", "tier", "tested", "passed", "pass rate", "evaluations", "cost each", "of time"}};
  while (!stages.empty()) {
    std::size_t parts = 0;
    while (parts < stages.size() && stages[parts].is_split && stages[parts].tier == stages[0].tier) ++parts;
    const std::size_t taken = parts > most_split_stages ? parts : 1;
    rows.push_back(stage_row(stages.first(taken), total_seconds));
    stages = stages.subspan(taken);
  }
  return table_text(rows);
}

std::string prefetch_text(const PrefetchReport& prefetch) {
  if (prefetch.strategy == Prefetch::Off) return "off";
  if (prefetch.strategy == Prefetch::Flow) {
    return fmt::format("flow, with a chain taking {} steps in the time of one costly evaluation",
                       figure_text(prefetch.steps_per_tour));
  }
  return fmt::format("{} at width {}, {} steps a tour", to_string(prefetch.strategy), prefetch.width,
                     figure_text(prefetch.steps_per_tour));
}

std::string surrogate_text(const SurrogateReport& surrogate) {
  const std::string head = surrogate.name + " for " + surrogate.stands_for;
  if (!surrogate.is_used) return head + " was not used";
  return fmt::format("{} passed {} of its proposals, and {} of its moves were upheld", head,
                     percent_text(surrogate.passed), percent_text(surrogate.upheld));
}

std::string method_text(const Result& result, std::uint64_t seed) {
  const std::string head = fmt::format("{} with seed {}", to_string(result.method), seed);
  if (const auto& nuts = result.nuts; nuts && !result.stages.empty()) {
    return fmt::format("{}, a {} metric and steps of {}, taking {} gradients a step with {}", head,
                       nuts->metric, figure_text(nuts->step_size),
                       figure_text(ratio(result.stages[0].evaluations, result.steps)),
                       counted(nuts->divergences, "divergence"));
  }
  std::string lengths;
  for (const int length : result.subchain)
    lengths += (lengths.empty() ? " and subchains of " : ", ") + count_text(length);
  return fmt::format("{}{}, accepting {} of {}", head, lengths,
                     percent_text(ratio(result.accepted, result.steps)), counted(result.steps, "step"));
}

}  // namespace

std::string posterior_text(const Posterior& posterior, bool all) {
  const bool fits = all || posterior.size() <= most_shown_entries;
  const std::vector<bool> shown = choose_entries(posterior, fits ? posterior.size() : most_shown_entries / 2);
  std::vector<Row> rows{{"", "mean", "sd", "q5", "q50", "q95", "mcse_mean", "ess_bulk", "ess_tail", "rhat"}};
  for (std::size_t i = 0; i < posterior.size(); ++i) {
    if (shown[i]) rows.push_back(entry_row(posterior[i]));
  }
  if (rows.size() > posterior.size()) return table_text(rows);
  return table_text(rows) +
         fmt::format(
             "Shown: {} of {} entries, with the worst ESS and R-hat. `dampc summary --all` lists all.\n",
             rows.size() - 1, count_text(std::ssize(posterior)));
}

std::string sampler_text(const Result& result, const RunNotes& notes) {
  const std::int64_t draws = result.chains.empty() ? 0 : std::ssize(result.chains[0].lp);
  const Row time{"Time",
                 fmt::format("reading {}, compiling {}, warm-up {}, sampling {}, on {}",
                             duration_text(notes.read_seconds), duration_text(notes.compile_seconds),
                             duration_text(result.warmup_seconds), duration_text(result.sampling_seconds),
                             counted(result.threads, "thread"))};
  // The other facts are not settled until warm-up ends.
  if (draws == 0 && result.steps == 0)
    return table_text({{"Draws", "none yet"}, {"Random seed", std::to_string(notes.seed)}, time}, 2);
  std::vector<Row> facts{
      {"Draws", fmt::format("{} of {}, thinned by {}, after {} of warm-up",
                            counted(std::ssize(result.chains), "chain"), count_text(draws),
                            count_text(result.thin), counted(result.warmup_steps, "step"))},
      {"Method", method_text(result, notes.seed)},
      {"Prefetching", prefetch_text(result.prefetch)},
      time};
  for (const SurrogateReport& surrogate : result.surrogates)
    facts.insert(facts.end() - 2, Row{"Surrogate", surrogate_text(surrogate)});
  if (const WorkerReport workers = report_workers(result); result.threads > 1 && !std::isnan(workers.busy)) {
    facts.insert(facts.end() - 1,
                 Row{"Workers", fmt::format("busy for {} of sampling, and {} of their work was used",
                                            percent_text(workers.busy), percent_text(workers.used))});
  }
  if (!result.reason.empty()) facts.insert(facts.begin() + 2, Row{"Because", result.reason});
  return (result.steps > 0 ? stages_text(result.stages) + '\n' : "") + table_text(facts, 2);
}

}  // namespace dampc::command
