#include "cmdstan/stan_csv.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "cmdstan/strings.hpp"
#include "dampc/error.hpp"
#include "job/files.hpp"

namespace dampc::cmdstan {
namespace {

[[noreturn]] void refuse_file(const std::string& path, std::size_t line, const std::string& cause) {
  throw Error(ErrorKind::Storage,
              fmt::format("{}{}: {}", path, line > 0 ? fmt::format(":{}", line) : "", cause),
              {path, static_cast<int>(line)});
}

void read_comment(std::string_view comment, StanCsv& file) {
  if (const std::size_t end = comment.find("seconds (Sampling)"); end != std::string_view::npos)
    file.sampling_seconds = number_in(trim(comment.substr(0, end))).value_or(0);
  const std::size_t equals = comment.find('=');
  if (equals == std::string_view::npos) return;
  file.settings.emplace(trim(comment.substr(0, equals)),
                        trim(replaced(comment.substr(equals + 1), "(Default)", "")));
}

void read_cells(std::string_view line, std::size_t line_number, StanCsv& file) {
  const std::vector<std::string_view> cells = split(line, ",");
  constexpr std::string_view padding = " \t\"";
  if (file.names.empty()) {
    for (const std::string_view cell : cells) file.names.emplace_back(trim(cell, padding));
    if (std::ranges::any_of(file.names, [](const std::string& name) { return number_in(name).has_value(); }))
      refuse_file(file.path, line_number, "this is no line of column names");
    if (std::ranges::count(file.names, "") > 0) refuse_file(file.path, line_number, "a column has no name");
    file.columns.resize(cells.size());
    return;
  }
  if (cells.size() != file.names.size()) {
    refuse_file(file.path, line_number,
                fmt::format("the row has {} cells, but the header has {}", cells.size(), file.names.size()));
  }
  for (std::size_t column = 0; column < cells.size(); ++column) {
    const std::string_view cell = trim(cells[column], padding);
    // When cmdstanr writes draws, a NaN becomes an empty cell.
    const std::optional<double> value = cell.empty() ? std::nan("") : number_in(cell);
    if (!value) {
      refuse_file(file.path, line_number,
                  fmt::format("`{}` in column `{}` is not a number", cell, file.names[column]));
    }
    file.columns[column].push_back(*value);
  }
}

void count_warmup(StanCsv& file) {
  const auto algorithm = file.settings.find("algorithm");
  if (algorithm == file.settings.end() || !file.settings.contains("num_samples")) return;
  const double thin = file.setting("thin", 1);
  const bool has_warmup = file.setting("save_warmup", 0) != 0 && algorithm->second != "fixed_param";
  const double warmup = has_warmup ? std::ceil(file.setting("num_warmup", 0) / thin) : 0;
  const double rows = warmup + std::ceil(file.setting("num_samples", 0) / thin);
  if (rows != static_cast<double>(file.rows()) || warmup < 0 || warmup > rows)
    refuse_file(file.path, 0, fmt::format("it has {} rows, but its comments count {}", file.rows(), rows));
  file.warmup_rows = static_cast<std::size_t>(warmup);
}

}  // namespace

std::span<const double> StanCsv::draws(std::string_view name) const {
  const auto found = std::ranges::find(names, name);
  return found == names.end() ? std::span<const double>() : draws(found - names.begin());
}

double StanCsv::setting(std::string_view key, double fallback) const {
  const auto found = settings.find(key);
  if (found == settings.end()) return fallback;
  if (const auto flag = flag_in(found->second)) return *flag ? 1 : 0;
  return number_in(found->second).value_or(fallback);
}

StanCsv read_stan_csv(const std::string& path) {
  StanCsv file{.path = path};
  const std::string text = read_text(path);
  std::size_t line_number = 0;
  for (std::string_view line : split(text, text.find('\n') == std::string::npos ? "\r" : "\n")) {
    ++line_number;
    line = trim(line);
    if (line.starts_with('#')) {
      read_comment(line.substr(1), file);
    } else if (!trim(line, ", ").empty()) {
      read_cells(line, line_number, file);
    }
  }
  if (file.names.empty()) refuse_file(path, 0, "it has no line of column names");
  count_warmup(file);
  return file;
}

std::vector<StanCsv> read_stan_chains(Words paths) {
  if (paths.empty()) throw Error(ErrorKind::Options, "name the CSV file of each chain");
  std::vector<StanCsv> chains;
  for (const std::string& path : paths) {
    const StanCsv& chain = chains.emplace_back(read_stan_csv(path));
    if (chain.draws(0).empty()) refuse_file(path, 0, "it has no draws");
    if (chain.names != chains[0].names) refuse_file(path, 0, "it has other columns than " + chains[0].path);
  }
  return chains;
}

ChainDraws draws_of(const std::vector<StanCsv>& chains, std::size_t column) {
  ChainDraws draws;
  for (const StanCsv& chain : chains) draws.push_back(chain.draws(column));
  return draws;
}

std::string recorded_doubts(const std::vector<StanCsv>& chains) {
  std::string text;
  for (const StanCsv& chain : chains) {
    if (const auto doubt = chain.settings.find(doubt_key); doubt != chain.settings.end())
      text += fmt::format("\nDo not trust the draws in {}: {}\n", chain.path, doubt->second);
  }
  return text;
}

}  // namespace dampc::cmdstan
