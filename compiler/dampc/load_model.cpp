#include "load_model.hpp"

#include <algorithm>
#include <chrono>
#include <filesystem>

#include "console.hpp"
#include "read_file.hpp"

namespace dampc::command {
namespace {

Data collect_data(const Arguments& arguments) {
  Data data;
  for (const std::string& argument : arguments.data) data.add_argument(argument);
  for (const auto& [name, columns] : arguments.bindings) data.bind_columns(name, columns);
  for (const auto& [name, value] : arguments.settings) data.set_text(name, value);
  if (arguments.drop_missing) data.drop_missing_rows();
  return data;
}

}  // namespace

Program parse_model(const Arguments& arguments, Console& console) {
  Program program = Program::parse(read_file(arguments.operand), arguments.operand);
  for (const std::string& warning : program.warnings()) console.warning(warning);
  return program;
}

LoadedModel bind_model(const Program& program, const Arguments& arguments, Console& console) {
  Data data = collect_data(arguments);
  const auto report = data.report();
  LoadedModel model{.notes = {.model = model_name(arguments), .command = arguments.words}};
  RunNotes& notes = model.notes;
  notes.warnings = program.warnings();
  const auto pass_on = [&](const std::vector<std::string>& warnings) {
    for (const std::string& warning : warnings) console.warning(notes.warnings.emplace_back(warning));
  };

  try {
    const auto print = [&](std::string_view text) { console.note(text); };
    model.density = program.bind(std::move(data), {.print = print, .listing = arguments.emit});
  } catch (const Error&) {
    // A warning about the data often explains the error.
    pass_on(report->warnings);
    throw;
  }
  pass_on(report->warnings);
  pass_on(model.density->warnings());

  notes.read_seconds = report->seconds;
  notes.levels = report->levels;
  notes.inferred = report->inferred;
  notes.dropped_rows = report->dropped_rows;
  return model;
}

LoadedModel load_model(const Arguments& arguments, Console& console) {
  const auto start = std::chrono::steady_clock::now();
  LoadedModel model = bind_model(parse_model(arguments, console), arguments, console);
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
  model.notes.compile_seconds = std::max(0.0, elapsed.count() - model.notes.read_seconds);
  return model;
}

std::string model_name(const Arguments& arguments) {
  return std::filesystem::path(arguments.operand).stem().string();
}

}  // namespace dampc::command
