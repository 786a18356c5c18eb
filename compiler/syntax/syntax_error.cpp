#include "syntax/syntax_error.hpp"

#include <fmt/core.h>

#include "syntax/fail.hpp"
#include "syntax/suggest.hpp"
#include "syntax/words.hpp"

namespace dampc {
namespace {

using Kind = Lexeme::Kind;

constexpr std::string_view types =
    "int real vector row_vector matrix array ordered positive_ordered simplex void unit_vector "
    "sum_to_zero_vector cov_matrix corr_matrix cholesky_factor_cov cholesky_factor_corr sum_to_zero_matrix "
    "row_stochastic_matrix column_stochastic_matrix complex complex_vector complex_row_vector complex_matrix "
    "tuple";

class Explainer {
 public:
  Explainer(const Lexemes& lexemes, const SyntaxError& error)
      : lexemes_(lexemes),
        error_(error),
        found_(lexemes[error.at]),
        before_(lexemes[error.at == 0 ? 0 : error.at - 1]),
        after_(lexemes[std::min(error.at + 1, lexemes.size() - 1)]),
        start_(error.at) {
    while (start_ > 0 && !is_one_of(lexemes[start_ - 1].text, "; { }")) --start_;
  }

  /// Tries each explanation, from the most particular to the most general.
  [[noreturn]] void fail() const {
    try_tuple_type();
    try_unclosed_block();
    try_extern();
    try_unknown_type();
    try_misplaced_word();
    fail_with_expectation();
  }

 private:
  const Lexeme& first() const { return lexemes_[start_]; }
  bool expects(std::string_view word) const { return is_one_of(word, error_.expected); }
  bool starts_line() const {
    return before_.span.source != found_.span.source ||
           position_of(before_.span).line != position_of(found_.span).line;
  }

  /// Returns the index of the innermost bracket that is still open before the lexeme `end`, or 0.
  std::size_t open_bracket(std::size_t end) const {
    int depth = 0;
    for (std::size_t i = end; i-- > 0;) {
      if (is_one_of(lexemes_[i].text, ") ] }")) ++depth;
      if (is_one_of(lexemes_[i].text, "( [ {") && depth-- == 0) return i;
    }
    return 0;
  }

  void try_tuple_type() const {
    const std::size_t bracket = open_bracket(error_.at);
    if (found_.text == ")" && expects(",") && bracket > 0 && lexemes_[bracket - 1].text == "tuple")
      fail_at(found_.span, "a tuple of one member needs a comma, as in `tuple(real,)`");
  }

  void try_unclosed_block() const {
    const bool is_heading = (is_one_of(first().text, "functions data parameters transformed") &&
                             is_one_of(after_.text, "{ data parameters")) ||
                            (is_one_of(first().text, "prior likelihood surrogate model generated") &&
                             (is_one_of(found_.text, "{ @ for") || is_one_of(after_.text, "{ @ for")));
    const std::size_t brace = open_bracket(start_);
    if (brace == 0 || lexemes_[brace].text != "{") return;
    if (is_heading) {
      fail_at(first().span, fmt::format("expected `}}` before this block, to close the `{{` on line {}",
                                        position_of(lexemes_[brace].span).line));
    }
    if (first().kind == Kind::End) fail_at(lexemes_[brace].span, "this `{` is never closed");
  }

  void try_extern() const {
    if (first().text != "extern") return;
    const bool is_in_block = open_bracket(start_) != 0;
    if (is_in_block && is_one_of(lexemes_[start_ + 1].text, types))
      fail_at(first().span, "an `extern` declaration stands outside any block, just before `parameters`");
    if (found_.text == "{" && expects(";") && !is_in_block)
      fail_at(found_.span, "an `extern` function has no body; end its declaration with `;`");
  }

  void try_unknown_type() const {
    if (found_.kind != Kind::Name) return;
    const bool wants_parameter = is_one_of(before_.text, "( ,") && expects(")") && after_.kind != Kind::End;
    if (error_.wants_function || wants_parameter || (expects("real") && !expects("NAME"))) {
      if (!is_one_of(after_.text, ", ) ; (")) fail_on_unknown_type(found_);
      fail_at(found_.span, fmt::format("expected a type before `{}`", found_.text));
    }
    // `vectr[n] x` has parsed as an expression as far as `x`.
    const bool is_sized = before_.text == "]" && open_bracket(error_.at - 1) == start_ + 1;
    if (first().kind == Kind::Name && expects(";") && (error_.at == start_ + 1 || is_sized) &&
        !starts_line()) {
      fail_on_unknown_type(first());
    }
  }

