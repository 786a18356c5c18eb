#include "data/json.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <span>

#include "dampc/error.hpp"
#include "data/number.hpp"
#include "data/text.hpp"
#include "syntax/compound.hpp"
#include "syntax/decode_text.hpp"

namespace dampc {
namespace {

constexpr std::size_t max_depth = 200;

bool is_space(char c) { return c == ' ' || c == '\n' || c == '\r' || c == '\t'; }

constexpr std::array<bool, 256> ends_word = [] {
  std::array<bool, 256> table{};
  for (const char c : std::string_view(" \n\r\t,:[]{}\"")) table[c] = true;
  return table;
}();

/// The tokens of a JSON text.
class Tokens {
 public:
  Tokens(Input& input, std::size_t offset)
      : input_(input),
        begin_(input.bytes().data()),
        at_(begin_ + offset),
        end_(begin_ + input.bytes().size()) {}

  /// Returns the first character of the next token, or a space at the end.
  char peek() {
    while (at_ != end_ && is_space(*at_)) ++at_;
    return at_ == end_ ? ' ' : *at_;
  }

  bool accept(char punctuation) {
    if (peek() != punctuation) return false;
    ++at_;
    return true;
  }

  std::size_t offset() const { return at_ - begin_; }
  void go_back(std::string_view word) { at_ = word.data(); }

  /// Takes a number or other bare word, after `peek`. The word is empty if punctuation comes next.
  std::string_view take_word() {
    const char* const start = at_;
    const char* stop = skip_numerals(start, end_);
    while (stop != end_ && !ends_word[static_cast<unsigned char>(*stop)]) ++stop;
    at_ = stop;
    input_.reached(stop);
    return {start, stop};
  }

  /// Takes what lies between the quotes that `peek` has found, with its escapes.
  std::string_view take_string() {
    const char* stop = at_ + 1;
    while (stop != end_ && *stop != '"' && *stop != '\n') stop += *stop == '\\' && stop + 1 != end_ ? 2 : 1;
    if (stop == end_ || *stop != '"') fail("this string has no closing quote");
    const std::string_view text(at_ + 1, stop);
    at_ = stop + 1;
    input_.reached(at_);
    return text;
  }

  [[noreturn]] void fail(const std::string& message) const {
    std::int64_t line = 1;
    std::int64_t column = 1;
    for (const char* c = begin_; c != at_; ++c) {
      const bool ends_line = *c == '\n' || (*c == '\r' && (c + 1 == end_ || c[1] != '\n'));
      line += ends_line ? 1 : 0;
      column = ends_line ? 1 : column + ((*c & 0xC0) != 0x80 ? 1 : 0);
    }
    throw Error(ErrorKind::Data, fmt::format("{}:{}:{}: {}", input_.name(), line, column, message),
                {input_.name(), static_cast<int>(line), static_cast<int>(column)});
  }

  [[noreturn]] void fail_expecting(std::string_view expected) {
    const char next = peek();
    if (next == ' ') fail(fmt::format("expected {}, but the JSON ends here", expected));
    const std::string_view word = take_word();
    go_back(word);
    const char* const reason = next == '/' || next == '#' ? "; JSON has no comments"
                               : next == '\''             ? "; JSON needs double quotes"
                                                          : "";
    fail(fmt::format("expected {}, but found {}{}", expected,
                     quote(word.empty() ? std::string_view(at_, 1) : word), reason));
  }

