#include "run.hpp"

#include <algorithm>
#include <cctype>
#include <cstdlib>

#include "core/endings.hpp"
#include "output/read_run.hpp"

namespace dampc::python {
namespace {

/// Without a record, the last column of a variable is all that tells its sizes.
std::vector<Variable> variables_in(const std::vector<std::string>& columns, std::size_t parameters) {
  const auto stem = [](const std::string& column) { return column.substr(0, column.find_first_of(".:")); };
  std::vector<Variable> variables;
  for (std::size_t first = 0, end = 0; first < columns.size(); first = end) {
    Variable variable{.name = stem(columns[first]), .is_parameter = parameters == 0 || first < parameters};
    while (end < columns.size() && stem(columns[end]) == variable.name) ++end;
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

bool has_poor_fit(const RunNotes& notes) { return notes.pareto_k > max_good_pareto_k; }

}  // namespace

Run make_run(SampledRun sampled, std::vector<Variable> variables) {
  const bool is_trusted =
      !sampled.is_untrustworthy && !is_stopped_early(sampled.result.ending) && !has_poor_fit(sampled.notes);
  Run run{.saved = {.columns = column_names(variables),
                    .result = std::move(sampled.result),
                    .notes = std::move(sampled.notes),
                    .has_record = true,
                    .is_judged = true},
          .variables = std::move(variables),
          .is_trusted = is_trusted};
  if (!sampled.folder.empty()) run.folder = std::filesystem::absolute(sampled.folder);
  return run;
}

Run load_run(const std::filesystem::path& folder) {
  Run run{.saved = read_run(folder), .folder = std::filesystem::absolute(folder)};
  const SavedRun& saved = run.saved;
  const Ending ending = saved.result.ending;
  run.is_trusted = saved.state == RunState::Ended && !has_poor_fit(saved.notes) &&
                   (ending == Ending::Converged || ending == Ending::DrawsDone);
  run.variables = variables_in(saved.columns, saved.notes.parameters);
  try {
    std::optional<RecordedRun> recorded = read_record(folder, false);
    if (recorded && column_names(recorded->variables) == saved.columns)
      run.variables = std::move(recorded->variables);
  } catch (const Error&) {
    // `read_run` has warned of the damaged record, and the columns will do.
    return run;
  }
  return run;
}

std::optional<Run> approximate_run(const Run& run) {
  const std::optional<ApproximateDraws>& draws = run.saved.result.approximate;
  if (!draws) return std::nullopt;
  SampledRun approximate{.result = {.columns = run.saved.columns.size(), .chains = draws->chains},
                         .notes = run.saved.notes,
                         .is_untrustworthy = true};
  approximate.notes.derived_by = "approximation";
  approximate.notes.warnings = {"these draws are approximate: " + draws->source};
  return make_run(std::move(approximate), run.variables);
}

std::vector<double> summarise_range(const Run& run, std::size_t first, std::size_t count) {
  const std::vector<KeptDraws>& chains = run.saved.result.chains;
  const std::size_t width = run.saved.columns.size();
  std::vector<std::vector<double>> draws(chains.size());
  std::vector<double> figures;
  for (std::size_t column = first; column < first + count; ++column) {
    for (std::size_t chain = 0; chain < chains.size(); ++chain) {
      draws[chain].clear();
      for (std::size_t at = column; at < chains[chain].values.size(); at += width)
        draws[chain].push_back(chains[chain].values[at]);
    }
    const Summary found = summarise(ChainDraws(draws.begin(), draws.end()));
    const auto [rhat, ess_bulk, ess_tail] = found.convergence;
    figures.insert(figures.end(), {found.mean, found.sd, found.q5, found.q50, found.q95, found.mcse_mean,
                                   found.mcse_sd, ess_bulk, ess_tail, rhat});
  }
  return figures;
}

std::map<std::string, std::vector<double>> statistics_of(const Run& run) {
  const std::vector<std::string>& names = run.saved.result.statistics;
  std::map<std::string, std::vector<double>> found;
  const auto append = [&](const std::string& name, const auto& values) {
    if (!values.empty()) found[name].insert(found[name].end(), values.begin(), values.end());
  };
  for (const KeptDraws& chain : run.saved.result.chains) {
    append("lp__", chain.lp);
    append("accept_stat__", chain.accept_stat);
    append("treedepth__", chain.tree_depth);
    append("divergent__", chain.divergent);
    for (std::size_t at = 0; at < chain.statistics.size() && !names.empty(); ++at)
      found[names[at % names.size()]].push_back(chain.statistics[at]);
  }
  return found;
}

std::string report_of(const Run& run) {
  SavedRun saved = run.saved;
  summarise_saved(saved);
  return report_page(saved, run.folder.value_or("dampc").string());
}

}  // namespace dampc::python
