#include "support/implicit/dae_system.hpp"

#include <Eigen/LU>
#include <numeric>

#include "support/implicit/dae.hpp"

namespace dampc::implicit {
namespace {

constexpr int max_settling_steps = 20;
constexpr double settled_share = 1e-10;

}  // namespace

DaeSystem::DaeSystem(const Invocation& call, std::size_t inputs, std::size_t sites)
    : size_(std::ssize(call.reals(ode::input::initial_state))),
      callee_(call, {1, static_cast<std::size_t>(size_), static_cast<std::size_t>(size_), 0, 0},
              dae_argument::modes, sites, ode::input::further, inputs - 1, static_cast<std::size_t>(size_)),
      residuals_(size_),
      of_time_(size_) {}

Eigen::MatrixXd DaeSystem::add_sensitivities(const std::vector<bool>& wanted) {
  Callee::Indices active = {dae_argument::state, dae_argument::rates};
  if (has_switches()) active.insert(active.begin(), dae_argument::time);
  const std::size_t count = callee_.differentiate_in(active, wanted) - (has_switches() ? 1 : 0);
  jacobian_.resize(size_, static_cast<Eigen::Index>(count));
  initial_ = wanted[ode::input::initial_state] ? size_ : 0;
  Eigen::MatrixXd columns = Eigen::MatrixXd::Zero(size_, initial_ + further());
  columns.leftCols(initial_).setIdentity();
  return columns;
}

bool DaeSystem::run(double time, const double* state, const double* rates, double* result) {
  time_ = time;
  return callee_.run({&time_, state, rates}, result);
}

Callee::Verdict DaeSystem::try_at(double time, const double* state, const double* rates, double* result) {
  time_ = time;
  return callee_.try_at({&time_, state, rates}, result);
}

bool DaeSystem::differentiate() {
  for (Eigen::Index i = 0; i < size_; ++i) {
    const double* row = callee_.pull_back_one(static_cast<std::size_t>(i));
    if (row == nullptr) return false;
    if (has_switches()) of_time_[i] = *row++;
    std::copy_n(row, jacobian_.cols(), jacobian_.row(i).data());
  }
  return jacobian_.allFinite();
}

void DaeSystem::column_residuals(Eigen::Index index, const double* column, const double* rates,
                                 double* result) const {
  for (Eigen::Index i = 0; i < size_; ++i) {
    const double* row = jacobian_.row(i).data();
    const double direct = index < initial_ ? 0 : row[2 * size_ + index - initial_];
    result[i] = std::inner_product(row, row + size_, column, direct) +
                std::inner_product(row + size_, row + 2 * size_, rates, 0.0);
  }
}

std::optional<Eigen::MatrixXd> DaeSystem::corrections(const Eigen::MatrixXd& residuals) const {
  const Eigen::MatrixXd of_rates = jacobian_.middleCols(size_, size_);
  const Eigen::MatrixXd kernel = Eigen::FullPivLU<Eigen::MatrixXd>(of_rates).kernel();
  Eigen::MatrixXd both(size_, size_ + kernel.cols());
  both << of_rates, jacobian_.leftCols(size_).lazyProduct(kernel);
  const Eigen::FullPivLU<Eigen::MatrixXd> system(both);
  if (system.rank() < size_) return {};
  const Eigen::MatrixXd solution = system.solve(residuals);
  Eigen::MatrixXd result(2 * size_, residuals.cols());
  result << -solution.topRows(size_), -kernel.lazyProduct(solution.bottomRows(kernel.cols()));
  return result;
}

bool DaeSystem::make_columns_consistent(DaePoint& point) const {
  const Eigen::Index columns = initial_ + further();
  Eigen::MatrixXd residuals = jacobian_.leftCols(size_).lazyProduct(point.values.rightCols(columns));
  residuals.rightCols(further()) += jacobian_.rightCols(further());
  const std::optional<Eigen::MatrixXd> changes = corrections(residuals);
  if (!changes) return false;
  point.rates.rightCols(columns) = changes->topRows(size_);
  point.values.rightCols(columns) += changes->bottomRows(size_);
  return true;
}

// Newton's method gives the rates that the residuals use. The others follow from dF/dt = 0 along the
// solution.
bool DaeSystem::settle(DaePoint& point) {
  auto state = point.values.col(0);
  auto rates = point.rates.col(0);
  for (int step = 0; step < max_settling_steps; ++step) {
    if (try_at(point.time, state.data(), rates.data(), residuals_.data()) != Callee::Verdict::Finite ||
        !differentiate())
      return false;
    const std::optional<Eigen::MatrixXd> changes = corrections(residuals_);
    if (!changes) return false;
    rates += changes->topRows(size_);
    state += changes->bottomRows(size_);
    if (changes->norm() > settled_share * (rates.norm() + state.norm())) continue;
    const auto in_time = corrections(jacobian_.leftCols(size_).lazyProduct(rates) + of_time_);
    if (!in_time) return false;
    rates += in_time->bottomRows(size_);
    accelerations_ = in_time->topRows(size_);
    return rates.allFinite();
  }
  return false;
}

Readings DaeSystem::readings_at(double time, const DaePoint& point) {
  time_ = time;
  return callee_.read({&time_, point.values.data(), point.rates.data()}, residuals_.data())
      .value_or(Readings{});
}

double DaeSystem::stop_within_pulse(const DaePoint& point, double goal) {
  const Readings last = readings_at(goal, point);
  const auto change_after = [&](double early) {
    const Readings first = readings_at(early, point);
    double late = goal;
    if (changed_switches(first, last).empty()) return late;
    for (int halving = 0; halving < std::numeric_limits<double>::digits; ++halving) {
      const double middle = std::midpoint(early, late);
      (changed_switches(first, readings_at(middle, point)).empty() ? early : late) = middle;
    }
    return late;
  };
  // IDAS cannot end a step between two times that differ only by rounding.
  const double margin = 1e-12 * std::max(std::abs(point.time), std::abs(goal));
  const double start = change_after(point.time) + margin;
  const double end = start < goal ? change_after(start) : goal;
  return end < goal ? std::midpoint(start, end) : goal;
}

// If an input p delays a jump by dt/dp = -(dg/dp) / (dg/dt), where g is the level of its switch, then its
// column gains (y' before - y' after) dt/dp. Of switches that change together, each accounts for its own part
// of the difference. They are released from the last to the first, since one may decide which others are met.
std::optional<Eigen::MatrixXd> DaeSystem::shift_of_jumps(const DaePoint& before, const DaePoint& after) {
  const Eigen::Index columns = initial_ + further();
  Eigen::MatrixXd shift = Eigen::MatrixXd::Zero(size_, columns);
  const Readings modes = readings_at(before.time, before);
  const std::vector<std::size_t> changed = changed_switches(modes, readings_at(after.time, after));
  const auto settled = [&](const DaePoint& point, std::size_t end) {
    std::optional<DaePoint> result = point;
    callee_.lock(modes, end);
    if (!settle(*result)) result.reset();
    return result;
  };
  // The old formulas may have no value beyond their border.
  std::optional<DaePoint> old = settled(after, modes.size());
  if (!old) old = settled(before, modes.size());
  if (!old || !make_columns_consistent(*old) ||
      !run(old->time, old->values.data(), old->rates.data(), residuals_.data()))
    return {};

  Eigen::MatrixXd delays(std::ssize(changed), columns);
  for (Eigen::Index k = 0; k < delays.rows(); ++k) {
    const double* of_time = callee_.pull_back_level(changed[static_cast<std::size_t>(k)]);
    if (of_time == nullptr) return {};
    const Eigen::Map<const Eigen::RowVectorXd> row(of_time + 1, jacobian_.cols());
    const double speed =
        *of_time + row.head(size_).dot(old->rates.col(0)) + row.segment(size_, size_).dot(accelerations_);
    delays.row(k) = row.head(size_).lazyProduct(old->values.rightCols(columns)) +
                    row.segment(size_, size_).lazyProduct(old->rates.rightCols(columns));
    delays.row(k).tail(further()) += row.tail(further());
    delays.row(k) *= speed != 0 ? -1 / speed : 0;
  }
  Eigen::VectorXd old_rates = old->rates.col(0);
  for (Eigen::Index k = delays.rows() - 1; k >= 0; --k) {
    const std::optional<DaePoint> next = settled(after, k > 0 ? changed[static_cast<std::size_t>(k)] : 0);
    if (!next && k == 0) return {};
    if (!next) continue;
    shift += (old_rates - next->rates.col(0)).lazyProduct(delays.row(k));
    old_rates = next->rates.col(0);
  }
  callee_.unlock();
  return shift;
}

}  // namespace dampc::implicit
