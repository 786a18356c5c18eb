#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <set>

#include "dampc/error.hpp"
#include "output/approximate.hpp"
#include "output/read_run.hpp"

namespace dampc {
namespace {

constexpr std::string_view separators = ",;\t|";
/// A program that saves the file again may put these around a cell, or after a comment.
constexpr std::string_view padding = " \"'";
constexpr std::string_view padding_or_separator = " \"',;\t|";

std::string_view trimmed(std::string_view text, std::string_view characters) {
  const std::size_t first = text.find_first_not_of(characters);
  if (first == std::string_view::npos) return {};
  return text.substr(first, text.find_last_not_of(characters) + 1 - first);
}

std::optional<double> parse_value(std::string_view text) {
  if (text.starts_with('+')) text.remove_prefix(1);
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return value;
}

class ChainReader {
 public:
  ChainReader(std::string name, ChainSource source) : name_(std::move(name)), source_(source) {}

  ChainFile read(std::string_view text) {
    // Only the name `lp__` tells the header from a title.
    may_have_title_ = source_ == ChainSource::Run || text.find("lp__") != std::string_view::npos;
    const char line_end = text.find('\n') == std::string_view::npos ? '\r' : '\n';
    while (!text.empty()) {
      const std::size_t end = std::min(text.find(line_end), text.size());
      ++line_;
      read_line(trimmed(text.substr(0, end), "\r"));
      text.remove_prefix(std::min(end + 1, text.size()));
    }
    verify_complete();
    chain_.warmup_rows = static_cast<std::size_t>(warmup_rows());
    return std::move(chain_);
  }

 private:
  struct Role {
    bool is_log_density = false;
    bool is_divergent = false;
    bool is_value = false;
  };

  [[noreturn]] void fail(const std::string& cause) const {
    throw Error(ErrorKind::Storage, fmt::format("{}:{}: {}", name_, line_, cause),
                {name_, static_cast<int>(line_)});
  }

  void read_line(std::string_view line) {
    const std::string_view content = trimmed(line, padding_or_separator);
    if (content.empty()) return;
    // Among the rows, a spreadsheet's `#N/A` must not pass for a comment.
    if (content == "#" || content.starts_with(roles_.empty() ? "#" : "# ")) {
      read_comment(trimmed(content.substr(1), " "));
    } else if (!roles_.empty()) {
      read_row(line);
    } else if (!may_have_title_ || line.find("lp__") != std::string_view::npos) {
      read_header(line);
    }
  }

  void read_comment(std::string_view comment) {
    if (comment.starts_with("Elapsed Time")) has_footer_ = true;
    if (const std::size_t end = comment.find("seconds (Sampling)"); end != std::string_view::npos)
      chain_.sampling_seconds = parse_value(trimmed(comment.substr(0, end), " ")).value_or(0);
    const std::size_t equals = comment.find('=');
    if (equals == std::string_view::npos) return;
    const std::string_view value = comment.substr(equals + 1, comment.rfind("(Default)") - equals - 1);
    chain_.settings[std::string(trimmed(comment.substr(0, equals), " "))] = trimmed(value, " ");
  }

  void split(std::string_view line) {
    cells_.clear();
    bool quoted = false;
    std::size_t start = 0;
    for (std::size_t i = 0; i <= line.size(); ++i) {
      if (i == line.size() || (line[i] == separator_ && !quoted)) {
        cells_.push_back(trimmed(line.substr(start, i - start), padding));
        start = i + 1;
      } else if (line[i] == '"') {
        quoted = !quoted;
      }
    }
  }

  void read_header(std::string_view line) {
    separator_ = std::ranges::max(separators, {}, [&](char c) { return std::ranges::count(line, c); });
    split(line);
    std::set<std::string_view> seen;
    for (const std::string_view name : cells_) {
      if (!name.empty() && !seen.insert(name).second) fail(fmt::format("two columns are called `{}`", name));
      if (!may_have_title_ && std::isfinite(parse_value(name).value_or(NAN)))
        fail("this is no line of column names");
      // A column with no name holds row numbers, or nothing.
      const bool is_value = !name.empty() && (!name.ends_with("__") || source_ == ChainSource::CmdStan);
      if (is_value) chain_.columns.emplace_back(name);
      roles_.push_back({name == "lp__", name == "divergent__", is_value});
      names_.push_back(name);
    }
    has_log_density_ = seen.contains("lp__");
    if (!has_log_density_ && source_ == ChainSource::Run) fail("the header has no column `lp__`");
  }

