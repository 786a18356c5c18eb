#include "latent/precision_root.hpp"

#include <algorithm>
#include <cmath>

#include "core/covariance_factor.hpp"
#include "core/random.hpp"
#include "latent/panels.hpp"

namespace dampc::latent {
namespace {

using sampler::add_scaled;
using sampler::dot;
using sampler::row_of;

/// The ridges are sought in a Krylov space of this many steps from each start, but of no fewer dimensions.
constexpr std::size_t krylov_steps = 3;
constexpr std::size_t min_krylov_dimensions = 32;
/// A vector adds nothing to that space if only this share of its square lies outside.
constexpr double min_new_share = 1e-12;
/// A direction is a ridge if its whitened precision is off by this much, on the log scale.
constexpr double min_distortion = 0.05;
/// A whitened precision below this is rounding, as a direction that only a wide vector pins down has.
constexpr double min_ridge_precision = 1e-10;

/// Multiplies the part of v along a unit vector by one plus `amount`.
void stretch(std::span<const double> direction, double amount, std::span<double> v) {
  add_scaled(direction, amount * dot(direction, v), v);
}

double inverse_stretch(double amount) { return 1 / (1 + amount) - 1; }

Pattern dense_pattern(std::size_t size) {
  Pattern dense(size);
  for (std::uint32_t row = 0; row < size; ++row) {
    for (std::uint32_t column = 0; column < row; ++column) dense[column].push_back(row);
  }
  return dense;
}

/// Returns the numbers of v that go with the columns of a panel.
PanelRow weights_for(std::size_t panel, std::span<const double> v, double factor) {
  PanelRow weights{};
  for (std::size_t row = panel * panel_width; row < std::min(v.size(), (panel + 1) * panel_width); ++row)
    weights[row % panel_width] = factor * v[row];
  return weights;
}

void add_weights(const PanelRow& weights, std::size_t panel, double factor, std::span<double> v) {
  for (std::size_t row = panel * panel_width; row < std::min(v.size(), (panel + 1) * panel_width); ++row)
    v[row] += factor * weights[row % panel_width];
}

/// Appends to an orthonormal basis what v adds to it, if anything.
void extend(std::vector<double>& basis, std::span<double> v) {
  const double square = dot(v, v);
  // The volume rests on the ridges being orthonormal, so this is done twice.
  for (int round = 0; round < 2; ++round) {
    for (std::size_t earlier = 0; earlier < basis.size() / v.size(); ++earlier)
      stretch(row_of(basis, earlier, v.size()), -1, v);
  }
  const double left = dot(v, v);
  if (!(left > min_new_share * square)) return;
  for (const double value : v) basis.push_back(value / std::sqrt(left));
}

}  // namespace

PrecisionRoot::PrecisionRoot(const NormalEquations& equations)
    : equations_(equations),
      cholesky_(equations.cholesky()),
      border_(dense_pattern(equations.size() - cholesky_.size()), true) {}

std::size_t PrecisionRoot::max_ridges() const {
  return std::min(std::max(krylov_steps * (border_.size() + 1), min_krylov_dimensions), ridge_length() / 2);
}

std::span<double> PrecisionRoot::inexact_part(std::span<double> v, std::size_t width) const {
  return v.subspan(cholesky_.first_inexact() * width, ridge_length() * width);
}

double PrecisionRoot::product_cost() const {
  const std::size_t columns = equations_.wide_count() + panels_for(border_.size()) * panel_width / 2;
  return cholesky_.solve_cost() + 0.5e-9 * static_cast<double>(columns * equations_.size() + ridges_.size());
}

double PrecisionRoot::factoring_cost() const {
  const auto panels = static_cast<double>(panels_for(border_.size()));
  return cholesky_.factor_cost() + static_cast<double>(equations_.wide_count()) * product_cost() +
         panels * (5 * cholesky_.solve_cost() + 2e-9 * static_cast<double>(ridges_.size()) +
                   8e-9 * panels * static_cast<double>(sparse_size()));
}

double PrecisionRoot::learning_cost() const {
  const auto count = static_cast<double>(max_ridges());
  return count * (4 * cholesky_.solve_cost() + 1e-9 * count * static_cast<double>(ridge_length()));
}

// This is the method of Rayleigh and Ritz on M = L^-1 A L^-T. The Krylov space starts from the columns of
// L^-1 B, since G needs the inverse of M on those. For crossed effects it then holds the ridges on which the
// effects of one factor rise while those of another fall.
void PrecisionRoot::learn_ridges(const System& system) {
  ridges_.clear();
  ridge_stretches_.clear();
  const std::size_t length = ridge_length();
  if (length == 0) return;
  Factors factors;
  factor_sparse(system, factors);
  std::vector<double> basis;
  std::vector<double> v(sparse_size());
  std::vector<double> image(sparse_size());
  for (std::size_t column = 0; column < border_.size(); ++column) {
    const std::span<const double> panel = equations_.panel_of(system, column / panel_width);
    for (std::size_t row = 0; row < v.size(); ++row) v[row] = panel[row * panel_width + column % panel_width];
    cholesky_.solve(factors.sparse, v);
    extend(basis, inexact_part(v));
  }
  sampler::RandomStream({}, sampler::Purpose::Setup, 0).fill_normal(v);
  extend(basis, inexact_part(v));

  std::vector<double> images;
  for (std::size_t number = 0; number < basis.size() / length; ++number) {
    std::ranges::fill(v, 0);
    std::ranges::copy(row_of(basis, number, length), inexact_part(v).begin());
    cholesky_.solve_transposed(factors.sparse, v);
    cholesky_.multiply(system.values, v, image);
    cholesky_.solve(factors.sparse, image);
    std::ranges::copy(inexact_part(image), std::back_inserter(images));
    if (basis.size() / length < max_ridges()) extend(basis, inexact_part(image));
  }
  const std::size_t count = basis.size() / length;
  std::vector<double> projected(count * count);
  for (std::size_t place = 0; place < projected.size(); ++place)
    projected[place] = dot(row_of(basis, place / count, length), row_of(images, place % count, length));
  if (!std::isfinite(dot(projected, projected))) return;

  const sampler::Spectrum spectrum = sampler::decompose(projected, count);
  for (std::size_t axis = 0; axis < count; ++axis) {
    const double precision = std::max(std::abs(spectrum.values[axis]), min_ridge_precision);
    if (std::abs(std::log(precision)) < min_distortion) continue;
    ridge_stretches_.push_back(1 / std::sqrt(precision) - 1);
    ridges_.resize(ridges_.size() + length);
    for (std::size_t number = 0; number < count; ++number)
      add_scaled(row_of(basis, number, length), spectrum.vectors[axis * count + number],
                 std::span(ridges_).last(length));
  }
}

void PrecisionRoot::factor_sparse(const System& system, Factors& factors) const {
  factors.sparse.assign(system.values.begin(),
                        system.values.begin() + static_cast<std::ptrdiff_t>(cholesky_.entries()));
  factors.scratch.resize(sparse_size() * (border_.size() > 0 ? panel_width : 1));
  factors.log_volume = -cholesky_.factor(factors.sparse, factors.scratch);
  for (const double amount : ridge_stretches_) factors.log_volume += std::log1p(amount);
}

// With U + U' = A and P = G'(U G - B), the precision along [-G; I] is C + P + P'. An error in G changes
// that only by its square.
void PrecisionRoot::factor_border(const System& system, Factors& factors) const {
  const std::size_t panels = panels_for(border_.size());
  const std::size_t length = sparse_size() * panel_width;
  factors.responses.resize(panels * length);
  for (std::size_t panel = 0; panel < panels; ++panel) {
    const std::span<double> responses = row_of(factors.responses, panel, length);
    std::ranges::copy(equations_.panel_of(system, panel).first(length), responses.begin());
    cholesky_.solve_panel(factors.sparse, responses);
    for (std::size_t ridge = 0; ridge < ridge_stretches_.size(); ++ridge) {
      const double amount = ridge_stretches_[ridge];
      stretch_columns(row_of(ridges_, ridge, ridge_length()), amount * (2 + amount),
                      inexact_part(responses, panel_width));
    }
    cholesky_.solve_panel_transposed(factors.sparse, responses);
  }

  const std::size_t width = panels * panel_width;
  std::vector<double> halves(width * width);
  for (std::size_t right = 0; right < panels; ++right) {
    cholesky_.multiply_panel_by_half(system.values, row_of(factors.responses, right, length),
                                     equations_.panel_of(system, right), factors.scratch);
    for (std::size_t left = 0; left < panels; ++left) {
      const auto block = cross_products(row_of(factors.responses, left, length), factors.scratch);
      for (std::size_t row = 0; row < panel_width; ++row)
        std::ranges::copy(block[row], &halves[(left * panel_width + row) * width + right * panel_width]);
    }
  }
  factors.border.clear();
  const auto first = static_cast<std::uint32_t>(sparse_size());
  for (std::uint32_t column = 0; column < border_.size(); ++column) {
    for (std::uint32_t row = column; row < border_.size(); ++row)
      factors.border.push_back(system.values[equations_.place_of(first + row, first + column)] +
                               halves[row * width + column] + halves[column * width + row]);
  }
  factors.log_volume -= border_.factor(factors.border, factors.scratch);
}

// With q = T'v for a wide vector v, the precision of z is I + q q', which a stretch along q makes I again.
void PrecisionRoot::factor(const System& system, Factors& factors) const {
  factor_sparse(system, factors);
  if (border_.size() > 0) factor_border(system, factors);
  factors.directions = system.wide;
  factors.stretches.clear();
  for (std::size_t number = 0; number < equations_.wide_count(); ++number) {
    const std::span<double> direction = row_of(factors.directions, number, equations_.size());
    apply_transposed(factors, direction);
    const double square = dot(direction, direction);
    const double scale = square > 0 ? 1 / std::sqrt(square) : 0;
    for (double& value : direction) value *= scale;
    factors.log_volume += std::log1p(factors.stretches.emplace_back(1 / std::sqrt(1 + square) - 1));
  }
}

void PrecisionRoot::add_responses(const Factors& factors, double weight, std::span<double> v) const {
  for (std::size_t panel = 0; panel < panels_for(border_.size()); ++panel)
    add_columns(row_of(factors.responses, panel, sparse_size() * panel_width),
                weights_for(panel, v.last(border_.size()), weight), v.first(sparse_size()));
}

void PrecisionRoot::apply(const Factors& factors, std::span<double> v) const {
  for (std::size_t number = factors.stretches.size(); number-- > 0;)
    stretch(row_of(factors.directions, number, v.size()), factors.stretches[number], v);
  for (std::size_t ridge = 0; ridge < ridge_stretches_.size(); ++ridge)
    stretch(row_of(ridges_, ridge, ridge_length()), ridge_stretches_[ridge], inexact_part(v));
  cholesky_.solve_transposed(factors.sparse, v);
  border_.solve_transposed(factors.border, v.last(border_.size()));
  add_responses(factors, -1, v);
}

void PrecisionRoot::apply_transposed(const Factors& factors, std::span<double> v) const {
  for (std::size_t panel = 0; panel < panels_for(border_.size()); ++panel) {
    const std::span<const double> responses = row_of(factors.responses, panel, sparse_size() * panel_width);
    add_weights(column_products(responses, v.first(sparse_size())), panel, -1, v.last(border_.size()));
  }
  border_.solve(factors.border, v.last(border_.size()));
  cholesky_.solve(factors.sparse, v);
  for (std::size_t ridge = 0; ridge < ridge_stretches_.size(); ++ridge)
    stretch(row_of(ridges_, ridge, ridge_length()), ridge_stretches_[ridge], inexact_part(v));
  for (std::size_t number = 0; number < factors.stretches.size(); ++number)
    stretch(row_of(factors.directions, number, v.size()), factors.stretches[number], v);
}

void PrecisionRoot::undo(const Factors& factors, std::span<double> v) const {
  add_responses(factors, 1, v);
  border_.multiply_transposed(factors.border, v.last(border_.size()));
  cholesky_.multiply_transposed(factors.sparse, v);
  for (std::size_t ridge = 0; ridge < ridge_stretches_.size(); ++ridge)
    stretch(row_of(ridges_, ridge, ridge_length()), inverse_stretch(ridge_stretches_[ridge]),
            inexact_part(v));
  for (std::size_t number = 0; number < factors.stretches.size(); ++number)
    stretch(row_of(factors.directions, number, v.size()), inverse_stretch(factors.stretches[number]), v);
}

void PrecisionRoot::multiply(const System& system, std::span<const double> v,
                             std::span<double> product) const {
  cholesky_.multiply(system.values, v, product);
  for (std::size_t panel = 0; panel < panels_for(border_.size()); ++panel) {
    const std::span<const double> columns = equations_.panel_of(system, panel);
    add_columns(columns, weights_for(panel, v.last(border_.size()), 1), product);
    add_weights(column_products(columns, v), panel, 1, product.last(border_.size()));
  }
  // The border's triangle and its transpose have each added the diagonal.
  for (auto row = static_cast<std::uint32_t>(sparse_size()); row < v.size(); ++row)
    product[row] -= system.values[equations_.place_of(row, row)] * v[row];
  for (std::size_t number = 0; number < equations_.wide_count(); ++number) {
    const std::span<const double> wide = row_of(system.wide, number, v.size());
    add_scaled(wide, dot(wide, v), product);
  }
}

}  // namespace dampc::latent
