#include <fmt/core.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <numeric>

#include "cmdstan/output_file.hpp"
#include "cmdstan/stan_csv.hpp"
#include "cmdstan/strings.hpp"
#include "dampc/error.hpp"
#include "dampc/model.hpp"
#include "job/loaded_run.hpp"
#include "syntax/words.hpp"

namespace dampc::cmdstan {
namespace {

struct SummaryOptions {
  std::vector<std::string> files;
  std::vector<double> percentiles{5, 50, 95};
  /// Without it the table has three digits, and the CSV six.
  std::optional<int> digits;
  std::string csv_file;
  std::vector<std::string> variables;
};

double number_within(std::string_view text, double min, double max, const std::string& option) {
  const std::optional<double> number = number_in(trim(text));
  if (number && *number >= min && *number <= max) return *number;
  throw Error(ErrorKind::Options,
              fmt::format("{} takes numbers from {} to {}, not `{}`", option, min, max, text));
}

SummaryOptions parse_summary_options(Words words) {
  SummaryOptions options;
  for (std::size_t index = 0; index < words.size(); ++index) {
    // cmdstanr passes on its `flags` as they are, so an option and its value may be one word.
    const std::string& word = words[index];
    const std::size_t gap = word.find_first_of("= ");
    const std::string name = word.substr(0, gap);
    const auto value = [&] {
      if (gap != std::string::npos) return word.substr(gap + 1);
      if (++index == words.size()) throw Error(ErrorKind::Options, name + " needs a value");
      return words[index];
    };
    if (!word.starts_with('-')) {
      options.files.push_back(word);
    } else if (is_one_of(name, "-p --percentiles")) {
      const std::string list = value();
      options.percentiles.clear();
      for (const std::string_view item : split(list, ","))
        options.percentiles.push_back(number_within(item, 0, 100, name));
    } else if (is_one_of(name, "-s --sig_figs")) {
      options.digits = static_cast<int>(number_within(value(), 1, 18, name));
    } else if (is_one_of(name, "-c --csv_filename")) {
      options.csv_file = value();
    } else if (is_one_of(name, "-i --include_param")) {
      options.variables.push_back(value());
    } else {
      throw Error(ErrorKind::Options,
                  fmt::format("dampc's stansummary has no option {}; it has --percentiles, "
                              "--sig_figs, --csv_filename and --include_param",
                              name));
    }
  }
  if (std::error_code absent; std::filesystem::is_regular_file(options.csv_file, absent))
    throw Error(ErrorKind::Storage, options.csv_file + " exists, and stansummary does not replace a file");
  return options;
}

/// Returns the columns to show, with the last index of each variable running fastest, as in CmdStan.
std::vector<std::size_t> summary_order(const std::vector<std::string>& names,
                                       const std::vector<std::string>& wanted) {
  std::vector<std::vector<double>> keys;
  double variable = 0;
  for (std::size_t column = 0; column < names.size(); ++column) {
    if (column > 0 && variable_of_column(names[column]) != variable_of_column(names[column - 1])) ++variable;
    std::vector<double>& key = keys.emplace_back(1, variable);
    const std::string dotted = replaced(names[column], ":", ".");
    for (const std::string_view index : split(dotted, ".")) key.push_back(number_in(index).value_or(0));
  }
  std::vector<std::size_t> order(names.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](std::size_t column) -> const auto& { return keys[column]; });
  if (wanted.empty()) return order;

