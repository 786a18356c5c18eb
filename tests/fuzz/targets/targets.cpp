#include "targets.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>

#include "check/front_end.hpp"
#include "checkpoint.hpp"
#include "dampc/error.hpp"
#include "data/binding.hpp"
#include "data/given.hpp"
#include "output/read_run.hpp"
#include "syntax/decode_text.hpp"

namespace dampc::testing {
namespace {

constexpr const char* matrix = "int n; int d; matrix[n, d] x;";
constexpr const char* matrix_and_groups =
    "int n; int d; int k; matrix[n, d] x; array[n] int<lower=1, upper=k> g;";

void require(bool holds, const char* fault) {
  if (!holds) throw std::logic_error(fault);
}

void require_text(const std::string& text) {
  // The space keeps the first bytes from passing for a byte order mark.
  require(decode_text(" " + text) == " " + text, "a message or a level is not valid UTF-8");
}

/// Replaces the file of that name in a folder that lasts as long as the program.
std::string save(const std::string& name, const std::string& bytes) {
  static const TemporaryFolder folder;
  return folder.save(name, bytes);
}

/// Checks several readings of one input, which is refused if all of them are.
void judge(std::initializer_list<Bound> readings) {
  for (const Bound& bound : readings) {
    require_text(bound.error);
    for (const std::string& warning : bound.report.warnings) require_text(warning);
    for (const auto& [key, texts] : bound.report.levels) {
      require(std::ranges::adjacent_find(texts, std::greater_equal()) == texts.end(),
              "levels are out of order");
      for (const std::string& text : texts) require_text(text);
    }
  }
  if (std::ranges::none_of(readings, &std::string::empty, &Bound::error))
    throw Error(readings.begin()->error);
}

Bound bind_file(const char* declarations, const std::string& argument, const std::string& columns = "",
                bool drops_missing = false) {
  Data data;
  data.add_argument(argument);
  if (!columns.empty()) data.bind_columns("x", columns);
  if (drops_missing) data.drop_missing_rows();
  return bind_to(declarations, std::move(data));
}

void fuzz_model(const std::string& bytes) {
  for (const std::string& warning : read_program(bytes, "m.dam").warnings) require_text(warning);
}

void fuzz_csv(const std::string& bytes) {
  const std::string path = save("t.csv", bytes);
  const Bound strict = bind_file("int n; vector[n] a;", path);
  const Bound dropping = bind_file("int n; vector[n] a;", path, "", true);
  if (strict.error.empty()) {
    const auto is_same = [](double a, double b) { return a == b || (std::isnan(a) && std::isnan(b)); };
    require(dropping.error.empty() && std::ranges::equal(strict["a"], dropping["a"], is_same),
            "`--missing drop` changed a table that has no missing cell");
  }
  judge({strict, dropping, bind_file(matrix_and_groups, path, "1,a..b,dummies(g),a>2,g==r", true)});
}

void fuzz_table(const std::string& bytes) {
  const std::string argument = "x=" + save("t.csv", bytes);
  judge({bind_file(matrix, argument), bind_file("int n; array[n] int x;", argument, "", true)});
}

void fuzz_columns(const std::string& bytes) {
  static const std::string path = save("columns.csv", "a,b,c..d,\"e, f\",g\n1,2.5,3,4,p\n5,6,7,8,q\n");
  judge({bind_file(matrix, path, bytes)});
}

void fuzz_json(const std::string& bytes) {
  const std::string path = save("d.json", bytes);
  judge({bind_file(matrix_and_groups, path), bind_file(matrix, "x=" + path)});
}

void fuzz_npy(const std::string& bytes) {
  const std::string argument = "x=" + save("x.npy", bytes);
  judge({bind_file("int n; int d; matrix<lower=0>[n, d] x;", argument),
         bind_file("int n; array[n] int x;", argument)});
}

void fuzz_point(const std::string& bytes) {
  const std::vector<Variable> variables = {{.name = "sigma"},
                                           {.name = "m", .dims = {2, 3}},
                                           {.name = "none", .dims = {0}},
                                           {.name = "t", .is_parameter = false}};
  for (const auto& [name, values] : read_point(save("p.json", bytes), variables, Coverage::Partial)) {
    const auto variable = std::ranges::find(variables, name, &Variable::name);
    require(variable != variables.end() && count_of(variable->dims) == values.size(),
            "a point does not fit its parameters");
  }
}

void fuzz_chain(const std::string& bytes) {
  const ChainFile chain = read_chain(decode_text(bytes), "chain-1.csv");
  require(chain.draws.values.size() == chain.draws.lp.size() * chain.columns.size(), "a chain is ragged");
}

constexpr auto targets = std::to_array<FuzzTarget>({
    {"model", fuzz_model},
    {"csv", fuzz_csv},
    {"table", fuzz_table},
    {"columns", fuzz_columns},
    {"json", fuzz_json},
    {"npy", fuzz_npy},
    {"point", fuzz_point},
    {"chain", fuzz_chain},
    {"checkpoint", fuzz_checkpoint},
});

}  // namespace

std::span<const FuzzTarget> fuzz_targets() { return targets; }

bool accepts(const FuzzTarget& target, const std::string& bytes) {
  try {
    target.read(bytes);
    return true;
  } catch (const Error& error) {
    require_text(error.what());
    return false;
  }
}

}  // namespace dampc::testing
