#include <algorithm>
#include <iterator>
#include <limits>
#include <utility>

#include "check/function_names.hpp"
#include "ir/dependence.hpp"
#include "ir/effects.hpp"
#include "ir/rewriter.hpp"
#include "lower/complex.hpp"
#include "lower/dense_algebra.hpp"
#include "lower/intrinsics.hpp"
#include "lower/lowerer.hpp"
#include "lower/operators.hpp"
#include "lower/syntax_queries.hpp"
#include "syntax/compound.hpp"

namespace dampc::lower {
namespace {

/// A longer chain of calls is not inlined, so that lowering cannot overflow our own stack.
constexpr int max_inlining_depth = 24;

/// A routine of the library that does not converge rejects in a function whose name says so.
Rejecter rejecter_in(const ast::Function& function) {
  if (!function.span.source->is_library) return Rejecter::User;
  return function.name.ends_with("_does_not_converge") ? Rejecter::Solver : Rejecter::Check;
}

bool takes_total(const Unit& unit, const ast::Function& function) {
  return unit.reads_target && function.name.ends_with("_lp");
}

}  // namespace

Tensor Lowerer::lower(const ast::Call& node, const ast::Expr& expr) {
  if (node.intrinsic == ast::Intrinsic::Target) return scalar(read_total());
  std::vector<Tensor> arguments;
  arguments.reserve(node.arguments.size());
  for (const ast::ExprPtr& argument : node.arguments) arguments.push_back(expression(*argument));
  if (node.function == nullptr) {
    if (!arguments.empty()) check_elements(arguments[0]);
    return apply_intrinsic(b_, node, expr.type, arguments);
  }
  if (node.solver != ast::Solver::None) return solve(node, arguments);
  if (node.function->foreign) return call_foreign(*node.function, arguments);
  if (auto result = interceptor_ ? interceptor_(node, arguments) : std::nullopt) return std::move(*result);
  if (node.name == "if_constant" && !drops_constants_) return scalar(b_.real(0));

  const bool outer =
      std::exchange(drops_constants_, drops_constants_ && (node.is_unnormalised || !is_density(node.name)));
  Tensor result = call_broadcast(node, std::move(arguments));
  drops_constants_ = outer;
  if (is_density(node.name) && !frame_->is_smooth) unit_.log_densities.insert(b_.read(result));
  return result;
}

Tensor Lowerer::call_broadcast(const ast::Call& node, std::vector<Tensor> arguments) {
  const ast::Function& function = *node.function;
  if (function.broadcast == ast::Broadcast::Elementwise &&
      (function.result.is_complex || std::ranges::any_of(arguments, &Tensor::is_compound))) {
    return map_complex(b_, arguments, function.result, "`" + node.name + "`",
                       [&](const std::vector<Tensor>& numbers) { return call(function, numbers); });
  }
  switch (function.broadcast) {
    case ast::Broadcast::Elementwise: {
      const Tensor result = map(b_, arguments, element_type(function.result), "`" + node.name + "`",
                                [this, &function](const std::vector<Value>& values) {
                                  std::vector<Tensor> scalars;
                                  scalars.reserve(values.size());
                                  for (Value value : values) scalars.push_back(scalar(value));
                                  return b_.read(call(function, std::move(scalars)));
                                });
      // Left as a rule, an element would be drawn, or add to the Jacobian, as often as it is read.
      return function.is_random() || function.name.ends_with("_jacobian") ? b_.make_cheap(result) : result;
    }
    case ast::Broadcast::Summed:
      return call_summed(node, std::move(arguments));
    case ast::Broadcast::Flat:
      for (std::size_t k = 0; k < arguments.size(); ++k) {
        if (function.parameters[k]->type.rank() == 1)
          arguments[k] = flatten(b_, arguments[k], node.arguments[k]->type);
      }
      break;
    case ast::Broadcast::None:
      break;
  }
  return call(function, std::move(arguments));
}

Tensor Lowerer::call_summed(const ast::Call& node, std::vector<Tensor> arguments) {
  const ast::Function& function = *node.function;
  const auto is_sequence = [&](std::size_t k) {
    return std::ssize(arguments[k].dims) > function.parameters[k]->type.rank();
  };
  Value count = nullptr;
  for (std::size_t k = 0; k < arguments.size(); ++k) {
    if (!is_sequence(k)) {
      arguments[k] = b_.make_cheap(arguments[k]);
    } else if (count == nullptr) {
      count = arguments[k].dims[0];
    } else {
      b_.require_same_dims({count}, {arguments[k].dims[0]},
                           "the sizes do not match in `" + function.name + "`: {} and {}");
    }
  }
  if (count == nullptr) return call(function, std::move(arguments));
  if (node.checks_when_empty)
    b_.branch(b_.equal(count, b_.integer(0)), [&] { check_without_rows(function, arguments); });
  return scalar(b_.sum(count, [&](Value index) {
    std::vector<Tensor> one = arguments;
    for (std::size_t k = 0; k < one.size(); ++k) {
      if (is_sequence(k)) one[k] = element_of(one[k], index);
    }
    return b_.read(call(function, std::move(one)));
  }));
}

/// Lowers the call for a row that does not exist, and keeps the checks that do not depend on that row.
void Lowerer::check_without_rows(const ast::Function& function, std::vector<Tensor> arguments) {
  ir::ValueSet absent;
  for (std::size_t k = 0; k < arguments.size(); ++k) {
    Tensor& argument = arguments[k];
    if (std::ssize(argument.dims) == function.parameters[k]->type.rank()) continue;
    Value unknown = b_.module().add(ir::Op{.code = ir::Code::Argument, .type = argument.element});
    absent.insert(unknown);
    argument = {.element = argument.element,
                .dims = {argument.dims.begin() + 1, argument.dims.end()},
                .at = [unknown](const Indices&) { return unknown; },
                .is_cheap = true};
  }
  const ir::Block row = b_.nested([&] { call(function, std::move(arguments)); });
  const ir::Dependents on_row(row, [&](const ir::Op& op) { return absent.contains(&op); });
  ir::Rewriter(b_, ir::dropping([&](const ir::Op& op) { return on_row.contains(&op); })).rewrite(row);
}

Tensor Lowerer::call(const ast::Function& function, std::vector<Tensor> arguments) {
  for (std::size_t k = 0; k < arguments.size(); ++k) {
    arguments[k] = b_.make_cheap(b_.load_scalars(promote(b_, arguments[k], function.parameters[k]->type)));
  }
  if (!function.body) {
    if (function.is_random()) return scalar(draw_uniform());
    std::vector<Value> values;
    values.reserve(arguments.size());
    for (const Tensor& argument : arguments) values.push_back(b_.read(argument));
    return note_switch(scalar(apply_primitive(b_, function.name, values)));
  }
  if (function.span.source->is_library) {
    if (std::optional<Tensor> result = dense_call(b_, function.name, arguments)) return std::move(*result);
  }
  const bool is_too_deep = frame_->depth >= max_inlining_depth && !function.span.source->is_library;
  if (function.is_recursive || is_too_deep) return real_call(function, arguments);
  Tensor result = inline_call(function, arguments);
  if (!drops_constants_ || !is_density(function.name) || !function.span.source->is_library ||
      function.is_derived)
    return result;
  // A density of data alone is one constant.
  Value density = b_.read(result);
  Value size = b_.apply("abs", {b_.apply("if_constant", {density})});
  return scalar(
      b_.select(b_.equal(size, b_.real(std::numeric_limits<double>::infinity())), b_.real(0), density));
}

Tensor Lowerer::inline_call(const ast::Function& function, const std::vector<Tensor>& arguments) {
  const bool has_result = function.result.base != ast::Base::Void;
  Frame frame{
      .regions = {{}}, .depth = frame_->depth + 1, .is_smooth = frame_->is_smooth || is_smooth(function)};
  frame.rejecter = rejecter_in(function);
  if (returns_early(function)) {
    frame.regions[0].is_live = b_.variable("is_live", b_.boolean(true));
    if (has_result) frame.merge.emplace(b_, function.result);
  }
  for (std::size_t k = 0; k < arguments.size(); ++k) locals_[function.parameters[k].get()] = arguments[k];
  Frame* caller = std::exchange(frame_, &frame);
  statement(*function.body);
  frame_ = caller;
  if (!has_result) return {};
  if (frame.result) return promote(b_, *frame.result, function.result);
  // With no `return` at all it always fails, and any value will do.
  return frame.merge ? frame.merge->get() : Merge(b_, function.result).get();
}

// A real call passes each scalar, and each container's dims, as scalar arguments, and last the value of
// `target()` if that may be read. Its buffers are those of the containers, and then those that it writes:
// what it adds to the target, and its result. A compound value goes leaf by leaf.
Tensor Lowerer::real_call(const ast::Function& function, const std::vector<Tensor>& arguments) {
  ir::Op op{.code = ir::Code::Call, .callee = define(function)};
  std::vector<Tensor> leaves;
  for (const Tensor& argument : arguments) std::ranges::move(leaves_in(argument), std::back_inserter(leaves));
  for (const Tensor& argument : leaves) {
    if (argument.rank() == 0) {
      op.operands.push_back(b_.read(argument));
    } else {
      op.operands.insert(op.operands.end(), argument.dims.begin(), argument.dims.end());
      op.buffers.push_back((argument.is_whole ? argument : b_.materialise(argument)).buffer);
    }
  }
  if (takes_total(unit_, function)) op.operands.push_back(read_total());
  op.input_count = op.buffers.size();
  ir::Buffer* added = b_.variable("added", b_.real(0));
  Merge result(b_, function.result);
  op.buffers.push_back(added);
  std::ranges::copy(result.buffers(), std::back_inserter(op.buffers));
  op.site =
      b_.module().add(ir::Site{.span = b_.span,
                               .factor = b_.factor,
                               .status = Status::Failed,
                               .texts = {"the calls of `" + function.name + "` are nested too deeply"}});
  b_.add(std::move(op));
  if (function.name.ends_with("_lp")) add_to_target(b_.load(added), false);
  if (function.name.ends_with("_jacobian") && jacobian_ != nullptr) add_to_target(b_.load(added), true);
  return result.get();
}

const ir::Function* Lowerer::define(const ast::Function& function) {
  if (const auto known = unit_.functions.find(&function); known != unit_.functions.end())
    return known->second;
  ir::Function* defined = unit_.module.add(ir::Function{.name = function.name});
  unit_.functions[&function] = defined;

  Lowerer callee(unit_);
  TensorBuilder& b = callee.b_;
  b.span = b_.span;
  const auto scalar_argument = [&](ir::Type type) {
    defined->scalar_arguments.push_back(type);
    return b.add(
        {.code = ir::Code::Argument, .type = type, .position = defined->scalar_arguments.size() - 1});
  };
  const auto buffer_argument = [&](const std::string& name, ir::Type element, std::int64_t size) {
    const ir::Buffer buffer{.name = name, .element = element, .size = size, .storage = ir::Storage::Argument};
    return defined->buffer_arguments.emplace_back(unit_.module.add(buffer));
  };
  for (const auto& parameter : function.parameters) {
    std::vector<Tensor> leaves;
    for (const Leaf& leaf : leaves_of(parameter->type)) {
      const ir::Type element = element_type(leaf.type);
      Indices dims;
      for (int axis = 0; axis < leaf.type.rank(); ++axis)
        dims.push_back(b.max(scalar_argument(ir::Type::Int), b.integer(0)));
      leaves.push_back(dims.empty()
                           ? scalar(scalar_argument(element))
                           : b.stored_in(buffer_argument(parameter->name, element, ir::dynamic_size), dims));
    }
    callee.locals_[parameter.get()] = assemble(parameter->type, leaves);
  }
  if (takes_total(unit_, function))
    callee.keep_total(b.variable("total", scalar_argument(ir::Type::Real)), b.boolean(true));
  callee.target_ = callee.jacobian_ = buffer_argument("added", ir::Type::Real, 1);
  callee.frame_->merge.emplace(b, function.result, buffer_argument);
  callee.frame_->regions.push_back({.is_live = b.variable("is_live", b.boolean(true))});
  callee.frame_->is_smooth = is_smooth(function);
  callee.frame_->rejecter = rejecter_in(function);
  callee.statement(*function.body);
  defined->body = b.finish();
  return defined;
}

}  // namespace dampc::lower
