// The functions that a model declares `extern`, and the host supplies.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

namespace dampc {

struct ExternDeclaration {
  std::string name;
  /// The nominal seconds of `@cost`.
  std::optional<double> cost;
  bool is_serial = false;
  bool is_process = false;
  /// `@gradient`: the host also supplies the function's adjoint, under `adjoint_name(name)`.
  bool has_gradient = false;
  /// `@random`: `in` ends with a seed, a whole number below 2^53.
  bool is_random = false;
};

/// The shape of an argument or a result.
struct ForeignShape {
  /// A negative size is known only while the model runs. Within one call, equal negative sizes are equal.
  std::vector<std::int64_t> dims;
  bool is_int = false;
  /// The last two indices are a matrix's, which is flattened by column.
  bool is_matrix = false;

  bool operator==(const ForeignShape&) const = default;
};

/// The shapes at one place where the model calls a function. The seed of `@random` is a last int argument.
struct ForeignSignature {
  std::vector<ForeignShape> arguments;
  ForeignShape result;

  bool operator==(const ForeignSignature&) const = default;
};

/// It is told of each place before the first call from there, perhaps more than once, and from any thread.
using SignatureObserver = std::function<void(const std::string& function, const ForeignSignature& signature)>;

/// `in` holds the arguments in order, flattened, matrices by column. The function returns 0 once it has
/// filled `out`, a positive number to reject the proposal, or a negative number for an error.
///
/// It must be deterministic. It is called from several threads at once, and at points that no chain visits.
/// So a negative result, or an Error that it throws, ends a run only if a chain needs that point. Any other
/// exception ends the run at once, and reaches the caller.
using ForeignFunction = std::function<int(std::span<const double> in, std::span<double> out)>;
using ForeignFunctions = std::map<std::string, ForeignFunction>;

/// An adjoint overwrites `gradient` with the derivatives, in each of `in`, of the sum of the function's
/// outputs times their `weights`. Its results, exceptions and threads are as for the function.
using ForeignAdjoint = std::function<int(std::span<const double> in, std::span<const double> weights,
                                         std::span<double> gradient)>;

/// Returns the name under which the adjoint of a function with `@gradient` is supplied.
inline std::string adjoint_name(const std::string& function) { return function + "_gradient"; }

/// An adjoint is supplied as a ForeignFunction whose `in` is the call's inputs and then the weights, and
/// whose `out` is the gradient. So there are `out.size()` inputs, and the rest are weights. This makes one,
/// as in `{{"flow", flow}, {"flow_gradient", as_foreign_function(flow_adjoint)}}`.
inline ForeignFunction as_foreign_function(ForeignAdjoint adjoint) {
  return [adjoint = std::move(adjoint)](std::span<const double> in, std::span<double> out) {
    return adjoint(in.first(out.size()), in.subspan(out.size()), out);
  };
}

}  // namespace dampc
