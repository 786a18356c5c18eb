#include "check/front_end.hpp"
#include "dampc/compiler.hpp"
#include "driver/compile.hpp"
#include "driver/jit_density.hpp"
#include "syntax/compound.hpp"

namespace dampc {

Program Program::parse(std::string_view text, const std::string& name,
                       const std::vector<std::string>& include_paths,
                       const std::map<std::string, std::string>& files) {
  CheckedProgram checked =
      Error::with_kind(ErrorKind::Model, [&] { return read_program(text, name, include_paths, files); });
  Program program;
  program.tree_ = std::move(checked.program);
  program.included_files_ = program.tree_->included_files;
  program.warnings_ = std::move(checked.warnings);
  for (const auto& function : program.tree_->externs) {
    const ast::Foreign& foreign = *function->foreign;
    program.externs_.push_back({.name = function->name,
                                .cost = foreign.cost,
                                .is_serial = foreign.is_serial,
                                .is_process = foreign.is_process,
                                .has_gradient = foreign.has_gradient,
                                .is_random = foreign.is_random});
  }
  return program;
}

bool Program::needs_data() const { return !tree_->data.statements.empty(); }

std::vector<DataDeclaration> Program::data_declarations() const {
  std::vector<DataDeclaration> declared;
  for (const ast::StmtPtr& statement : tree_->data.statements) {
    const ast::Symbol& symbol = *std::get<ast::Declaration>(statement->node).symbol;
    const std::string& name = named_symbol(symbol).name;
    if (declared.empty() || declared.back().name != name)
      declared.push_back(
          {name, symbol.type.rank() == 0, symbol.type.base == ast::Base::Int, !symbol.path.empty()});
  }
  return declared;
}

std::shared_ptr<const CompiledDensity> Program::bind(Data data, const BindOptions& options) const {
  return make_jit_density(
      Error::with_kind(ErrorKind::Model, [&] { return compile(tree_, std::move(data), options); }));
}

std::shared_ptr<const CompiledDensity> Program::bind(
    Data data, std::initializer_list<ForeignFunctions::value_type> functions) const {
  return bind(std::move(data), BindOptions{.functions = functions});
}

}  // namespace dampc
