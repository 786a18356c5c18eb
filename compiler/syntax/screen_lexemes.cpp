#include "syntax/screen_lexemes.hpp"

#include <fmt/core.h>

#include <set>

#include "syntax/fail.hpp"
#include "syntax/suggest.hpp"
#include "syntax/syntax_error.hpp"
#include "syntax/words.hpp"

namespace dampc {
namespace {

using Kind = Lexeme::Kind;

void check_block_name(const Lexeme& word, const Lexeme& next) {
  if (word.text == "transformed" && !is_one_of(next.text, "data parameters")) {
    fail_at(next.span, "expected `data` or `parameters` after `transformed`" +
                           did_you_mean(next.text, words_of("data parameters")));
  }
  if (word.text == "generated" && next.text != "quantities")
    fail_at(next.span, "expected `quantities` after `generated`" + did_you_mean(next.text, {"quantities"}));
  constexpr std::string_view names =
      "functions data transformed extern parameters model prior likelihood surrogate generated";
  if (is_one_of(word.text, names)) return;
  if (word.text == "}") fail_at(word.span, "this `}` closes nothing");
  if (word.text == "@")
    fail_at(word.span, "an annotation follows its factor's name: `prior @tier(cheap) { ... }`");

  std::string hint = did_you_mean(word.text, words_of(names));
  if (hint.empty())
    hint = did_you_mean(word.text, {"transformed data", "transformed parameters", "generated quantities"});
  const bool is_heading = word.kind == Kind::Name && (!hint.empty() || is_one_of(next.text, "{ @"));
  if (hint.empty()) {
    hint =
        "; the blocks are `functions`, `data`, `transformed data`, `parameters`, `transformed parameters`, "
        "`model`, `prior`, `likelihood`, `surrogate` and `generated quantities`";
  }
  fail_at(word.span, (is_heading ? fmt::format("unknown block `{}`", word.text)
                                 : fmt::format("`{}` is outside any block", word.text)) +
                         hint);
}

}  // namespace

void fail_on_stray(const Lexemes& lexemes) {
  Span span = lexemes.back().span;
  const std::string_view source = span.source->text;
  while (span.end < source.size() && (static_cast<unsigned char>(source[span.end]) & 0xC0U) == 0x80U)
    ++span.end;
  const std::string text = text_of(span);
  const auto byte = static_cast<unsigned char>(text[0]);

  if (text == "/*") fail_at(span, "this comment is never closed with `*/`");
  if (text == "\"") fail_at(span, "this string is not closed on its line");
  if (text == "#") fail_at(span, "`#` no longer starts a comment; write `//`");
  if (text == "&") fail_at(span, "unexpected `&`; did you mean `&&`?");
  if (is_one_of(text, "“ ” „")) fail_at(span, fmt::format("`{}` is a curly quote; write `\"`", text));
  if (is_one_of(text, "‘ ’ ′")) fail_at(span, fmt::format("`{}` is a curly quote; write `'`", text));
  if (is_one_of(text, "− – —")) fail_at(span, fmt::format("`{}` is a typographic dash; write `-`", text));
  if (byte < 0x20 || byte == 0x7F) {
    fail_at(span, fmt::format("unexpected control character 0x{:02X}; a model is a plain text file", byte));
  }
  if (byte >= 0x80)
    fail_at(span, fmt::format("unexpected `{}`; only comments and strings may go beyond ASCII", text));
  const bool follows_name = lexemes.size() > 1 && lexemes[lexemes.size() - 2].kind == Kind::Name &&
                            lexemes[lexemes.size() - 2].span.end == span.begin;
  const bool is_in_name = follows_name || text == "_";
  fail_at(span,
          fmt::format("unexpected `{}`{}", text,
                      is_in_name ? "; a name is a letter followed by letters, digits and underscores" : ""));
}

std::vector<std::size_t> screen_lexemes(const Lexemes& lexemes) {
  std::vector<std::size_t> externs;
  int depth = 0;
  // The lexeme that ends the current block or declaration.
  std::string_view end = "}";
  for (std::size_t i = 0; i + 1 < lexemes.size(); ++i) {
    const Lexeme& lexeme = lexemes[i];
    if (depth == 0 && (i == 0 || lexemes[i - 1].text == end)) {
      check_block_name(lexeme, lexemes[i + 1]);
      end = lexeme.text == "extern" ? ";" : "}";
      if (lexeme.text == "extern") externs.push_back(i);
    }
    if (lexeme.text == "{") ++depth;
    if (lexeme.text == "}") --depth;
    // `rael<lower=0> x` would parse as an assignment to a comparison.
    if (lexeme.kind == Kind::Name && i + 3 < lexemes.size() && lexemes[i + 1].text == "<" &&
        is_one_of(lexemes[i + 2].text, "lower upper offset multiplier") && lexemes[i + 3].text == "=") {
      fail_on_unknown_type(lexeme);
    }
  }
  return externs;
}

std::vector<std::size_t> find_array_literals(const Lexemes& lexemes) {
  std::vector<std::size_t> arrays;
  std::vector<std::size_t> open;
  for (std::size_t i = 1; i + 1 < lexemes.size(); ++i) {
    if (lexemes[i].text == "{") {
      const Lexeme& before = lexemes[i - 1];
      const bool is_in_array = !arrays.empty() && arrays.back() == i - 1;
      const bool may_be_block =
          before.kind == Kind::Name || is_one_of(before.text, "; { } ) else functions data parameters");
      if (is_in_array || !may_be_block) arrays.push_back(i);
      open.push_back(i);
    } else if (lexemes[i].text == "}" && !open.empty()) {
      // The one array that stands where a block could: `{a, b} ~ normal(0, 1);`.
      if (lexemes[i + 1].text == "~") arrays.push_back(open.back());
      open.pop_back();
    }
  }
  return arrays;
}

std::vector<std::size_t> find_types_used_as_names(const Lexemes& lexemes) {
  constexpr std::string_view unreserved =
      "tuple complex complex_vector complex_row_vector complex_matrix row_stochastic_matrix "
      "column_stochastic_matrix sum_to_zero_matrix";
  std::vector<std::size_t> found;
  std::set<std::string_view> names;
  for (std::size_t i = 1; i + 1 < lexemes.size(); ++i) {
    if (lexemes[i].kind != Kind::Keyword || !is_one_of(lexemes[i].text, unreserved)) continue;
    found.push_back(i);
    // No type stands straight after another, or before an operator.
    const Lexeme& next = lexemes[i + 1];
    if (is_one_of(lexemes[i - 1].text, "void int real vector row_vector matrix") || next.text == "in" ||
        (next.kind == Kind::Symbol && !is_one_of(next.text, "( [ < , )")))
      names.insert(lexemes[i].text);
  }
  std::erase_if(found, [&](std::size_t i) { return !names.contains(lexemes[i].text); });
  return found;
}

std::vector<std::size_t> find_members(const Lexemes& lexemes) {
  std::vector<std::size_t> members;
  for (std::size_t i = 1; i < lexemes.size(); ++i) {
    const Lexeme& number = lexemes[i];
    if (number.kind != Kind::Number || number.text.find_last_not_of("0123456789") != 0 ||
        number.text[0] != '.')
      continue;
    const Lexeme& before = lexemes[i - 1];
    // In `if (c) .5 ~ beta(a, b);` a number follows the bracket.
    const bool follows_value = before.kind == Kind::Name || before.text == "]" ||
                               (before.text == ")" && before.span.end == number.span.begin) ||
                               (!members.empty() && members.back() == i - 1);
    if (follows_value) members.push_back(i);
  }
  return members;
}

std::vector<std::size_t> find_target_calls(const Lexemes& lexemes) {
  std::vector<std::size_t> calls;
  for (std::size_t i = 0; i + 2 < lexemes.size(); ++i) {
    if (lexemes[i].text == "target" && lexemes[i + 1].text == "(") calls.push_back(i);
  }
  return calls;
}

std::vector<std::size_t> find_profiles(const Lexemes& lexemes) {
  std::vector<std::size_t> profiles;
  for (std::size_t i = 0; i + 2 < lexemes.size(); ++i) {
    if (lexemes[i].text == "profile" && lexemes[i + 2].kind == Kind::String) profiles.push_back(i);
  }
  return profiles;
}

std::vector<std::size_t> find_truncations(const Lexemes& lexemes) {
  std::vector<std::size_t> truncations;
  bool follows_tilde = false;
  for (std::size_t i = 1; i + 1 < lexemes.size(); ++i) {
    if (is_one_of(lexemes[i].text, "~ ;")) follows_tilde = lexemes[i].text == "~";
    if (follows_tilde && lexemes[i].text == "T" && lexemes[i - 1].text == ")") truncations.push_back(i);
  }
  return truncations;
}

}  // namespace dampc
