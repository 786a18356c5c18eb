#include "data/structured_types.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "data/given.hpp"
#include "syntax/constraint_names.hpp"

namespace dampc {
namespace {

using ast::Constraint;
using Int = std::int64_t;

/// A variable as an array of matrices. A vector is a matrix of one column.
struct Layout {
  Layout(Constraint constraint, const Dims& dims)
      : array_dims(dims.begin(), dims.end() - (is_of_matrices(constraint) ? 2 : 1)),
        count(std::accumulate(array_dims.begin(), array_dims.end(), Int{1}, std::multiplies<>())),
        rows(dims[array_dims.size()]),
        cols(is_of_matrices(constraint) ? dims.back() : 1) {}

  Int offset(Int item, Int row, Int col, bool column_major) const {
    return column_major ? item + count * (row + rows * col) : col + cols * (row + rows * item);
  }

  Dims array_dims;
  Int count;
  Int rows;
  Int cols;
};

bool is_near(double x, double y) { return std::abs(x - y) <= constraint_tolerance; }

/// Checks one vector or matrix of a variable.
class Inspector {
 public:
  Inspector(const std::string& name, Constraint constraint, const Layout& layout, bool column_major,
            std::span<const double> values, Int item)
      : name_(name),
        constraint_(constraint),
        layout_(layout),
        column_major_(column_major),
        values_(values),
        item_(item) {}

  std::string find_fault() const {
    if (!is_of_matrices(constraint_)) return of_vector();
    if (fixes_margins(constraint_)) return of_margins();
    const bool is_root =
        constraint_ == Constraint::CholeskyCovariance || constraint_ == Constraint::CholeskyCorrelation;
    for (Int i = 0; i < layout_.rows; ++i) {
      double squares = 0;
      for (Int j = 0; j < layout_.cols; ++j) {
        const double x = at(i, j);
        squares += x * x;
        if (!std::isfinite(x)) return of_element(i, j, "be finite");
        if (i == j && constraint_ == Constraint::Correlation && !is_near(x, 1))
          return of_element(i, j, "have 1 on its diagonal");
        if (i == j && x <= 0) return of_element(i, j, "have a positive diagonal");
        if (j > i && is_root && x != 0) return of_element(i, j, "be 0 above its diagonal");
        if (j < i && !is_root && !is_near(x, at(j, i)))
          return of_element(i, j, fmt::format("be symmetric, and across the diagonal is {}", at(j, i)));
      }
      if (constraint_ == Constraint::CholeskyCorrelation && !is_near(squares, 1))
        return fault({i}, fmt::format("has squares that add up to {}", squares), "have rows of length 1");
    }
    return is_root || is_positive_definite() ? "" : fault({}, "is not positive definite", "be");
  }

 private:
  double at(Int row, Int col) const {
    return values_[static_cast<std::size_t>(layout_.offset(item_, row, col, column_major_))];
  }

  std::string fault(const Dims& within, const std::string& found, const std::string& wanted) const {
    Dims indices = indices_at({.dims = layout_.array_dims, .column_major = column_major_},
                              static_cast<std::size_t>(item_));
    indices.insert(indices.end(), within.begin(), within.end());
    return fmt::format("{} {}, but a `{}` must {}", element_name(name_, indices), found, name_of(constraint_),
                       wanted);
  }

  std::string of_element(Int row, Int col, const std::string& wanted) const {
    return fault({row, col}, fmt::format("is {}", at(row, col)), wanted);
  }

  std::string of_vector() const {
    const bool is_unit = constraint_ == Constraint::UnitVector;
    double total = 0;
    for (Int i = 0; i < layout_.rows; ++i) total += is_unit ? at(i, 0) * at(i, 0) : at(i, 0);
    if (is_near(total, is_unit ? 1 : 0)) return "";
    return is_unit ? fault({}, fmt::format("has squares that add up to {}", total), "have length 1")
                   : fault({}, fmt::format("adds up to {}", total), "add up to 0");
  }

