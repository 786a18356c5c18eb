// One draw from the priors, made by sweeps over the program.
//
// A site overwrites its outcome with a draw. The random numbers of each element are the same in every sweep,
// so an element stops changing one sweep after all that it depends on has. The fixed point is an ancestral
// draw, whatever the order of the statements.
#pragma once

#include <array>
#include <vector>

#include "prior/lower_priors.hpp"

namespace dampc::prior {

/// The sites that came to an element in one sweep. Of several, each is chosen in an equal share of the draws.
struct Visits {
  std::uint32_t direct = 0;
  /// Those whose outcome is a function of the element count only if there is no other.
  std::uint32_t indirect = 0;
  /// Elements that have all their vectorised calls in common have the same key, and make the same choice.
  std::uint64_t key = 0;

  bool any() const { return direct + indirect > 0; }
  bool operator==(const Visits&) const = default;
};

/// This holds what all the draws share. An element is a value of a parameter, and is known by its column.
struct SweepPlan {
  std::shared_ptr<const ParameterSpace> space;
  std::vector<Site> sites;
  Interpreter code;
  /// The parameter of each element.
  std::vector<const ParameterLayout*> owners;
  /// A draw begins with a copy of this.
  std::vector<double> memory;
  /// These say of each parameter whether any code reads its values, and whether sweeps can change all of
  /// them.
  std::vector<bool> is_read;
  std::vector<bool> is_all_drawn;
  /// The visits that each element expects in the first sweep, and whether sites pass it by.
  std::vector<Visits> visits;
  std::vector<bool> is_ignored;
  int max_sweeps = 1;
  std::int64_t fuel = 0;
};

class Sweeps {
 public:
  Sweeps(const SweepPlan& plan, std::uint64_t seed, std::span<const double> unconstrained);

  /// Sweeps until nothing changes, or as often as the plan allows. Returns the operation that ran out of
  /// fuel, if one did.
  const ir::Op* run();

  /// Overwrites the coordinates that were drawn, are finite and are `wanted`.
  void write(const std::vector<bool>& wanted, std::span<double> unconstrained);

  /// Returns how many of an item's leading coordinates have a draw that did not change after `last_sweep`.
  std::size_t settled_coordinates(const ParameterLayout& parameter, std::size_t item, int last_sweep) const;
  const Visits& visits(std::size_t column) const { return elements_[column].expected; }
  /// Returns the sweep, from 1, in which an element last changed.
  int last_change(std::size_t column) const { return elements_[column].last_change; }

 private:
  struct Element {
    /// The visits of the sweep before, and those of this one so far.
    Visits expected;
    Visits seen;
    /// This is NaN if there is no draw. Ordered vectors and the like get their values from these in `settle`.
    double drawn = std::numeric_limits<double>::quiet_NaN();
    /// A hash of all that `drawn` was made from, which spares making it again.
    std::uint64_t fingerprint = 0;
    int last_change = 0;
  };

  void settle(std::size_t index);
  void settle_number(const ParameterLayout& parameter, std::size_t item, bool is_read);
  void settle_ordered(const ParameterLayout& parameter, std::size_t item);
  void settle_stochastic(const ParameterLayout& parameter, std::size_t item);
  void settle_structured(const ParameterLayout& parameter, std::size_t item);
  void draw_uniform(const ParameterLayout& parameter, std::size_t item);

  void visit_number(const Site& site, const Interpreter::HostCall& call);
  void visit_container(const Site& site, const Interpreter::HostCall& call);
  bool visit(std::size_t column, bool is_direct);
  void draw_container(const Generator& generator, std::uint64_t fingerprint);
  bool has_valid_arguments(const Generator& generator) const;

  bool is_stale(std::size_t column, std::uint64_t fingerprint);
  void set(std::size_t column, double drawn);
  Variates variates_of(std::size_t column) const { return Variates(mix(seed_, column)); }
  Bounds bounds_at(std::size_t column) const;
  std::size_t drawn_prefix(const ParameterLayout& parameter, std::size_t item) const;
  std::span<double> coordinates() { return plan_.space->coordinates_in(memory_); }

  const SweepPlan& plan_;
  std::uint64_t seed_;
  /// The keys that choose among sites are made from this, and if `chooses_alike_` from nothing else.
  std::uint64_t choice_seed_;
  bool chooses_alike_;
  std::vector<double> memory_;
  std::vector<Element> elements_;
  int sweep_ = 0;
  bool has_changed_ = false;
  /// The first element of the outcome of the current call.
  std::size_t leader_ = 0;

  /// These hold a vector or matrix that is being drawn. A column means something only where it is chosen.
  std::vector<std::size_t> columns_;
  std::vector<bool> is_chosen_;
  std::vector<double> outcome_;
  std::array<std::vector<double>, 3> arguments_;
};

}  // namespace dampc::prior