 private:
  Input& input_;
  const char* begin_;
  const char* at_;
  const char* end_;
};

std::string unescape(std::string_view raw) {
  std::string text;
  const auto unit_at = [raw](std::size_t at, unsigned& unit) {
    return at + 6 <= raw.size() && raw.substr(at, 2) == "\\u" &&
           std::from_chars(raw.data() + at + 2, raw.data() + at + 6, unit, 16).ptr == raw.data() + at + 6;
  };
  for (std::size_t at = 0; at < raw.size();) {
    std::string utf16 = "\xFE\xFF";
    for (unsigned unit = 0; unit_at(at, unit); at += 6) {
      utf16 += {static_cast<char>(unit >> 8), static_cast<char>(unit & 0xFF)};
    }
    if (utf16.size() > 2) {
      text += decode_text(utf16);
    } else if (raw[at] == '\\') {
      const std::size_t control = std::string_view("bfnrt").find(raw[at + 1]);
      text += control == std::string_view::npos ? raw[at + 1] : "\b\f\n\r\t"[control];
      at += 2;
    } else {
      text += raw[at++];
    }
  }
  return decode_text(text);
}

/// Reads items up to `closer`, after the bracket that opens them.
template <typename ReadItem>
void read_items(Tokens& tokens, char closer, const ReadItem& read_item) {
  if (tokens.accept(closer)) return;
  while (true) {
    read_item();
    if (tokens.accept(closer)) return;
    if (!tokens.accept(',')) tokens.fail_expecting(fmt::format("`,` or `{}`", closer));
    if (tokens.peek() == closer) tokens.fail(fmt::format("JSON allows no comma before `{}`", closer));
  }
}

std::string_view take_key(Tokens& tokens) {
  if (tokens.peek() != '"') tokens.fail_expecting("a name in double quotes");
  const std::string_view key = tokens.take_string();
  if (!tokens.accept(':')) tokens.fail_expecting("`:`");
  return key;
}

/// Passes over a value of any kind, and counts its scalars. Digits are checked only if they are converted.
std::size_t skip_value(Tokens& tokens, std::size_t depth) {
  if (depth > max_depth) tokens.fail(fmt::format("the JSON is nested more than {} deep", max_depth));
  std::size_t count = 0;
  if (tokens.accept('[')) {
    read_items(tokens, ']', [&] { count += skip_value(tokens, depth + 1); });
    return count;
  }
  if (tokens.accept('{')) {
    read_items(tokens, '}', [&] {
      take_key(tokens);
      count += skip_value(tokens, depth + 1);
    });
    return count;
  }
  const char first = tokens.peek();
  if (first == '"') {
    tokens.take_string();
    return 1;
  }
  const std::string_view word = tokens.take_word();
  const bool is_numeral = first >= '-' && first <= '9' && first != '/';
  if (!is_numeral && word != "null" && word != "NA" && !is_number(word)) {
    tokens.go_back(word);
    tokens.fail_expecting("a value");
  }
  return 1;
}

JsonValue scan_value(Tokens& tokens) {
  tokens.peek();
  const std::size_t offset = tokens.offset();
  return {offset, skip_value(tokens, 0)};
}

void expect_end(Tokens& tokens) {
  if (tokens.peek() != ' ') tokens.fail_expecting("the end of the JSON");
}

/// Converts one scanned value. The first list at each depth sets the length for the others.
class ArrayReader {
 public:
  ArrayReader(Input& input, const JsonValue& value, const Wanted& wanted)
      : tokens_(input, value.offset), name_(wanted.name), steps_(wanted.path) {
    array_.is_int = wanted.is_int;
    if (!steps_.empty()) {
      array_.dims.assign(static_cast<std::size_t>(wanted.rank), unknown);
      return;
    }
    reserve_elements(array_, value.scalar_count, name_);
    for (Tokens ahead = tokens_; ahead.accept('[');) array_.dims.push_back(unknown);
  }

  Array read() && {
    read_value();
    // Nothing shows the sizes inside an empty list.
    std::erase(array_.dims, unknown);
    return std::move(array_);
  }

 private:
  static constexpr std::int64_t unknown = -1;

  void read_value() {
    const char first = tokens_.peek();
    if (taken_ < steps_.size() && std::ssize(path_) == steps_[taken_].depth) return read_part(steps_[taken_]);
    const bool needs_list = path_.size() < array_.dims.size();
    if (!steps_.empty() && (first == '{' || (first == '[') != needs_list)) return read_single(needs_list);
    if (first == '{')
      fail(
          "is an object; expected a number or a list, so save a data frame as CSV or as a list for each "
          "column");
    if ((first == '[') != needs_list) {
      fail(needs_list ? fmt::format("is not a list, but {} is", first_sibling())
                      : fmt::format("is a list, but {} is not", first_sibling()));
    }
    if (needs_list) {
      read_list();
    } else {
      read_scalar(first == '"' ? trim(tokens_.take_string()) : tokens_.take_word(), first == '"');
    }
  }

  /// Reads a member that has one element, and too many or too few brackets for its type. R writes both.
  void read_single(bool needs_list) {
    const Tokens start = tokens_;
    if (tokens_.peek() == '{' || taken_ < steps_.size())
      fail(needs_list ? "must be a list" : "must be a number");
    if (needs_list) {
      path_.push_back(0);
      read_value();
      path_.pop_back();
      return note_length(start, 1);
    }
    tokens_.accept('[');
    if (tokens_.peek() == ']') fail("must be a number");
    read_value();
    if (!tokens_.accept(']')) fail("must be a number");
  }

