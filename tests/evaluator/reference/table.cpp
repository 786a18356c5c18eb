#include "evaluator/reference/table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <cmath>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <set>
#include <sstream>
#include <stdexcept>

#include "dampc/error.hpp"

namespace dampc::reference {
namespace {

bool is_word(char c) { return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_'; }

void lift_reals(const std::string& written, TableRow& row) {
  for (std::size_t at = 0; at < written.size();) {
    const char* start = written.c_str() + at;
    const bool begins_token = *start != ' ' && (at == 0 || !is_word(written[at - 1]));
    char* end = nullptr;
    const double number = std::strtod(start, &end);
    const std::string token(start, begins_token ? end - start : 0);
    if (token.find_first_of(".eIN") != std::string::npos) {
      row.reals.push_back(number);
      row.expression += fmt::format("p[{}]", row.reals.size());
      at += token.size();
    } else {
      row.expression += written[at++];
    }
  }
}

TableRow parse_row(const std::string& line) {
  TableRow row{.text = line.substr(0, line.find("  #"))};
  const std::size_t arrow = row.text.find(" => ");
  if (arrow == std::string::npos) throw std::runtime_error("a table row has no result: " + line);
  lift_reals(row.text.substr(0, arrow), row);
  std::istringstream words(row.text.substr(arrow + 4));
  for (std::string word; words >> word;) {
    if (word == "reject" || word == "error") {
      row.status = word == "reject" ? Status::Rejected : Status::Failed;
    } else if (word == ":") {
      for (const double size : row.values) row.dims.push_back(static_cast<Int>(size));
      row.values.clear();
    } else {
      row.values.push_back(std::strtod(word.c_str(), nullptr));
    }
  }
  if (row.status == Status::Ok && std::ssize(row.values) != count_of(row.dims)) {
    throw std::runtime_error("a table row has the wrong number of values: " + line);
  }
  return row;
}

/// The parameter `part` picks an element of a container, or one of its sizes if negative.
std::string source_of(const TableRow& row) {
  const std::string head = fmt::format("parameters {{ vector[{}] p; real part; }}\n", row.reals.size());
  if (row.dims.empty()) return head + fmt::format("likelihood {{ target += {}; }}", row.expression);
  const std::string size =
      fmt::format(fmt::runtime(row.dims.size() == 1 ? "num_elements({})" : "dims({})[-k]"), row.expression);
  return head +
         fmt::format("likelihood {{ int k = to_int(part); target += k > 0 ? to_array_1d({})[k] : {}; }}",
                     row.expression, size);
}

std::string describe_mismatch(const TableRow& row, const Likelihood& likelihood) {
  std::map<Int, double> parts;
  for (Int k = 1; k <= std::ssize(row.dims); ++k) parts[-k] = static_cast<double>(row.dims[k - 1]);
  for (Int k = 1; k <= std::ssize(row.values); ++k) parts[k] = row.values[k - 1];
  if (row.status != Status::Ok) parts[1] = 0;

  for (const auto& [part, expected] : parts) {
    const Result result = likelihood({{"p", row.reals}, {"part", {static_cast<double>(part)}}});
    // Even a tiny result must have its digits. Only an exact 0 may be missed, by the rounding of its terms.
    const bool is_right =
        has_status(result, row.status) &&
        (row.status != Status::Ok || is_close(result.value, expected, expected == 0 ? 1e-14 : 0));
    if (!is_right) return fmt::format("{}: part {} is {} {}\n", row.text, part, result.value, result.message);
  }
  return "";
}

}  // namespace

std::string read_file(const std::string& path) {
  const std::ifstream file(path);
  if (!file) throw std::runtime_error("cannot read " + path);
  std::ostringstream text;
  text << file.rdbuf();
  return text.str();
}

std::vector<TableRow> read_tables() {
  const std::set<std::filesystem::path> paths(std::filesystem::directory_iterator("../evaluator/tables"), {});
  std::vector<TableRow> rows;
  for (const auto& path : paths) {
    if (path.extension() != ".txt") continue;
    std::istringstream lines(read_file(path));
    for (std::string line; std::getline(lines, line);) {
      if (!line.empty() && line[0] != '#') rows.push_back(parse_row(line));
    }
  }
  return rows;
}

bool is_close(double actual, double expected, double slack) {
  if (std::isnan(expected)) return std::isnan(actual);
  if (std::isinf(expected)) return actual == expected;
  return std::abs(actual - expected) <= std::max(1e-12 * std::abs(expected), slack);
}

std::string find_mismatches(const std::vector<TableRow>& rows, const Engine& engine) {
  std::string report;
  std::string source;
  Likelihood likelihood;
  for (const TableRow& row : rows) {
    try {
      if (source_of(row) != source) likelihood = engine(source_of(row));
      source = source_of(row);
      report += describe_mismatch(row, likelihood);
    } catch (const Error& error) {
      report += fmt::format("{}: {}\n", row.text, error.what());
    }
  }
  return report;
}

}  // namespace dampc::reference
