#include "lower/callback.hpp"

#include <limits>

namespace dampc::lower {
namespace {

/// Describes a buffer as if all of it were used.
ode::InputShape shape_of(const ir::Buffer& buffer) {
  return {.is_int = buffer.element != ir::Type::Real,
          .low = buffer.range.low,
          .high = buffer.range.high,
          .capacity = buffer.size,
          .count = buffer.size};
}

std::int64_t buffer_size_for(Value length) {
  return length != nullptr && ir::is_constant(length) ? length->integer : ir::dynamic_size;
}

}  // namespace

CallbackBuilder::CallbackBuilder(Unit& unit, TensorBuilder& caller, const ast::Function& function,
                                 std::vector<ir::Buffer*> inputs)
    : caller_(caller),
      function_(function),
      callee_(unit),
      callback_(unit.module.add(ir::Function{.name = function.name + "_system", .is_callback = true})),
      inputs_(std::move(inputs)),
      passed_as_(inputs_.size()) {
  builder().span = caller.span;
  for (const ir::Buffer* input : inputs_) shapes_.push_back(shape_of(*input));
}

ir::Buffer* CallbackBuilder::add_argument(ir::Buffer buffer) {
  buffer.storage = ir::Storage::Argument;
  return callback_->buffer_arguments.emplace_back(caller_.module().add(std::move(buffer)));
}

ir::Buffer* CallbackBuilder::supply(std::string name, Value length, bool is_frozen) {
  return add_argument({.name = std::move(name), .size = buffer_size_for(length), .is_frozen = is_frozen});
}

void CallbackBuilder::supply_switches() {
  supply("modes", nullptr);
  supply("readings", nullptr, false);
}

ir::Buffer* CallbackBuilder::pass_buffer(ir::Buffer* buffer) {
  inputs_.push_back(buffer);
  shapes_.push_back(shape_of(*buffer));
  passed_as_.emplace_back(callback_->buffer_arguments.size());
  return add_argument({.name = buffer->name,
                       .element = buffer->element,
                       .size = buffer->size,
                       .is_frozen = true,
                       .range = buffer->range});
}

Value CallbackBuilder::pass_number(Value value) {
  return ir::is_constant(value) ? value : builder().load(pass_buffer(caller_.variable("argument", value)));
}

Value CallbackBuilder::pass_size(Value size) {
  return builder().max(pass_number(size), builder().integer(0));
}

Tensor CallbackBuilder::pass(const Tensor& argument) {
  if (argument.is_compound()) return map_leaves(argument, [this](const Tensor& leaf) { return pass(leaf); });
  if (argument.rank() == 0) return scalar(pass_number(caller_.read(argument)));
  Indices dims;
  std::int64_t count = 1;
  std::vector<std::size_t> passed_dims;
  for (Value each : argument.dims) {
    if (ir::is_constant(each)) {
      count *= each->integer;
    } else {
      passed_dims.push_back(inputs_.size());
    }
    dims.push_back(pass_size(each));
  }
  ir::Buffer* buffer = pass_buffer((argument.is_whole ? argument : caller_.materialise(argument)).buffer);
  shapes_.back().count = count;
  shapes_.back().dims = std::move(passed_dims);
  return builder().stored_in(buffer, dims);
}

void CallbackBuilder::keep(const Tensor& container) {
  pass(container);
  callback_->buffer_arguments.pop_back();
  passed_as_.back().reset();
}

Tensor CallbackBuilder::call(std::vector<Tensor> supplied, std::span<const Tensor> further) {
  for (const Tensor& argument : further) supplied.push_back(pass(argument));
  return callee_.call(function_, std::move(supplied));
}

ir::Function* CallbackBuilder::finish(const Tensor& result, Value length) {
  TensorBuilder& b = builder();
  ir::Buffer* buffer = add_argument({.name = "result", .size = buffer_size_for(length)});
  b.copy(result, b.stored_in(buffer, result.dims));
  callback_->body = b.finish();
  return callback_;
}

ir::Routine CallbackBuilder::routine(std::string name, std::vector<std::size_t> active) const {
  active.push_back(callback_->buffer_arguments.size() - 1);
  return {.name = std::move(name), .inputs = passed_as_, .active_arguments = std::move(active)};
}

Tensor stored_exactly(TensorBuilder& b, const Tensor& tensor) {
  if (tensor.is_whole && tensor.element == ir::Type::Real && ir::is_constant(tensor.dims[0])) return tensor;
  Tensor copy = b.allocate_exactly("temporary", ir::Type::Real, tensor.dims);
  b.copy(tensor, copy);
  return copy;
}

ir::Buffer* store_controls(TensorBuilder& b, const std::vector<Value>& controls) {
  ir::Buffer* buffer = b.declare("controls", ir::Type::Real, std::ssize(controls));
  std::int64_t index = 0;
  for (Value control : controls) b.store(buffer, b.integer(index++), b.convert(control, ir::Type::Real));
  return buffer;
}

Value is_finite(TensorBuilder& b, Value x) {
  return b.less(b.apply("abs", {x}), b.real(std::numeric_limits<double>::infinity()));
}

void check_tolerance(TensorBuilder& b, const std::string& what, Value tolerance, bool may_be_zero) {
  tolerance = b.convert(tolerance, ir::Type::Real);
  Value is_above = may_be_zero ? b.less_equal(b.real(0), tolerance) : b.less(b.real(0), tolerance);
  b.check(b.both(is_above, is_finite(b, tolerance)), Status::Rejected,
          what + " is {}, but must be " + (may_be_zero ? "finite and not negative" : "positive and finite"),
          {tolerance});
}

Value check_step_limit(TensorBuilder& b, const std::string& name, Value limit) {
  if (limit->type == ir::Type::Real) limit = b.pure(ir::Code::ToInt, {limit});
  b.check(b.less(b.integer(0), limit), Status::Rejected,
          name + ": the most steps are {}, but must be positive", {limit});
  return limit;
}

}  // namespace dampc::lower
