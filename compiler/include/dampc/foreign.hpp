// The functions that a model declares `extern`, and the host supplies.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>

namespace dampc {

struct ExternDeclaration {
  std::string name;
  /// The nominal seconds of `@cost`.
  std::optional<double> cost;
  bool is_serial = false;
  bool is_process = false;
};

/// `in` holds the arguments in order, flattened, matrices by column. The function returns 0 once it has
/// filled `out`, a positive number to reject the proposal, or a negative number for an error.
///
/// It must be deterministic. It is called from several threads at once, and at points that no chain visits.
/// So a negative result, or an Error that it throws, ends a run only if a chain needs that point. Any other
/// exception ends the run at once, and reaches the caller.
using ForeignFunction = std::function<int(std::span<const double> in, std::span<double> out)>;
using ForeignFunctions = std::map<std::string, ForeignFunction>;

}  // namespace dampc
