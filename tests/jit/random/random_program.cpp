#include "jit/random/random_program.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>
#include <functional>
#include <numeric>

#include "jit/random/random_expression.hpp"
#include "jit/random/statement_patterns.hpp"

namespace dampc::testing {
namespace {

using reference::Dims;

constexpr int depth = 2;
constexpr int point_count = 11;

std::string replaced(std::string text, std::string_view from, std::string_view to) {
  for (auto at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size())) {
    text.replace(at, from.size(), to);
  }
  return text;
}

/// What statements may do where they stand.
struct Place {
  bool has_target = false;
  bool may_break = false;
  bool may_continue = false;
  /// The pattern of a `return`, in a function.
  std::string_view exit;
  int nesting = 0;
  std::string weight = "1.0";
};

class ProgramWriter {
 public:
  explicit ProgramWriter(std::uint64_t seed) : dice_(seed), writer_(dice_, scope_) {
    static const Dims row_counts = {0, 1, 3, 15, 16, 17, 67, 67, 130, 1000, 9001};
    sizes_ = {{"n", row_counts[seed % row_counts.size()]}, {"2", 2}, {"3", 3}};
    sizes_["d"] = dice_.pick(Dims{0, 1, 2, 4, 5, 9, 35});
    // Many rows of many columns would keep the evaluator for too long.
    if (sizes_["n"] >= 1000) sizes_["d"] = std::min<std::int64_t>(sizes_["d"], 4);
    sizes_["g"] = 1 + dice_.below(5);
    program_.points.resize(point_count);
  }

  RandomProgram write() && {
    // Half of the programs have a fault, most often in a factor.
    const int faulty_part = dice_.below(14);
    const auto begin_part = [&](int part) {
      if (part == faulty_part) writer_.plant_fault();
    };
    begin_part(0);
    within("functions", [&] { write_functions(); });
    outer("data", [&] { write_data(); });
    begin_part(1);
    outer("transformed data", [&] { write_statements({}, dice_.below(4)); });
    outer("parameters", [&] { write_parameters(); });
    begin_part(2);
    outer("transformed parameters", [&] { write_transformed_parameters(); });
    for (int i = 0; i < 2; ++i) {
      begin_part(3 + 2 * i);
      begin_part(4 + 2 * i);
      if (dice_.one_in(3)) {
        within("likelihood", [&] { write_idiom(); });
      } else if (dice_.one_in(2)) {
        write_row_factor();
      } else {
        within(dice_.one_in(2) ? "prior" : "likelihood", [&] { write_open_factor(); });
      }
    }
    return std::move(program_);
  }

 private:
  void line(const std::string& text) { program_.source += std::string(indent_, ' ') + text + "\n"; }
  std::string fill(const Patterns& patterns, const Shape& shape = {}) {
    return writer_.fill_any(patterns, shape, depth);
  }
  std::string fresh_name() { return fmt::format("v{}", ++name_count_); }

  void freeze() {
    for (Local& local : scope_.locals) local.is_writable = false;
  }

  /// A block whose names stay visible, for reading only.
  void outer(const std::string& head, const std::function<void()>& body) {
    line(head + " {");
    indent_ += 2;
    body();
    indent_ -= 2;
    line("}");
    freeze();
  }

  void within(const std::string& head, const std::function<void()>& body) {
    Scope saved = scope_;
    outer(head, body);
    saved.calls = scope_.calls;
    scope_ = std::move(saved);
  }

  Dims dims_of(const Shape& shape) const {
    Dims dims;
    if (!shape.first.empty()) dims.push_back(sizes_.at(shape.first));
    if (!shape.second.empty() && shape.kind != 'J') dims.push_back(sizes_.at(shape.second));
    return dims;
  }

  std::vector<double> draw_reals(const Shape& shape, double low, double high) {
    std::vector<double> reals(reference::count_of(dims_of(shape)));
    for (double& real : reals) real = dice_.between(low, high);
    return reals;
  }

