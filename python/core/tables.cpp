#include "tables.hpp"

#include <stdexcept>

#include "output/read_run.hpp"

namespace dampc::python {
namespace {

void verify_columns(const LoadedRun& run, std::size_t first, std::size_t count) {
  if (first + count > run.saved.columns.size()) throw std::out_of_range("the run has fewer columns");
}

}  // namespace

std::vector<double> values_of(const LoadedRun& run, std::size_t first, std::size_t count) {
  verify_columns(run, first, count);
  const Result& result = run.saved.result;
  std::vector<double> values;
  values.reserve(result.chains.size() * static_cast<std::size_t>(draw_count(result)) * count);
  for (const KeptDraws& chain : result.chains) {
    for (std::size_t at = first; count > 0 && at < chain.values.size(); at += run.saved.columns.size())
      values.insert(values.end(), &chain.values[at], &chain.values[at] + count);
  }
  return values;
}

std::vector<std::string> entries_of(const LoadedRun& run, std::size_t first, std::size_t count) {
  verify_columns(run, first, count);
  std::vector<std::string> names;
  names.reserve(count);
  for (std::size_t column = first; column < first + count; ++column)
    names.push_back(bracketed_name(run.saved.columns[column]));
  return names;
}

std::vector<double> summaries_of(const LoadedRun& run, std::size_t first, std::size_t count) {
  verify_columns(run, first, count);
  std::vector<double> figures;
  for (std::size_t column = first; column < first + count; ++column) {
    const Summary found = summarise_column(run.saved.result.chains, column);
    const auto [rhat, ess_bulk, ess_tail] = found.convergence;
    figures.insert(figures.end(), {found.mean, found.sd, found.q5, found.q50, found.q95, found.mcse_mean,
                                   found.mcse_sd, ess_bulk, ess_tail, rhat});
  }
  return figures;
}

std::map<std::string, std::vector<double>> statistics_of(const LoadedRun& run) {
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

std::string report_of(const LoadedRun& run) {
  SavedRun saved = run.saved;
  summarise_saved(saved);
  return report_page(saved, run.folder.value_or("dampc").string());
}

}  // namespace dampc::python
