#include "lower/lower_model.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "data/structured_types.hpp"
#include "lower/constraint_maps.hpp"
#include "lower/syntax_queries.hpp"

#include "lower/check_constraints.hpp"
#include "syntax/fail.hpp"

namespace dampc::lower {
namespace {

/// A run needs some kilobytes for each.
constexpr std::size_t max_coordinates = 10'000'000;

Variable describe(const ast::Declaration& declaration, const std::vector<std::int64_t>& dims) {
  const ast::Symbol& symbol = *declaration.symbol;
  return {.name = symbol.name,
          .dims = dims,
          .is_parameter = symbol.origin == ast::Origin::Parameter,
          .fixed = fixed_offsets(declaration.constraint, dims),
          .is_generated = symbol.origin == ast::Origin::GeneratedQuantity};
}

class ModelLowerer {
 public:
  ModelLowerer(const ast::Program& program, Unit& unit, Constants& constants)
      : program_(program), unit_(unit), constants_(constants) {}

  ir::Model lower(bool generates) {
    for (const ast::StmtPtr& stmt : program_.parameters.statements)
      add_parameter(std::get<ast::Declaration>(stmt->node));
    model_.log_jacobian = unit_.module.add_to_point({.name = "log_jacobian"});
    const auto is_random = [](const auto& function) {
      return function->foreign->is_random && function->foreign->first_call;
    };
    if (std::ranges::any_of(program_.externs, is_random))
      point_hash_ = unit_.module.add_to_point({.name = "point_hash"});
    unit_.reads_target = needs_total(program_);
    if (unit_.reads_target) {
      opening_total_ = unit_.module.add_to_point({.name = "opening_total"});
      counts_jacobian_ = unit_.module.add_to_point({.name = "counts_jacobian"});
    }
    model_.constrain = lower_constrain();
    model_.place = lower_place();
    lower_body();
    if (generates) lower_generate();
    return std::move(model_);
  }

 private:
  struct Parameter {
    const ast::Declaration* declaration = nullptr;
    ir::Buffer* coordinates = nullptr;
    std::vector<std::int64_t> coordinate_dims;
  };

  ir::Buffer* exchange_buffer(const std::string& name, std::size_t offset, std::int64_t size) {
    return unit_.module.add(ir::Buffer{.name = name,
                                       .size = size,
                                       .storage = ir::Storage::Exchange,
                                       .offset = static_cast<std::int64_t>(offset)});
  }

  const Variable& add_variable(const ast::Declaration& declaration, const std::vector<std::int64_t>& dims) {
    model_.symbols.push_back(declaration.symbol.get());
    return model_.variables.emplace_back(describe(declaration, dims));
  }

  void add_parameter(const ast::Declaration& declaration) {
    const std::vector<std::int64_t> dims = constants_.dims_of(declaration);
    const std::vector<std::int64_t> free_dims = unconstrained_dims(declaration, dims);
    const std::string& name = declaration.symbol->name;
    parameters_.push_back({&declaration,
                           exchange_buffer("unconstrained_" + name, model_.dimension, count_of(free_dims)),
                           free_dims});
    model_.coordinates.push_back(parameters_.back().coordinates);
    model_.dimension += static_cast<std::size_t>(count_of(free_dims));
    if (model_.dimension > max_coordinates) {
      fail_at(declaration.symbol->span, fmt::format("with `{}`, the model has {} parameters, but can have {}",
                                                    name, model_.dimension, max_coordinates));
    }
    add_variable(declaration, dims);
    model_.parameters.push_back(unit_.module.add_to_point({.name = name, .size = count_of(dims)}));
    unit_.globals[declaration.symbol.get()] = {.buffer = model_.parameters.back(), .dims = dims};
  }

  static Tensor coordinates_of(TensorBuilder& b, const Parameter& parameter) {
    return b.stored_in(parameter.coordinates, b.constant_dims(parameter.coordinate_dims));
  }

  /// The seeds of `@random` calls follow from this, so they are a part of the point.
  void hash_point(Lowerer& lowerer) {
    if (point_hash_ != nullptr) lowerer.hash(unit_.seed, model_.coordinates, point_hash_);
  }

  /// Returns where the maps of the parameters add their log Jacobians. The model's own sum cannot be read.
  ir::Buffer* begin_jacobian(TensorBuilder& b) const {
    b.store(model_.log_jacobian, b.real(0));
    return unit_.reads_target ? b.variable("log_jacobian", b.real(0)) : model_.log_jacobian;
  }

