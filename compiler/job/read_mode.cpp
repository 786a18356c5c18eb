// A mode that an optimiser has left in a file.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "core/draws.hpp"
#include "job/analysis_steps.hpp"
#include "job/files.hpp"
#include "output/read_run.hpp"

namespace dampc {
namespace {

/// Returns one row, in the order of the parameters' columns.
std::vector<double> read_json_mode(const std::string& path, const std::string& text,
                                   const std::vector<Variable>& variables) {
  // `dampc optimize` prints the point under the key "parameters", which no parameter can have for a name.
  bool is_shallow = true;
  const auto watch = [&](int depth, auto /*event*/, nlohmann::json& /*value*/) {
    return is_shallow &= depth < 64;
  };
  const nlohmann::json json = nlohmann::json::parse(text, watch, false);
  const bool is_nested = is_shallow && json.is_object() && json.contains("parameters");
  const ParameterValues values =
      read_point_text(is_nested ? json["parameters"].dump() : text, path, variables, Coverage::All);
  std::vector<double> row;
  for (const Variable& variable : variables) {
    if (const auto own = values.find(variable.name); own != values.end())
      std::ranges::copy(own->second, std::back_inserter(row));
  }
  return row;
}

}  // namespace

std::vector<double> read_mode(const LoadedModel& model, const std::filesystem::path& path) {
  const std::vector<Variable>& variables = model.density->info().variables;
  const std::string text = read_text(path);
  ChainFile file;
  if (const std::size_t first = text.find_first_not_of(" \t\r\n");
      path.extension() == ".json" || (first != std::string::npos && text[first] == '{')) {
    file.draws.values = read_json_mode(path, text, variables);
    file.columns = column_names(variables);
    file.columns.resize(file.draws.values.size());
  } else {
    file = read_chain(text, path, ChainSource::Any);
    if (file.draws.lp.empty()) throw Error(ErrorKind::Data, path.string() + " has no row of values", {path});
  }
  const RowPlacer placer(*model.density, path, file.columns);
  Point point = make_point(*model.density);
  try {
    placer.place(std::span(file.draws.values).last(file.columns.size()), point);
  } catch (const Error& error) {
    throw Error(ErrorKind::Data, fmt::format("{}: {}", path.string(), error.what()), {path});
  }
  const auto edge =
      std::ranges::find_if(point.unconstrained, [](double value) { return !std::isfinite(value); });
  if (edge == point.unconstrained.end()) return point.unconstrained;
  const std::size_t column = model.density->info().coordinates[edge - point.unconstrained.begin()].column;
  throw Error(ErrorKind::Data,
              fmt::format("{}: `{}` is on the edge of its constraint, where there is no normal approximation",
                          path.string(), sampler::column_name(variables, column)),
              {path});
}

}  // namespace dampc
