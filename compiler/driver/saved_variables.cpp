#include "driver/saved_variables.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "syntax/compound.hpp"
#include "syntax/suggest.hpp"

namespace dampc {
namespace {

using Names = std::vector<std::string_view>;

Names names_in(const ast::Block& block) {
  Names names;
  for (const ast::StmtPtr& stmt : block.statements) {
    if (const auto* declaration = std::get_if<ast::Declaration>(&stmt->node))
      names.emplace_back(named_symbol(*declaration->symbol).name);
  }
  return names;
}

}  // namespace

SavedVariables choose_saved(const ast::Program& program, const BindOptions& options) {
  const Names parameters = names_in(program.parameters);
  const Names generated = names_in(program.generated_quantities);
  Names choices = names_in(program.transformed_parameters);
  choices.insert(choices.end(), generated.begin(), generated.end());
  const std::string& file = program.sources.front()->name;
  const auto verify = [&](const std::string& name, bool is_saved) {
    if (std::ranges::count(choices, name) > 0) return;
    if (std::ranges::count(parameters, name) == 0) {
      throw Error(
          ErrorKind::Options,
          fmt::format("{}: `{}` cannot be {}, because it is no transformed parameter or generated quantity{}",
                      file, name, is_saved ? "saved" : "left out", did_you_mean(name, choices)));
    }
    if (!is_saved)
      throw Error(ErrorKind::Options,
                  fmt::format("{}: `{}` is a parameter, and those are always saved", file, name));
  };
  for (const std::string& name : options.save.value_or(std::vector<std::string>())) verify(name, true);
  for (const std::string& name : options.no_save) verify(name, false);

  SavedVariables saved{.left_out = {options.no_save.begin(), options.no_save.end()}};
  for (const std::string_view name : choices) {
    if (options.save && std::ranges::count(*options.save, name) == 0) saved.left_out.emplace(name);
  }
  for (const ast::Block* block : {&program.transformed_parameters, &program.generated_quantities}) {
    for (const ast::StmtPtr& stmt : block->statements) {
      const auto* declaration = std::get_if<ast::Declaration>(&stmt->node);
      if (declaration != nullptr && saved.left_out.contains(named_symbol(*declaration->symbol).name))
        saved.left_out.insert(declaration->symbol->name);
    }
  }
  // A block without variables is there to print or to check.
  saved.generates = generated.empty() || std::ranges::any_of(generated, [&](std::string_view name) {
                      return !saved.left_out.contains(std::string(name));
                    });
  return saved;
}

}  // namespace dampc
