// How each node of a tape depends on the latent effects.
#pragma once

#include <array>
#include <unordered_map>
#include <vector>

#include "dampc/tape.hpp"

namespace dampc::latent {

using Index = Tape::Index;

/// A global node reads no latent effect. An affine one is affine in them while the globals are held.
enum class Role : std::uint8_t { Global, Affine, Nonlinear };

/// A constant times a global node.
struct Multiplier {
  double constant = 1;
  Index node = 0;
};

struct KeyHash {
  std::size_t operator()(const std::array<std::uint64_t, 3>& key) const {
    return ((key[0] * 0x9e3779b97f4a7c15U + key[1]) * 0xbf58476d1ce4e5b9U + key[2]) * 0x94d049bb133111ebU >>
           16U;
  }
};

class Roles {
 public:
  /// Makes equal global nodes one, and settles each Select on a global condition as it is in `values`, which
  /// adds a guard.
  Roles(Tape& tape, const std::vector<bool>& is_latent, std::span<const double> values);

  Role operator[](Index node) const { return roles_[node]; }
  /// Returns whether a routine reads a latent effect, which hides the structure.
  bool is_opaque() const { return is_opaque_; }
  /// Returns the coordinate of an affine node that reads only one latent effect, and otherwise `several`.
  Index sole_latent(Index node) const { return sole_[node]; }
  static constexpr Index several = ~Index{0};

  /// Returns the multiplier that changes nothing.
  Multiplier one() const { return {1, one_}; }
  /// Returns the product, or the quotient, with a global node. Equal products are the same node.
  Multiplier times(Multiplier factor, Index global, bool divides = false);

  /// If a node is a linear function of its operands, with global coefficients, this calls `visit` with each
  /// operand and with its coefficient times `factor`, and returns true. A Shift's constant is left out.
  template <class Visit>
  bool distribute(Index index, Multiplier factor, const Visit& visit) {
    const Tape::Node node = tape_.nodes[index];
    const auto scaled = [&](double by) { return Multiplier{factor.constant * by, factor.node}; };
    if (node.code == Tape::Code::Scale || node.code == Tape::Code::Shift) {
      visit(node.a, node.code == Tape::Code::Scale ? scaled(node.constant) : factor);
    } else if (node.code == Tape::Code::Add || node.code == Tape::Code::Subtract) {
      visit(node.a, factor);
      visit(node.b, scaled(node.code == Tape::Code::Add ? 1 : -1));
    } else if (const bool is_varying = roles_[index] != Role::Global;
               is_varying && (node.code == Tape::Code::Multiply || node.code == Tape::Code::Divide) &&
               roles_[node.b] == Role::Global) {
      visit(node.a, times(factor, node.b, node.code == Tape::Code::Divide));
    } else if (is_varying && node.code == Tape::Code::Multiply && roles_[node.a] == Role::Global) {
      visit(node.b, times(factor, node.a));
    } else {
      return false;
    }
    return true;
  }

 private:
  Role role_of(Index index, const std::vector<bool>& is_latent) const;
  /// Returns the first node that equals this one, which is `fresh` if there has been none.
  Index intern(const Tape::Node& node, Index fresh);

  Tape& tape_;
  std::vector<Role> roles_;
  std::vector<Index> sole_;
  std::unordered_map<std::array<std::uint64_t, 3>, Index, KeyHash> known_;
  Index one_;
  bool is_opaque_ = false;
};

}  // namespace dampc::latent
