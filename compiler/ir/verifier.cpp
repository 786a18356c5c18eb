#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <stdexcept>
#include <unordered_set>

#include "ir/effects.hpp"
#include "ir/inspect.hpp"

namespace dampc::ir {
namespace {

static_assert(std::ranges::all_of(op_traits,
                                  [](const OpTraits& row) { return &traits_of(row.code) == &row; }));

bool has_types_of_its_row(const Op& op) {
  Type same = Type::Void;
  const auto fits = [&](char letter, Type type) {
    if (letter == 'e') return type == op.buffer->element;
    if (letter != 'n' && letter != 'a') return letter == "-bir"[static_cast<int>(type)];
    if (same == Type::Void) same = type;
    return type == same && type != Type::Void && (letter == 'a' || type != Type::Bool);
  };
  const std::string_view letters = traits_of(op.code).operands;
  for (std::size_t k = 0; k < letters.size() && letters[k] != '*'; ++k) {
    if (!fits(letters[k], op.operands[k]->type)) return false;
  }
  return fits(traits_of(op.code).result, op.type);
}

bool matches_signature(const Op& op) {
  const auto element = &Buffer::element;
  if (op.code == Code::Call) {
    return std::ranges::equal(op.operands, op.callee->scalar_arguments, {}, &Op::type) &&
           std::ranges::equal(op.buffers, op.callee->buffer_arguments, {}, element, element);
  }
  return op.input_count == op.routine->inputs.size() && op.outputs().size() == op.routine->outputs;
}

/// Returns what is wrong with the operation by itself, or null.
const char* fault_of(const Op& op) {
  const auto is = [&](Code code) { return op.code == code; };
  if (is(Code::Constant)) return "stands in a block";
  if (op.has(Reads | Writes | Declares) != (op.buffer != nullptr) ||
      is(Code::Column) != (op.source != nullptr) ||
      (is(Code::Apply) || is(Code::AddLog)) != (op.primitive != nullptr) ||
      is(Code::Invoke) != (op.routine != nullptr) || (is(Code::Call) && op.callee == nullptr) ||
      (op.has(Observable) && op.site == nullptr) || (!op.has(Calls) && !op.buffers.empty()) ||
      (!op.has(Nests) && !op.body.empty()) || (!is(Code::If) && !op.otherwise.empty()) || op.integer != 0 ||
      (op.is_fused && (!is(Code::Add) || op.type != Type::Real)) || (op.only_narrows && !is(Code::Min)) ||
      (op.lanes != 1 && (!is(Code::For) || !std::has_single_bit(static_cast<unsigned>(op.lanes)))) ||
      (op.position != 0 && !is(Code::Argument)) || op.input_count > op.buffers.size()) {
    return "has the wrong attributes";
  }
  const std::string_view letters = traits_of(op.code).operands;
  const std::size_t count = op.operands.size();
  if (is(Code::Apply)          ? count != (op.primitive->unary != nullptr ? 1U : 2U)
      : letters.ends_with('*') ? count + 1 < letters.size()
                               : count != letters.size()) {
    return "has the wrong number of operands";
  }
  if (!has_types_of_its_row(op)) return "has the wrong types";
  return op.has(Calls) && !matches_signature(op) ? "does not match the signature that it calls" : nullptr;
}

void verify_block(std::string_view pass, const Block& block, std::unordered_set<const void*>& visible) {
  for (const Op* op : block) {
    const auto require = [&](bool holds, const char* fault) {
      if (!holds)
        throw std::logic_error(fmt::format("after {}, `{}` {}", pass, traits_of(op->code).name, fault));
    };
    for (Value operand : op->operands) {
      require(operand != nullptr && (is_constant(operand) || visible.contains(operand)),
              "uses a value that is not visible");
    }
    const char* fault = fault_of(*op);
    require(fault == nullptr, fault);
    if (op->has(Declares)) visible.insert(op->buffer);
    for_each_access(*op, [&](const Buffer* buffer, bool is_write) {
      require(buffer->storage != Storage::Local || visible.contains(buffer),
              "uses a buffer that is not declared");
      require(!is_write || !buffer->is_frozen, "writes a frozen buffer");
    });
    require(visible.insert(op).second, "occurs twice");
    for (const Block* inner : {&op->body, &op->otherwise}) verify_block(pass, *inner, visible);
    if (op->has(Nests) || op->type == Type::Void) visible.erase(op);
  }
  for (const Op* op : block) visible.erase(op->has(Declares) ? static_cast<const void*>(op->buffer) : op);
}

}  // namespace

void verify(std::string_view pass, const Block& result, const Block& source) {
  const Effects outside = effects_of(source);
  std::unordered_set<const void*> visible(outside.uses.begin(), outside.uses.end());
  for (const BufferSet* buffers : {&outside.reads, &outside.writes})
    visible.insert(buffers->begin(), buffers->end());
  verify_block(pass, result, visible);
}

}  // namespace dampc::ir
