// The parameters of a model, with their bounds and maps in a form that runs without machine code.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "dampc/builder.hpp"
#include "lower/lowerer.hpp"
#include "prior/interpreter.hpp"

namespace dampc::prior {

/// A parameter is an array of items, each of which its constraint treats as a whole. With plain bounds, an
/// item is one number.
struct ParameterLayout {
  const ast::Declaration* declaration = nullptr;
  ast::Constraint constraint = ast::Constraint::None;
  std::vector<std::int64_t> dims;
  std::size_t items = 0;
  std::size_t item_values = 1;
  std::size_t item_coordinates = 1;
  /// The number of its first coordinate among all the model's.
  std::size_t first_coordinate = 0;

  /// These are in the memory. The offset of a value there is its column in a draw.
  ir::Buffer* values = nullptr;
  ir::Buffer* coordinates = nullptr;
  /// Each has one number, or one for each value. They are the offset and the multiplier if it has those.
  ir::Buffer* lower = nullptr;
  ir::Buffer* upper = nullptr;
  bool is_affine = false;

  /// This writes `lower` and `upper`.
  Interpreter compute_bounds;
  bool bounds_read_parameters = false;
  bool is_read_by_bounds = false;
  /// `ParameterSpace::lower_maps` makes these.
  Interpreter constrain;
  Interpreter unconstrain;

  /// These return where the k-th value and the k-th coordinate of an item are, among all the model's.
  std::size_t column(std::size_t item, std::size_t k = 0) const {
    return static_cast<std::size_t>(values->offset) + item + items * k;
  }
  std::size_t coordinate(std::size_t item, std::size_t k = 0) const {
    return first_coordinate + item + items * k;
  }

  /// Returns the coordinates in the shape that the parameter's maps take.
  lower::Tensor coordinate_tensor(lower::TensorBuilder& b) const;
  bool is_ordered() const {
    return constraint == ast::Constraint::Ordered || constraint == ast::Constraint::PositiveOrdered;
  }

  bool is_stochastic() const {
    return constraint == ast::Constraint::RowStochastic || constraint == ast::Constraint::ColumnStochastic;
  }
  /// A stochastic matrix has a simplex in each row or in each column. These return how many an item has, and
  /// the columns of one's elements.
  std::size_t simplex_count() const;
  std::vector<std::size_t> simplex_columns(std::size_t item, std::size_t simplex) const;

  /// The bounds are NaN if they are unknown, or if the offset or the multiplier is not valid.
  Bounds bounds(std::span<const double> memory, std::size_t item) const;
  /// These are the maps of a parameter whose items are numbers.
  double to_value(std::span<const double> memory, std::size_t item, double coordinate) const;
  double to_coordinate(std::span<const double> memory, std::size_t item, double value) const;
};

/// It has a module of its own, with a share in the model's data, so that more code can be lowered long after
/// the model was compiled. That code works on one array, the memory, which begins with the parameters' values
/// and goes on with their coordinates.
class ParameterSpace {
 public:
  /// `unit` is the one in which the model was lowered, and still has all the data.
  ParameterSpace(std::shared_ptr<const ast::Program> program, const lower::Unit& unit,
                 const std::vector<Variable>& variables);

  const ast::Program& program() const { return *program_; }
  lower::Unit& unit() { return unit_; }
  const std::vector<ParameterLayout>& parameters() const { return parameters_; }
  std::size_t value_count() const { return value_count_; }
  std::size_t dimension() const { return dimension_; }
  /// This buffer spans the values of all the parameters, so that a column indexes it.
  ir::Buffer* all_values() const { return all_values_; }
  /// Returns the dims of a transformed parameter.
  const std::vector<std::int64_t>& dims_of(const ast::Symbol& symbol) const;

  /// Returns a memory with the bounds that depend on no parameter. One that takes more than `fuel`
  /// instructions stays unknown.
  std::vector<double> make_memory(std::int64_t fuel) const;
  std::span<double> coordinates_in(std::span<double> memory) const {
    return memory.subspan(value_count_, dimension_);
  }

  /// Prepares `constrain` and `unconstrain` for a parameter whose items are vectors or matrices.
  void lower_maps(std::size_t parameter);
  /// Writes a parameter's values from its coordinates.
  void constrain(const ParameterLayout& parameter, std::span<double> memory) const;

  /// Returns what an interpreter can run of a block: the writes to the memory, with all that they need. It
  /// leaves out what depends on a solver, a foreign or recursive function, data that was not kept, or
  /// `excluded`. An Invoke stays if it has no routine.
  ir::Block runnable_part(const ir::Block& block, const ir::Op* excluded = nullptr);

 private:
  void add_parameters(const std::vector<Variable>& variables);
  void share_data(const lower::Unit& unit);
  void lower_bounds(ParameterLayout& parameter);

  std::shared_ptr<const ast::Program> program_;
  ir::Module module_;
  lower::Unit unit_{module_};
  std::vector<Variable> variables_;
  std::vector<ParameterLayout> parameters_;
  ir::Buffer* all_values_ = nullptr;
  std::size_t value_count_ = 0;
  std::size_t dimension_ = 0;
};

/// Runs code that has no Invoke, once.
void run_on(const Interpreter& code, std::span<double> memory,
            std::int64_t fuel = std::numeric_limits<std::int64_t>::max());

}  // namespace dampc::prior
