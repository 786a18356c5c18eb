#include "ir/ir.hpp"

#include <bit>

#include "dampc/error.hpp"

namespace dampc::ir {
namespace {

/// Counts every pass's copy. Real models need some thousands.
constexpr std::size_t max_ops = 4'000'000;

}  // namespace

Op* Module::add(Op op) {
  if (ops_.size() >= max_ops) {
    throw Error(
        "the model is too large to compile once its functions are inlined; use loops for repeated calls");
  }
  op.id = static_cast<int>(ops_.size());
  return &ops_.emplace_back(std::move(op));
}

Buffer* Module::add(Buffer buffer) {
  buffer.id = static_cast<int>(buffers_.size());
  return &buffers_.emplace_back(std::move(buffer));
}

const Site* Module::add(Site site) { return &sites_.emplace_back(std::move(site)); }

Function* Module::add(Function function) { return &functions_.emplace_back(std::move(function)); }

const Routine* Module::add(Routine routine) { return &routines_.emplace_back(std::move(routine)); }

Value Module::integer(std::int64_t value, Type type) {
  Value& constant = constants_[{type, value}];
  if (constant == nullptr) constant = add(Op{.type = type, .integer = value, .range = {value, value}});
  return constant;
}

Value Module::real(double value) {
  Value& constant = constants_[{Type::Real, std::bit_cast<std::int64_t>(value)}];
  if (constant == nullptr) constant = add(Op{.type = Type::Real, .real = value});
  return constant;
}

Buffer* Module::add_to_point(Buffer buffer) {
  move_to_point(buffer);
  return add(std::move(buffer));
}

void Module::move_to_point(Buffer& buffer) {
  buffer.storage = Storage::Point;
  buffer.offset = point_size_;
  point_size_ += buffer.size;
}

}  // namespace dampc::ir