  /// Reads the step's part of a tuple or a complex number, and passes over the others.
  void read_part(const ast::PartStep& step) {
    const Tokens start = tokens_;
    const auto refuse = [&] {
      const std::string keys =
          step.count == 1 ? R"(the key "1")" : fmt::format(R"(the keys "1" to "{}")", step.count);
      start.fail(fmt::format("{} must be {}", name_at(path_),
                             step.is_complex ? "a complex number, written as [real, imaginary]"
                                             : "a tuple, written as an object with " + keys));
    };
    if (!tokens_.accept(step.is_complex ? '[' : '{')) refuse();
    std::vector<bool> is_given(step.count);
    std::size_t next = 0;
    read_items(tokens_, step.is_complex ? ']' : '}', [&] {
      const std::size_t index = step.is_complex ? next++ : member_keyed(unescape(take_key(tokens_)));
      if (index >= step.count || is_given[index]) refuse();
      is_given[index] = true;
      if (index != step.index) return static_cast<void>(skip_value(tokens_, 0));
      ++taken_;
      read_value();
      --taken_;
    });
    if (std::ranges::count(is_given, false) > 0) refuse();
  }

  /// Returns the index from 0, or one that no tuple has.
  static std::size_t member_keyed(const std::string& key) {
    std::size_t number = 0;
    const auto [end, fault] = std::from_chars(key.data(), key.data() + key.size(), number);
    return (fault == std::errc() && end == key.data() + key.size() ? number : 0) - 1;
  }

  void read_list() {
    const Tokens start = tokens_;
    tokens_.accept('[');
    path_.push_back(0);
    read_items(tokens_, ']', [this] {
      read_value();
      ++path_.back();
    });
    const std::int64_t length = path_.back();
    path_.pop_back();
    note_length(start, length);
  }

  void note_length(const Tokens& start, std::int64_t length) {
    std::int64_t& size = array_.dims[path_.size()];
    if (size == unknown) size = length;
    if (size == length) return;
    start.fail(fmt::format("{} has {}, but {} has {}", name_at(path_), counted(length, "element"),
                           first_sibling(), size));
  }

  void read_scalar(std::string_view text, bool is_string) {
    const NumberFault fault = append_number(text, array_);
    if (fault == NumberFault::None) return;
    tokens_.go_back(text);
    fail(fmt::format("is {}{}; {}", is_string ? "the text " : "", quote(text),
                     expectation(fault, array_.is_int)));
  }

  /// Returns a name such as "`t[2].1[3]`", with the steps that have been taken among the indices.
  std::string name_at(const Dims& indices) const {
    std::string name = name_;
    auto next = indices.begin();
    for (const ast::PartStep& step : steps_.first(taken_)) {
      const std::string quoted = element_name(name, {next, indices.begin() + step.depth});
      name = leaf_name(quoted.substr(1, quoted.size() - 2), {step});
      next = indices.begin() + step.depth;
    }
    return element_name(name, {next, indices.end()});
  }

  std::string first_sibling() const { return name_at(Dims(path_.size(), 0)); }

  [[noreturn]] void fail(const std::string& complaint) const {
    tokens_.fail(fmt::format("{} {}", name_at(path_), complaint));
  }

  Tokens tokens_;
  const std::string& name_;
  std::span<const ast::PartStep> steps_;
  /// How many of the steps lead to the value at hand.
  std::size_t taken_ = 0;
  Array array_;
  Dims path_;
};

}  // namespace

bool looks_like_json(const Input& input) {
  const std::string extension = input.extension();
  if (extension == ".csv" || extension == ".tsv") return trim(input.bytes().substr(0, 64)).starts_with("{\"");
  const std::string_view opening = trim(input.bytes().substr(0, 4096));
  return extension == ".json" || opening.starts_with('{') || opening.starts_with('[');
}

JsonObject scan_json_object(Input& input) {
  Tokens tokens(input, 0);
  if (Tokens ahead = tokens; ahead.accept('[') && ahead.peek() == '{') {
    tokens.fail(
        "this is a list of records; save the table as CSV, or as an object with a list for each column");
  }
  if (!tokens.accept('{')) tokens.fail_expecting(R"(an object of variables, such as {"n": 3})");
  JsonObject object;
  read_items(tokens, '}', [&] {
    object.keys.push_back(unescape(take_key(tokens)));
    object.values.push_back(scan_value(tokens));
  });
  if (tokens.peek() == '{')
    tokens.fail("a second object begins here, as in JSON Lines; expected the end of the JSON");
  expect_end(tokens);
  return object;
}

JsonValue scan_json_value(Input& input) {
  Tokens tokens(input, 0);
  const JsonValue value = scan_value(tokens);
  expect_end(tokens);
  return value;
}

Given read_json_value(Input& input, const JsonValue& value, const Wanted& wanted) {
  return {.value = ArrayReader(input, value, wanted).read(), .origin = input.name()};
}

}  // namespace dampc
