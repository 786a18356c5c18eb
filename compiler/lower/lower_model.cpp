#include "lower/lower_model.hpp"

#include <numeric>

#include "lower/constraints.hpp"
#include "lower/syntax_queries.hpp"

namespace dampc::lower {
namespace {

Indices constant_dims(ir::Builder& b, const std::vector<std::int64_t>& sizes) {
  Indices dims;
  for (const std::int64_t size : sizes) dims.push_back(b.integer(size));
  return dims;
}

Variable describe(const ast::Declaration& declaration, std::vector<std::int64_t> dims, bool is_parameter) {
  Variable variable{.name = declaration.symbol->name, .dims = std::move(dims), .is_parameter = is_parameter};
  if (declaration.constraint == ast::Constraint::Simplex && variable.dims.back() == 1) {
    variable.fixed.resize(value_count(variable));
    std::iota(variable.fixed.begin(), variable.fixed.end(), 0);
  }
  return variable;
}

class ModelLowerer {
 public:
  ModelLowerer(const ast::Program& program, Unit& unit, Constants& constants)
      : program_(program), unit_(unit), constants_(constants) {}

  ir::Model lower() {
    for (const ast::StmtPtr& stmt : program_.parameters.statements)
      add_parameter(std::get<ast::Declaration>(stmt->node));
    model_.log_jacobian = unit_.module.add_to_point({.name = "log_jacobian"});
    model_.constrain = lower_constrain();
    model_.place = lower_place();
    lower_body();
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

  void add_parameter(const ast::Declaration& declaration) {
    const std::vector<std::int64_t> dims = constants_.dims_of(declaration);
    const std::vector<std::int64_t> free_dims = unconstrained_dims(declaration, dims);
    const std::string& name = declaration.symbol->name;
    parameters_.push_back({&declaration,
                           exchange_buffer("unconstrained_" + name, model_.dimension, count_of(free_dims)),
                           free_dims});
    model_.coordinates.push_back(parameters_.back().coordinates);
    model_.dimension += static_cast<std::size_t>(count_of(free_dims));
    model_.variables.push_back(describe(declaration, dims, true));
    model_.parameters.push_back(unit_.module.add_to_point({.name = name, .size = count_of(dims)}));
    unit_.globals[declaration.symbol.get()] = {.buffer = model_.parameters.back(), .dims = dims};
  }

  static Tensor coordinates_of(TensorBuilder& b, const Parameter& parameter) {
    return b.stored_in(parameter.coordinates, constant_dims(b, parameter.coordinate_dims));
  }

  ir::Block lower_constrain() {
    Lowerer lowerer(unit_);
    TensorBuilder& b = lowerer.builder();
    b.store(model_.log_jacobian, b.real(0));
    for (const Parameter& parameter : parameters_) {
      const ast::Declaration& declaration = *parameter.declaration;
      constrain(lowerer, declaration, coordinates_of(b, parameter), lowerer.variable(*declaration.symbol),
                model_.log_jacobian);
    }
    return b.finish();
  }

  ir::Block lower_place() {
    Lowerer lowerer(unit_);
    TensorBuilder& b = lowerer.builder();
    ir::Buffer* flags = exchange_buffer("is_given", model_.dimension, std::ssize(parameters_));
    b.store(model_.log_jacobian, b.real(0));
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
      constrain(lowerer, declaration, coordinates, mapped, model_.log_jacobian);
      b.branch(b.invert(is_given), [&] { b.copy(mapped, value); });
    }
    return b.finish();
  }

  /// In the body nothing writes the parameters, so it sees them through frozen twins.
  void freeze_parameters() {
    for (const Parameter& parameter : parameters_) {
      ir::Buffer*& buffer = unit_.globals[parameter.declaration->symbol.get()].buffer;
      buffer = unit_.module.add(*buffer);
      buffer->is_frozen = true;
    }
  }

  void lower_body() {
    freeze_parameters();
    Lowerer lowerer(unit_);
    TensorBuilder& b = lowerer.builder();
    std::vector<const ast::Declaration*> transformed;
    std::size_t output_size = 0;
    for (const ast::StmtPtr& stmt : program_.transformed_parameters.statements) {
      if (const auto* declaration = std::get_if<ast::Declaration>(&stmt->node)) {
        const Variable& variable =
            model_.variables.emplace_back(describe(*declaration, constants_.dims_of(*declaration), false));
        output_size += value_count(variable);
        b.span = stmt->span;
        lowerer.declare(*declaration, constant_dims(b, variable.dims));
        transformed.push_back(declaration);
      } else {
        lowerer.statement(*stmt);
      }
    }
    for (const ast::Declaration* declaration : transformed) {
      check_constraints(lowerer, *declaration, lowerer.variable(*declaration->symbol));
    }
    for (const ast::Factor& factor : program_.factors) lower_factor(lowerer, factor);

    model_.output = exchange_buffer("output", 0, static_cast<std::int64_t>(output_size));
    Value offset = b.integer(0);
    for (const ast::Declaration* declaration : transformed) {
      const Tensor value = lowerer.variable(*declaration->symbol);
      Tensor into = b.stored_in(model_.output, value.dims);
      into.at = [&b, within = into.at, offset](const Indices& at) { return b.plus(within(at), offset); };
      b.copy(value, into);
      offset = b.plus(offset, b.count_of(value.dims));
    }
    model_.body = b.finish();
  }

  void lower_factor(Lowerer& lowerer, const ast::Factor& syntax) {
    TensorBuilder& b = lowerer.builder();
    ir::Factor factor{
        .syntax = &syntax,
        .target = unit_.module.add_to_point({.name = syntax.name}),
        .is_sum = syntax.body.statements.empty() || ends_in_observations(*syntax.body.statements.back())};
    if (syntax.split) factor.split = constants_.evaluate(*syntax.split).ints[0];
    b.factor = static_cast<int>(model_.factors.size());
    b.store(factor.target, b.real(0));
    lowerer.set_target(factor.target);
    lowerer.statements(syntax.body);
    model_.factors.push_back(factor);
  }

  const ast::Program& program_;
  Unit& unit_;
  Constants& constants_;
  std::vector<Parameter> parameters_;
  ir::Model model_;
};

}  // namespace

ir::Model lower_model(const ast::Program& program, Unit& unit, Constants& constants) {
  return ModelLowerer(program, unit, constants).lower();
}

}  // namespace dampc::lower
