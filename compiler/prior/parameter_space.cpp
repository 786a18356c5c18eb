#include "prior/parameter_space.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "builder/interval.hpp"
#include "ir/dependence.hpp"
#include "ir/effects.hpp"
#include "ir/rewriter.hpp"
#include "lower/constants.hpp"
#include "lower/constrained_elements.hpp"
#include "lower/constraint_maps.hpp"
#include "syntax/constraint_names.hpp"
#include "syntax/walk.hpp"

namespace dampc::prior {
namespace {

constexpr double unknown = std::numeric_limits<double>::quiet_NaN();

/// Packing frees the data that it has copied, and priors must not undo that saving. They may keep this many
/// numbers, and so many more for each coordinate.
constexpr std::int64_t kept_numbers = 1 << 17;
constexpr std::int64_t kept_numbers_per_coordinate = 32;

double bound_in(std::span<const double> memory, const ir::Buffer& bound, std::size_t item) {
  return memory[static_cast<std::size_t>(bound.offset) + (bound.size > 1 ? item : 0)];
}

const ast::Expr* lower_expression(const ParameterLayout& parameter) {
  return (parameter.is_affine ? parameter.declaration->offset : parameter.declaration->lower).get();
}
const ast::Expr* upper_expression(const ParameterLayout& parameter) {
  return (parameter.is_affine ? parameter.declaration->multiplier : parameter.declaration->upper).get();
}

ir::Block live_part(ir::Module& module, const ir::Block& block) {
  const ir::Liveness liveness(block, false);
  return ir::run_pass("live_part", module, block,
                      ir::dropping([&](const ir::Op& op) { return !liveness.contains(&op); }));
}

}  // namespace

lower::Tensor ParameterLayout::coordinate_tensor(lower::TensorBuilder& b) const {
  return b.stored_in(coordinates, b.constant_dims(lower::unconstrained_dims(*declaration, dims)));
}

std::size_t ParameterLayout::simplex_count() const {
  return static_cast<std::size_t>(dims[dims.size() - (constraint == ast::Constraint::RowStochastic ? 2 : 1)]);
}

std::vector<std::size_t> ParameterLayout::simplex_columns(std::size_t item, std::size_t simplex) const {
  std::vector<std::size_t> columns(item_values / simplex_count());
  const bool is_row = constraint == ast::Constraint::RowStochastic;
  for (std::size_t k = 0; k < columns.size(); ++k)
    columns[k] = column(item, is_row ? simplex + simplex_count() * k : k + columns.size() * simplex);
  return columns;
}

Bounds ParameterLayout::bounds(std::span<const double> memory, std::size_t item) const {
  const double first = bound_in(memory, *lower, item);
  const double second = bound_in(memory, *upper, item);
  if (!is_affine) return {first, second};
  return std::isfinite(first) && std::isfinite(second) && second > 0 ? Bounds{} : Bounds{unknown, unknown};
}

double ParameterLayout::to_value(std::span<const double> memory, std::size_t item, double coordinate) const {
  if (is_affine) return bound_in(memory, *lower, item) + bound_in(memory, *upper, item) * coordinate;
  const Bounds own = bounds(memory, item);
  return own.lower < own.upper ? builder::constrain(coordinate, own).value : unknown;
}

double ParameterLayout::to_coordinate(std::span<const double> memory, std::size_t item, double value) const {
  if (is_affine) return (value - bound_in(memory, *lower, item)) / bound_in(memory, *upper, item);
  return builder::unconstrain(value, bounds(memory, item));
}

ParameterSpace::ParameterSpace(std::shared_ptr<const ast::Program> program, const lower::Unit& unit,
                               const std::vector<Variable>& variables)
    : program_(std::move(program)), variables_(variables) {
  module_.is_interpreted = true;
  unit_.externs = unit.externs;
  add_parameters(variables);
  share_data(unit);
  for (ParameterLayout& parameter : parameters_) lower_bounds(parameter);
}

void ParameterSpace::add_parameters(const std::vector<Variable>& variables) {
  for (const ast::StmtPtr& stmt : program_->parameters.statements) {
    const auto& declaration = std::get<ast::Declaration>(stmt->node);
    const Variable& variable = variables[parameters_.size()];
    ParameterLayout& parameter = parameters_.emplace_back(ParameterLayout{
        .declaration = &declaration,
        .constraint = declaration.constraint,
        .dims = variable.dims,
        .values = module_.add_to_point({.name = variable.name, .size = lower::count_of(variable.dims)}),
        .is_affine = lower::is_affine(declaration)});
    unit_.globals[declaration.symbol.get()] = {.buffer = parameter.values, .dims = variable.dims};
  }
  value_count_ = static_cast<std::size_t>(module_.point_size());
  all_values_ =
      module_.add(ir::Buffer{.name = "values", .size = module_.point_size(), .storage = ir::Storage::Point});
  for (ParameterLayout& parameter : parameters_) {
    const std::vector<std::int64_t>& dims = parameter.dims;
    const std::vector<std::int64_t> free_dims = lower::unconstrained_dims(*parameter.declaration, dims);
    const int item_rank = parameter.constraint == ast::Constraint::None ? 0
                          : is_of_matrices(parameter.constraint)        ? 2
                                                                        : 1;
    parameter.items = static_cast<std::size_t>(lower::count_of({dims.begin(), dims.end() - item_rank}));
    parameter.item_values = static_cast<std::size_t>(lower::count_of({dims.end() - item_rank, dims.end()}));
    if (item_rank > 0) parameter.item_coordinates = static_cast<std::size_t>(free_dims.back());
    if (parameter.item_values == 0) parameter.items = 0;
    parameter.coordinates = module_.add_to_point({.name = "coordinates", .size = lower::count_of(free_dims)});
    parameter.first_coordinate = dimension_;
    dimension_ += static_cast<std::size_t>(parameter.coordinates->size);
  }
}

/// The smallest variables are kept first. What bounds read is always kept, as the model itself keeps it.
void ParameterSpace::share_data(const lower::Unit& unit) {
  std::set<const ast::Symbol*> in_bounds;
  for (const ParameterLayout& parameter : parameters_) {
    for (const ast::Expr* bound : {lower_expression(parameter), upper_expression(parameter)}) {
      if (bound == nullptr) continue;
      walk(*bound, [&](const ast::Expr& expr) {
        if (const ast::Symbol* symbol = symbol_of(expr)) {
          in_bounds.insert(symbol);
          in_bounds.insert(symbol->leaves.begin(), symbol->leaves.end());
        }
        return !asks_only_for_sizes(expr);
      });
    }
  }
  for (ParameterLayout& parameter : parameters_)
    parameter.is_read_by_bounds = in_bounds.contains(parameter.declaration->symbol.get());

  std::vector<std::pair<const ast::Symbol*, lower::Global>> data;
  for (const auto& [symbol, global] : unit.globals) {
    if (is_data(*symbol)) data.emplace_back(symbol, global);
  }
  std::ranges::sort(data, {}, [](const auto& entry) {
    return std::pair(entry.second.buffer->size, entry.second.buffer->id);
  });
  std::int64_t room = kept_numbers + kept_numbers_per_coordinate * static_cast<std::int64_t>(dimension_);
  for (auto& [symbol, global] : data) {
    global.buffer = module_.add(*global.buffer);
    room -= global.buffer->size;
    if (room < 0 && !in_bounds.contains(symbol)) {
      global.buffer->owner = nullptr;
      global.buffer->address = nullptr;
      global.buffer->is_frozen = false;
    }
    if (const ir::Value known = global.constant)
      global.constant =
          known->type == ir::Type::Real ? module_.real(known->real) : module_.integer(known->integer);
    unit_.globals[symbol] = std::move(global);
  }
}

void ParameterSpace::lower_bounds(ParameterLayout& parameter) {
  lower::Lowerer lowerer(unit_);
  lower::TensorBuilder& b = lowerer.builder();
  const auto lower_bound = [&](const ast::Expr* expr) {
    const bool is_container = expr != nullptr && expr->type.rank() > 0;
    const std::vector<std::int64_t> dims = is_container ? parameter.dims : std::vector<std::int64_t>{};
    ir::Buffer* buffer = module_.add_to_point({.name = "bound", .size = lower::count_of(dims)});
    const lower::Tensor bound = b.stored_in(buffer, b.constant_dims(dims));
    if (expr != nullptr)
      b.copy(lower::spread_bound(lowerer, *parameter.declaration, *expr, bound.dims), bound);
    return buffer;
  };
  parameter.lower = lower_bound(lower_expression(parameter));
  parameter.upper = lower_bound(upper_expression(parameter));
  const ir::Block block = runnable_part(b.finish());
  parameter.compute_bounds = Interpreter(block);
  parameter.bounds_read_parameters =
      std::ranges::any_of(ir::effects_of(block).reads,
                          [](const ir::Buffer* buffer) { return buffer->storage == ir::Storage::Point; });
}

const std::vector<std::int64_t>& ParameterSpace::dims_of(const ast::Symbol& symbol) const {
  return std::ranges::find(variables_, symbol.name, &Variable::name)->dims;
}

std::vector<double> ParameterSpace::make_memory(std::int64_t fuel) const {
  std::vector<double> memory(static_cast<std::size_t>(module_.point_size()));
  for (const ParameterLayout& parameter : parameters_) {
    const Bounds absent = parameter.is_affine                                        ? Bounds{0, 1}
                          : parameter.constraint == ast::Constraint::PositiveOrdered ? Bounds{.lower = 0}
                                                                                     : Bounds{};
    std::fill_n(memory.begin() + parameter.lower->offset, parameter.lower->size,
                lower_expression(parameter) != nullptr ? unknown : absent.lower);
    std::fill_n(memory.begin() + parameter.upper->offset, parameter.upper->size,
                upper_expression(parameter) != nullptr ? unknown : absent.upper);
    if (!parameter.bounds_read_parameters) run_on(parameter.compute_bounds, memory, fuel);
  }
  return memory;
}

void ParameterSpace::lower_maps(std::size_t index) {
  ParameterLayout& parameter = parameters_[index];
  const ast::Declaration& declaration = *parameter.declaration;
  lower::Lowerer lowerer(unit_);
  lower::TensorBuilder& b = lowerer.builder();
  const lower::Tensor values = lowerer.variable(*declaration.symbol);
  const lower::Tensor coordinates = parameter.coordinate_tensor(b);
  lower::constrain(lowerer, declaration, coordinates, values, b.variable("log_jacobian", b.real(0)));
  parameter.constrain = Interpreter(runnable_part(b.finish()));
  lower::unconstrain(lowerer, declaration, values, coordinates);
  parameter.unconstrain = Interpreter(runnable_part(b.finish()));
}

void ParameterSpace::constrain(const ParameterLayout& parameter, std::span<double> memory) const {
  if (parameter.constraint != ast::Constraint::None) return run_on(parameter.constrain, memory);
  for (std::size_t item = 0; item < parameter.items; ++item) {
    memory[parameter.column(item)] =
        parameter.to_value(memory, item, coordinates_in(memory)[parameter.coordinate(item)]);
  }
}

ir::Block ParameterSpace::runnable_part(const ir::Block& block, const ir::Op* excluded) {
  const auto cannot_run = [&](const ir::Op& op) {
    const auto is_missing = [](const ir::Buffer* buffer) {
      return buffer != nullptr && buffer->storage == ir::Storage::Host && buffer->address == nullptr;
    };
    return &op == excluded || op.code == ir::Code::Call || op.routine != nullptr || is_missing(op.buffer) ||
           std::ranges::any_of(op.buffers, is_missing);
  };
  // Most of a model is dead here, and need not be searched. But `excluded` is known only by its address.
  ir::Block live = excluded != nullptr ? block : live_part(module_, block);
  bool is_runnable = true;
  ir::walk(live, [&](const ir::Op& op) { is_runnable = is_runnable && !cannot_run(op); });
  if (is_runnable) return live;
  const ir::Dependents dependents(live, cannot_run);
  return live_part(module_, ir::run_pass("runnable_part", module_, live, ir::dropping([&](const ir::Op& op) {
                                           return dependents.contains(&op);
                                         })));
}

void run_on(const Interpreter& code, std::span<double> memory, std::int64_t fuel) {
  Interpreter::Frame frame(code, memory);
  code.run(frame, fuel);
}

}  // namespace dampc::prior
