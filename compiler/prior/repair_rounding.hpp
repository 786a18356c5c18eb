// Draws that were written with few digits no longer quite meet their constraints.
#pragma once

#include "prior/parameter_space.hpp"

namespace dampc::prior {

class RoundingRepair {
 public:
  /// The space must outlive this, which changes it only here.
  explicit RoundingRepair(ParameterSpace& space);

  /// Puts the parameters' values back within their constraints, where rounding to four or more digits can
  /// explain why they are not. It changes no other value. Calls may run concurrently.
  void repair(std::span<double> values) const;

 private:
  void repair_item(std::size_t index, std::span<double> memory, std::size_t item, std::span<double> x) const;

  const ParameterSpace& space_;
  /// For each parameter of a structured type, this goes to its coordinates and back.
  std::vector<Interpreter> round_trips_;
  std::vector<double> memory_;
};

}  // namespace dampc::prior
