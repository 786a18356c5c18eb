#include "syntax/parse.hpp"

#include <fmt/core.h>

#include <mutex>

#include "syntax/fail.hpp"
#include "syntax/limits.hpp"
#include "syntax/model_files.hpp"
#include "syntax/screen_lexemes.hpp"
#include "syntax/syntax_error.hpp"
// ANTLR's headers come last, because they undefine EOF.
#include "DamLexer.h"
#include "syntax/build_ast.hpp"

namespace dampc {
namespace {

using dampc_grammar::DamLexer;
using dampc_grammar::DamParser;

/// Returns the length of a leading Unicode space or invisible mark, or 0. Text pasted from the web has them.
std::size_t wide_space_length(std::string_view text) {
  if (text.starts_with("\u00A0")) return 2;
  const std::string_view front = text.substr(0, 3);
  const bool is_space = (front >= "\u2000" && front <= "\u200F") || front == "\u202F" || front == "\u205F" ||
                        front == "\u2060" || front == "\u3000" || front == "\uFEFF";
  return is_space ? 3 : 0;
}

/// Returns the text with an ASCII stand-in for each non-ASCII byte, so that ANTLR's positions count bytes.
std::string as_ascii(std::string_view text) {
  std::string ascii(text);
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (static_cast<unsigned char>(text[i]) < 0x80) continue;
    if (const std::size_t length = wide_space_length(text.substr(i))) {
      ascii.replace(i, length, length, ' ');
      i += length - 1;
    } else {
      ascii[i] = '\x7F';
    }
  }
  return ascii;
}

Lexeme::Kind kind_of(std::size_t type, std::string_view text) {
  switch (type) {
    case DamLexer::NAME:
      return Lexeme::Kind::Name;
    case DamLexer::INTEGER:
    case DamLexer::REAL:
    case DamLexer::IMAGINARY:
      return Lexeme::Kind::Number;
    case DamLexer::STRING:
      return Lexeme::Kind::String;
    case DamLexer::STRAY:
      return Lexeme::Kind::Stray;
    default:
      return text[0] >= 'a' && text[0] <= 'z' ? Lexeme::Kind::Keyword : Lexeme::Kind::Symbol;
  }
}

Span whole_of(const Source& source) { return {&source, 0, static_cast<std::uint32_t>(source.text.size())}; }

/// Lexemes, with the grammar's type for each.
struct Tokens {
  Lexemes lexemes;
  std::vector<std::size_t> types;
};

/// Appends the tokens of `whole`, with each included file's tokens in place of its `#include`.
void read_tokens(Span whole, ModelFiles* files, Tokens& tokens) {
  const std::string_view source = whole.source->text;
  const std::string ascii = as_ascii(text_of(whole));
  antlr4::ANTLRInputStream input(ascii.data(), ascii.size());
  DamLexer lexer(&input);
  lexer.removeErrorListeners();
  for (auto token = lexer.nextToken(); token->getType() != antlr4::Token::EOF; token = lexer.nextToken()) {
    const Span span{whole.source, whole.begin + static_cast<std::uint32_t>(token->getStartIndex()),
                    whole.begin + static_cast<std::uint32_t>(token->getStopIndex()) + 1};
    const std::string_view text = source.substr(span.begin, span.end - span.begin);
    const Lexeme lexeme{kind_of(token->getType(), text), text, span};
    if (token->getType() == DamLexer::INCLUDE && files != nullptr) {
      read_tokens(whole_of(files->enter(lexeme)), files, tokens);
      files->leave();
      continue;
    }
    tokens.lexemes.push_back(lexeme);
    tokens.types.push_back(token->getType());
    // This fails at once, since the lexer would search the rest of the file again at each unclosed comment.
    if (lexeme.kind == Lexeme::Kind::Stray) fail_on_stray(tokens.lexemes);
    if (tokens.lexemes.size() > limits::tokens) {
      fail_at(span,
              fmt::format("the model has more than {} tokens; move its data to a file", limits::tokens));
    }
  }
}

/// Ends the parse at the first error, with a message of our own.
class StopAtFirstError : public antlr4::DefaultErrorStrategy {
 public:
  explicit StopAtFirstError(const Lexemes& lexemes) : lexemes_(lexemes) {}

  void sync(antlr4::Parser* /*parser*/) override {}
  antlr4::Token* recoverInline(antlr4::Parser* parser) override { stop(*parser); }
  void reportError(antlr4::Parser* parser, const antlr4::RecognitionException& /*error*/) override {
    stop(*parser);
  }