  void add_data(const std::string& type, const std::string& name, const Shape& shape) {
    line(fmt::format("{} {};", type, name));
    scope_.locals.push_back({name, shape});
    Array& array = program_.data[name];
    array = {.dims = dims_of(shape), .is_int = type.ends_with("int"), .column_major = dice_.one_in(2)};
    if (!array.is_int) {
      array.reals = draw_reals(shape, -2, 2);
      return;
    }
    array.ints.resize(reference::count_of(array.dims));
    for (auto& item : array.ints)
      item = shape.kind == 'J' ? 1 + dice_.below(sizes_.at(shape.second)) : dice_.below(5);
  }

  void write_data() {
    for (const std::string name : {"n", "d", "g"}) {
      line("int " + name + ";");
      program_.data[name] = {.is_int = true, .ints = {sizes_.at(name)}};
      scope_.sizes.push_back(name);
      if (sizes_.at(name) > 0) scope_.positive_sizes.insert(name);
    }
    add_data("real", "level", {'R'});
    add_data("int", "choice", {'I'});
    add_data("vector[n]", "u", {'V', "n"});
    add_data("array[n] real", "w", {'A', "n"});
    add_data("array[n] int", "y", {'K', "n"});
    add_data("matrix[n, d]", "x", {'M', "n", "d"});
    add_data("array[n] vector[d]", "xs", {'B', "n", "d"});
    add_data("matrix[d, d]", "q", {'M', "d", "d"});
    add_data("row_vector[d]", "c", {'W', "d"});
    add_data("array[n] int", "group", {'J', "n", "g"});
    add_data("array[n] int", "partner", {'J', "n", "n"});
    add_data("array[d] int", "shuffle", {'J', "d", "d"});
  }

  void add_parameter(const std::string& type, const std::string& name, const Shape& shape,
                     double low = -1.5) {
    line(fmt::format("{} {};", type, name));
    scope_.locals.push_back({name, shape});
    for (auto& point : program_.points) point[name] = draw_reals(shape, low, 1.5);
  }

  void write_parameters() {
    add_parameter("real", "a", {'R'});
    add_parameter("real<lower=0>", "s", {'R'}, 0.1);
    add_parameter("real<lower=-s, upper=2>", "t", {'R'}, 0);
    add_parameter("vector[d]", "b", {'V', "d"});
    add_parameter("vector[g]", "effect", {'V', "g"});
    add_parameter("matrix[d, 2]", "h", {'M', "d", "2"});
    add_parameter("array[g] vector[2]", "pairs", {'B', "g", "2"});
    add_parameter("ordered[3]", "o", {'V', "3"});
    for (auto& point : program_.points) std::ranges::sort(point["o"]);
    if (dice_.one_in(4)) add_parameter("vector[n]", "latent", {'V', "n"});
  }

  void write_transformed_parameters() {
    if (dice_.one_in(3)) line(fill({"real<lower=0> spread = $P;", "vector<upper=1>[#z] capped = sin($Vz);"}));
    for (int i = dice_.below(3); i > 0; --i) write_declaration(true);
    for (int i = dice_.below(3); i > 0; --i) within("", [&] { write_statements({}, 2); });
  }

  void write_function(const std::string& head, std::vector<Local> arguments, std::string_view exit) {
    within(head, [&] {
      if (arguments[0].shape.kind == 'V') scope_.sizes.push_back(arguments[0].shape.first);
      scope_.locals = std::move(arguments);
      write_statements({.exit = exit, .nesting = 1}, dice_.below(4));
      line(fill({exit}, {'V', "rows(z)"}));
    });
  }

  void write_functions() {
    const Local z = {"z", {'V', "rows(z)"}};
    const Local p = {"p", {'R'}};
    const Local k = {"k", {'I'}};
    write_function("real blend(real p, int k)", {p, k}, "return $R;");
    scope_.calls.emplace_back('R', "blend($R, $I)");
    write_function("real digest(vector z, real p)", {z, p}, "return $R;");
    write_function("vector warp(vector z, int k)", {z, k}, "return $Vs;");
    within("real descend(real p, int k)", [&] {
      scope_.locals = {p, k};
      line(fill({"if (k <= 0) return $R;"}));
      line(fill({"return $R + 0.5 * descend(sin(p), k - 1);",
                 "return descend(0.5 * p, k - 1) - descend($L, k - 2);"}));
    });
    scope_.calls.insert(scope_.calls.end(),
                        {{'R', "digest($V3, $R)"}, {'V', "warp($Vs, $I)"}, {'R', "descend($R, $I % 4)"}});
  }

