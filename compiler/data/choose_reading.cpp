#include "data/choose_reading.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <functional>
#include <map>
#include <utility>

#include "syntax/fail.hpp"
#include "syntax/walk.hpp"

namespace dampc {
namespace {

using Sizes = std::map<const ast::Symbol*, std::int64_t>;

std::optional<std::int64_t> size_of(const ast::Expr& expr, const Sizes& known) {
  if (const auto* literal = std::get_if<ast::IntLiteral>(&expr.node)) return literal->value;
  if (const auto found = known.find(symbol_of(expr)); found != known.end()) return found->second;
  const auto* binary = std::get_if<ast::Binary>(&expr.node);
  if (binary == nullptr) return std::nullopt;
  const std::optional<std::int64_t> left = size_of(*binary->left, known);
  const std::optional<std::int64_t> right = size_of(*binary->right, known);
  if (!left || !right || !count_of({*left, *right})) return std::nullopt;
  if (binary->op == ast::BinaryOp::Add) return *left + *right;
  if (binary->op == ast::BinaryOp::Subtract) return *left - *right;
  return binary->op == ast::BinaryOp::Multiply ? std::optional(*left * *right) : std::nullopt;
}

/// Returns whether the value can be the variable's, and adds the sizes that this would settle.
bool fits(const ast::Declaration& declaration, const Array& value, Sizes& known) {
  const Dims dims = element_count(value) == 1 ? Dims(declaration.sizes.size(), 1) : value.dims;
  if (dims.size() != declaration.sizes.size()) return false;
  if (dims.empty() && value.is_int) known[declaration.symbol.get()] = value.ints[0];
  for (std::size_t axis = 0; axis < dims.size(); ++axis) {
    if (const ast::Symbol* size = symbol_of(*declaration.sizes[axis])) known.try_emplace(size, dims[axis]);
    if (size_of(*declaration.sizes[axis], known).value_or(dims[axis]) != dims[axis]) return false;
  }
  return true;
}

/// Keeps the readings that `is_kept` takes, unless it takes none. Returns whether it took any.
bool narrow(std::vector<Reading>& readings, const auto& is_kept) {
  if (std::ranges::none_of(readings, is_kept)) return false;
  std::erase_if(readings, std::not_fn(is_kept));
  return true;
}

[[noreturn]] void fail_as_ambiguous(const Candidate& variable, const Sizes& known, bool any_fits) {
  const ast::Declaration& declaration = *variable.declaration;
  std::string lines;
  for (const Reading& reading : variable.readings) {
    const Dims& dims = reading.given.value.dims;
    std::string options;
    for (std::size_t axis = 0; axis < std::min(dims.size(), declaration.sizes.size()) && any_fits; ++axis) {
      const ast::Symbol* size = symbol_of(*declaration.sizes[axis]);
      if (size != nullptr && !known.contains(size))
        options += fmt::format(" --set {}={}", size->name, dims[axis]);
    }
    lines += fmt::format("\n  it {} {}{}", shape_phrase(dims), reading.layout.manner,
                         options.empty() ? "" : "; for that, give" + options);
  }
  fail_at(
      declaration.symbol->span,
      fmt::format("{} can be read in {} ways for `{}`, and {}", variable.readings[0].given.origin,
                  variable.readings.size(), declaration.symbol->name,
                  any_fits ? "its declared size does not say which is meant" : "none has its declared size"),
      lines.substr(1) + "\n  A header that has a name for each column settles it too.");
}

}  // namespace

void choose_readings(std::vector<Candidate>& variables, bool accepts_guesses) {
  Sizes known;
  const auto keep_fitting = [&](Candidate& variable) {
    return narrow(variable.readings, [&](const Reading& reading) {
      Sizes trial = known;
      return fits(*variable.declaration, reading.given.value, trial);
    });
  };
  // One table may show the size that decides another.
  const auto settle = [&] {
    for (std::size_t count = SIZE_MAX; std::exchange(count, known.size()) != known.size();) {
      for (const Candidate& variable : variables) {
        const Array* value =
            variable.readings.size() == 1 ? &variable.readings[0].given.value : variable.value;
        if (value != nullptr) fits(*variable.declaration, *value, known);
      }
      for (Candidate& variable : variables) {
        if (variable.readings.size() > 1 && keep_fitting(variable) && variable.readings.size() == 1)
          count = SIZE_MAX;
      }
    }
  };
  settle();
  // All the tables are judged before any of them decides a size by what is merely likely.
  for (Candidate& variable : variables) {
    if (variable.readings.size() < 2) continue;
    const bool any_fits = keep_fitting(variable);
    narrow(variable.readings, [](const Reading& reading) { return !reading.layout.is_unlikely; });
    if (variable.readings.size() > 1 && accepts_guesses &&
        narrow(variable.readings, [](const Reading& reading) { return reading.layout.is_guess; })) {
      Reading& guess = variable.readings[0];
      guess.report.warnings.push_back(fmt::format(
          "{} can be read in several ways; this run keeps the one that it began with, which is right {}",
          guess.given.origin, guess.layout.manner));
    }
    if (variable.readings.size() > 1) fail_as_ambiguous(variable, known, any_fits);
  }
}

}  // namespace dampc