  void end_jacobian(TensorBuilder& b, ir::Buffer* log_jacobian) const {
    if (!unit_.reads_target) return;
    b.accumulate(model_.log_jacobian, b.load(log_jacobian));
    b.store(opening_total_, b.load(log_jacobian));
    b.store(counts_jacobian_, b.real(1));
  }

  ir::Block lower_constrain() {
    Lowerer lowerer(unit_);
    lowerer.refuse_random_calls();
    TensorBuilder& b = lowerer.builder();
    ir::Buffer* log_jacobian = begin_jacobian(b);
    for (const Parameter& parameter : parameters_) {
      const ast::Declaration& declaration = *parameter.declaration;
      constrain(lowerer, declaration, coordinates_of(b, parameter), lowerer.variable(*declaration.symbol),
                log_jacobian);
    }
    end_jacobian(b, log_jacobian);
    hash_point(lowerer);
    return b.finish();
  }

  ir::Block lower_place() {
    Lowerer lowerer(unit_);
    TensorBuilder& b = lowerer.builder();
    ir::Buffer* flags = exchange_buffer("is_given", model_.dimension, std::ssize(parameters_));
    ir::Buffer* log_jacobian = begin_jacobian(b);
    std::int64_t position = 0;
    for (const Parameter& parameter : parameters_) {
      const ast::Declaration& declaration = *parameter.declaration;
      const Tensor value = lowerer.variable(*declaration.symbol);
      const Tensor coordinates = coordinates_of(b, parameter);
      Value is_given = b.less(b.real(0), b.load(flags, b.integer(position++)));
      b.branch(is_given, [&] {
        check_constraints(lowerer, declaration, value);
        unconstrain(lowerer, declaration, value, coordinates);
      });
      // A given value is kept as it is: there and back again would round it.
      const Tensor mapped = b.allocate("mapped", ir::Type::Real, value.dims);
      constrain(lowerer, declaration, coordinates, mapped, log_jacobian);
      b.branch(b.invert(is_given), [&] { b.copy(mapped, value); });
    }
    end_jacobian(b, log_jacobian);
    hash_point(lowerer);
    return b.finish();
  }

  /// In the body nothing writes the parameters, so it sees them through frozen twins.
  void freeze_parameters() {
    const auto freeze = [&](ir::Buffer*& buffer) {
      if (buffer == nullptr) return;
      buffer = unit_.module.add(*buffer);
      buffer->is_frozen = true;
    };
    for (const Parameter& parameter : parameters_)
      freeze(unit_.globals[parameter.declaration->symbol.get()].buffer);
    for (ir::Buffer** buffer : {&point_hash_, &opening_total_, &counts_jacobian_}) freeze(*buffer);
  }

  /// Lowers a block whose variables are written out, and checks their constraints at its end.
  std::vector<const ast::Declaration*> lower_variables(Lowerer& lowerer, const ast::Block& block) {
    TensorBuilder& b = lowerer.builder();
    std::vector<const ast::Declaration*> declared;
    for (const ast::StmtPtr& stmt : block.statements) {
      if (const auto* declaration = std::get_if<ast::Declaration>(&stmt->node)) {
        const Variable& variable = add_variable(*declaration, constants_.dims_of(*declaration));
        b.span = stmt->span;
        lowerer.declare(*declaration, b.constant_dims(variable.dims));
        declared.push_back(declaration);
      } else {
        lowerer.statement(*stmt);
      }
    }
    for (const ast::Declaration* declaration : declared)
      check_constraints(lowerer, *declaration, lowerer.variable(*declaration->symbol));
    return declared;
  }

  void lower_body() {
    freeze_parameters();
    Lowerer lowerer(unit_);
    TensorBuilder& b = lowerer.builder();
    lowerer.mark_constants();
    lowerer.seed_from(point_hash_);
    if (unit_.reads_target) {
      total_ = b.variable("target()", b.load(opening_total_));
      lowerer.keep_total(total_, b.less(b.real(0), b.load(counts_jacobian_)));
    }
    for (const ast::Factor& syntax : program_.factors) add_factor(lowerer, syntax);
    transformed_ = lower_variables(lowerer, program_.transformed_parameters);
    for (std::size_t factor = 0; factor < program_.factors.size(); ++factor) lower_factor(lowerer, factor);

    std::size_t output_size = 0;
    for (const Variable& variable : model_.variables)
      output_size += variable.is_parameter ? 0 : value_count(variable);
    model_.output = exchange_buffer("output", 0, static_cast<std::int64_t>(output_size));
    Value offset = b.integer(0);
    for (const ast::Declaration* declaration : transformed_) {
      const Tensor value = lowerer.variable(*declaration->symbol);
      Tensor into = b.stored_in(model_.output, value.dims);
      into.at = [&b, within = into.at, offset](const Indices& at) { return b.plus(within(at), offset); };
      b.copy(value, into);
      offset = b.plus(offset, b.count_of(value.dims));
    }
    model_.body = b.finish();
  }

