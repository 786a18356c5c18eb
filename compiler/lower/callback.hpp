// Turns a user's function into one that a routine calls back.
#pragma once

#include <string>
#include <vector>

#include "lower/lowerer.hpp"
#include "support/ode/flat_inputs.hpp"

namespace dampc::lower {

/// Builds a callback, whose buffers are those that the routine supplies, the further arguments and the
/// result. They must be added in that order.
///
/// Each call of a routine has its own copy of the function, in which constant arguments and sizes are
/// constants. Every other number gets a buffer to itself, so that only those that depend on parameters are
/// differentiated.
class CallbackBuilder {
 public:
  /// `inputs` are the buffers that the routine reads for itself.
  CallbackBuilder(Unit& unit, TensorBuilder& caller, const ast::Function& function,
                  std::vector<ir::Buffer*> inputs);

  /// Adds a buffer that the routine supplies. `length` is the caller's value, or null for one that varies.
  ir::Buffer* supply(std::string name, Value length, bool is_frozen = true);
  /// Adds the modes and the readings, for `expose_switches`.
  void supply_switches();
  /// These give what stands in the callback for a value of the caller's.
  Value pass_size(Value size);
  Tensor pass(const Tensor& argument);
  /// Makes a container the next input, for the routine to read by itself.
  void keep(const Tensor& container);
  TensorBuilder& builder() { return callee_.builder(); }

  /// Calls the function with the supplied arguments and then the further ones, which it passes.
  Tensor call(std::vector<Tensor> supplied, std::span<const Tensor> further);
  /// Writes the result, of the caller's `length`, to one more buffer.
  ir::Function* finish(const Tensor& result, Value length);

  /// These are the routine's own inputs, and then those that it passes on.
  const std::vector<ir::Buffer*>& inputs() const { return inputs_; }
  const std::vector<ode::InputShape>& shapes() const { return shapes_; }
  /// Declares a routine that needs the derivatives of the result in the `active` supplied buffers.
  ir::Routine routine(std::string name, std::vector<std::size_t> active) const;

 private:
  ir::Buffer* add_argument(ir::Buffer buffer);
  ir::Buffer* pass_buffer(ir::Buffer* buffer);
  Value pass_number(Value value);

  TensorBuilder& caller_;
  const ast::Function& function_;
  Lowerer callee_;
  ir::Function* callback_;
  std::vector<ir::Buffer*> inputs_;
  std::vector<ode::InputShape> shapes_;
  /// Each input has an entry, as in `ir::Routine::inputs`.
  std::vector<std::optional<std::size_t>> passed_as_;
};

/// Returns a vector or array as reals in a buffer of exactly its length, which is all that a routine sees.
Tensor stored_exactly(TensorBuilder& b, const Tensor& tensor);

/// Returns a buffer with the controls of a solver, as reals.
ir::Buffer* store_controls(TensorBuilder& b, const std::vector<Value>& controls);

Value is_finite(TensorBuilder& b, Value x);
/// These reject, or stop the run if the value is data. `what` starts the message.
void check_tolerance(TensorBuilder& b, const std::string& what, Value tolerance, bool may_be_zero);
/// Returns the limit as an int.
Value check_step_limit(TensorBuilder& b, const std::string& name, Value limit);

/// Returns a size for guesses of cost.
inline double size_or(Value size, double otherwise) {
  return ir::is_constant(size) ? static_cast<double>(size->integer) : otherwise;
}

}  // namespace dampc::lower
