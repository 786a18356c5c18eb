#include <fmt/core.h>

#include <cmath>

#include "cli/console_hooks.hpp"
#include "cli/json_text.hpp"
#include "cli/options.hpp"
#include "cli/tables.hpp"
#include "job/files.hpp"
#include "output/report/html.hpp"

namespace dampc::command {
namespace {

std::vector<Row> score_rows(const std::vector<Score>& scores, const Palette& palette) {
  std::vector<Row> rows{heading_row({"", "prefetching", "ESS", "seconds", "ESS/s", "vs mh", "costly/ESS",
                                     "accepted", "steps/tour", "agrees"},
                                    palette)};
  for (const Score& score : scores) {
    const PrefetchReport& prefetch = score.prefetch;
    const std::optional<bool> agree = score.agreement.agree;
    const std::string agrees = agree.value_or(false) ? "yes" : palette.paint(Tone::Bad, "NO");
    rows.push_back({score.name,
                    prefetch.strategy == Prefetch::Off
                        ? "off"
                        : fmt::format("{}, width {}", to_string(prefetch.strategy), prefetch.width),
                    fixed_text(score.ess, 0), figure_text(score.seconds), figure_text(score.ess_per_second()),
                    fixed_text(score.ess_per_second() / scores[0].ess_per_second(), 2),
                    figure_text(score.costly_per_ess), percent_text(score.acceptance),
                    fixed_text(prefetch.steps_per_tour, 2), agree ? agrees : "-"});
  }
  return rows;
}

std::vector<Bar> bars_of(const std::vector<Score>& scores, double (*figure)(const Score&)) {
  std::vector<Bar> bars;
  bars.reserve(scores.size());
  for (const Score& score : scores) bars.push_back({score.name, figure(score), figure_text(figure(score))});
  return bars;
}

double speed_of(const Score& score) { return score.ess_per_second(); }

std::string conclusion(const Comparison& comparison) {
  return fmt::format("With seed {}, {}.", comparison.seed, comparison.verdict());
}

std::string scores_text(const Comparison& comparison, const Palette& palette) {
  const std::vector<Score>& scores = comparison.scores;
  constexpr double chart_width = 40;
  const std::vector<Bar> bars = bars_of(scores, speed_of);
  const std::vector<double> lengths = bar_lengths(bars);
  std::vector<Row> chart{heading_row({"", "ESS/s"}, palette)};
  for (std::size_t i = 0; i < bars.size(); ++i) {
    const std::string bar(static_cast<std::size_t>(std::ceil(lengths[i] * chart_width)), '#');
    chart.push_back({bars[i].label, palette.paint(lengths[i] == 1 ? Tone::Good : Tone::Plain, bar) +
                                        (bar.empty() ? "" : " ") + bars[i].figure});
  }
  return fmt::format("{}\n{}\n{}\n", table_text(score_rows(scores, palette), 2), table_text(chart, 2),
                     conclusion(comparison));
}

std::string scores_page(const Comparison& comparison) {
  const std::vector<Score>& scores = comparison.scores;
  Html html;
  html.element("h1", comparison.model).element("p", conclusion(comparison), {{"class", "lead"}});
  html.open("div", {{"class", "columns"}});
  write_bars(html, "Effective draws a second (more is better)", bars_of(scores, speed_of));
  write_bars(html, "Costly evaluations for an effective draw (fewer is better)",
             bars_of(scores, [](const Score& score) { return score.costly_per_ess; }));
  html.close().open("div", {{"class", "card scroll"}}).open("table");
  const std::vector<Row> rows = score_rows(scores, {});
  for (const Row& row : rows) {
    html.open("tr");
    for (const std::string& cell : row) html.element(&row == rows.data() ? "th" : "td", cell);
    html.close();
  }
  return page(comparison.model + ": dampc compare", html.close().close());
}

Exit compare(const Arguments& arguments, Console& console) {
  const Job& job = arguments.job;
  verify_run_options(job);
  if (job.options.prefetch == Prefetch::Off)
    throw UsageError("--prefetch off leaves no prefetching to compare");
  ConsoleHooks hooks(arguments, console);
  hooks.catch_signals_in_loops();
  const Comparison comparison = compare_methods(
      job, hooks, [&](const std::string& name) { hooks.set_label(name.empty() ? "" : name + ": "); });
  if (!job.output.empty()) write_file(job.output / "compare.html", scores_page(comparison));
  console.result(arguments.json ? comparison_json(comparison) : scores_text(comparison, console.palette()));
  return exit_for(comparison.ending, comparison.is_untrustworthy);
}

}  // namespace

Subcommand compare_subcommand() {
  return {"compare",
          "Run MH, DA, each with prefetching, and auto, side by side",
          model_operand(),
          {{"Options", {json_option()}},
           data_options(),
           run_options(
               "Keep the five runs in folders under DIR, with charts in compare.html [they are not kept]"),
           proposal_options()},
          {"dampc compare model.dam --data data.json",
           "dampc compare model.dam --data data.json --prefetch approx --width 8 --json"},
          compare};
}

}  // namespace dampc::command