  /// A sum over observations, which may be shared among tiers or split.
  void write_row_factor() {
    const auto annotation =
        dice_.pick<std::string>({"", "", "@tier(2)", "@tier(1: 0.05, 3: 0.95)",
                                 "@tier(1: 0.3, 2: 0.3, 4: 0.4)", "@split(3)", "@tier(2) @split(g)"});
    within("likelihood " + annotation, [&] {
      for (int i = dice_.below(3); i > 0; --i) write_declaration(false);
      freeze();
      if (dice_.one_in(2)) {
        line(fill(row_sums, {'V', "n"}));
      } else {
        write_loop("for (@ in 1:#s)", {'X', "n"}, {.has_target = true}, false);
      }
    });
  }

  void write_idiom() {
    const Scope outside = scope_;
    Scope inside = scope_;
    std::erase_if(inside.sizes, is_long);
    inside.positive_sizes.insert("n");
    inside.locals.push_back({"i", {'X', "n"}});
    for (const std::string_view pattern : dice_.pick(idioms)) {
      scope_ = pattern.starts_with(' ') ? inside : outside;
      line(fill({pattern}));
    }
  }

  void write_open_factor() {
    write_declaration(false);
    write_statements({.has_target = true}, 2 + dice_.below(4));
    // Everything that was computed counts, so that a wrong value cannot hide.
    for (const Local& local : scope_.locals) {
      if (local.is_writable) line(fmt::format("target += sin({});", local.name));
    }
  }

  void write_statements(const Place& place, int count) {
    for (int i = 0; i < count; ++i) write_statement(place);
  }

  void write_statement(const Place& place) {
    const int roll = dice_.below(place.nesting < 3 ? 12 : 8);
    if (roll < 2) {
      write_declaration(false);
    } else if (roll < 5) {
      write_assignment(place);
    } else if (roll < 7) {
      place.has_target ? write_increment() : write_assignment(place);
    } else if (roll < 8) {
      write_jump(place);
    } else if (roll < 10) {
      Place inner = place;
      ++inner.nesting;
      within(fill({"if ($C)"}), [&] { write_statements(inner, 1 + dice_.below(2)); });
      if (dice_.one_in(2)) within("else", [&] { write_statements(inner, 1 + dice_.below(2)); });
    } else {
      write_any_loop(place);
    }
  }

  void write_increment() {
    scope_.reads_carried = true;
    line(dice_.one_in(4) ? fill(row_sums, {'V', dice_.pick(scope_.sizes)}) : fill(increments));
    scope_.reads_carried = false;
  }

  void write_jump(const Place& place) {
    Patterns jumps;
    if (place.may_break) jumps.emplace_back("break;");
    if (place.may_continue) jumps.emplace_back("continue;");
    if (!place.exit.empty()) jumps.push_back(place.exit);
    if (jumps.empty()) return write_assignment(place);
    within(fill({"if ($C)"}), [&] { line(fill(jumps, {'V', "rows(z)"})); });
  }

  void write_declaration(bool is_output) {
    const std::string name = fresh_name();
    // Inside a block, sometimes a size that is known only when running.
    if (indent_ > 2 && dice_.one_in(8)) {
      line(fill({"int " + name + " = abs($I) % 4;"}));
      scope_.sizes.push_back(name);
      return write_declaration(is_output);
    }
    const std::string_view choices = is_output ? "RVVWAMB" : "RRRRIVVVWAKMB";
    Shape shape{choices[dice_.below(choices.size())]};
    if (shape.kind != 'R' && shape.kind != 'I') shape.first = dice_.pick(scope_.sizes);
    if (shape.kind == 'M' || shape.kind == 'B') shape.second = dice_.pick(scope_.sizes);
    if (is_long(shape.second)) shape.second = "2";
    line(replaced(fill({kinds.at(shape.kind).declaration}, shape), "@", name));
    scope_.locals.push_back({name, shape, true});
  }

