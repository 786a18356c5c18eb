#include "binding.hpp"

#include <fmt/core.h>

#include <cstdlib>
#include <fstream>
#include <stdexcept>

#include "check/front_end.hpp"
#include "dampc/error.hpp"
#include "data/bind_data.hpp"
#include "data/given.hpp"

namespace dampc::testing {
namespace {

/// Evaluates literals and names.
class PlainScope : public DataScope {
 public:
  explicit PlainScope(std::map<std::string, Array>& arrays) : arrays_(arrays) {}

  Array evaluate(const ast::Expr& expr) override {
    if (const auto* name = std::get_if<ast::Name>(&expr.node)) return arrays_.at(name->name);
    if (const auto* real = std::get_if<ast::RealLiteral>(&expr.node)) return {.reals = {real->value}};
    return {.is_int = true, .ints = {std::get<ast::IntLiteral>(expr.node).value}};
  }

  void define(const ast::Symbol& symbol, Array value) override {
    if (value.is_int != (symbol.type.base == ast::Base::Int) ||
        std::ssize(value.dims) != symbol.type.rank() || count_of(value.dims) != element_count(value)) {
      throw std::logic_error(fmt::format("the array for `{}` is inconsistent", symbol.name));
    }
    arrays_[symbol.name] = std::move(value);
  }

 private:
  std::map<std::string, Array>& arrays_;
};

}  // namespace

Numbers Bound::operator[](const std::string& name) const {
  if (!error.empty()) throw Error(error);
  const Array& array = arrays.at(name);
  Numbers numbers(element_count(array));
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    numbers[matching_offset(array, i, false)] = static_cast<double>(element(array, i));
  }
  return numbers;
}

Bound bind_model(const std::string& model, Data data) {
  // Parsing takes longer than reading a small file.
  static std::map<std::string, CheckedProgram> programs;
  CheckedProgram& checked = programs[model];
  if (!checked.program) checked = read_program(model, "m.dam");
  const std::shared_ptr<const DataReport> report = data.report();
  Bound bound;
  PlainScope scope(bound.arrays);
  try {
    bind_data(*checked.program, std::move(data), scope);
  } catch (const Error& error) {
    bound.error = error.what();
  }
  bound.report = *report;
  return bound;
}

Bound bind_to(const std::string& declarations, Data data) {
  return bind_model(fmt::format("data {{ {} }}", declarations), std::move(data));
}

Bound bind_json(const std::string& declarations, const std::string& json) {
  Data data;
  data.add_json(json, "d.json");
  return bind_to(declarations, std::move(data));
}

Bound bind_csv(const std::string& declarations, const std::string& csv, const Texts& bindings,
               bool drops_missing) {
  const TemporaryFolder folder;
  Data data;
  data.add_argument(folder.save("t.csv", csv));
  for (const std::string& binding : bindings) {
    data.bind_columns(binding.substr(0, binding.find('=')), binding.substr(binding.find('=') + 1));
  }
  if (drops_missing) data.drop_missing_rows();
  return bind_to(declarations, std::move(data));
}

Bound bind_whole(const std::string& declarations, const std::string& bytes, const std::string& file) {
  const TemporaryFolder folder;
  Data data;
  data.add_argument(fmt::format("x={}", folder.save(file, bytes)));
  return bind_to(declarations, std::move(data));
}

std::string npy_file(const std::string& type, const std::string& shape, const std::string& payload,
                     bool column_major) {
  const std::string header = fmt::format("{{'descr': '{}', 'fortran_order': {}, 'shape': {}, }}", type,
                                         column_major ? "True" : "False", shape);
  return fmt::format("{}{:117}\n{}", std::string("\x93NUMPY\x01\x00\x76\x00", 10), header, payload);
}

}  // namespace dampc::testing