 private:
  [[noreturn]] void stop(antlr4::Parser& parser) const {
    SyntaxError error{.at = parser.getCurrentToken()->getTokenIndex()};
    for (const auto type : parser.getExpectedTokens().toList()) {
      if (type < 0) continue;
      const std::string name(parser.getVocabulary().getDisplayName(type));
      error.expected += (name.starts_with('\'') ? name.substr(1, name.size() - 2) : name) + " ";
    }
    const std::size_t rule = parser.getContext()->getRuleIndex();
    error.wants_function = rule == DamParser::RuleFunctionsBlock;
    error.wants_statement = rule == DamParser::RuleBlock || rule == DamParser::RuleStatement;
    fail_on_syntax(lexemes_, error);
  }

  const Lexemes& lexemes_;
};

/// Refuses nesting that would overflow the stack.
class BoundedParser : public DamParser {
 public:
  BoundedParser(antlr4::TokenStream& tokens, const Lexemes& lexemes) : DamParser(&tokens), lexemes_(lexemes) {
    removeErrorListeners();
    setErrorHandler(std::make_shared<StopAtFirstError>(lexemes));
    // The only prediction is the dangling `else`, which SLL gives to the nearest `if`.
    getInterpreter<antlr4::atn::ParserATNSimulator>()->setPredictionMode(antlr4::atn::PredictionMode::SLL);
  }

  void enterRule(antlr4::ParserRuleContext* context, std::size_t state, std::size_t rule) override {
    while (!open_rules_.empty() && open_rules_.back() != context->parent) open_rules_.pop_back();
    open_rules_.push_back(context);
    if (open_rules_.size() > limits::parser_depth) {
      fail_at(lexemes_[getCurrentToken()->getTokenIndex()].span,
              "this is nested too deeply; give some of its parts names of their own");
    }
    DamParser::enterRule(context, state, rule);
  }

 private:
  const Lexemes& lexemes_;
  std::vector<const antlr4::tree::ParseTree*> open_rules_;
};

/// ANTLR's caches belong to the process, and runtimes before 4.10 do not lock all of them.
std::mutex& antlr_mutex() {
  static std::mutex mutex;
  return mutex;
}

/// Calls `build` with a parser at the start of `whole`, and its lexemes. `files` is null for the library.
template <typename Build>
auto parse(Span whole, ModelFiles* files, Build build) {
  const std::scoped_lock lock(antlr_mutex());
  Tokens tokens;
  read_tokens(whole, files, tokens);
  Lexemes& lexemes = tokens.lexemes;
  const Span last = lexemes.empty() ? Span{whole.source, whole.begin, whole.begin} : lexemes.back().span;
  lexemes.push_back({Lexeme::Kind::End, "", {last.source, last.end, last.end}});
  tokens.types.push_back(antlr4::Token::EOF);

  const auto retype = [&](const std::vector<std::size_t>& indices, std::size_t type) {
    for (const std::size_t index : indices) tokens.types[index] = type;
  };
  for (const std::size_t index : find_types_used_as_names(lexemes)) {
    tokens.types[index] = DamParser::NAME;
    lexemes[index].kind = Lexeme::Kind::Name;
  }
  retype(find_array_literals(lexemes), DamParser::ARRAY_OPEN);
  retype(find_members(lexemes), DamParser::MEMBER);
  if (files != nullptr) {
    retype(screen_lexemes(lexemes), DamParser::EXTERN);
    retype(find_profiles(lexemes), DamParser::PROFILE);
    retype(find_truncations(lexemes), DamParser::TRUNCATE);
    retype(find_target_calls(lexemes), DamParser::NAME);
  }
  std::vector<std::unique_ptr<antlr4::Token>> list;
  list.reserve(tokens.types.size());
  for (const std::size_t type : tokens.types) list.push_back(std::make_unique<antlr4::CommonToken>(type));
  antlr4::ListTokenSource source(std::move(list));
  antlr4::BufferedTokenStream stream(&source);
  BoundedParser parser(stream, lexemes);
  return build(parser, lexemes);
}

}  // namespace

std::unique_ptr<ast::Program> parse_program(std::string_view bytes, const std::string& name,
                                            const std::vector<std::string>& include_paths,
                                            const std::map<std::string, std::string>& in_memory) {
  ModelFiles files(bytes, name, include_paths, in_memory);
  auto program = parse(
      whole_of(*files.sources().front()), &files,
      [](DamParser& parser, const Lexemes& lexemes) { return build_program(*parser.program(), lexemes); });
  program->sources = files.sources();
  program->included_files = files.included_paths();
  return program;
}

std::unique_ptr<ast::Function> parse_library_function(Span definition) {
  return parse(definition, nullptr, [](DamParser& parser, const Lexemes& lexemes) {
    return build_library_function(*parser.libraryEntry(), lexemes);
  });
}

}  // namespace dampc
