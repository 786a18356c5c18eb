// The meaning of a model, worked out from its syntax tree in the plainest way. It shares the front end and
// the library's source with the compiler, and nothing else. It lacks `target()`, and has tuples and complex
// numbers only in local variables and in transformed data without constraints.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "dampc/array.hpp"
#include "dampc/error.hpp"
#include "evaluator/reference/interpreter.hpp"

namespace dampc::reference {

using DataValues = std::map<std::string, Array>;
/// Constrained values by name, first index fastest.
using PointValues = std::map<std::string, std::vector<double>>;

struct Result {
  Status status = Status::Ok;
  double value = 0;
  /// The sum of the absolute values of the summands.
  double magnitude = 0;
  /// Unless Ok: the user's line, and the cause.
  int line = 0;
  std::string message;
  /// The compiler saw that every point would stop, and refused the model. That is Failed, whatever the cause.
  bool is_refusal = false;
};

struct Evaluation {
  /// Of the transformed parameters and their constraints. Unless it is Ok, there are no factors. Its value
  /// is what `jacobian +=` adds.
  Result transform;
  /// Parameters and transformed parameters.
  PointValues draw;
  std::map<std::string, Result> factors;
};

/// The transformed data rejected or failed.
class DataFailure : public Error {
 public:
  using Error::Error;
};

class Evaluator {
 public:
  /// Trusts `data` to fit its declarations. Throws DataFailure, or Error if the source is wrong.
  Evaluator(const std::string& source, const DataValues& data, const Uniforms& uniforms = {});

  /// Trusts `point` to meet the parameters' constraints.
  Evaluation at(const PointValues& point) const;

  /// The generated quantities at a point whose transformed parameters succeed. Throws Stop.
  PointValues generate(const PointValues& point, const Uniforms& uniforms) const;

 private:
  Variables variables_at(const PointValues& point) const;

  std::unique_ptr<ast::Program> program_;
  Variables data_;
};

}  // namespace dampc::reference
