#include "latent/sparse_cholesky.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "latent/panels.hpp"

namespace dampc::latent {
namespace {

/// A pivot below this share of its diagonal entry is rounding, or comes of a matrix that is not definite.
constexpr double min_pivot = 1e-12;
/// A shorter run of consecutive rows gains nothing from SIMD.
constexpr std::uint32_t min_run = 4;

}  // namespace

SparseCholesky::SparseCholesky(Pattern pattern, bool is_complete)
    : is_complete_(is_complete), first_inexact_(pattern.size()) {
  for (std::uint32_t column = 0; column < pattern.size(); ++column) {
    std::ranges::sort(pattern[column]);
    starts_.push_back(static_cast<std::uint32_t>(rows_.size()));
    rows_.push_back(column);
    rows_.insert(rows_.end(), pattern[column].begin(), pattern[column].end());
    const auto end = static_cast<std::uint32_t>(rows_.size());
    std::uint32_t run = end - 1;
    while (run > starts_.back() + 1 && rows_[run - 1] + 1 == rows_[run]) --run;
    runs_.push_back(end - run >= min_run ? run : end);
  }
  starts_.push_back(static_cast<std::uint32_t>(rows_.size()));
  factor_cost_ = 2 * solve_cost() + 10e-9 * static_cast<double>(size());
  is_complete_ ? plan_sources() : plan_updates();
}

// A column passes its rows on to the first of them, which is its parent in the elimination tree.
bool SparseCholesky::add_fill(Pattern& pattern, double max_work) {
  for (std::vector<std::uint32_t>& rows : pattern) {
    std::ranges::sort(rows);
    rows.erase(std::ranges::unique(rows).begin(), rows.end());
    max_work -= static_cast<double>(rows.size() * rows.size()) / 2;
    if (max_work < 0) return false;
    if (!rows.empty()) pattern[rows[0]].insert(pattern[rows[0]].end(), rows.begin() + 1, rows.end());
  }
  return true;
}

std::size_t SparseCholesky::place_of(std::uint32_t row, std::uint32_t column) const {
  return std::lower_bound(rows_.begin() + starts_[column], rows_.begin() + starts_[column + 1], row) -
         rows_.begin();
}

void SparseCholesky::plan_sources() {
  first_steps_.assign(size() + 1, 0);
  for (const std::uint32_t row : rows_) ++first_steps_[row + 1];
  for (std::size_t column = 0; column < size(); ++column)
    first_steps_[column + 1] += first_steps_[column] - 1;
  sources_.resize(first_steps_.back());
  std::vector<std::size_t> next = first_steps_;
  for (std::size_t column = 0; column < size(); ++column) {
    const std::uint32_t end = starts_[column + 1];
    for (std::uint32_t place = starts_[column] + 1; place < end; ++place) {
      sources_[next[rows_[place]]++] = {place, std::max(place, runs_[column]), end};
    }
  }
  const auto shape = [](const Source& source) {
    return source.place == source.run ? source.end - source.run : 0;
  };
  for (std::size_t column = 0; column < size(); ++column) {
    const std::span<Source> own =
        std::span(sources_).subspan(first_steps_[column], first_steps_[column + 1] - first_steps_[column]);
    std::ranges::stable_sort(own, {}, shape);
    for (std::size_t step = 0; step < own.size(); step += own[step].leads_four ? 4 : 1) {
      Source& source = own[step];
      source.leads_four = step + 3 < own.size() && shape(source) > 0 && shape(own[step + 3]) == shape(source);
      factor_cost_ += 3e-9 + 0.7e-9 * (source.run - source.place) +
                      (source.leads_four ? 0.45e-9 : 0.25e-9) * (source.end - source.run);
    }
  }
}

void SparseCholesky::plan_updates() {
  std::vector<std::vector<Update>> by_column(size());
  for (std::size_t column = 0; column < size(); ++column) {
    const auto end = rows_.begin() + starts_[column + 1];
    for (std::uint32_t left = starts_[column] + 1; left < starts_[column + 1]; ++left) {
      const std::uint32_t later = rows_[left];
      const std::size_t known = by_column[later].size();
      auto right = rows_.begin() + left;
      for (std::uint32_t target = starts_[later]; target < starts_[later + 1] && right != end; ++target) {
        right = std::lower_bound(right, end, rows_[target]);
        if (right != end && *right == rows_[target])
          by_column[later].push_back({target, left, static_cast<std::uint32_t>(right - rows_.begin())});
      }
      if (by_column[later].size() - known < starts_[column + 1] - left)
        first_inexact_ = std::min<std::size_t>(first_inexact_, later);
    }
  }
  for (const std::vector<Update>& own : by_column) {
    first_steps_.push_back(updates_.size());
    updates_.insert(updates_.end(), own.begin(), own.end());
  }
  first_steps_.push_back(updates_.size());
  factor_cost_ += 1.5e-9 * static_cast<double>(updates_.size());
}

DAMPC_WIDE_SIMD void SparseCholesky::update_column(std::size_t column, double* values,
                                                   double* scratch) const {
  const std::uint32_t* const rows = rows_.data();
  for (std::uint32_t place = starts_[column]; place < starts_[column + 1]; ++place)
    scratch[rows[place]] = values[place];
  for (std::size_t step = first_steps_[column]; step < first_steps_[column + 1]; ++step) {
    const auto [first, run, end, leads_four] = sources_[step];
    const double weight = values[first];
    for (std::uint32_t place = first; place < run; ++place) scratch[rows[place]] -= weight * values[place];
    if (run == end) continue;
    double* const target = scratch + rows[run];
    const double* const source = values + run;
    const std::size_t count = end - run;
    if (leads_four) {
      const double* const second = values + sources_[++step].run;
      const double* const third = values + sources_[++step].run;
      const double* const fourth = values + sources_[++step].run;
      const std::array weights = {*second, *third, *fourth};
#pragma omp simd
      for (std::size_t index = 0; index < count; ++index)
        target[index] -= (weight * source[index] + weights[0] * second[index]) +
                         (weights[1] * third[index] + weights[2] * fourth[index]);
      continue;
    }
#pragma omp simd
    for (std::size_t index = 0; index < count; ++index) target[index] -= weight * source[index];
  }
  for (std::uint32_t place = starts_[column]; place < starts_[column + 1]; ++place)
    values[place] = scratch[rows[place]];
}

double SparseCholesky::factor(std::span<double> values, std::span<double> scratch) const {
  double log_determinant = 0;
  double product = 1;

  for (std::size_t column = 0; column < size(); ++column) {
    double& pivot = values[starts_[column]];
    const double diagonal = std::abs(pivot);
    if (!is_complete_) {
      for (std::size_t step = first_steps_[column]; step < first_steps_[column + 1]; ++step)
        values[updates_[step].target] -= values[updates_[step].left] * values[updates_[step].right];
    } else if (first_steps_[column] < first_steps_[column + 1]) {
      update_column(column, values.data(), scratch.data());
    }

    const double root = diagonal == 0 ? 1 : std::sqrt(std::max(std::abs(pivot), min_pivot * diagonal));
    const double reciprocal = pivot = 1 / root;
    for (std::uint32_t place = starts_[column] + 1; place < starts_[column + 1]; ++place)
      values[place] *= reciprocal;
    product *= root;
    if (!(product > 1e-100 && product < 1e100)) log_determinant += std::log(std::exchange(product, 1));
  }
  return log_determinant + std::log(product);
}

void SparseCholesky::solve(std::span<const double> factor, std::span<double> x) const {
  for (std::size_t column = 0; column < size(); ++column) {
    const double solved = x[column] *= factor[starts_[column]];
    const std::uint32_t run = runs_[column];
    const std::uint32_t count = starts_[column + 1] - run;
    for (std::uint32_t place = starts_[column] + 1; place < run; ++place)
      x[rows_[place]] -= solved * factor[place];
    if (count > 0) sampler::add_scaled(factor.subspan(run, count), -solved, x.subspan(rows_[run], count));
  }
}

void SparseCholesky::solve_transposed(std::span<const double> factor, std::span<double> x) const {
  for (std::size_t column = size(); column-- > 0;) {
    const std::uint32_t run = runs_[column];
    const std::uint32_t count = starts_[column + 1] - run;
    double sum = count > 0 ? sampler::dot(factor.subspan(run, count), x.subspan(rows_[run], count)) : 0;
    // The nearest rows were solved last, so they are added last.
    for (std::uint32_t place = run; --place > starts_[column];) sum += factor[place] * x[rows_[place]];
    x[column] = (x[column] - sum) * factor[starts_[column]];
  }
}

void SparseCholesky::multiply_transposed(std::span<const double> factor, std::span<double> x) const {
  for (std::size_t column = 0; column < size(); ++column) {
    x[column] /= factor[starts_[column]];
    for (std::uint32_t place = starts_[column] + 1; place < starts_[column + 1]; ++place)
      x[column] += factor[place] * x[rows_[place]];
  }
}

void SparseCholesky::multiply(std::span<const double> matrix, std::span<const double> x,
                              std::span<double> product) const {
  std::ranges::fill(product, 0);
  for (std::size_t column = 0; column < size(); ++column) {
    const double own = x[column];
    double sum = matrix[starts_[column]] * own;
    for (std::uint32_t place = starts_[column] + 1; place < starts_[column + 1]; ++place) {
      sum += matrix[place] * x[rows_[place]];
      product[rows_[place]] += matrix[place] * own;
    }
    product[column] += sum;
  }
}

DAMPC_WIDE_SIMD void SparseCholesky::solve_panel(std::span<const double> factor,
                                                 std::span<double> panel) const {
  const std::uint32_t* const rows = rows_.data();
  for (std::size_t column = 0; column < size(); ++column) {
    const std::uint32_t end = starts_[column + 1];
    RowLanes solved;
    solved.add(&panel[column * panel_width], factor[starts_[column]]);
    solved.store(&panel[column * panel_width]);
    solved.scale(-1);
    for (std::uint32_t place = starts_[column] + 1; place < end; ++place)
      solved.add_to(&panel[rows[place] * panel_width], factor[place]);
  }
}

DAMPC_WIDE_SIMD void SparseCholesky::solve_panel_transposed(std::span<const double> factor,
                                                            std::span<double> panel) const {
  for (std::size_t column = size(); column-- > 0;) {
    RowLanes sum;
    for (std::uint32_t place = starts_[column] + 1; place < starts_[column + 1]; ++place)
      sum.add(&panel[rows_[place] * panel_width], factor[place]);
    sum.add(&panel[column * panel_width], -1);
    sum.scale(-factor[starts_[column]]);
    sum.store(&panel[column * panel_width]);
  }
}

DAMPC_WIDE_SIMD void SparseCholesky::multiply_panel_by_half(std::span<const double> matrix,
                                                            std::span<const double> x,
                                                            std::span<const double> y,
                                                            std::span<double> product) const {
  for (std::size_t column = 0; column < size(); ++column) {
    RowLanes sum;
    sum.add(&x[column * panel_width], matrix[starts_[column]] / 2);
    for (std::uint32_t place = starts_[column] + 1; place < starts_[column + 1]; ++place)
      sum.add(&x[rows_[place] * panel_width], matrix[place]);
    sum.add(&y[column * panel_width], -1);
    sum.store(&product[column * panel_width]);
  }
}

}  // namespace dampc::latent
