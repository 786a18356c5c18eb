// The parts of a prior whose integrals are known: built-in densities within bounds, and uniform ones.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "dampc/compiler.hpp"
#include "prior/stated_priors.hpp"

namespace dampc {

/// A part is one element of a plain parameter, or the whole of any other.
struct PriorPart {
  std::size_t parameter = 0;
  std::size_t first_coordinate = 0;
  std::size_t coordinates = 1;
};

/// As a function of the part's coordinates, exp(log_density + log_jacobian - log_mass) integrates to 1.
struct PartValue {
  /// This is that of its first statement, or 0 if it has none.
  double log_density = 0;
  double log_jacobian = 0;
  /// This is NaN if it is not known.
  double log_mass = 0;
  bool is_stated = false;
  /// This changes if any argument of the statement does.
  double argument_sum = 0;
};

/// One thread uses this at a time.
class KnownPriors {
 public:
  explicit KnownPriors(const CompiledDensity& density);
  ~KnownPriors();

  const std::vector<PriorPart>& parts() const { return parts_; }
  const prior::ParameterLayout& layout(std::size_t parameter) const {
    return stated_->space().parameters()[parameter];
  }
  /// From now on the parameter is taken to have no statement.
  void ignore_statements(std::size_t parameter) { is_ignored_[parameter] = true; }

  /// Returns a value for each part.
  std::vector<PartValue> at(std::span<const double> unconstrained);

 private:
  class LibraryFunction;
  using Statement = prior::PriorStatement;
  /// Each column's first statement, or null.
  using Statements = std::vector<const Statement*>;

  Outcome call(const Statement& statement, std::string_view suffix, std::span<const double> outcome);
  double log_density(const Statement& statement, std::span<const double> memory);
  double log_mass(const Statement& statement, Bounds bounds);
  PartValue of_element(const prior::ParameterLayout& parameter, std::size_t item,
                       const Statements& statements, std::span<const double> memory);
  PartValue of_item(const prior::ParameterLayout& parameter, std::size_t item, const Statements& statements,
                    std::span<const double> memory);
  double log_volume(const prior::ParameterLayout& parameter);

  std::optional<prior::StatedPriors> stated_;
  std::vector<PriorPart> parts_;
  std::vector<bool> is_ignored_;
  std::map<std::tuple<const prior::Generator*, std::string_view, std::size_t>,
           std::unique_ptr<LibraryFunction>>
      functions_;
  /// The elements of a vector most often have one mass.
  Statement last_statement_;
  double last_mass_ = 0;
};

}  // namespace dampc
