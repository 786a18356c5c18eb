#include "scores.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "dampc/json_writer.hpp"
#include "report/bars.hpp"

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

void write_verdict(JsonWriter& json, std::optional<bool> agree) {
  if (agree) {
    json.boolean(*agree);
  } else {
    json.null();
  }
}

}  // namespace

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

}  // namespace dampc::command
