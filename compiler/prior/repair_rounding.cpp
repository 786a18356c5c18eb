#include "prior/repair_rounding.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "data/structured_types.hpp"
#include "lower/constraint_maps.hpp"
#include "syntax/constraint_names.hpp"

namespace dampc::prior {
namespace {

/// A value moves by at most this share of its size, or of the greatest in its vector or matrix.
constexpr double max_repair = 2e-3;

bool is_symmetric_type(ast::Constraint constraint) {
  return constraint == ast::Constraint::Covariance || constraint == ast::Constraint::Correlation;
}

bool has_fault(const ParameterLayout& parameter, std::span<const double> item) {
  const int rank = is_of_matrices(parameter.constraint) ? 2 : 1;
  return !find_structure_fault("", parameter.constraint, {parameter.dims.end() - rank, parameter.dims.end()},
                               true, item)
              .empty();
}

/// Shrinks the elements off the diagonal until the matrix is positive definite.
void shrink_to_definite(const ParameterLayout& parameter, std::span<double> matrix) {
  const auto size = static_cast<std::size_t>(parameter.dims.back());
  for (double share = 1e-9; share < max_repair && has_fault(parameter, matrix); share *= 4) {
    for (std::size_t column = 0; column < size; ++column) {
      for (std::size_t row = column + 1; row < size; ++row) {
        double& below = matrix[column * size + row];
        below = matrix[row * size + column] = std::midpoint(below, matrix[row * size + column]) * (1 - share);
      }
    }
  }
}

}  // namespace

RoundingRepair::RoundingRepair(ParameterSpace& space) : space_(space) {
  for (const ParameterLayout& parameter : space.parameters()) {
    Interpreter& code = round_trips_.emplace_back();
    if (!is_structured(parameter.constraint) || is_symmetric_type(parameter.constraint)) continue;
    const ast::Declaration& declaration = *parameter.declaration;
    lower::Lowerer lowerer(space.unit());
    lower::TensorBuilder& b = lowerer.builder();
    const lower::Tensor values = lowerer.variable(*declaration.symbol);
    const lower::Tensor coordinates = parameter.coordinate_tensor(b);
    lower::unconstrain(lowerer, declaration, values, coordinates);
    lower::constrain(lowerer, declaration, coordinates, values, b.variable("log_jacobian", b.real(0)));
    code = Interpreter(space.runnable_part(b.finish()));
  }
  memory_ = space.make_memory(std::numeric_limits<std::int64_t>::max());
}

/// `x` has the item's values, and gets the repaired ones.
void RoundingRepair::repair_item(std::size_t index, std::span<double> memory, std::size_t item,
                                 std::span<double> x) const {
  const ParameterLayout& parameter = space_.parameters()[index];
  if (parameter.constraint == ast::Constraint::None) {
    const Bounds bounds = parameter.bounds(memory, item);
    if (x[0] < bounds.lower) x[0] = bounds.lower;
    if (x[0] > bounds.upper) x[0] = bounds.upper;
  } else if (parameter.is_ordered()) {
    for (std::size_t k = 1; k < x.size(); ++k)
      x[k] = std::max(x[k], std::nextafter(x[k - 1], Bounds{}.upper));
  } else if (parameter.constraint == ast::Constraint::Simplex) {
    const double total = std::reduce(x.begin(), x.end());
    if (std::abs(total - 1) < constraint_tolerance / 1000) return;
    for (double& value : x) value /= total;
  } else if (is_symmetric_type(parameter.constraint)) {
    shrink_to_definite(parameter, x);
  } else if (has_fault(parameter, x)) {
    for (std::size_t k = 0; k < x.size(); ++k) x[k] = memory[parameter.column(item, k)];
  }
}

void RoundingRepair::repair(std::span<double> values) const {
  std::vector<double> memory = memory_;
  std::ranges::copy(values, memory.begin());
  std::vector<double> x;
  for (std::size_t index = 0; index < round_trips_.size(); ++index) {
    const ParameterLayout& parameter = space_.parameters()[index];
    if (parameter.bounds_read_parameters) run_on(parameter.compute_bounds, memory);
    run_on(round_trips_[index], memory);
    x.resize(parameter.item_values);
    for (std::size_t item = 0; item < parameter.items; ++item) {
      const auto given = [&](std::size_t k) -> double& { return values[parameter.column(item, k)]; };
      // A bound that is computed from other parameters, as 1 - a is, has their error too.
      double size = parameter.bounds_read_parameters ? 1 : 0;
      for (std::size_t k = 0; k < x.size(); ++k) size = std::max(size, std::abs(x[k] = given(k)));
      repair_item(index, memory, item, x);
      bool is_near = true;
      for (std::size_t k = 0; k < x.size(); ++k)
        is_near = is_near && std::abs(x[k] - given(k)) <= max_repair * size;
      for (std::size_t k = 0; k < x.size(); ++k)
        memory[parameter.column(item, k)] = given(k) = is_near ? x[k] : given(k);
    }
  }
}

}  // namespace dampc::prior
