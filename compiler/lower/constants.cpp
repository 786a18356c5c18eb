#include "lower/constants.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "data/memory.hpp"
#include "data/structured_types.hpp"
#include "ir/host_memory.hpp"
#include "lower/check_constraints.hpp"
#include "syntax/fail.hpp"

namespace dampc::lower {
namespace {

/// 16 GiB for one variable.
constexpr std::int64_t max_elements = std::int64_t{1} << 31;

/// The value of a scalar, if it needs no code to run.
Value fold(Unit& unit, const ast::Expr& expr) {
  Lowerer lowerer(unit);
  Value value = lowerer.number(expr);
  const bool is_pure =
      std::ranges::all_of(lowerer.builder().finish(), [](const ir::Op* op) { return ir::is_pure(*op); });
  return is_pure && ir::is_constant(value) ? value : nullptr;
}

}  // namespace

std::int64_t count_of(const std::vector<std::int64_t>& dims) {
  return std::accumulate(dims.begin(), dims.end(), std::int64_t{1}, std::multiplies<>());
}

ir::Buffer* Constants::host_buffer(const std::string& name, ir::Type element,
                                   const std::vector<std::int64_t>& dims) {
  ir::Buffer* buffer = unit_.module.add(ir::Buffer{.name = name, .element = element, .size = count_of(dims)});
  ir::move_to_host(*buffer);
  return buffer;
}

Array Constants::evaluate(const ast::Expr& expr) {
  Array result{.is_int = expr.type.base == ast::Base::Int, .column_major = true};
  const int rank = expr.type.rank();
  if (Value known = rank == 0 ? fold(unit_, expr) : nullptr) {
    result.is_int ? result.ints.push_back(known->integer) : result.reals.push_back(known->real);
    return result;
  }
  if (rank > 0) {
    ir::Buffer* dims = host_buffer("dims", ir::Type::Int, {rank});
    Lowerer lowerer(unit_);
    TensorBuilder& b = lowerer.builder();
    const Tensor value = lowerer.expression(expr);
    for (int axis = 0; axis < rank; ++axis)
      b.store(dims, b.integer(axis), value.dims[static_cast<std::size_t>(axis)]);
    run_(b.finish());
    const auto* first = static_cast<const std::int64_t*>(dims->address);
    result.dims.assign(first, first + rank);
  }
  ir::Buffer* values = host_buffer("value", element_type(expr.type), result.dims);
  Lowerer lowerer(unit_);
  TensorBuilder& b = lowerer.builder();
  const Indices dims = b.constant_dims(result.dims);
  b.copy(lowerer.expression(expr), b.stored_in(values, dims));
  run_(b.finish());
  const auto take = [&]<class T>(std::vector<T>& into) {
    into.assign(static_cast<const T*>(values->address),
                static_cast<const T*>(values->address) + values->size);
  };
  result.is_int ? take(result.ints) : take(result.reals);
  return result;
}

void Constants::define(const ast::Symbol& symbol, Array value) {
  const auto array = std::make_shared<Array>(std::move(value));
  ir::Buffer* buffer = unit_.module.add(ir::Buffer{
      .name = symbol.name,
      .element = element_type(symbol.type),
      .size = count_of(array->dims),
      .storage = ir::Storage::Host,
      .address = array->is_int ? static_cast<void*>(array->ints.data()) : array->reals.data(),
      .owner = array,
      .provenance = {symbol.name, array->dims, array->column_major},
  });
  ir::freeze(*buffer);
  unit_.globals[&symbol] = {.buffer = buffer, .dims = array->dims, .column_major = array->column_major};
}

std::vector<std::int64_t> Constants::dims_of(const std::string& name,
                                             const std::vector<std::shared_ptr<ast::Expr>>& sizes) {
  std::vector<std::int64_t> dims;
  std::int64_t count = 1;
  for (const auto& expr : sizes) {
    const std::int64_t size = dims.emplace_back(evaluate(*expr).ints[0]);
    if (size < 0)
      fail_at(expr->span, fmt::format("the size of `{}` is {}, but cannot be negative", name, size));
    if (size > max_elements / count) {
      fail_at(expr->span,
              fmt::format("`{}` is too large: a variable can have {} elements", name, max_elements));
    }
    count *= std::max<std::int64_t>(size, 1);
  }
  return dims;
}

std::vector<std::int64_t> Constants::dims_of(const ast::Declaration& declaration) {
  const std::string& name = declaration.symbol->name;
  std::vector<std::int64_t> dims = dims_of(name, declaration.sizes);
  declared_bytes_ += sizeof(double) * static_cast<std::uint64_t>(count_of(dims));
  if (declared_bytes_ > memory_limit()) {
    fail_at(declaration.symbol->span,
            fmt::format("with `{}`, the model's variables need {}", name, memory_shortfall(declared_bytes_)));
  }
  if (const std::string fault = find_size_fault(name, declaration.constraint, dims); !fault.empty())
    fail_at(declaration.sizes.back()->span, fault);
  return dims;
}

bool Constants::has_known_dims(const ast::Declaration& declaration) {
  return std::ranges::all_of(declaration.sizes,
                             [&](const auto& size) { return fold(unit_, *size) != nullptr; });
}

void Constants::transform(const ast::Block& block) {
  Lowerer lowerer(unit_);
  TensorBuilder& b = lowerer.builder();
  std::vector<const ast::Declaration*> declared;
  for (const ast::StmtPtr& stmt : block.statements) {
    const auto* declaration = std::get_if<ast::Declaration>(&stmt->node);
    if (declaration == nullptr) {
      lowerer.statement(*stmt);
      continue;
    }
    // A variable's memory comes before its code. If its size depends on the code so far, that runs first.
    if (!has_known_dims(*declaration)) {
      run_(b.finish());
      for (const ast::Declaration* earlier : declared) {
        ir::Buffer* buffer = unit_.globals[earlier->symbol.get()].buffer;
        if (!earlier->symbol->is_assigned) ir::freeze(*buffer);
      }
    }
    const ast::Symbol& symbol = *declaration->symbol;
    const std::vector<std::int64_t> dims = dims_of(*declaration);
    ir::Buffer* buffer = host_buffer(symbol.name, element_type(symbol.type), dims);
    buffer->provenance = {symbol.name, dims};
    unit_.globals[&symbol] = {.buffer = buffer, .dims = dims};
    declared.push_back(declaration);
    const bool is_fixed = dims.empty() && declaration->initialiser && !symbol.is_assigned;
    if (Value known = is_fixed ? fold(unit_, *declaration->initialiser) : nullptr) {
      unit_.globals[&symbol].constant = b.convert(known, buffer->element);
    } else {
      b.span = stmt->span;
      lowerer.initialise(*declaration, lowerer.variable(symbol));
    }
  }
  for (const ast::Declaration* declaration : declared) {
    check_constraints(lowerer, *declaration, lowerer.variable(*declaration->symbol));
  }
  run_(b.finish());
  for (const ast::Declaration* declaration : declared)
    ir::freeze(*unit_.globals[declaration->symbol.get()].buffer);
}

}  // namespace dampc::lower