  void add_factor(Lowerer& lowerer, const ast::Factor& syntax) {
    ir::Factor& factor = model_.factors.emplace_back(ir::Factor{
        .syntax = &syntax,
        .target = unit_.module.add_to_point({.name = syntax.name}),
        .is_sum = syntax.body.statements.empty() || ends_in_observations(*syntax.body.statements.back())});
    if (syntax.split) factor.split = constants_.evaluate(*syntax.split).ints[0];
    if (syntax.home != ast::FactorHome::TransformedParameters) return;
    lowerer.builder().store(factor.target, lowerer.builder().real(0));
    syntax.kind == ast::FactorKind::Jacobian ? lowerer.set_jacobian(factor.target)
                                             : lowerer.set_target(factor.target);
  }

  void lower_factor(Lowerer& lowerer, std::size_t index) {
    const ast::Factor& syntax = program_.factors[index];
    if (syntax.home == ast::FactorHome::TransformedParameters) return;
    TensorBuilder& b = lowerer.builder();
    const auto enter = [&](std::size_t factor) {
      b.factor = static_cast<int>(factor);
      lowerer.set_target(model_.factors[factor].target);
    };
    // A surrogate is no part of the target, so only it sees what it adds.
    if (total_ != nullptr) {
      const bool is_surrogate = syntax.kind == ast::FactorKind::Surrogate;
      lowerer.keep_total(is_surrogate ? b.variable("target()", b.load(total_)) : total_, b.boolean(false));
    }
    b.store(model_.factors[index].target, b.real(0));
    if (syntax.home == ast::FactorHome::OwnBlock) {
      enter(index);
      lowerer.statements(syntax.body);
    } else if (index ==
               std::ranges::max(program_.model_statements, {}, &ast::ModelStatement::factor).factor) {
      // Both targets are zero by now. Slicing later gives each factor only the statements that it needs.
      for (const auto& [statement, factor] : program_.model_statements) {
        enter(factor);
        lowerer.statement(*statement);
      }
    }
  }

  /// It is code by itself, so that it changes nothing in how the density is computed.
  void lower_generate() {
    std::size_t offset = 0;
    std::size_t position = parameters_.size();
    const auto next_in_exchange = [&] {
      const Variable& variable = model_.variables[position++];
      const std::size_t first = std::exchange(offset, offset + value_count(variable));
      return Global{.buffer = exchange_buffer(variable.name, first, count_of(variable.dims)),
                    .dims = variable.dims};
    };
    for (const ast::Declaration* declaration : transformed_)
      (unit_.globals[declaration->symbol.get()] = next_in_exchange()).buffer->is_frozen = true;
    Lowerer lowerer(unit_);
    TensorBuilder& b = lowerer.builder();
    for (const ast::Declaration* declaration : lower_variables(lowerer, program_.generated_quantities)) {
      const Tensor value = lowerer.variable(*declaration->symbol);
      b.copy(value, b.stored_in(model_.generated.emplace_back(next_in_exchange().buffer), value.dims));
    }
    model_.generate = b.finish();
  }

  const ast::Program& program_;
  Unit& unit_;
  Constants& constants_;
  std::vector<Parameter> parameters_;
  std::vector<const ast::Declaration*> transformed_;
  /// This is null unless the model calls a `@random` function.
  ir::Buffer* point_hash_ = nullptr;
  /// These are null unless the model has a `target()`. The maps of the parameters write their log Jacobian
  /// and a 1 to the first two. A density of the parameters' own values has no maps, so it finds zeros there
  /// and leaves every Jacobian out of `target()`, as Stan does.
  ir::Buffer* opening_total_ = nullptr;
  ir::Buffer* counts_jacobian_ = nullptr;
  ir::Buffer* total_ = nullptr;
  ir::Model model_;
};

}  // namespace

ir::Model lower_model(const ast::Program& program, Unit& unit, Constants& constants, bool generates) {
  return ModelLowerer(program, unit, constants).lower(generates);
}

}  // namespace dampc::lower
