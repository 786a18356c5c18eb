#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "agreement.hpp"
#include "console.hpp"
#include "dampc/json_writer.hpp"
#include "options.hpp"
#include "report/bars.hpp"
#include "sampling.hpp"
#include "text_table.hpp"
#include "write_file.hpp"

namespace dampc::command {
namespace {

struct Contender {
  std::string name;
  Method method;
  Prefetch prefetch;
  std::optional<int> width;
  std::optional<RunFolder> folder;
};

struct Score {
  std::string name;
  Method method;
  PrefetchReport prefetch;
  double ess;
  double rhat;
  double seconds;
  double costly_per_ess;
  double acceptance;
  /// With the first contender.
  Agreement agreement;

  double ess_per_second() const { return ratio(ess, seconds); }
};

std::vector<Contender> contenders_for(const Arguments& arguments) {
  const Options& given = arguments.sampler;
  if (given.prefetch == Prefetch::Off) throw UsageError("--prefetch off leaves no prefetching to compare");
  // `auto` may turn prefetching off, and has a row of its own.
  const Prefetch strategy = given.prefetch == Prefetch::Auto ? Prefetch::Rate : given.prefetch;
  std::vector<Contender> contenders{{"mh", Method::Mh, Prefetch::Off},
                                    {"da", Method::Da, Prefetch::Off},
                                    {"mh+prefetch", Method::Mh, strategy, given.width},
                                    {"da+prefetch", Method::Da, strategy, given.width},
                                    {"auto", Method::Auto, Prefetch::Auto}};
  if (arguments.output) {
    for (Contender& contender : contenders) {
      contender.folder =
          RunFolder::at(std::filesystem::path(*arguments.output) / contender.name, arguments.force);
    }
  }
  return contenders;
}

/// Evaluations of the highest tier. One of a part of it counts as that part's share of the tier's cost.
double costly_evaluations(const std::vector<StageReport>& stages) {
  double evaluations = 0;
  double weights = 0;
  for (const StageReport& stage : stages) {
    if (stage.tier != stages.back().tier) continue;
    const double weight = std::max(stage.cost, std::numeric_limits<double>::min());
    evaluations += weight * static_cast<double>(stage.evaluations);
    weights += weight;
  }
  return ratio(evaluations, weights);
}

Score score_of(const std::string& name, const SampledRun& run, const Posterior& reference) {
  constexpr double undefined = std::numeric_limits<double>::quiet_NaN();
  const Result& result = run.result;
  const Entry* by_ess = worst_by_ess(run.posterior);
  const double ess = by_ess != nullptr ? least_ess(*by_ess) : undefined;
  return {.name = name,
          .method = result.method,
          .prefetch = result.prefetch,
          .ess = ess,
          .rhat = by_ess != nullptr ? worst_by_rhat(run.posterior)->summary.convergence.rhat : undefined,
          .seconds = result.warmup_seconds + result.sampling_seconds,
          .costly_per_ess = costly_evaluations(result.stages) / ess,
          .acceptance = ratio(result.accepted, result.steps),
          .agreement = compare_posteriors(reference, run.posterior)};
}

/// The clearest disagreement with the first; else one that cannot be judged; else the widest agreement.
const Score& least_agreeing(const std::vector<Score>& scores) {
  return *std::ranges::max_element(scores, {}, [](const Score& score) {
    const Agreement& agreement = score.agreement;
    return agreement.agree ? std::pair(*agreement.agree ? 0 : 2, agreement.distance) : std::pair(1, 0.0);
  });
}

std::string verdict(const Score& worst) {
  const Agreement& agreement = worst.agreement;
  if (!agreement.agree)
    return fmt::format("{} has too few distinct draws to compare the posteriors", worst.name);
  if (agreement.distance == 0) return "the posteriors agree exactly";
  return fmt::format(
      "the posteriors {}: the largest difference from mh is {:.1f} standard errors, in the {} under {}",
      *agreement.agree ? "agree" : "disagree", agreement.distance, agreement.where, worst.name);
}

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

std::vector<report::Bar> bars_of(const std::vector<Score>& scores, double (*figure)(const Score&)) {
  std::vector<report::Bar> bars;
  bars.reserve(scores.size());
  for (const Score& score : scores) bars.push_back({score.name, figure(score), figure_text(figure(score))});
  return bars;
}

double speed_of(const Score& score) { return score.ess_per_second(); }

std::string conclusion(const std::vector<Score>& scores, std::uint64_t seed) {
  return fmt::format("With seed {}, {}.", seed, verdict(least_agreeing(scores)));
}

std::string scores_text(const std::vector<Score>& scores, std::uint64_t seed, const Palette& palette) {
  constexpr double chart_width = 40;
  const std::vector<report::Bar> bars = bars_of(scores, speed_of);
  const std::vector<double> lengths = report::bar_lengths(bars);
  std::vector<Row> chart{heading_row({"", "ESS/s"}, palette)};
  for (std::size_t i = 0; i < bars.size(); ++i) {
    const std::string bar(static_cast<std::size_t>(std::ceil(lengths[i] * chart_width)), '#');
    chart.push_back({bars[i].label, palette.paint(lengths[i] == 1 ? Tone::Good : Tone::Plain, bar) +
                                        (bar.empty() ? "" : " ") + bars[i].figure});
  }
  return fmt::format("{}\n{}\n{}\n", table_text(score_rows(scores, palette), 2), table_text(chart, 2),
                     conclusion(scores, seed));
}

std::string scores_page(const std::string& model, const std::vector<Score>& scores, std::uint64_t seed) {
  report::Html html;
  html.element("h1", model).element("p", conclusion(scores, seed), {{"class", "lead"}});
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
  return report::page(model + ": dampc compare", html.close().close());
}

void write_verdict(JsonWriter& json, std::optional<bool> agree) {
  if (agree) {
    json.boolean(*agree);
  } else {
    json.null();
  }
}

std::string scores_json(const std::vector<Score>& scores, std::uint64_t seed) {
  JsonWriter json;
  json.begin_object().key("seed").natural(seed);
  write_verdict(json.key("agree"), least_agreeing(scores).agreement.agree);
  json.key("runs").begin_array();
  for (const Score& score : scores) {
    json.begin_object().key("name").string(score.name).key("method").string(to_string(score.method));
    json.key("prefetch")
        .string(to_string(score.prefetch.strategy))
        .key("width")
        .integer(score.prefetch.width);
    json.key("ess").number(score.ess).key("rhat").number(score.rhat).key("seconds").number(score.seconds);
    json.key("ess_per_second").number(score.ess_per_second());
    json.key("relative_to_mh").number(score.ess_per_second() / scores[0].ess_per_second());
    json.key("costly_evaluations_per_ess").number(score.costly_per_ess);
    json.key("acceptance")
        .number(score.acceptance)
        .key("steps_per_tour")
        .number(score.prefetch.steps_per_tour);
    json.key("distance_from_mh").number(score.agreement.distance);
    write_verdict(json.key("agrees"), score.agreement.agree);
    json.end();
  }
  return json.end().end().text();
}

Exit compare(const Arguments& given, Console& console) {
  Arguments arguments = given;
  settle_seed(arguments);
  verify_run_options(arguments);
  const std::vector<Contender> contenders = contenders_for(arguments);
  const LoadedModel model = load_model(arguments, console);
  Options options = sampler_options(arguments, *model.density);

  const Interruption interruption;
  std::vector<Score> scores;
  Posterior reference;
  Exit exit = Exit::Done;
  for (const Contender& contender : contenders) {
    options.method = contender.method;
    options.prefetch = contender.prefetch;
    options.width = contender.width;
    const SampledRun run =
        sample_model(model, options, interruption, contender.name + ": ", arguments.quiet, console);
    if (contender.folder) contender.folder->write(model.density->info(), run.result, run.notes);
    if (scores.empty()) reference = run.posterior;
    scores.push_back(score_of(contender.name, run, reference));
    exit = std::max(exit, run.exit);
    if (run.result.ending == Ending::Cancelled) break;
  }

  if (const Score& worst = least_agreeing(scores); worst.agreement.agree == false) {
    console.warning(verdict(worst) + ". At least one of them has not mixed");
    if (!options.draws) exit = std::max(exit, Exit::Untrustworthy);
  }
  if (arguments.output) {
    write_file(std::filesystem::path(*arguments.output) / "compare.html",
               scores_page(model.notes.model, scores, options.seed));
  }
  console.result(arguments.json ? scores_json(scores, options.seed)
                                : scores_text(scores, options.seed, console.palette()));
  return exit;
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
