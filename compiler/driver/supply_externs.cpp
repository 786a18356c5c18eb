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

/// Returns what a call runs. A model that is only inspected may lack the function. `turns` may be null.
ForeignFunction make_callable(ForeignFunction supplied, std::shared_ptr<std::mutex> turns) {
  if (!supplied) return [](auto /*in*/, auto /*out*/) -> int { throw Error("it is not supplied"); };
  if (turns == nullptr) return supplied;
  return [turns = std::move(turns), supplied = std::move(supplied)](auto in, auto out) {
    const std::lock_guard turn(*turns);
    return supplied(in, out);
  };
}

void verify_declared(const ast::Program& program, const std::string& name) {
  std::vector<std::string_view> declared;
  declared.reserve(program.externs.size());
  for (const auto& function : program.externs) {
    if (name == function->name || (function->foreign->has_gradient && name == adjoint_name(function->name)))
      return;
    declared.emplace_back(function->name);
  }
  for (const auto& function : program.externs) {
    if (name == adjoint_name(function->name))
      fail_at(function->span,
              fmt::format("`{}` is supplied, but `{}` has no `@gradient`", name, function->name));
  }
  throw Error(fmt::format("{}: `{}` is supplied, but the model declares no such `extern` function{}",
                          program.sources.front()->name, name, did_you_mean(name, declared)));
}

}  // namespace

void verify_supplied(const ast::Program& program, const BindOptions& options) {
  for (const auto& [name, function] : options.functions) verify_declared(program, name);
  for (const auto& function : program.externs) {
    const std::string& name = function->name;
    if (!function->foreign->first_call || options.only_inspect) continue;
    if (!find_function(options, name))
      fail_at(function->span, fmt::format("the `extern` function `{}` is not supplied", name));
    if (function->foreign->has_gradient && !find_function(options, adjoint_name(name))) {
      fail_at(function->span, fmt::format("`{}` has `@gradient`, but its adjoint `{}` is not supplied", name,
                                          adjoint_name(name)));
    }
  }
}

void supply_externs(const ast::Program& program, const BindOptions& options, lower::Constants& constants,
                    lower::Unit& unit) {
  for (const auto& function : program.externs) {
    const std::string& name = function->name;
    const ast::Foreign& foreign = *function->foreign;
    if (!foreign.first_call) continue;
    // A function and its adjoint take turns with each other too, since they are likely to share their state.
    const auto turns = foreign.is_serial ? std::make_shared<std::mutex>() : nullptr;
    const auto callable = [&](const std::string& each) {
      return make_callable(find_function(options, each), turns);
    };
    SolverInfo info{.name = name,
                    .cost = foreign.cost.value_or(0),
                    .is_foreign = true,
                    .has_adjoint = foreign.has_gradient,
                    .is_random = foreign.is_random};
    unit.externs[function.get()] = {
        make_foreign_call(std::move(info), callable(name),
                          foreign.has_gradient ? callable(adjoint_name(name)) : nullptr),
        constants.dims_of(name, foreign.sizes), options.signatures};
  }
}

}  // namespace dampc
