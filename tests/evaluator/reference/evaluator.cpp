#include "evaluator/reference/evaluator.hpp"

#include <cmath>

#include "check/front_end.hpp"
#include "evaluator/reference/operations.hpp"

namespace dampc::reference {
namespace {

std::vector<const ast::Declaration*> declarations_of(const ast::Block& block) {
  std::vector<const ast::Declaration*> declarations;
  for (const auto& stmt : block.statements) {
    if (const auto* declaration = std::get_if<ast::Declaration>(&stmt->node))
      declarations.push_back(declaration);
  }
  return declarations;
}

Value value_of(const Array& array) {
  Value value{array.dims, {array.reals.begin(), array.reals.end()}};
  if (array.is_int) value.items.assign(array.ints.begin(), array.ints.end());
  if (!array.column_major) return value;
  value.dims.assign(array.dims.rbegin(), array.dims.rend());
  return transposed(value);
}

void require(bool holds) {
  if (!holds) throw Stop{Status::Rejected, "a constraint is broken"};
}

void verify_vectors(const Value& value, ast::Constraint constraint) {
  const Int length = value.dims.back();
  for (Int start = 0; start < std::ssize(value.items); start += length) {
    double mass = 0;
    for (Int i = start; i < start + length; ++i) {
      const double x = real_of(value.items[i]);
      mass += x;
      if (constraint != ast::Constraint::Ordered) require(x >= 0);
      if (constraint != ast::Constraint::Simplex && i > start) require(x > real_of(value.items[i - 1]));
    }
    if (constraint == ast::Constraint::Simplex) require(std::abs(mass - 1) <= 1e-8);
  }
}

/// Runs a block, then checks the constraints of what it declares.
Result run(const ast::Block& block, Variables& variables) {
  Tally tally;
  Interpreter interpreter(variables, tally);
  try {
    interpreter.run(block);
    for (const ast::Declaration* declaration : declarations_of(block)) {
      tally.place = declaration->symbol->span;
      const Value& value = variables.at(declaration->symbol.get());
      const auto verify_bound = [&](ast::BinaryOp op, const ast::Expr& bound) {
        const Value holds = apply_binary(op, value, {}, interpreter.evaluate(bound), {});
        for (const Number item : holds.items) require(real_of(item) != 0);
      };
      if (declaration->lower) verify_bound(ast::BinaryOp::GreaterEqual, *declaration->lower);
      if (declaration->upper) verify_bound(ast::BinaryOp::LessEqual, *declaration->upper);
      if (declaration->constraint != ast::Constraint::None) verify_vectors(value, declaration->constraint);
    }
  } catch (const Stop& stop) {
    return {.status = stop.status, .line = position_of(tally.place).line, .message = stop.message};
  }
  return {.value = tally.target, .magnitude = tally.magnitude};
}

}  // namespace

Evaluator::Evaluator(const std::string& source, const DataValues& data)
    : program_(read_program(source, "model.dam").program) {
  for (const ast::Declaration* declaration : declarations_of(program_->data)) {
    const ast::Symbol& symbol = *declaration->symbol;
    data_[&symbol] = promoted(value_of(data.at(symbol.name)), symbol.type);
  }
  const Result result = run(program_->transformed_data, data_);
  if (result.status != Status::Ok) throw DataFailure(result.message);
}

Evaluation Evaluator::at(const PointValues& point) const {
  Variables variables = data_;
  for (const ast::Declaration* declaration : declarations_of(program_->parameters)) {
    Tally unused;
    const Array given{.dims = Interpreter(variables, unused).dims_of(*declaration),
                      .column_major = true,
                      .reals = point.at(declaration->symbol->name)};
    variables[declaration->symbol.get()] = value_of(given);
  }

  Evaluation evaluation{.transform = run(program_->transformed_parameters, variables), .draw = point};
  if (evaluation.transform.status != Status::Ok) return evaluation;
  for (const ast::Declaration* declaration : declarations_of(program_->transformed_parameters)) {
    std::vector<double>& reals = evaluation.draw[declaration->symbol->name];
    const Value by_column = transposed(variables.at(declaration->symbol.get()));
    for (const Number item : by_column.items) reals.push_back(real_of(item));
  }
  for (const ast::Factor& factor : program_->factors)
    evaluation.factors[factor.name] = run(factor.body, variables);
  return evaluation;
}

}  // namespace dampc::reference
