#include <fmt/format.h>

#include "output/report/sections.hpp"
#include "output/run_text.hpp"

namespace dampc {
namespace {

using namespace report;

constexpr std::size_t max_levels = 50;

void write_list(Html& html, const std::vector<std::string>& messages, const char* style) {
  html.open("ul", {{"class", style}});
  for (const std::string& message : messages) html.open("li").prose(message).close();
  html.close();
}

void write_verdict(Html& html, const RunVerdict& verdict) {
  html.open("div", {{"id", "verdict"}, {"class", style_of(verdict.tone)}}).element("h2", verdict.headline);
  write_list(html, verdict.findings, "");
  if (!verdict.warnings.empty()) write_list(html.element("h3", "Warnings"), verdict.warnings, "warnings");
  html.close();
}

void write_facts(Html& html, const SavedRun& run) {
  const RunNotes& notes = run.notes;
  html.begin_section("run", "Run").open("dl", {{"class", "card"}});
  if (!notes.command.empty()) {
    html.element("dt", "Command").open("dd");
    html.element("code", fmt::format("{}", fmt::join(notes.command, " "))).close();
  }
  if (run.has_record) {
    for (const Row& fact : fact_rows(run.result, notes))
      html.element("dt", fact[0]).open("dd").prose(fact[1]).close();
  }
  if (!notes.inferred.empty()) html.element("dt", "Inferred").element("dd", inferred_text(notes));
  for (const auto& [name, levels] : notes.levels) {
    html.element("dt", "Levels of " + name);
    html.element("dd", levels_text(levels, max_levels) + (levels.size() > max_levels ? " in run.json" : ""));
  }
  for (const auto& [file, rows] : notes.dropped_rows)
    html.element("dt", "Dropped").element("dd", counted(rows, "row") + " of " + file);
  html.close().close();
}

void write_listing(Html& html, std::string_view text) {
  text = text.substr(0, text.find_last_not_of("\r\n") + 1);
  std::string numbers = "1";
  for (std::size_t at = 0, line = 1; at < text.size(); ++at) {
    if (text[at] == '\n' || (text[at] == '\r' && text[at + 1] != '\n'))
      numbers += fmt::format("\n{}", ++line);
  }
  // Directly inside `pre`, a first empty line would be dropped.
  html.open("div", {{"class", "card source"}});
  html.open("pre", {{"aria-hidden", "true"}}).element("code", numbers).close();
  html.open("pre").element("code", text).close().close();
}

void write_source(Html& html, const RunNotes& notes) {
  write_listing(html.begin_section("source", "Model"), notes.source);
  for (const auto& [path, text] : notes.included) write_listing(html.element("h3", path), text);
  html.close();
}

}  // namespace

std::string report_page(const SavedRun& run, const std::string& title) {
  const Result& result = run.result;
  const std::int64_t draws = draw_count(result);
  Html sections;
  std::string plots;
  if (draws > 0) plots = write_draws(sections, run);
  if (draws > 0 && run.has_record && !run.result.stages.empty()) write_stages(sections, run);
  if (draws > 0 && !result.surrogates.empty()) write_surrogates(sections, result);
  if (run.has_record || !run.notes.command.empty()) write_facts(sections, run);
  if (!run.notes.source.empty()) write_source(sections, run.notes);

  const std::string name = run.notes.model.empty() ? title : run.notes.model;
  Html html;
  html.element("h1", name);
  if (draws > 0) {
    std::string lead = counted(std::ssize(result.chains), "chain") + " of " + counted(draws, "draw");
    if (run.has_record) lead += fmt::format(", by {} with seed {}", to_string(result.method), run.notes.seed);
    html.element("p", lead, {{"class", "lead"}});
  }
  write_verdict(html, verdict_on(run));
  return page(name + ": dampc report", html.with_contents(sections), plots);
}

}  // namespace dampc