  std::string of_margins() const {
    const bool is_stochastic = constraint_ != Constraint::SumToZeroMatrix;
    std::vector<double> row_sums(static_cast<std::size_t>(layout_.rows));
    std::vector<double> column_sums(static_cast<std::size_t>(layout_.cols));
    for (Int i = 0; i < layout_.rows; ++i) {
      for (Int j = 0; j < layout_.cols; ++j) {
        if (is_stochastic && !(at(i, j) >= 0)) return of_element(i, j, "have elements of 0 or more");
        row_sums[static_cast<std::size_t>(i)] += at(i, j);
        column_sums[static_cast<std::size_t>(j)] += at(i, j);
      }
    }
    const double total = is_stochastic ? 1 : 0;
    const auto of_sums = [&](const std::vector<double>& sums, std::string_view line) -> std::string {
      const auto wrong = std::ranges::find_if_not(sums, [&](double sum) { return is_near(sum, total); });
      if (wrong == sums.end()) return "";
      return fault({}, fmt::format("adds up to {} in {} {}", *wrong, line, wrong - sums.begin() + 1),
                   fmt::format("have {}s that add up to {}", line, total));
    };
    std::string found = constraint_ != Constraint::ColumnStochastic ? of_sums(row_sums, "row") : "";
    return found.empty() && constraint_ != Constraint::RowStochastic ? of_sums(column_sums, "column") : found;
  }

  bool is_positive_definite() const {
    const Int n = layout_.rows;
    std::vector<double> root(static_cast<std::size_t>(n * n));
    for (Int i = 0; i < n; ++i) {
      double* own = root.data() + i * n;
      for (Int j = 0; j <= i; ++j) {
        const double* other = root.data() + j * n;
        const double rest = at(i, j) - std::inner_product(own, own + j, other, 0.0);
        if (i == j && !(rest > 0)) return false;
        own[j] = i == j ? std::sqrt(rest) : rest / other[j];
      }
    }
    return true;
  }

  const std::string& name_;
  Constraint constraint_;
  const Layout& layout_;
  bool column_major_;
  std::span<const double> values_;
  Int item_;
};

bool is_fixed(Constraint constraint, const Layout& layout, Int row, Int col) {
  switch (constraint) {
    case Constraint::Simplex:
    case Constraint::SumToZero:
    case Constraint::ColumnStochastic:
      return layout.rows == 1;
    case Constraint::RowStochastic:
      return layout.cols == 1;
    case Constraint::SumToZeroMatrix:
      return layout.rows == 1 || layout.cols == 1;
    case Constraint::Correlation:
      return row == col;
    case Constraint::CholeskyCovariance:
      return col > row;
    case Constraint::CholeskyCorrelation:
      return col > row || row == 0;
    default:
      return false;
  }
}

}  // namespace

std::string find_size_fault(const std::string& name, Constraint constraint, const Dims& dims) {
  if (constraint < Constraint::Simplex) return "";
  const Layout layout(constraint, dims);
  if (!is_of_matrices(constraint) && layout.rows == 0)
    return fmt::format("the size of `{}` is 0, but a {} cannot be empty", name, name_of(constraint));
  if (fixes_margins(constraint)) {
    const bool lacks_rows = layout.rows == 0 && constraint != Constraint::RowStochastic;
    if (!lacks_rows && (layout.cols > 0 || constraint == Constraint::ColumnStochastic)) return "";
    return fmt::format("`{}` is {} by {}, but a `{}` must have a {}", name, layout.rows, layout.cols,
                       name_of(constraint), lacks_rows ? "row" : "column");
  }
  if (layout.rows >= layout.cols) return "";
  return fmt::format("`{}` is {} by {}, but a `{}` cannot have more columns than rows", name, layout.rows,
                     layout.cols, name_of(constraint));
}

std::string find_structure_fault(const std::string& name, Constraint constraint, const Dims& dims,
                                 bool column_major, std::span<const double> values) {
  const Layout layout(constraint, dims);
  std::string fault;
  for (Int item = 0; item < layout.count && fault.empty(); ++item)
    fault = Inspector(name, constraint, layout, column_major, values, item).find_fault();
  return fault;
}

std::vector<Int> fixed_offsets(Constraint constraint, const Dims& dims) {
  if (constraint == Constraint::None) return {};
  const Layout layout(constraint, dims);
  std::vector<Int> offsets;
  for (Int col = 0; col < layout.cols; ++col) {
    for (Int row = 0; row < layout.rows; ++row) {
      for (Int item = 0; item < layout.count && is_fixed(constraint, layout, row, col); ++item)
        offsets.push_back(layout.offset(item, row, col, true));
    }
  }
  return offsets;
}

}  // namespace dampc
