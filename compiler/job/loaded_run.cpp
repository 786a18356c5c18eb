#include "job/loaded_run.hpp"

#include <algorithm>
#include <cctype>
#include <cstdlib>

#include "core/archive.hpp"
#include "output/run_json.hpp"

namespace dampc {
namespace {

/// Without a record, the last column of a variable is all that tells its sizes.
std::vector<Variable> variables_in(const std::vector<std::string>& columns, std::size_t parameters) {
  std::vector<Variable> variables;
  for (std::size_t first = 0, end = 0; first < columns.size(); first = end) {
    Variable variable{.name = std::string(variable_of_column(columns[first])),
                      .is_parameter = parameters == 0 || first < parameters};
    while (end < columns.size() && variable_of_column(columns[end]) == variable.name) ++end;
    const char* rest = columns[end - 1].c_str() + variable.name.size();
    while (rest[0] == '.' && std::isdigit(static_cast<unsigned char>(rest[1])) != 0) {
      char* after = nullptr;
      variable.dims.push_back(std::strtoll(rest + 1, &after, 10));
      rest = after;
    }
    if (std::string_view(rest) == ".imag") variable.parts = {{.name = ".real"}, {.name = ".imag"}};
    if (value_count(variable) != end - first) {
      variable.dims = {static_cast<std::int64_t>(end - first)};
      variable.parts.clear();
    }
    variables.push_back(std::move(variable));
  }
  return variables;
}

void transfer_variables(const Archive& archive, std::vector<Variable>& variables) {
  variables.resize(archive.length(variables.size()));
  archive.each(variables.size(), [&](const Archive& own, std::size_t index) {
    Variable& variable = variables[index];
    own("name", variable.name, "dims", variable.dims, "is_parameter", variable.is_parameter, "fixed",
        variable.fixed, "is_generated", variable.is_generated);
    transfer_variables(own["parts"], variable.parts);
  });
}

void transfer_chains(const Archive& archive, std::vector<KeptDraws>& chains) {
  chains.resize(archive.length(chains.size()));
  archive.each(chains.size(), [&](const Archive& own, std::size_t index) {
    KeptDraws& chain = chains[index];
    own("lp", chain.lp, "accept_stat", chain.accept_stat, "values", chain.values, "tree_depth",
        chain.tree_depth, "divergent", chain.divergent, "statistics", chain.statistics);
  });
}

void transfer_loaded(const Archive& archive, LoadedRun& run) {
  SavedRun& saved = run.saved;
  Result& result = saved.result;
  std::string facts = archive.is_reading() ? "" : run_json(result, saved.notes, {});
  std::optional<std::string> folder = run.folder;
  archive("facts", facts, "folder", folder);
  if (archive.is_reading()) {
    read_run_json(facts, "the saved run", result, saved.notes);
    run.folder = folder;
  }
  transfer_variables(archive["variables"], run.variables);
  archive("columns", saved.columns, "has_record", saved.has_record, "is_judged", saved.is_judged, "is_intact",
          saved.is_intact, "derived_by", saved.notes.derived_by, "width", result.columns, "statistics",
          result.statistics);
  archive["state"].choice(saved.state, RunState::CutOff);
  transfer_chains(archive["chains"], result.chains);
  if (archive.is_reading() && archive["approximate"].exists()) result.approximate.emplace();
  if (!result.approximate) return;
  archive["approximate"]("source", result.approximate->source);
  transfer_chains(archive["approximate"]["chains"], result.approximate->chains);
}

}  // namespace

LoadedRun make_run(SampledRun sampled, std::vector<Variable> variables) {
  LoadedRun run{.saved = {.columns = column_names(variables),
                          .result = std::move(sampled.result),
                          .notes = std::move(sampled.notes),
                          .has_record = true,
                          .is_judged = true},
                .variables = std::move(variables)};
  if (!sampled.folder.empty()) run.folder = std::filesystem::absolute(sampled.folder);
  return run;
}

LoadedRun load_run(const std::filesystem::path& folder) {
  LoadedRun run{.saved = read_run(folder), .folder = std::filesystem::absolute(folder)};
  run.saved.posterior.clear();
  run.variables = variables_in(run.saved.columns, run.saved.notes.parameters);
  try {
    std::optional<RecordedRun> recorded = read_record(folder, false);
    if (recorded && column_names(recorded->variables) == run.saved.columns)
      run.variables = std::move(recorded->variables);
  } catch (const Error&) {
    // `read_run` has warned of the damaged record, and the columns will do.
    return run;
  }
  return run;
}

std::optional<LoadedRun> approximate_run(const LoadedRun& run) {
  const std::optional<ApproximateDraws>& draws = run.saved.result.approximate;
  if (!draws) return std::nullopt;
  SavedRun saved{.columns = run.saved.columns,
                 .result = {.columns = run.saved.columns.size(), .chains = draws->chains},
                 .notes = run.saved.notes};
  saved.notes.derived_by = "approximation";
  saved.notes.warnings = {"these draws are approximate: " + draws->source};
  return LoadedRun{.saved = std::move(saved), .variables = run.variables};
}

std::string save_run(const LoadedRun& run) {
  // Writing changes nothing, and a copy would take in the draws.
  return Archive::write(
      [&](const Archive& archive) { transfer_loaded(archive, const_cast<LoadedRun&>(run)); });
}

LoadedRun restore_run(std::string_view bytes) {
  LoadedRun run;
  Archive::read(bytes, [&](const Archive& archive) { transfer_loaded(archive, run); });
  return run;
}

bool is_trusted(const SavedRun& run) {
  const Ending ending = run.result.ending;
  return run.has_record && run.state == RunState::Ended && !(run.notes.pareto_k > max_good_pareto_k) &&
         (ending == Ending::Converged || ending == Ending::DrawsDone);
}

}  // namespace dampc
