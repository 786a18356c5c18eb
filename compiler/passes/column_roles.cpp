#include "passes/column_roles.hpp"

#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "ir/effects.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

/// Adds `more` to `set`.
void unite(ValueSet& set, const ValueSet& more) { set.insert(more.begin(), more.end()); }

/// This says how a value depends on the Columns that are not keys yet.
struct Polynomial {
  ValueSet columns;
  /// These are in terms of the second degree.
  ValueSet quadratic;
  /// It is a polynomial only once these are keys.
  ValueSet nonlinear;
  /// Its degree is above 2, and making these keys would lower it.
  ValueSet excess;

  bool operator==(const Polynomial&) const = default;

  void add(const Polynomial& other) {
    unite(columns, other.columns);
    unite(quadratic, other.quadratic);
    unite(nonlinear, other.nonlinear);
    unite(excess, other.excess);
  }
  void add_nonlinear(const Polynomial& other) {
    unite(nonlinear, other.columns);
    unite(columns, other.columns);
  }
};

Polynomial product_of(const Polynomial& a, const Polynomial& b) {
  Polynomial product = a;
  product.add(b);
  if (a.columns.empty() || b.columns.empty()) return product;
  if (a.quadratic.empty() && b.quadratic.empty()) {
    product.quadratic = product.columns;
  } else {
    // A row's own weight or precision, which multiplies a square, becomes a key rather than what is squared.
    unite(product.excess, a.quadratic.empty()   ? a.columns
                          : b.quadratic.empty() ? b.columns
                                                : product.quadratic);
  }
  return product;
}

/// The value of which a condition says that it is finite, or that it is not NaN. Otherwise it is null.
Value tested_by(Value condition) {
  if (condition->code == Code::Equal && condition->operands[0] == condition->operands[1])
    return condition->operands[0];
  if (condition->code != Code::Less) return nullptr;
  Value size = condition->operands[0];
  Value bound = condition->operands[1];
  const bool is_test = size->code == Code::Apply && size->primitive->is_absolute_value() &&
                       is_constant(bound) && bound->real == HUGE_VAL;
  return is_test ? size->operands[0] : nullptr;
}

/// This holds what the summand is, given the keys so far. Whatever must not depend on other columns is
/// `nonlinear` in it.
class SummandAnalysis {
 public:
  SummandAnalysis(const Op& loop, const ValueSet& keys) : keys_(keys) {
    // A buffer stands for all that is ever written to it.
    for (has_grown_ = true; has_grown_;) {
      has_grown_ = false;
      walk(loop.body, [&](const Op& op) { visit(op); });
    }
  }

  Polynomial summand;

 private:
  void visit(const Op& op) {
    if (op.code == Code::Check) return require(op.operands[0]);
    if (op.has(Nests)) return summand.add_nonlinear(values_[op.operands[0]]);
    Polynomial result = polynomial_of(op);
    if (!op.has(Writes)) {
      values_[&op] = std::move(result);
    } else if (op.buffer->storage != Storage::Local) {
      summand.add(result);
    } else {
      Polynomial& held = buffers_[op.buffer];
      result.add(held);
      has_grown_ |= result != held;
      held = std::move(result);
    }
  }

  Polynomial polynomial_of(const Op& op) {
    if (op.code == Code::Column) return keys_.contains(&op) ? Polynomial{} : Polynomial{.columns = {&op}};
    if (op.code == Code::Multiply && op.type == Type::Real)
      return product_of(values_[op.operands[0]], values_[op.operands[1]]);
    Polynomial result = op.code == Code::Load ? buffers_[op.buffer] : Polynomial{};
    for (std::size_t k = 0; k < op.operands.size(); ++k) {
      const Polynomial& operand = values_[op.operands[k]];
      is_linear_in(op, k) ? result.add(operand) : result.add_nonlinear(operand);
    }
    return result;
  }

  static bool is_linear_in(const Op& op, std::size_t k) {
    if (op.operands[k]->type != Type::Real) return false;
    return op.code == Code::Add || op.code == Code::Subtract || op.code == Code::Negate ||
           op.code == Code::Select || op.has(Writes) || (op.code == Code::Divide && k == 0);
  }

  /// An affine function of finite data is finite in all the rows or in none, unless it overflows.
  void require(Value condition) {
    Value tested = tested_by(condition);
    if (tested == nullptr) return summand.add_nonlinear(values_[condition]);
    const Polynomial& value = values_[tested];
    unite(summand.nonlinear, value.nonlinear);
    unite(summand.excess, value.quadratic);
  }

  const ValueSet& keys_;
  std::unordered_map<Value, Polynomial> values_;
  std::unordered_map<const Buffer*, Polynomial> buffers_;
  bool has_grown_ = false;
};

/// Says for each column of the table whether one of these Columns may read it.
std::vector<bool> read_by(const ValueSet& reads, std::int64_t columns) {
  std::vector<bool> is_read(static_cast<std::size_t>(columns));
  for (Value read : reads) {
    const Range range = read->operands[0]->range;
    std::fill(is_read.begin() + std::max<std::int64_t>(range.low, 0),
              is_read.begin() + std::min(range.high, columns - 1) + 1, true);
  }
  return is_read;
}

}  // namespace

std::optional<ColumnRoles> find_column_roles(const RowSum& sum) {
  ValueSet keys;
  bool reads_number = false;
  walk(sum.loop->body, [&](const Op& op) {
    reads_number |= std::ranges::count(op.operands, sum.loop) > 0;
    if (op.code == Code::Column && op.type != Type::Real) keys.insert(&op);
  });
  if (reads_number) return std::nullopt;

  // Each round makes keys of what stands in the way, and first of what must be one in any case.
  Polynomial summand;
  do {
    unite(keys, summand.nonlinear.empty() ? summand.excess : summand.nonlinear);
    summand = SummandAnalysis(*sum.loop, keys).summand;
  } while (!summand.nonlinear.empty() || !summand.excess.empty());

  const std::vector<bool> is_key = read_by(keys, sum.columns);
  const std::vector<bool> is_quadratic = read_by(summand.quadratic, sum.columns);
  ColumnRoles roles;
  for (std::size_t column = 0; column < is_key.size(); ++column) {
    (is_key[column]         ? roles.keys
     : is_quadratic[column] ? roles.quadratic
                            : roles.linear)
        .push_back(static_cast<std::int64_t>(column));
  }
  return roles;
}

}  // namespace dampc::passes
