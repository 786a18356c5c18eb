#include "check/front_end.hpp"
#include "dampc/compiler.hpp"
#include "model/compile.hpp"
#include "model/jit_density.hpp"

namespace dampc {

Program Program::parse(std::string_view text, const std::string& name) {
  CheckedProgram checked = read_program(text, name);
  Program program;
  program.tree_ = std::move(checked.program);
  program.warnings_ = std::move(checked.warnings);
  return program;
}

bool Program::needs_data() const { return !tree_->data.statements.empty(); }

std::shared_ptr<const CompiledDensity> Program::bind(Data data, const BindOptions& options) const {
  return make_jit_density(compile(tree_, std::move(data), options));
}

}  // namespace dampc
