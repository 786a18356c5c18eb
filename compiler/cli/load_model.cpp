#include "load_model.hpp"

#include <algorithm>
#include <chrono>
#include <filesystem>

#include "cluster/hub.hpp"
#include "console.hpp"
#include "foreign/solvers.hpp"
#include "read_file.hpp"
#include "syntax/decode_text.hpp"
#include "syntax/limits.hpp"

namespace dampc::command {
namespace {

Data collect_data(const Arguments& arguments) {
  Data data;
  for (const std::string& argument : arguments.data) data.add_argument(argument);
  for (const auto& [name, columns] : arguments.bindings) data.bind_columns(name, columns);
  for (const auto& [name, value] : arguments.settings) data.set_text(name, value);
  if (arguments.drop_missing) data.drop_missing_rows();
  if (arguments.has_begun || arguments.rank > 0) data.accept_guesses();
  return data;
}

LoadedModel bind_model(const Program& program, const Arguments& arguments, BindOptions options,
                       Console& console) {
  Data data = collect_data(arguments);
  const auto report = data.report();
  LoadedModel model{.notes = {.model = model_name(arguments), .command = arguments.words}};
  RunNotes& notes = model.notes;
  notes.warnings = program.warnings();
  const auto pass_on = [&](const std::vector<std::string>& warnings) {
    for (const std::string& warning : warnings) console.warning(notes.warnings.emplace_back(warning));
  };

  try {
    options.print = [&](std::string_view text) { console.note(text); };
    options.listing = arguments.emit;
    options.save = arguments.save;
    options.no_save = arguments.no_save;
    options.seed = arguments.seed.value_or(0);
    model.density = program.bind(std::move(data), options);
  } catch (const Error&) {
    // A warning about the data often explains the error.
    pass_on(report->warnings);
    throw;
  }
  pass_on(report->warnings);
  pass_on(model.density->warnings());

  notes.read_seconds = report->seconds;
  for (const Variable& variable : model.density->info().variables) {
    if (!variable.is_parameter) break;
    for (const std::int64_t position : variable.fixed) notes.fixed.push_back(notes.parameters + position);
    notes.parameters += value_count(variable);
  }
  std::ranges::sort(notes.fixed);
  notes.levels = report->levels;
  notes.inferred = report->inferred;
  notes.dropped_rows = report->dropped_rows;
  return model;
}

bool has_solver_options(const Arguments& arguments) {
  const foreign::SolverOptions& given = arguments.solvers;
  return !given.libraries.empty() || !given.commands.empty() || !given.timeouts.empty() ||
         given.rejects_crashes;
}

std::shared_ptr<foreign::Solvers> open_solvers(const Program& program, const Arguments& arguments,
                                               const std::optional<std::filesystem::path>& folder,
                                               Console& console) {
  if (!arguments.solvers.libraries.empty()) console.reserve_output();
  return std::make_shared<foreign::Solvers>(program.externs(), arguments.solvers, folder);
}

using Clock = std::chrono::steady_clock;

double seconds_since(Clock::time_point start) {
  return std::chrono::duration<double>(Clock::now() - start).count();
}

}  // namespace

ParsedModel parse_source(const Arguments& arguments, Console& console) {
  const auto start = Clock::now();
  std::string source = read_file(arguments.operand, limits::source_bytes);
  Program program = Program::parse(source, arguments.operand);
  for (const std::string& warning : program.warnings()) console.warning(warning);
  return {std::move(program), std::move(source), seconds_since(start)};
}

Program parse_model(const Arguments& arguments, Console& console) {
  return parse_source(arguments, console).program;
}

void verify_solvers(const Program& program, const Arguments& arguments, Console& console) {
  if (has_solver_options(arguments))
    warn_of_solvers({.solvers = open_solvers(program, arguments, std::nullopt, console)}, "", console);
}

LoadedModel inspect_model(const Program& program, const Arguments& arguments, Console& console) {
  verify_solvers(program, arguments, console);
  return bind_model(program, arguments, {.only_inspect = true}, console);
}

LoadedModel load_model(const Arguments& arguments, Console& console) {
  return load_model(parse_source(arguments, console), arguments, console);
}

LoadedModel load_model(const ParsedModel& parsed, const Arguments& arguments, Console& console) {
  const auto start = Clock::now();
  const Program& program = parsed.program;
  std::shared_ptr<foreign::Solvers> solvers;
  if (!program.externs().empty() || has_solver_options(arguments)) {
    std::optional<std::filesystem::path> folder = arguments.output;
    if (folder) *folder /= "workers";
    if (folder && arguments.rank > 0) *folder /= "rank-" + std::to_string(arguments.rank);
    solvers = open_solvers(program, arguments, folder, console);
  }
  LoadedModel model = bind_model(program, arguments,
                                 {.functions = solvers ? solvers->functions() : ForeignFunctions()}, console);
  model.solvers = std::move(solvers);
  std::ranges::move(warn_of_solvers(model, "", console), std::back_inserter(model.notes.warnings));
  model.notes.source = decode_text(parsed.source);
  for (const std::string& path : program.included_files())
    model.notes.included[path] = decode_text(read_file(path));
  model.notes.compile_seconds =
      parsed.seconds + std::max(0.0, seconds_since(start) - model.notes.read_seconds);
  return model;
}

std::vector<std::string> warn_of_solvers(const LoadedModel& model, const std::string& label,
                                         Console& console) {
  if (!model.solvers) return {};
  std::vector<std::string> warnings = model.solvers->take_warnings();
  if (model.hub != nullptr) std::ranges::move(model.hub->take_warnings(), std::back_inserter(warnings));
  for (const std::string& warning : warnings) console.warning(label + warning);
  return warnings;
}

std::string model_name(const Arguments& arguments) {
  return std::filesystem::path(arguments.operand).stem().string();
}

}  // namespace dampc::command
