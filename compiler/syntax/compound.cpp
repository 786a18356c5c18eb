#include "syntax/compound.hpp"

#include <algorithm>
#include <functional>
#include <mutex>
#include <set>
#include <tuple>

namespace dampc {
namespace {

struct MembersOrder {
  bool operator()(const std::vector<ast::Type>& a, const std::vector<ast::Type>& b) const {
    return std::ranges::lexicographical_compare(a, b, [](ast::Type x, ast::Type y) {
      if (x.members != y.members) return std::less()(x.members, y.members);
      return std::tie(x.base, x.array_rank, x.is_complex) < std::tie(y.base, y.array_rank, y.is_complex);
    });
  }
};

void append_leaves(ast::Type type, std::vector<ast::PartStep>& path, std::vector<Leaf>& leaves) {
  if (!type.is_compound()) return leaves.push_back({type, path});
  const std::vector<ast::Type>& parts = parts_of(type);
  for (std::size_t k = 0; k < parts.size(); ++k) {
    path.push_back({type.rank(), k, parts.size(), type.is_complex});
    append_leaves(type.is_complex ? ast::Type{type.base, type.array_rank}
                                  : parts[k].with_rank(type.array_rank + parts[k].array_rank),
                  path, leaves);
    path.pop_back();
  }
}

}  // namespace

// The lists are interned for the life of the process, so that a type stays a small value with no owner.
ast::Type tuple_of(std::vector<ast::Type> members) {
  static std::mutex mutex;
  static std::set<std::vector<ast::Type>, MembersOrder> interned;
  const std::scoped_lock lock(mutex);
  return {.base = ast::Base::Tuple, .members = &*interned.insert(std::move(members)).first};
}

const std::vector<ast::Type>& parts_of(ast::Type compound) {
  static const std::vector<ast::Type> two_reals(2, {ast::Base::Real});
  return compound.is_complex ? two_reals : *compound.members;
}

std::vector<Leaf> leaves_of(ast::Type type) {
  std::vector<Leaf> leaves;
  std::vector<ast::PartStep> path;
  append_leaves(type, path, leaves);
  return leaves;
}

std::string leaf_name(std::string whole, const std::vector<ast::PartStep>& path) {
  for (const ast::PartStep& step : path)
    whole += !step.is_complex ? "." + std::to_string(step.index + 1) : step.index == 0 ? ".real" : ".imag";
  return whole;
}

}  // namespace dampc
