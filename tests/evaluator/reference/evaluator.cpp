#include "evaluator/reference/evaluator.hpp"

#include <cmath>
#include <numeric>

#include "check/front_end.hpp"
#include "evaluator/reference/operations.hpp"
#include "syntax/constraint_names.hpp"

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

/// `x` holds one matrix by row. Elimination meets only positive pivots if it is positive definite.
void verify_matrix(std::vector<double> x, Int rows, Int cols, ast::Constraint constraint) {
  using enum ast::Constraint;
  const bool is_root = constraint == CholeskyCovariance || constraint == CholeskyCorrelation;
  for (Int i = 0; i < rows; ++i) {
    double squares = 0;
    for (Int j = 0; j < cols; ++j) {
      const double own = x[i * cols + j];
      squares += own * own;
      require(std::isfinite(own) && (is_root ? j <= i || own == 0 : std::abs(own - x[j * cols + i]) <= 1e-8));
      if (i == j && constraint == Correlation) require(std::abs(own - 1) <= 1e-8);
    }
    if (constraint == CholeskyCorrelation) require(std::abs(squares - 1) <= 1e-8);
  }
  for (Int k = 0; k < cols; ++k) {
    require(x[k * cols + k] > 0);
    for (Int i = k + 1; i < rows && !is_root; ++i) {
      for (Int j = k + 1; j < cols; ++j)
        x[i * cols + j] -= x[i * cols + k] * x[k * cols + j] / x[k * cols + k];
    }
  }
}

/// `x` holds one matrix by row.
void verify_margins(const std::vector<double>& x, Int rows, Int cols, ast::Constraint constraint) {
  using enum ast::Constraint;
  const double total = constraint == SumToZeroMatrix ? 0 : 1;
  std::vector<double> of_rows(rows, -total);
  std::vector<double> of_columns(cols, -total);
  for (Int i = 0; i < rows * cols; ++i) {
    require(constraint == SumToZeroMatrix || x[i] >= 0);
    of_rows[i / cols] += x[i];
    of_columns[i % cols] += x[i];
  }
  for (const double excess : of_rows) require(constraint == ColumnStochastic || std::abs(excess) <= 1e-8);
  for (const double excess : of_columns) require(constraint == RowStochastic || std::abs(excess) <= 1e-8);
}

void verify_structure(const Value& value, ast::Constraint constraint) {
  const Int cols = value.dims.back();
  const Int rows = is_of_matrices(constraint) ? value.dims.end()[-2] : 1;
  for (Int start = 0; start < std::ssize(value.items); start += rows * cols) {
    std::vector<double> x;
    for (Int i = start; i < start + rows * cols; ++i) x.push_back(real_of(value.items[i]));
    if (fixes_margins(constraint)) {
      verify_margins(x, rows, cols, constraint);
    } else if (is_of_matrices(constraint)) {
      verify_matrix(x, rows, cols, constraint);
    } else if (constraint == ast::Constraint::UnitVector) {
      require(std::abs(std::inner_product(x.begin(), x.end(), x.begin(), -1.0)) <= 1e-8);
    } else {
      require(std::abs(std::accumulate(x.begin(), x.end(), 0.0)) <= 1e-8);
    }
  }
}

Result result_of(const Stop& stop, const Tally& tally) {
  return {.status = stop.status, .line = position_of(tally.place).line, .message = stop.message};
}

