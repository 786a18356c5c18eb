#include "latent/roles.hpp"

#include <algorithm>
#include <cstring>

namespace dampc::latent {

using Code = Tape::Code;

Roles::Roles(Tape& tape, const std::vector<bool>& is_latent, std::span<const double> values)
    : tape_(tape), one_(tape.add({.constant = 1})) {
  const auto count = static_cast<Index>(tape.nodes.size());
  roles_.resize(count);
  sole_.resize(count, several);
  std::vector<Index> first_equal(count);
  for (Index index = 0; index < count; ++index) {
    Tape::for_operands(tape, index, [&](Index& operand) { operand = first_equal[operand]; });
    Tape::Node& node = tape.nodes[index];
    if (node.code == Code::Select && roles_[node.a] == Role::Global &&
        std::max(roles_[node.b], roles_[node.c]) != Role::Global) {
      const bool holds = values[node.a] != 0;
      tape.guards.push_back({node.a, holds});
      node = {.code = Code::Scale, .a = holds ? node.b : node.c, .constant = 1};
    }
    roles_[index] = role_of(index, is_latent);
    is_opaque_ |= node.code == Code::Call && roles_[index] != Role::Global;
    const bool is_shared =
        roles_[index] == Role::Global && node.code != Code::Constant && node.code < Code::Call;
    first_equal[index] = is_shared ? intern(node, index) : index;
    if (roles_[index] != Role::Affine) continue;
    bool is_first = true;
    sole_[index] = node.a;
    Tape::for_operands(tape, index, [&](Index operand) {
      if (roles_[operand] == Role::Global) return;
      sole_[index] =
          std::exchange(is_first, false) || sole_[index] == sole_[operand] ? sole_[operand] : several;
    });
  }
}

Role Roles::role_of(Index index, const std::vector<bool>& is_latent) const {
  const Tape::Node& node = tape_.nodes[index];
  if (node.code == Code::Input) return is_latent[node.a] ? Role::Affine : Role::Global;
  Role highest = Role::Global;
  Tape::for_operands(tape_, index, [&](Index operand) { highest = std::max(highest, roles_[operand]); });
  const bool is_linear =
      node.code == Code::Scale || node.code == Code::Shift || node.code == Code::Add ||
      node.code == Code::Subtract ||
      (node.code == Code::Multiply && std::min(roles_[node.a], roles_[node.b]) == Role::Global) ||
      (node.code == Code::Divide && roles_[node.b] == Role::Global);
  return is_linear || highest == Role::Global ? highest : Role::Nonlinear;
}

Index Roles::intern(const Tape::Node& node, Index fresh) {
  std::array<std::uint64_t, 3> key = {std::uint64_t{node.a} << 32U | node.b,
                                      std::uint64_t{node.c} << 32U | static_cast<std::uint64_t>(node.code)};
  std::memcpy(&key[2], &node.constant, sizeof key[2]);
  return known_.try_emplace(key, fresh).first->second;
}

Multiplier Roles::times(Multiplier factor, Index global, bool divides) {
  for (;; global = tape_.nodes[global].a) {
    const Tape::Node& node = tape_.nodes[global];
    if (node.code != Code::Scale && node.code != Code::Constant) break;
    factor.constant *= divides ? 1 / node.constant : node.constant;
    if (node.code == Code::Constant) return factor;
  }
  if (factor.node == one_ && !divides) return {factor.constant, global};
  const Tape::Node product{.code = divides ? Code::Divide : Code::Multiply, .a = factor.node, .b = global};
  const Index node = intern(product, static_cast<Index>(tape_.nodes.size()));
  if (node == tape_.nodes.size()) {
    tape_.add(product);
    roles_.push_back(Role::Global);
  }
  return {factor.constant, node};
}

}  // namespace dampc::latent