  void read_row(std::string_view line) {
    split(line);
    while (cells_.size() > roles_.size() && cells_.back().empty()) cells_.pop_back();
    if (cells_.size() != roles_.size()) {
      fail(fmt::format("the row has {} cells, but the header has {}", cells_.size(), roles_.size()));
    }
    if (!has_log_density_) chain_.draws.lp.push_back(std::nan(""));
    for (std::size_t column = 0; column < roles_.size(); ++column) {
      if (roles_[column].is_log_density) chain_.draws.lp.push_back(read_cell(column));
      if (roles_[column].is_divergent)
        chain_.draws.divergent.push_back(cells_[column].starts_with('1') ? 1 : 0);
      if (roles_[column].is_value) chain_.draws.values.push_back(read_cell(column));
    }
  }

  double read_cell(std::size_t column) {
    const std::string_view cell = cells_[column];
    if (cell.empty() && source_ == ChainSource::CmdStan) return std::nan("");
    std::optional<double> value = parse_value(cell);
    if (value) {
      // With an exponent, a point cannot be a separator of thousands.
      has_point_ = has_point_ || (cell.find('.') != std::string_view::npos &&
                                  cell.find_first_of("eE") == std::string_view::npos);
    } else if (const std::size_t comma = cell.find(','); comma != std::string_view::npos) {
      std::string with_point(cell);
      with_point[comma] = '.';
      value = parse_value(with_point);
      has_comma_ = true;
    }
    if (cell.empty()) fail(fmt::format("column `{}` is empty", names_[column]));
    if (!value) fail(fmt::format("`{}` in column `{}` is not a number", cell, names_[column]));
    if (has_point_ && has_comma_) {
      fail(fmt::format("`{}` in column `{}` is ambiguous: the numbers here have both points and commas", cell,
                       names_[column]));
    }
    return *value;
  }

  /// CmdStan's `fixed_param` has no warm-up, whatever its settings say.
  double warmup_rows() const {
    const auto algorithm = chain_.settings.find("algorithm");
    const bool is_fixed = algorithm != chain_.settings.end() && algorithm->second == "fixed_param";
    const double steps = chain_.number("num_warmup").value_or(0);
    const double thin = chain_.number("thin").value_or(0);
    if (chain_.number("save_warmup") != 1 || is_fixed || !(steps > 0) || !(thin >= 1)) return 0;
    return std::min(std::ceil(steps / thin), static_cast<double>(chain_.draws.lp.size()));
  }

  void verify_complete() const {
    if (roles_.empty() && source_ != ChainSource::Run)
      throw Error(ErrorKind::Storage, name_ + " holds no draws: it has no header", {name_});
    if (roles_.empty())
      throw Error(ErrorKind::Storage, name_ + " is not a chain file: it has no header with `lp__`", {name_});
    const std::optional<double> steps = chain_.number("num_samples");
    const std::optional<double> thin = chain_.number("thin");
    if (!steps || !thin) return;
    const double rows = static_cast<double>(chain_.draws.lp.size()) - warmup_rows();
    const double counted = std::ceil(*steps / *thin);
    if (rows < counted || (rows > counted && source_ != ChainSource::Any)) {
      throw Error(ErrorKind::Storage,
                  fmt::format("{} has {} draws, but its comments count {}", name_, rows, counted), {name_});
    }
    if (!has_footer_ && source_ == ChainSource::Run)
      throw Error(ErrorKind::Storage, name_ + " was cut short: its closing comments are missing", {name_});
  }

  std::string name_;
  ChainSource source_;
  std::size_t line_ = 0;
  char separator_ = ',';
  std::vector<std::string_view> names_;
  std::vector<Role> roles_;
  std::vector<std::string_view> cells_;
  bool has_point_ = false;
  bool has_comma_ = false;
  bool has_footer_ = false;
  bool may_have_title_ = false;
  bool has_log_density_ = false;
  ChainFile chain_;
};

}  // namespace

std::optional<double> ChainFile::number(std::string_view key) const {
  const auto found = settings.find(key);
  if (found == settings.end()) return std::nullopt;
  const std::string& text = found->second;
  if (text == "true" || text == "false") return text == "true" ? 1 : 0;
  return parse_value(text);
}

std::optional<std::string> ChainFile::approximation() const {
  const auto found = settings.find(approximate_key);
  return found == settings.end() ? std::nullopt : std::optional(found->second);
}

ChainFile read_chain(std::string_view text, const std::string& name, ChainSource source) {
  return ChainReader(name, source).read(text);
}

}  // namespace dampc