  std::vector<std::size_t> chosen;
  for (const std::string& name : wanted) {
    const std::size_t before = chosen.size();
    std::ranges::copy_if(order, std::back_inserter(chosen), [&](std::size_t column) {
      return variable_of_column(names[column]) == name || bracketed_name(names[column]) == name;
    });
    if (chosen.size() == before) throw Error(ErrorKind::Options, fmt::format("the draws have no `{}`", name));
  }
  return chosen;
}

/// This is R's default kind of quantile, which reorders the values.
double quantile_of(std::vector<double>& values, double probability) {
  if (std::ranges::any_of(values, [](double value) { return std::isnan(value); })) return std::nan("");
  const double place = probability * static_cast<double>(values.size() - 1);
  const auto below = values.begin() + static_cast<std::ptrdiff_t>(place);
  std::ranges::nth_element(values, below);
  const double share = place - std::floor(place);
  if (share == 0) return *below;
  return (1 - share) * *below + share * *std::min_element(below + 1, values.end());
}

std::vector<double> figures_of(const ChainDraws& draws, const std::vector<double>& percentiles,
                               double seconds) {
  // The median absolute deviation times this is the sd of a normal.
  constexpr double normal_scale = 1.4826;
  std::vector<double> values;
  for (const std::span<const double> chain : draws) values.insert(values.end(), chain.begin(), chain.end());
  std::vector<double> deviations = values;
  const double median = quantile_of(values, 0.5);
  for (double& value : deviations) value = std::abs(value - median);

  const Summary summary = summarise(draws);
  std::vector figures{summary.mean, summary.mcse_mean, summary.sd,
                      normal_scale * quantile_of(deviations, 0.5)};
  for (const double percentile : percentiles) figures.push_back(quantile_of(values, percentile / 100));
  const auto [rhat, bulk, tail] = summary.convergence;
  figures.insert(figures.end(), {bulk, tail, bulk / seconds, rhat});
  return figures;
}

std::string rounded(double value, int digits) {
  return std::isnan(value) ? "nan" : fmt::format("{:.{}g}", value, digits);
}

/// A figure in the table keeps all its digits before the point, unless there are very many.
std::string table_figure(double value, int digits) {
  const bool is_long = std::abs(value) >= std::pow(10, digits - 1) && std::abs(value) < 1e7;
  return is_long ? fmt::format("{:.0f}", value) : rounded(value, digits);
}

std::string aligned(const std::vector<std::vector<std::string>>& rows) {
  std::vector<std::size_t> widths(rows[0].size());
  for (const auto& row : rows) {
    for (std::size_t cell = 0; cell < row.size(); ++cell)
      widths[cell] = std::max(widths[cell], row[cell].size());
  }
  std::string text;
  for (const auto& row : rows) {
    text += fmt::format("{:<{}}", row[0], widths[0]);
    for (std::size_t cell = 1; cell < row.size(); ++cell)
      text += fmt::format("  {:>{}}", row[cell], widths[cell]);
    text += '\n';
  }
  return text;
}

}  // namespace

int stansummary(Words words, ClientOutput& output) {
  const SummaryOptions options = parse_summary_options(words);
  const std::vector<StanCsv> chains = read_stan_chains(options.files);
  double seconds = 0;
  std::size_t draws = 0;
  for (const StanCsv& chain : chains) {
    seconds += chain.file.sampling_seconds;
    draws += chain.columns[0].size();
  }

  std::vector<std::vector<std::string>> table{{"", "Mean", "MCSE", "StdDev", "MAD"}};
  for (const double percentile : options.percentiles) table[0].push_back(fmt::format("{}%", percentile));
  table[0].insert(table[0].end(), {"ESS_bulk", "ESS_tail", "ESS_bulk/s", "R_hat"});
  std::string csv = fmt::format("name{}\n", fmt::join(table[0], ","));
  for (const std::size_t column : summary_order(chains[0].file.columns, options.variables)) {
    std::vector<std::string>& row = table.emplace_back(1, bracketed_name(chains[0].file.columns[column]));
    csv += '"' + row[0] + '"';
    for (const double figure : figures_of(draws_of(chains, column), options.percentiles, seconds)) {
      row.push_back(table_figure(figure, options.digits.value_or(3)));
      csv += ',' + rounded(figure, options.digits.value_or(6));
    }
    csv += '\n';
  }
  if (!options.csv_file.empty()) write_in_place(options.csv_file, csv);
  output.print(fmt::format("{} draws after warm-up, from {} {}\n\n{}{}", draws, chains.size(),
                           chains.size() == 1 ? "chain" : "chains", aligned(table), recorded_doubts(chains)));
  return 0;
}

}  // namespace dampc::cmdstan
