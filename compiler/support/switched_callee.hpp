#pragma once

#include <optional>
#include <vector>

#include "support/callee.hpp"
#include "support/switches.hpp"

namespace dampc {

/// Returns the positions of the switches whose values differ, as far as both runs have met the same ones.
std::vector<std::size_t> changed_switches(const Readings& before, const Readings& after);

/// A callback that writes readings and obeys modes, as switches.hpp describes.
class SwitchedCallee : public Callee {
 public:
  /// The modes are the supplied buffer with the index `modes`, and the readings are the next. This object
  /// owns both, so `supplied` has 0 for them, and a run is given only the buffers before them.
  SwitchedCallee(const Invocation& call, std::initializer_list<std::size_t> supplied, std::size_t modes,
                 std::size_t sites, std::size_t first, std::size_t end, std::size_t results);

  bool has_switches() const { return sites_ > 0; }

  /// Runs with no modes. Returns nothing if the function rejects or fails, which it leaves unreported.
  std::optional<Readings> read(std::initializer_list<const double*> supplied, double* result);

  /// Makes later runs take the switches before the position `end` from these readings.
  void lock(const Readings& modes, std::size_t end);
  void unlock() { lock({}, 0); }

  /// Does what `Callee`'s does. The readings are active if there are switches, and are not among the
  /// derivatives.
  std::size_t differentiate_in(Indices active, const std::vector<bool>& wanted);
  /// Does what `pull_back` does, for the level of the switch at this position.
  const double* pull_back_level(std::size_t position);

 private:
  void make_room(std::size_t size);

  std::size_t modes_slot_;
  std::size_t sites_;
  /// This is 0 until the readings have adjoints.
  std::size_t adjoints_slot_ = 0;
  std::vector<double> modes_;
  Readings readings_;
  std::vector<double> reading_adjoints_;
};

}  // namespace dampc
