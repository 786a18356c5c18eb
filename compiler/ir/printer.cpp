#include "ir/inspect.hpp"

#include <fmt/core.h>

#include <unordered_map>

namespace dampc::ir {
namespace {

class Printer {
 public:
  void print(const Block& block, int depth) {
    for (const Op* op : block) print(*op, depth);
  }
  std::string take() { return std::move(text_); }

 private:
  std::string name(Value value) {
    if (!is_constant(value))
      return fmt::format("%{}", values_.try_emplace(value, values_.size()).first->second);
    if (value->type == Type::Bool) return value->integer != 0 ? "true" : "false";
    return value->type == Type::Real ? fmt::format("{:#}", value->real) : std::to_string(value->integer);
  }

  std::string name(const Buffer* buffer) {
    return fmt::format("{}.{}", buffer->name, buffers_.try_emplace(buffer, buffers_.size()).first->second);
  }

  void print(const Op& op, int depth) {
    const std::string indent(2 * static_cast<std::size_t>(depth), ' ');
    text_ += indent;
    if (op.type != Type::Void) text_ += name(&op) + " = ";
    text_ += op.code == Code::Apply ? op.primitive->name : traits_of(op.code).name;
    if (op.code == Code::AddLog) text_ += fmt::format(" {}", op.primitive->name);
    if (op.code == Code::Argument) text_ += fmt::format(" {}", op.position);
    if (op.routine != nullptr) text_ += " " + op.routine->name;
    if (op.callee != nullptr) text_ += " " + op.callee->name;
    if (op.buffer != nullptr) text_ += " " + name(op.buffer);
    if (op.code == Code::Declare) text_ += op.buffer->size < 0 ? "[?]" : fmt::format("[{}]", op.buffer->size);
    for (Value operand : op.operands) text_ += " " + name(operand);
    for (const Buffer* buffer : op.buffers) text_ += " " + name(buffer);
    if (op.lanes > 1) text_ += fmt::format(" in {} lanes", op.lanes);
    if (op.code == Code::Check) text_ += op.site->status == Status::Rejected ? " or reject" : " or fail";
    if (op.has(Nests)) {
      text_ += " {\n";
      print(op.body, depth + 1);
      if (!op.otherwise.empty()) text_ += indent + "} else {\n";
      print(op.otherwise, depth + 1);
      text_ += indent + "}";
    }
    text_ += "\n";
  }

  std::string text_;
  std::unordered_map<Value, std::size_t> values_;
  std::unordered_map<const Buffer*, std::size_t> buffers_;
};

}  // namespace

std::string to_string(const std::string& title, const Block& block) {
  Printer printer;
  printer.print(block, 1);
  return title + " {\n" + printer.take() + "}\n";
}

}  // namespace dampc::ir
