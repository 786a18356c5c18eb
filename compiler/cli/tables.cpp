#include "cli/tables.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace dampc::command {
namespace {

/// Counts the characters of UTF-8 text, without what `Palette::paint` added.
std::size_t visible_width(std::string_view text) {
  std::size_t width = 0;
  bool is_escaped = false;
  for (const char c : text) {
    is_escaped = is_escaped || c == '\x1b';
    if (!is_escaped && (c & 0xC0) != 0x80) ++width;
    is_escaped = is_escaped && c != 'm';
  }
  return width;
}

std::string stages_text(const std::vector<StageReport>& stages, const Palette& palette) {
  double total_seconds = 0;
  for (const StageReport& stage : stages) total_seconds += stage.seconds;
  std::vector<Row> rows{heading_row(
      {"stage", "tier", "tested", "passed", "pass rate", "evaluations", "cost each", "of time"}, palette)};
  for (const StageReport& stage : shown_stages(stages)) {
    rows.push_back({stage.name, std::to_string(stage.tier), count_text(stage.tested),
                    count_text(stage.passed), percent_text(ratio(stage.passed, stage.tested)),
                    count_text(stage.evaluations), duration_text(ratio(stage.seconds, stage.evaluations)),
                    percent_text(ratio(stage.seconds, total_seconds))});
  }
  return table_text(rows);
}

}  // namespace

std::string table_text(const std::vector<Row>& rows, std::size_t text_columns) {
  std::vector<std::size_t> widths;
  for (const Row& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (std::size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], visible_width(row[i]));
  }
  std::string text;
  for (const Row& row : rows) {
    std::string line;
    for (std::size_t i = 0; i < row.size(); ++i) {
      const std::string padding(widths[i] - visible_width(row[i]), ' ');
      line += (i < text_columns ? row[i] + padding : padding + row[i]) + "  ";
    }
    line.erase(line.find_last_not_of(' ') + 1);
    text += line + '\n';
  }
  return text;
}

Row heading_row(Row titles, const Palette& palette) {
  for (std::string& title : titles) title = palette.paint(Tone::Heading, title);
  return titles;
}

std::string posterior_text(const Posterior& posterior, bool all, const Palette& palette) {
  const std::vector<bool> shown = shown_entries(posterior);
  std::vector<Row> rows{heading_row(
      {"", "mean", "sd", "q5", "q50", "q95", "mcse_mean", "ess_bulk", "ess_tail", "rhat"}, palette)};
  for (std::size_t i = 0; i < posterior.size(); ++i) {
    if (!all && !shown[i]) continue;
    Row& row = rows.emplace_back(entry_row(posterior[i]));
    const std::vector<Tone> tones = entry_tones(posterior[i]);
    for (std::size_t cell = 0; cell < row.size(); ++cell) row[cell] = palette.paint(tones[cell], row[cell]);
  }
  if (rows.size() > posterior.size()) return table_text(rows);
  return table_text(rows) +
         fmt::format(
             "Shown: {} of {} entries, with the worst ESS and R-hat. `dampc summary --all` lists all.\n",
             rows.size() - 1, count_text(std::ssize(posterior)));
}

std::vector<Row> level_rows(const RunNotes& notes) {
  constexpr std::size_t max_levels = 8;
  std::vector<Row> rows;
  rows.reserve(notes.levels.size());
  for (const auto& [name, levels] : notes.levels)
    rows.push_back({"Levels", name + ": " + levels_text(levels, max_levels)});
  return rows;
}

std::string sampler_text(const Result& result, const RunNotes& notes, const Palette& palette,
                         const std::string& folder) {
  std::vector<Row> rows = level_rows(notes);
  for (Row& row : fact_rows(result, notes)) rows.push_back(std::move(row));
  if (!folder.empty()) rows.push_back({"Written to", folder});
  return (result.steps > 0 && !result.stages.empty() ? stages_text(result.stages, palette) + '\n' : "") +
         table_text(rows, 2);
}

}  // namespace dampc::command