  void try_misplaced_word() const {
    if (before_.text == "target" || (found_.text == "target" && expects("INTEGER"))) {
      fail_at(before_.text == "target" ? before_.span : found_.span,
              "`target` is added to with `target +=`, and read with `target()`");
    }
    if (found_.kind == Kind::Keyword && expects("NAME") && is_one_of(after_.text, "; = , ) in ( ~") &&
        !starts_line()) {
      fail_at(found_.span, fmt::format("`{}` is a reserved word, so it cannot be a name", found_.text));
    }
    if (found_.text == "(" && before_.kind == Kind::Name && is_one_of(first().text, types)) {
      fail_at(before_.span, "a function can only be defined in the `functions` block");
    }
    if (found_.text == "else" && error_.wants_statement) fail_at(found_.span, "this `else` follows no `if`");
    if (found_.kind == Kind::String) {
      fail_at(found_.span, "a string can only be an argument of `print`, `reject` or `fatal_error`");
    }
    if (found_.text == "=" && expects(")") && is_one_of(first().text, "if else while")) {
      fail_at(found_.span, "unexpected `=`; did you mean `==`?");
    }
  }

  std::string expectation() const {
    if (error_.wants_function && !expects("{")) return "a function or `}`";
    if (error_.wants_statement && error_.expected != "{ ") return "a statement";
    if (expects("INTEGER")) return "an expression";
    if (expects("real")) return "a type";
    if (expects("{")) return "`{`";
    if (expects("NAME")) return "a name";
    // In a list, what starts another item has more likely lost its comma.
    const bool starts_item = found_.kind == Kind::Name || found_.kind == Kind::Number;
    const std::size_t bracket = open_bracket(error_.at);
    const bool is_in_call = expects(")") && bracket > 0 && lexemes_[bracket - 1].kind == Kind::Name;
    if (starts_item && is_in_call && !starts_line()) return "`,` or `)`";
    for (const std::string_view symbol : words_of("; ) ] } > :")) {
      if (expects(symbol)) return fmt::format("`{}`", symbol);
    }
    return error_.expected.empty() ? "a block" : fmt::format("`{}`", words_of(error_.expected).front());
  }

  [[noreturn]] void fail_with_expectation() const {
    const std::string wanted = expectation();
    // What is missing at the end of a line is shown there, and not at the next line's first word.
    if (found_.kind == Kind::End || (wanted.starts_with('`') && starts_line())) {
      fail_at({before_.span.source, before_.span.end, before_.span.end},
              fmt::format("expected {} after `{}`", wanted, before_.text));
    }
    fail_at(found_.span, fmt::format("expected {} before `{}`", wanted, found_.text));
  }

  const Lexemes& lexemes_;
  const SyntaxError& error_;
  const Lexeme& found_;
  const Lexeme& before_;
  const Lexeme& after_;
  /// The index of the statement's first lexeme.
  std::size_t start_;
};

}  // namespace

void fail_on_syntax(const Lexemes& lexemes, const SyntaxError& error) { Explainer(lexemes, error).fail(); }

void fail_on_unknown_type(const Lexeme& name) {
  if (is_one_of(name.text, types))
    fail_at(name.span, fmt::format("this model uses `{}` as a name, so it cannot be a type too", name.text));
  std::string hint = did_you_mean(name.text, words_of(types));
  if (is_one_of(name.text, "double float numeric")) hint = "; did you mean `real`?";
  if (is_one_of(name.text, "integer bool long")) hint = "; did you mean `int`?";
  // `retrun x;` looks like a declaration too.
  if (const std::string other = did_you_mean(name.text, {"return"}); hint.empty() && !other.empty()) {
    fail_at(name.span, fmt::format("unexpected `{}`{}", name.text, other));
  }
  fail_at(name.span, fmt::format("unknown type `{}`{}", name.text, hint));
}

}  // namespace dampc