  void write_assignment(const Place& place) {
    std::vector<Local> targets;
    std::ranges::copy_if(scope_.locals, std::back_inserter(targets), &Local::is_writable);
    if (targets.empty()) return write_declaration(false);
    const Local target = dice_.pick(targets);
    Patterns patterns = kinds.at(target.shape.kind).assignments;
    if (is_long(target.shape.first) && std::ranges::count(scope_.sizes, target.shape.first) == 0) {
      // In a loop over the rows, only single rows are touched.
      std::erase_if(patterns, [](std::string_view pattern) { return !pattern.starts_with("@[$Xs"); });
      if (!scope_.positive_sizes.contains(target.shape.first)) return;
    }
    line(replaced(replaced(fill(patterns, target.shape), "@", target.name), "%%", place.weight));
  }

  void write_any_loop(const Place& place) {
    const std::string size = dice_.pick(scope_.sizes);
    const int roll = dice_.below(8);
    if (roll == 0) {
      write_loop(dice_.one_in(2) ? "for (@ in $Vs)" : "for (@ in $As)", {'R', size}, place, true);
    } else if (roll == 1) {
      const std::string counter = fresh_name();
      line("int " + counter + " = 0;");
      write_loop("while (" + counter + " < 3 && ($C || $C))", {'I'}, place, true, counter + " += 1;");
    } else {
      write_loop(roll == 2   ? "for (@ in 2:#s)"
                 : roll == 3 ? "for (@ in 1:min(#s, 2 + $I))"
                             : "for (@ in 1:#s)",
                 {'X', size}, place, true);
    }
  }

  /// `shape` is the kind of the loop's variable, with the size that it runs over.
  void write_loop(const std::string& head, const Shape& shape, Place place, bool may_break,
                  const std::string& opening = "") {
    const std::string name = fresh_name();
    if (is_long(shape.first)) place.weight = fmt::format("(1.0 / {})", shape.first);
    within(replaced(fill({head}, shape), "@", name), [&] {
      for (Local& local : scope_.locals) {
        // The container of a `for` over elements stays as it is.
        local.is_writable =
            local.is_writable && !dice_.one_in(3) && (shape.kind != 'R' || local.shape.first.empty());
        local.is_carried = local.is_carried || local.is_writable;
      }
      std::erase_if(scope_.sizes, is_long);
      if (!opening.empty()) line(opening);
      if (shape.kind != 'I') scope_.locals.push_back({name, shape.kind == 'X' ? shape : Shape{'R'}});
      if (shape.kind != 'I') scope_.positive_sizes.insert(shape.first);
      ++place.nesting;
      place.may_break = may_break;
      place.may_continue = true;
      write_statements(place, (place.has_target ? 0 : 1) + dice_.below(3));
      if (place.has_target) write_increment();
    });
  }

  Dice dice_;
  Scope scope_;
  ExpressionWriter writer_;
  RandomProgram program_;
  std::map<std::string, std::int64_t> sizes_;
  int indent_ = 0;
  int name_count_ = 0;
};

}  // namespace

RandomProgram random_program(std::uint64_t seed) { return ProgramWriter(seed).write(); }

std::vector<std::uint64_t> seeds_to_try(std::uint64_t count) {
  const auto setting = [](const char* name, std::uint64_t fallback) -> std::uint64_t {
    const char* text = std::getenv(name);
    return text == nullptr ? fallback : std::strtoull(text, nullptr, 10);
  };
  std::vector<std::uint64_t> seeds(setting("DAMPC_SEEDS", count));
  std::iota(seeds.begin(), seeds.end(), setting("DAMPC_FIRST_SEED", 0));
  return seeds;
}

}  // namespace dampc::testing
