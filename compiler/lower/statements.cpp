#include <algorithm>
#include <limits>
#include <utility>

#include "lower/lowerer.hpp"

namespace dampc::lower {

Lowerer::Exits Lowerer::statement(const ast::Stmt& stmt) {
  const At at(b_, stmt.span);
  return std::visit([&](const auto& node) { return lower(node); }, stmt.node);
}

Lowerer::Exits Lowerer::lower(const ast::Declaration& node) {
  if (node.symbol->type.is_compound()) {
    locals_[node.symbol.get()] = b_.materialise(expression(*node.initialiser), node.symbol->name);
    return {};
  }
  Indices dims;
  if (node.shared_sizes > 0) {
    dims = variable(**std::prev(std::ranges::find(node.symbol->whole->leaves, node.symbol.get()))).dims;
    dims.resize(node.shared_sizes);
  }
  // The names of the library's variables would mean nothing to the user.
  const std::string what =
      node.symbol->span.source->is_library ? "a size" : "the size of `" + node.symbol->name + "`";
  for (const auto& size : std::span(node.sizes).subspan(node.shared_sizes))
    dims.push_back(b_.valid_size(number(*size), what));
  declare(node, dims);
  return {};
}

void Lowerer::declare(const ast::Declaration& declaration, const Indices& dims) {
  const ast::Symbol& symbol = *declaration.symbol;
  const ir::Type element = element_type(symbol.type);
  if (dims.empty() && declaration.initialiser && !symbol.is_assigned) {
    locals_[&symbol] = scalar(b_.convert(number(*declaration.initialiser), element));
    return;
  }
  const Tensor storage = locals_[&symbol] = b_.allocate(symbol.name, element, dims);
  initialise(declaration, storage);
}

void Lowerer::initialise(const ast::Declaration& declaration, const Tensor& storage) {
  if (!declaration.initialiser || declaration.reads_itself) {
    Value undefined = storage.element == ir::Type::Int ? b_.integer(ir::Range{}.low)
                                                       : b_.real(std::numeric_limits<double>::quiet_NaN());
    b_.fill(storage.buffer, undefined);
  }
  if (!declaration.initialiser) return;
  Tensor value = expression(*declaration.initialiser);
  if (declaration.reads_itself) value = b_.materialise(value);
  b_.require_same_dims(storage.dims, value.dims,
                       "`" + declaration.symbol->name + "` has size {}, but its value has size {}");
  b_.copy(value, storage);
}

Lowerer::Exits Lowerer::lower(const ast::TargetIncrement& node) {
  const Tensor value = expression(*node.value);
  b_.for_each(value.dims, [&](const Indices& at) {
    add_to_target(b_.convert(b_.read(value, at), ir::Type::Real), node.is_jacobian);
  });
  return {};
}

// The passes rely on a factor's own target never being read, so `target()` has a sum of its own.
void Lowerer::add_to_target(Value term, bool is_jacobian) {
  b_.accumulate(is_jacobian ? jacobian_ : target_, term);
  if (total_ != nullptr)
    b_.accumulate(total_, is_jacobian ? b_.select(counts_jacobian_, term, b_.real(0)) : term);
}

Value Lowerer::read_total() {
  return total_ != nullptr ? b_.load(total_) : b_.real(std::numeric_limits<double>::quiet_NaN());
}

Lowerer::Exits Lowerer::lower(const ast::CallStatement& node) {
  place(*node.call);
  return {};
}

Lowerer::Exits Lowerer::lower(const ast::Message& node) {
  // Everything is computed before anything is written, since computing it may itself print or fail.
  std::vector<Tensor> values;
  for (const auto& part : node.parts) {
    if (const auto* expr = std::get_if<ast::ExprPtr>(&part))
      values.push_back(b_.make_cheap(expression(**expr)));
  }
  std::vector<std::string> texts = {""};
  std::vector<Value> numbers;
  auto value = values.begin();
  for (const auto& part : node.parts) {
    if (const auto* text = std::get_if<std::string>(&part)) {
      texts.back() += *text;
    } else if (value->rank() == 0 && !value->is_compound()) {
      numbers.push_back(b_.read(*value++));
      texts.emplace_back();
    } else {
      b_.report(ir::Code::Write, Status::Ok, std::exchange(texts, {""}), std::exchange(numbers, {}));
      write_container(*value++);
    }
  }
  if (node.kind == ast::MessageKind::Print) {
    b_.report(ir::Code::Print, Status::Ok, texts, numbers);
  } else {
    numbers.insert(numbers.begin(), b_.boolean(false));
    b_.report(ir::Code::Check, node.kind == ast::MessageKind::Reject ? Status::Rejected : Status::Failed,
              texts, numbers, frame_->rejecter);
  }
  return {};
}

void Lowerer::write_container(const Tensor& tensor) {
  const auto write = [&](const char* text) { b_.report(ir::Code::Write, Status::Ok, {text}, {}); };
  if (tensor.rank() == 0) {
    if (!tensor.is_compound()) return b_.report(ir::Code::Write, Status::Ok, {"", ""}, {b_.read(tensor)});
    for (const Tensor& part : tensor.parts) {
      write(&part == tensor.parts.data() ? "(" : ",");
      write_container(part);
    }
    return write(")");
  }
  write("[");
  b_.loop(tensor.dims[0], [&](Value index) {
    b_.branch(b_.less(b_.integer(0), index), [&] { write(","); });
    write_container(element_of(tensor, index));
  });
  write("]");
}

}  // namespace dampc::lower
