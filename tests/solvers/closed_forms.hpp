// A solver's results, held against closed forms that need no solver.
#pragma once

#include <string>
#include <vector>

#include "dampc/model.hpp"

namespace dampc::testing {

/// Makes models from one `functions` block. Each has the parameters `vector[4] p`, which are (0.9, 0.3, 0.6,
/// 1.2), and the data `x_r` and `x_i`, which are {2.5} and {3}. What is `solved` is an expression that is
/// added to the target, or statements if it has a semicolon.
class ClosedForms {
 public:
  explicit ClosedForms(std::string functions) : functions_(std::move(functions)) {}

  /// Checks the value and each derivative, to within `tolerance` times the largest of them.
  void check(const std::string& solved, const std::string& exact, double tolerance) const;
  /// Checks that the point is rejected as a solver's failure, with and without a gradient.
  void check_failure(const std::string& solved, const std::string& message) const;
  /// Checks that it is rejected as lying outside the model's support.
  void check_rejection(const std::string& solved, const std::string& message) const;
  /// Checks that the run would end with an error.
  void check_error(const std::string& solved, const std::string& message) const;

 private:
  struct Evaluation {
    Outcome outcome;
    std::vector<double> gradient;
  };

  Evaluation evaluate(const std::string& solved) const;
  void check_stop(const std::string& solved, const std::string& message, Status status,
                  bool is_numerical) const;

  std::string functions_;
};

}  // namespace dampc::testing
