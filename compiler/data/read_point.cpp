#include <fmt/core.h>

#include "dampc/data.hpp"
#include "dampc/error.hpp"
#include "data/json.hpp"
#include "data/text.hpp"
#include "data/variable_leaves.hpp"
#include "syntax/compound.hpp"

namespace dampc {
namespace {

std::vector<double> read_parameter(Input& input, const JsonValue& value, const Variable& variable) {
  std::vector<double> values(value_count(variable));
  for (const VariableLeaf& leaf : variable_leaves(variable)) {
    const Wanted wanted{.name = variable.name, .rank = static_cast<int>(leaf.dims.size()), .path = leaf.path};
    Array array = read_json_value(input, value, wanted).value;
    if (!fit_shape(array, leaf.dims)) {
      throw Error(fmt::format("{}: `{}` {}, but the model's parameter {}", input.name(),
                              leaf_name(variable.name, leaf.path), shape_phrase(array.dims),
                              shape_phrase(leaf.dims)));
    }
    for (std::size_t i = 0; i < array.reals.size(); ++i)
      values[leaf.positions[matching_offset(array, i, true)]] = array.reals[i];
  }
  return values;
}

std::map<std::string, std::vector<double>> read_values(Input input, const std::vector<Variable>& variables,
                                                       Coverage coverage) {
  std::vector<std::string> names;
  std::vector<std::string> parameter_names;
  for (const Variable& variable : variables) {
    names.push_back(variable.name);
    if (variable.is_parameter) parameter_names.push_back(variable.name);
  }

  const std::string& path = input.name();
  const JsonObject object = scan_json_object(input);
  std::map<std::string, std::vector<double>> point;
  for (std::size_t i = 0; i < object.keys.size(); ++i) {
    const std::string& key = object.keys[i];
    if (key.ends_with("__")) continue;
    const std::vector<std::size_t> found = match_name(key, names);
    if (found.size() != 1) {
      const std::string hint = near_name_hint(key, parameter_names);
      throw Error(
          fmt::format("{}: {} is not a parameter of the model{}", path, quote(key),
                      hint.empty() && !names.empty() ? "; it has " + quote_list(parameter_names) : hint));
    }
    const Variable& variable = variables[found[0]];
    if (!variable.is_parameter) continue;
    if (!point.emplace(variable.name, read_parameter(input, object.values[i], variable)).second) {
      throw Error(fmt::format("{}: `{}` is given twice", path, variable.name));
    }
  }

  for (const Variable& variable : variables) {
    if (coverage == Coverage::Partial || !variable.is_parameter || point.contains(variable.name)) continue;
    if (value_count(variable) != 0) {
      throw Error(fmt::format("{} does not give the parameter `{}`", path, variable.name));
    }
    point[variable.name] = {};
  }
  return point;
}

}  // namespace

std::map<std::string, std::vector<double>> read_point(const std::string& path,
                                                      const std::vector<Variable>& variables,
                                                      Coverage coverage) {
  return Error::with_kind(ErrorKind::Data,
                          [&] { return read_values(Input::open(path), variables, coverage); });
}

std::map<std::string, std::vector<double>> read_point_text(const std::string& text, const std::string& name,
                                                           const std::vector<Variable>& variables,
                                                           Coverage coverage) {
  return Error::with_kind(ErrorKind::Data,
                          [&] { return read_values(Input(name, text), variables, coverage); });
}

}  // namespace dampc
