#include "driver/supply_externs.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <mutex>

#include "dampc/error.hpp"
#include "support/foreign_call.hpp"
#include "syntax/fail.hpp"
#include "syntax/suggest.hpp"

namespace dampc {
namespace {

/// The result is empty if the function is not supplied.
ForeignFunction find_function(const BindOptions& options, const std::string& name) {
  const auto found = options.functions.find(name);
  return found != options.functions.end() ? found->second : nullptr;
}

}  // namespace

void verify_supplied(const ast::Program& program, const BindOptions& options) {
  std::vector<std::string_view> declared;
  declared.reserve(program.externs.size());
  for (const auto& function : program.externs) declared.emplace_back(function->name);
  for (const auto& [name, function] : options.functions) {
    if (std::ranges::count(declared, name) > 0) continue;
    throw Error(fmt::format("{}: `{}` is supplied, but the model declares no such `extern` function{}",
                            program.sources.front()->name, name, did_you_mean(name, declared)));
  }
  for (const auto& function : program.externs) {
    if (function->foreign->first_call && !options.only_inspect && !find_function(options, function->name))
      fail_at(function->span, fmt::format("the `extern` function `{}` is not supplied", function->name));
  }
}

void supply_externs(const ast::Program& program, const BindOptions& options, lower::Constants& constants,
                    lower::Unit& unit) {
  for (const auto& function : program.externs) {
    if (!function->foreign->first_call) continue;
    ForeignFunction supplied = find_function(options, function->name);
    if (!supplied) supplied = [](auto /*in*/, auto /*out*/) -> int { throw Error("it is not supplied"); };
    if (function->foreign->is_serial) {
      supplied = [mutex = std::make_shared<std::mutex>(), supplied](auto in, auto out) {
        const std::lock_guard turn(*mutex);
        return supplied(in, out);
      };
    }
    unit.externs[function.get()] = {make_foreign_call(function->name, std::move(supplied)),
                                    constants.dims_of(function->name, function->foreign->sizes)};
  }
}

}  // namespace dampc