/// Runs a block, then checks the constraints of what it declares.
Result run(const ast::Block& block, Variables& variables, Tally& tally) {
  Interpreter interpreter(variables, tally);
  try {
    interpreter.run(block);
    for (const ast::Declaration* declaration : declarations_of(block)) {
      tally.place = declaration->symbol->span;
      const Value& value = variables.at(declaration->symbol.get());
      const auto verify_bound = [&](ast::BinaryOp op, const ast::Expr& bound) {
        const Value holds = apply_binary(op, value, {}, interpreter.evaluate(bound), {});
        for (const Number& item : holds.items) require(real_of(item) != 0);
      };
      if (declaration->lower) verify_bound(ast::BinaryOp::GreaterEqual, *declaration->lower);
      if (declaration->upper) verify_bound(ast::BinaryOp::LessEqual, *declaration->upper);
      if (declaration->constraint == ast::Constraint::None) continue;
      (is_structured(declaration->constraint) ? verify_structure : verify_vectors)(value,
                                                                                   declaration->constraint);
    }
  } catch (const Stop& stop) {
    return result_of(stop, tally);
  }
  return {.value = tally.target, .magnitude = tally.magnitude};
}

/// The `model` block runs in its order, and ends at the first statement that stops.
void run_model(const ast::Program& program, Variables& variables, std::map<std::string, Result>& results) {
  for (const auto& [statement, factor] : program.model_statements) {
    Result& result = results[program.factors[factor].name];
    Tally tally;
    try {
      Interpreter(variables, tally).run(*statement);
    } catch (const Stop& stop) {
      results = {{program.factors[factor].name, result_of(stop, tally)}};
      return;
    }
    result.value += tally.target;
    result.magnitude += tally.magnitude;
  }
}

void add_values(const ast::Block& block, const Variables& variables, PointValues& values) {
  for (const ast::Declaration* declaration : declarations_of(block)) {
    std::vector<double>& reals = values[declaration->symbol->name];
    const Value by_column = transposed(variables.at(declaration->symbol.get()));
    for (const Number& item : by_column.items) reals.push_back(real_of(item));
  }
}

}  // namespace

Evaluator::Evaluator(const std::string& source, const DataValues& data, const Uniforms& uniforms)
    : program_(read_program(source, "model.dam").program) {
  for (const ast::Declaration* declaration : declarations_of(program_->data)) {
    const ast::Symbol& symbol = *declaration->symbol;
    data_[&symbol] = promoted(value_of(data.at(symbol.name)), symbol.type);
  }
  Tally tally{.uniforms = &uniforms};
  const Result result = run(program_->transformed_data, data_, tally);
  if (result.status != Status::Ok) throw DataFailure(result.message);
}

Variables Evaluator::variables_at(const PointValues& point) const {
  Variables variables = data_;
  for (const ast::Declaration* declaration : declarations_of(program_->parameters)) {
    Tally unused;
    const Array given{.dims = Interpreter(variables, unused).dims_of(*declaration),
                      .column_major = true,
                      .reals = point.at(declaration->symbol->name)};
    variables[declaration->symbol.get()] = value_of(given);
  }
  return variables;
}

Evaluation Evaluator::at(const PointValues& point) const {
  Variables variables = variables_at(point);
  Tally transform;
  const Result added = run(program_->transformed_parameters, variables, transform);
  Evaluation evaluation{.transform = added, .draw = point};
  if (added.status != Status::Ok) return evaluation;
  evaluation.transform.value = transform.jacobian;
  add_values(program_->transformed_parameters, variables, evaluation.draw);
  run_model(*program_, variables, evaluation.factors);
  for (const ast::Factor& factor : program_->factors) {
    Tally tally;
    if (factor.home == ast::FactorHome::OwnBlock)
      evaluation.factors[factor.name] = run(factor.body, variables, tally);
    if (factor.home == ast::FactorHome::TransformedParameters && factor.kind == ast::FactorKind::Prior)
      evaluation.factors[factor.name] = added;
  }
  return evaluation;
}

PointValues Evaluator::generate(const PointValues& point, const Uniforms& uniforms) const {
  Variables variables = variables_at(point);
  Tally tally{.uniforms = &uniforms};
  for (const ast::Block* block : {&program_->transformed_parameters, &program_->generated_quantities}) {
    if (const Result result = run(*block, variables, tally); result.status != Status::Ok)
      throw Stop{result.status, result.message};
  }
  PointValues values;
  add_values(program_->generated_quantities, variables, values);
  return values;
}

}  // namespace dampc::reference
