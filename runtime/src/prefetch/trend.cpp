#include "prefetch/trend.hpp"

#include <algorithm>

#include "core/clock.hpp"

namespace dampc::sampler {
namespace {

constexpr std::size_t min_remembered = 128;
constexpr std::size_t max_remembered = 400;
/// The time between two fits, over the time that the first fit took.
constexpr double rest = 100;

/// Returns twice the number of a quadratic's coefficients, within what is quick to fit.
std::size_t remembered(std::size_t dimension) {
  return std::clamp((dimension + 1) * (dimension + 2), min_remembered, max_remembered);
}

}  // namespace

void Trend::observe(std::span<const double> x, double value) {
  const std::size_t row = observed_++ % remembered(x.size());
  if (row == values_.size()) values_.emplace_back();
  values_[row] = value;
  if (x.size() > CovarianceFactor::max_dense_dimensions) return;
  positions_.resize(values_.size() * x.size());
  std::ranges::copy(x, row_of(positions_, row, x.size()).begin());
}

bool Trend::refresh(const CovarianceFactor& basis) {
  if (observed_ < next_fit_ || now() < rests_until_) return false;
  const double start = now();
  const std::size_t dimension = basis.dimension();
  const double share = 1 / static_cast<double>(values_.size());
  shape_.reset();
  if (!positions_.empty() && values_.size() > dimension + 4) {
    std::vector<double> centre(dimension);
    for (std::size_t row = 0; row < values_.size(); ++row)
      add_scaled(row_of(positions_, row, dimension), share, centre);
    CovarianceFactor triangular = basis;
    triangular.make_triangular();
    shape_ = learn_correction(std::move(centre), std::move(triangular), positions_, values_);
    scratch_.resize(dimension);
  }
  level_ = 0;
  for (std::size_t row = 0; row < values_.size(); ++row)
    level_ +=
        share * (values_[row] - (shape_ ? shape_->value(row_of(positions_, row, dimension), scratch_) : 0));
  ++edition_;
  next_fit_ = 2 * observed_;
  rests_until_ = now() + rest * (now() - start);
  return true;
}

double Trend::at(std::span<const double> x) { return level_ + (shape_ ? shape_->value(x, scratch_) : 0); }

}  // namespace dampc::sampler
