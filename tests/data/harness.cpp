#include "harness.hpp"

#include <fmt/core.h>

#include <cstdlib>
#include <fstream>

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
    REQUIRE(value.is_int == (symbol.type.base == ast::Base::Int));
    REQUIRE(std::ssize(value.dims) == symbol.type.rank());
    REQUIRE(count_of(value.dims) == element_count(value));
    arrays_[symbol.name] = std::move(value);
  }

 private:
  std::map<std::string, Array>& arrays_;
};

}  // namespace

Folder::Folder() {
  std::string pattern = std::filesystem::temp_directory_path() / "dampc-data-XXXXXX";
  REQUIRE(::mkdtemp(pattern.data()) != nullptr);
  path_ = pattern;
}

Folder::~Folder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::string Folder::save(const std::string& name, const std::string& bytes) const {
  std::ofstream(path_ / name, std::ios::binary) << bytes;
  return path_ / name;
}

Numbers Bound::operator[](const std::string& name) const {
  if (!error.empty()) throw Error(error);
  const Array& array = arrays.at(name);
  Numbers numbers(element_count(array));
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    numbers[matching_offset(array, i, false)] = static_cast<double>(element(array, i));
  }
  return numbers;
}

Bound bind_to(const std::string& declarations, Data data) {
  const CheckedProgram checked = read_program(fmt::format("data {{ {} }}", declarations), "m.dam");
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

Bound bind_json(const std::string& declarations, const std::string& json) {
  Data data;
  data.add_json(json, "d.json");
  return bind_to(declarations, std::move(data));
}

Bound bind_csv(const std::string& declarations, const std::string& csv, const Texts& bindings,
               bool drops_missing) {
  const Folder folder;
  Data data;
  data.add_argument(folder.save("t.csv", csv));
  for (const std::string& binding : bindings) {
    data.bind_columns(binding.substr(0, binding.find('=')), binding.substr(binding.find('=') + 1));
  }
  if (drops_missing) data.drop_missing_rows();
  return bind_to(declarations, std::move(data));
}

Bound bind_whole(const std::string& declarations, const std::string& bytes, const std::string& file) {
  const Folder folder;
  Data data;
  data.add_argument(fmt::format("x={}", folder.save(file, bytes)));
  return bind_to(declarations, std::move(data));
}

void check_says(const std::string& message, std::initializer_list<const char*> parts) {
  for (const std::string part : parts) {
    CHECK_MESSAGE(message.find(part) != std::string::npos, "no \"", part, "\" in: ", message);
  }
}

std::string npy_file(const std::string& type, const std::string& shape, const std::string& payload,
                     bool column_major) {
  const std::string header = fmt::format("{{'descr': '{}', 'fortran_order': {}, 'shape': {}, }}", type,
                                         column_major ? "True" : "False", shape);
  return fmt::format("{}{:117}\n{}", std::string("\x93NUMPY\x01\x00\x76\x00", 10), header, payload);
}

}  // namespace dampc::testing
