#include "ir/builder.hpp"

#include <utility>

#include "ir/ranges.hpp"

namespace dampc::ir {
namespace {

bool does_nothing(const Op& op) {
  switch (op.code) {
    case Code::Check:
      return is_constant(op.operands[0], 1);
    case Code::Accumulate:
      return op.buffer->size == 0 || (is_constant(op.operands[1]) && op.operands[1]->real == 0);
    case Code::Store:
    case Code::Fill:
      return op.buffer->size == 0;
    case Code::Resize:
      return op.buffer->size != dynamic_size;
    default:
      return false;
  }
}

}  // namespace

Value Builder::add(Op op) {
  if (does_nothing(op)) return nullptr;
  if (Value simpler = fold(*this, op)) return simpler;
  if (op.type == Type::Int) {
    op.range = range_of(op);
    if (op.range.low == op.range.high) return integer(op.range.low);
  }
  // A condition that a factor has checked cannot fail later in that factor.
  const bool is_check = op.code == Code::Check && !is_constant(op.operands[0]);
  if (!is_pure(op) && !is_check) {
    keep(module_.add(std::move(op)));
    return scopes_.back().block.back();
  }
  const void* subject = op.buffer;
  if (op.primitive != nullptr) subject = op.primitive;
  if (op.source != nullptr) subject = op.source;
  const auto [entry, is_new] = visible_.try_emplace(
      is_check
          ? Key{op.code, op.type, {op.operands[0]}, nullptr, static_cast<std::size_t>(op.site->factor), false}
          : Key{op.code, op.type, op.operands, subject, op.position, op.is_fused || op.only_narrows});
  if (is_new) {
    entry->second = module_.add(std::move(op));
    keep(entry->second);
    scopes_.back().entries.push_back(entry);
  }
  return entry->second;
}

Block Builder::finish() {
  Scope scope = std::exchange(scopes_.back(), {});
  for (const auto& entry : scope.entries) visible_.erase(entry);
  return std::move(scope.block);
}

Block Builder::nested(const Body& body) {
  scopes_.emplace_back();
  if (body) body();
  Block block = finish();
  scopes_.pop_back();
  return block;
}

Value Builder::pure(Code code, std::vector<Value> operands) {
  const std::size_t fixed = std::string_view("-bir").find(traits_of(code).result);
  const Type type = fixed != std::string_view::npos ? static_cast<Type>(fixed) : operands.back()->type;
  return add({.code = code, .type = type, .operands = std::move(operands)});
}

Value Builder::apply(std::string_view name, std::vector<Value> operands) {
  return add({.code = Code::Apply,
              .type = Type::Real,
              .operands = std::move(operands),
              .primitive = &primitive(name)});
}

Buffer* Builder::declare(std::string name, Type element, std::int64_t size) {
  Buffer* buffer = module_.add(Buffer{.name = std::move(name), .element = element, .size = size});
  add({.code = Code::Declare, .buffer = buffer});
  return buffer;
}

Buffer* Builder::variable(std::string name, Value initial) {
  Buffer* buffer = declare(std::move(name), initial->type);
  store(buffer, initial);
  return buffer;
}

Value Builder::load(Buffer* buffer, Value index) {
  return add({.code = Code::Load,
              .type = buffer->element,
              .operands = {index != nullptr ? index : integer(0)},
              .buffer = buffer});
}

void Builder::store(Buffer* buffer, Value index, Value value) {
  add({.code = Code::Store, .operands = {index, value}, .buffer = buffer});
}

void Builder::accumulate(Buffer* buffer, Value index, Value value) {
  add({.code = Code::Accumulate, .operands = {index, value}, .buffer = buffer});
}

void Builder::branch(Value condition, const Body& when_true, const Body& when_false) {
  if (is_constant(condition)) {
    const Body& taken = condition->integer != 0 ? when_true : when_false;
    if (taken) taken();
    return;
  }
  Op op{.code = Code::If, .operands = {condition}};
  op.body = nested(when_true);
  op.otherwise = nested(when_false);
  if (!op.body.empty() || !op.otherwise.empty()) keep(module_.add(std::move(op)));
}

void Builder::loop(Value count, const std::function<void(Value)>& body, const Site* site, int lanes) {
  if (count->range.high <= 0) return;
  Op* op = module_.add(Op{.code = Code::For,
                          .type = Type::Int,
                          .operands = {count},
                          .lanes = lanes,
                          .site = site,
                          .range = {0, count->range.high - 1}});
  op->body = nested([&] { body(op); });
  if (!op->body.empty()) keep(op);
}

void Builder::loop_while(Buffer* flag, const Body& body, const Site* site) {
  Op op{.code = Code::While, .buffer = flag, .site = site};
  op.body = nested(body);
  keep(module_.add(std::move(op)));
}

}  // namespace dampc::ir
