#include "data/csv_records.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "dampc/error.hpp"
#include "data/number.hpp"
#include "data/text.hpp"
#include "syntax/decode_text.hpp"

namespace dampc {
namespace {

constexpr std::size_t max_cells = 1'000'000;

std::size_t count_character(std::string_view text, char c) {
  std::size_t count = 0;
  for (std::size_t at = text.find(c); at != std::string_view::npos; at = text.find(c, at + 1)) ++count;
  return count;
}

/// LF, CR or both count once.
std::size_t count_line_ends(std::string_view text) {
  std::size_t count = count_character(text, '\n');
  for (std::size_t at = text.find('\r'); at != std::string_view::npos; at = text.find('\r', at + 1)) {
    count += at + 1 == text.size() || text[at + 1] != '\n' ? 1 : 0;
  }
  return count;
}

}  // namespace

std::string Cell::text() const {
  if (std::ranges::all_of(raw, [](char c) { return c >= ' ' && c <= '~' && c != '"'; }))
    return std::string(raw);
  // The decoder must not take the cell for UTF-16. So it begins with a space, and not with what could be a
  // byte order mark, and has no zero bytes.
  std::string bytes(1, ' ');
  const std::string_view inside = trim(raw);
  for (std::size_t i = 0; i < inside.size(); ++i) {
    if (is_quoted && inside[i] == '"') ++i;
    bytes += inside[i] == '\0' ? "\u2400" : inside.substr(i, 1);
  }
  return join_accents(trim(decode_text(std::move(bytes))));
}

RecordReader::RecordReader(Input& input, char separator, Bookmark start)
    : input_(input),
      separator_(separator),
      begin_(input.bytes().data()),
      at_(begin_ + start.offset),
      end_(begin_ + input.bytes().size()),
      line_(start.line) {
  for (const char c : {'\n', '\r', separator, separator == ' ' ? '\t' : '\n'}) {
    stops_[static_cast<unsigned char>(c)] = true;
  }
}

bool RecordReader::next(Record& record) {
  while (at_ != end_) {
    read_record(record);
    input_.reached(at_);
    // A lone `""` is how a missing cell is written in a file with one column.
    if (record.cells.size() == 1 && record.cells[0].is_quoted) return true;
    // A table that is copied from a page of Markdown may keep its fence.
    if (record.cells.size() == 1 && record.cells[0].raw.starts_with("```")) continue;
    // Old programs end a file with Ctrl-Z.
    const auto is_filled = [](const Cell& cell) {
      return cell.raw.size() > 1 || (!cell.raw.empty() && cell.raw[0] != '\x1A');
    };
    if (std::ranges::any_of(record.cells, is_filled)) return true;
  }
  return false;
}

const char* RecordReader::skip_blanks(const char* at) const {
  while (at != end_ && is_blank(*at)) ++at;
  return at;
}

void RecordReader::read_record(Record& record) {
  record.cells.clear();
  record.start = bookmark();
  record.has_open_quote = false;
  while (true) {
    at_ = skip_blanks(at_);
    if (at_ == end_ || *at_ != '"' || !take_quoted(record)) {
      const char* const start = at_;
      const char* stop = skip_numerals(start, end_);
      while (!ends_cell(stop)) ++stop;
      at_ = stop;
      while (stop != start && is_blank(stop[-1])) --stop;
      record.cells.push_back({.raw = {start, stop}});
    }
    if (separator_ == ' ') at_ = skip_blanks(at_);
    if (at_ == end_) return;
    if (*at_ == '\n' || *at_ == '\r') break;
    if (separator_ != ' ') ++at_;
    if (record.cells.size() == max_cells) {
      throw Error(
          ErrorKind::Data,
          fmt::format("{}:{}: a row may have at most {} cells; save a long vector as a column, or as .npy",
                      input_.name(), record.start.line, max_cells),
          {input_.name(), static_cast<int>(record.start.line)});
    }
  }
  at_ += *at_ == '\r' && at_ + 1 != end_ && at_[1] == '\n' ? 2 : 1;
  ++line_;
}

bool RecordReader::take_quoted(Record& record) {
  const char* close = at_ + 1;
  bool has_line_end = false;
  for (; close != end_; ++close) {
    has_line_end = has_line_end || *close == '\n' || *close == '\r';
    if (*close != '"') continue;
    if (close + 1 == end_ || close[1] != '"') break;
    ++close;
  }
  if (close == end_) {
    record.has_open_quote = true;
    return false;
  }
  const char* const after = separator_ == ' ' ? close + 1 : skip_blanks(close + 1);
  if (!ends_cell(after)) return false;
  const std::string_view inside(at_ + 1, close);
  if (has_line_end) line_ += static_cast<std::int64_t>(count_line_ends(inside));
  record.cells.push_back({.raw = trim(inside), .is_quoted = true});
  at_ = after;
  return true;
}

std::size_t count_lines(Input& input, Bookmark start) {
  constexpr std::size_t block = std::size_t{1} << 16;
  const std::string_view text = input.bytes();
  std::size_t count = 1;
  for (std::size_t at = start.offset; at < text.size(); at += block) {
    count += count_line_ends(text.substr(at, block));
    input.reached(text.data() + at);
  }
  return count;
}

}  // namespace dampc
