#include "text_table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace dampc::command {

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

std::string count_text(std::int64_t count) {
  std::string text = std::to_string(count);
  const std::size_t sign = count < 0 ? 1 : 0;
  for (std::size_t end = text.size(); end > 3 + sign; end -= 3) text.insert(end - 3, 1, ',');
  return text;
}

std::string counted(std::int64_t count, const std::string& noun) {
  return fmt::format("{} {}{}", count_text(count), noun, count == 1 ? "" : "s");
}

std::string fixed_text(double value, int decimals) {
  return std::isnan(value) ? "-" : fmt::format("{:.{}f}", value, decimals);
}

std::string figure_text(double value) {
  if (value == 0 || !std::isfinite(value)) return fixed_text(value, 0);
  return fixed_text(value, std::max(0, 2 - static_cast<int>(std::floor(std::log10(std::abs(value))))));
}

std::string percent_text(double fraction) {
  if (std::isnan(fraction)) return "-";
  return (fraction > 0 && fraction < 0.01 ? figure_text(100 * fraction) : fixed_text(100 * fraction, 1)) +
         "%";
}

std::string duration_text(double seconds) {
  if (std::isnan(seconds)) return "-";
  if (seconds >= 1 || seconds == 0) return figure_text(seconds) + " s";
  if (seconds >= 1e-3) return figure_text(seconds * 1e3) + " ms";
  if (seconds >= 1e-6) return figure_text(seconds * 1e6) + " us";
  return figure_text(seconds * 1e9) + " ns";
}

}  // namespace dampc::command
