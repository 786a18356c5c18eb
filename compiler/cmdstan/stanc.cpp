#include <fmt/core.h>

#include <nlohmann/json.hpp>
#include <set>

#include "check/front_end.hpp"
#include "check/function_names.hpp"
#include "cmdstan/output_file.hpp"
#include "cmdstan/stanc_options.hpp"
#include "cmdstan/strings.hpp"
#include "dampc/error.hpp"
#include "job/files.hpp"
#include "syntax/compound.hpp"
#include "syntax/limits.hpp"
#include "syntax/walk.hpp"

namespace dampc::cmdstan {
namespace {

using Json = nlohmann::ordered_json;

/// cmdstanr compiles this text for `expose_functions` and `init_model_methods`.
constexpr std::string_view in_place_of_cpp =
    "#error dampc writes no C++, so it cannot expose a model's functions or methods; use CmdStan for that\n";

Json describe_type(const ast::Type& type) {
  Json element = type.is_complex ? "complex" : type.base == ast::Base::Int ? "int" : "real";
  if (type.base == ast::Base::Tuple) {
    element = Json::array();
    for (const ast::Type& member : *type.members) element.push_back(describe_type(member));
  }
  return {{"type", element}, {"dimensions", type.rank()}};
}

Json describe_block(const ast::Block& block) {
  Json variables = Json::object();
  for (const ast::StmtPtr& statement : block.statements) {
    const auto* declaration = std::get_if<ast::Declaration>(&statement->node);
    if (declaration == nullptr) continue;
    const ast::Symbol& symbol = named_symbol(*declaration->symbol);
    variables[symbol.name] = describe_type(symbol.type);
  }
  return variables;
}

bool is_users(const ast::Function* function) {
  return function != nullptr && !function->is_derived && !function->span.source->is_library;
}

/// Lists the built-in functions and distributions that the user's text calls.
void describe_calls(const ast::Program& program, Json& info) {
  std::set<std::string> functions;
  std::set<std::string> distributions;
  const auto note = [&](const ast::Expr& expr) {
    const auto* call = std::get_if<ast::Call>(&expr.node);
    if (call == nullptr || call->is_implicit || call->name_span.source == nullptr) return true;
    std::string name = text_of(call->name_span);
    if (is_users(call->function) && call->solver == ast::Solver::None) return true;
    // Only after `~` is a density written without its suffix.
    if (is_density(call->name) && !takes_bar(name)) name += replaced(suffix_of(call->name), "_l", "_lu");
    (takes_bar(name) ? distributions : functions).insert(name);
    return true;
  };
  std::vector blocks{&program.data, &program.transformed_data, &program.parameters,
                     &program.transformed_parameters, &program.generated_quantities};
  for (const ast::Factor& factor : program.factors) blocks.push_back(&factor.body);
  for (const ast::Block* block : blocks) {
    for (const ast::StmtPtr& statement : block->statements) walk_expressions(*statement, note);
  }
  for (const auto& function : program.functions) {
    if (is_users(function.get()) && function->body) walk_expressions(*function->body, note);
  }
  info["functions"] = functions;
  info["distributions"] = distributions;
}

std::string describe_program(const ast::Program& program) {
  Json info{{"inputs", describe_block(program.data)},
            {"parameters", describe_block(program.parameters)},
            {"transformed parameters", describe_block(program.transformed_parameters)},
            {"generated quantities", describe_block(program.generated_quantities)}};
  describe_calls(program, info);
  info["included_files"] = program.included_files;
  return info.dump(2, ' ', false, Json::error_handler_t::replace) + '\n';
}

}  // namespace

int stanc(Words words, ClientOutput& output) {
  using Action = StancOptions::Action;
  const StancOptions options = parse_stanc_options(words, output);
  if (options.action == Action::Version) {
    output.print(fmt::format("stanc3 v{}.{}.{} (dampc)\n", stan_major, stan_minor, stan_patch));
    return 0;
  }
  if (options.file.empty()) throw Error(ErrorKind::Options, "stanc needs a model's file");
  if (options.file.ends_with(".stanfunctions"))
    throw Error(ErrorKind::Options, "dampc writes no C++, so a file of functions can only be included");
  if (std::error_code absent; std::filesystem::equivalent(options.file, options.output_file, absent))
    throw Error(ErrorKind::Options, "the output would replace the model's file");

  output.rename(options.file, options.name_in_messages);
  const CheckedProgram checked = read_program(read_file(options.file, limits::source_bytes), options.file,
                                              {options.include_paths.begin(), options.include_paths.end()});
  if (options.action == Action::Describe) {
    output.print(describe_program(*checked.program));
    return 0;
  }
  for (const std::string& warning : checked.warnings) output.warning(warning);
  if (options.action == Action::Format) output.warning("dampc has no formatter, so the program is as it was");
  const std::string text =
      options.action == Action::Format ? read_text(options.file) : std::string(in_place_of_cpp);
  if (!options.output_file.empty()) {
    write_in_place(options.output_file, text);
  } else if (options.action == Action::Format) {
    output.print(text);
  }
  return 0;
}

}  // namespace dampc::cmdstan
