#include "console.hpp"
#include "load_model.hpp"
#include "options.hpp"

namespace dampc::command {
namespace {

Exit check(const Arguments& arguments, Console& console) {
  const bool has_data = !arguments.data.empty() || !arguments.bindings.empty() || !arguments.settings.empty();
  const Program program = parse_model(arguments, console);
  if (program.needs_data() && !has_data) {
    verify_solvers(program, arguments, console);
    console.result(arguments.operand + ": no errors of syntax or type; give --data to check sizes too\n");
  } else {
    inspect_model(program, arguments, console);
    console.result(arguments.operand + ": no errors\n");
  }
  return Exit::Done;
}

}  // namespace

Subcommand check_subcommand() {
  return {"check",
          "Report errors and warnings, with or without data",
          model_operand(),
          {data_options()},
          {"dampc check model.dam", "dampc check model.dam --data data.json"},
          check};
}

}  // namespace dampc::command
