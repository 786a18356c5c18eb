// If the likelihood has curvature W in the outputs, whose Jacobian is J, then J' sqrt(W) e has the covariance
// J' W J for random signs e. Each such row costs one adjoint solve, however many outputs there are.
#include "kernels/hmc/gauss_newton_metric.hpp"

#include <algorithm>
#include <cmath>

#include "core/random.hpp"
#include "core/verdict.hpp"
#include "dampc/gradient.hpp"

namespace dampc::sampler {
namespace {

constexpr std::size_t rows_for_output = 20;
constexpr std::size_t min_rows = 200;
constexpr std::size_t max_rows = 800;
constexpr int prior_probes = 12;
/// A direction is corrected if the data add this share to the prior's curvature.
constexpr double min_curvature = 0.3;
/// Where the informed directions turn from point to point, the draws spread further than the curvature says.
/// A direction is widened for that, by this factor at most, since it is no less stiff.
constexpr double max_widening = 1.5;

/// The model's gradient while its calls have fixed outputs.
class FixedOutputs {
 public:
  FixedOutputs(const RunContext& context, std::vector<Call> fixed)
      : calls(std::move(fixed)), context_(context) {}

  /// The adjoint of each call gives its row of `pulls`, or zero if that is empty. The weights that it is
  /// asked for are kept.
  std::vector<double> gradient(std::span<const double> x,
                               std::span<const std::span<const double>> pulls = {}) {
    weights.assign(calls.size(), {});
    Workspace& workspace = context_.team.workspace(0);
    const StandIn stand_in(
        workspace,
        [&](std::size_t solver, auto in, auto out, Outcome& outcome) {
          const Call& call = calls[nearest(solver, in)];
          call.out.size() == out.size() ? void(std::ranges::copy(call.out, out.begin()))
                                        : void(outcome.status = Status::Rejected);
        },
        [&](std::size_t solver, auto in, auto asked, auto derivatives, Outcome&) {
          const std::size_t number = nearest(solver, in);
          weights[number].assign(asked.begin(), asked.end());
          if (!pulls.empty() && pulls[number].size() == derivatives.size())
            std::ranges::copy(pulls[number], derivatives.begin());
        });
    std::vector<double> found(x.size());
    if (classify(differentiate(*context_.density.gradient(), x, found, workspace)) != Verdict::Open)
      found.assign(x.size(), std::nan(""));
    return found;
  }

  std::vector<Call> calls;
  std::vector<std::vector<double>> weights;

 private:
  std::size_t nearest(std::size_t solver, std::span<const double> in) const {
    const auto distance = [&](const Call& call) {
      double square = call.solver == solver && call.in.size() == in.size() ? 0 : infinity;
      for (std::size_t index = 0; index < in.size() && square < infinity; ++index)
        square += std::pow(call.in[index] - in[index], 2);
      return square;
    };
    return calls.size() == 1 ? 0 : std::ranges::min_element(calls, {}, distance) - calls.begin();
  }

  const RunContext& context_;
};

/// Returns the scales at which the gradient without the solvers looks like a standard normal's.
std::vector<double> prior_scales(const RunContext& context, const SolvedPoint& point,
                                 std::span<const double> rough, RandomStream& random) {
  FixedOutputs fixed(context, point.calls);
  const std::vector<double> base = fixed.gradient(point.x);
  std::vector<double> scales(rough.begin(), rough.end());
  std::vector<double> curvatures(scales.size());
  std::vector<double> signs(scales.size());
  for (int probe = 0; probe < prior_probes; ++probe) {
    std::vector<double> x = point.x;
    for (std::size_t index = 0; index < x.size(); ++index)
      x[index] += (signs[index] = random.uniform() < 0.5 ? -1e-4 : 1e-4) * rough[index];
    const std::vector<double> moved = fixed.gradient(x);
    for (std::size_t index = 0; index < x.size(); ++index)
      curvatures[index] += (base[index] - moved[index]) * rough[index] / signs[index] / prior_probes;
  }
  for (std::size_t index = 0; index < scales.size(); ++index)
    scales[index] /= std::sqrt(std::fmax(std::abs(curvatures[index]), 0.25));
  return scales;
}

/// Appends so many rows for the point, in units of the scales.
void add_rows(SolveStore& store, const SolvedPoint& point, std::size_t count, std::span<const double> scales,
              RandomStream& random, std::vector<double>& rows) {
  FixedOutputs fixed(store.context(), point.calls);
  const std::vector<double> base = fixed.gradient(point.x);
  const std::vector<std::vector<double>> weights = fixed.weights;
  const auto nudge = [](double value) { return 1e-6 * std::abs(value) + 1e-12; };
  for (Call& call : fixed.calls) {
    for (double& value : call.out) value += nudge(value);
  }
  fixed.gradient(point.x);
  std::vector<std::vector<double>> pulls;
  for (std::size_t number = 0; number < weights.size(); ++number) {
    const Call& call = point.calls[number];
    const bool is_read =
        weights[number].size() == call.out.size() && fixed.weights[number].size() == call.out.size();
    std::vector<double> asked(is_read ? count * call.out.size() : 0);
    for (std::size_t place = 0; place < asked.size(); ++place) {
      const std::size_t output = place % call.out.size();
      const double curvature =
          (weights[number][output] - fixed.weights[number][output]) / nudge(call.out[output]);
      asked[place] = std::sqrt(std::abs(curvature)) * (random.uniform() < 0.5 ? -1 : 1);
    }
    pulls.push_back(store.pull_back(call, asked));
  }
  fixed.calls = point.calls;
  for (std::size_t row = 0; row < count; ++row) {
    std::vector<std::span<const double>> own;
    own.reserve(pulls.size());
    for (const std::vector<double>& all : pulls) own.push_back(row_of(all, row, all.size() / count));
    std::vector<double> found = fixed.gradient(point.x, own);
    for (std::size_t index = 0; index < found.size(); ++index)
      found[index] = (found[index] - base[index]) * scales[index];
    if (std::isfinite(dot(found, found))) rows.insert(rows.end(), found.begin(), found.end());
  }
}

double variance_along(std::span<const double> direction, std::span<const std::vector<double>> draws,
                      std::span<const double> scales) {
  double sum = 0;
  double squares = 0;
  for (const std::vector<double>& x : draws) {
    double along = 0;
    for (std::size_t index = 0; index < x.size(); ++index)
      along += direction[index] * (x[index] - draws[0][index]) / scales[index];
    sum += along;
    squares += along * along;
  }
  const auto count = static_cast<double>(draws.size());
  return draws.empty() ? 0 : std::max(squares / count - std::pow(sum / count, 2), 0.0);
}

}  // namespace

Metric gauss_newton_metric(SolveStore& store, std::span<const SolvedPoint> points,
                           std::span<const std::vector<double>> draws, std::span<const double> scales,
                           std::int64_t attempt) {
  RandomStream random({store.context().options.seed, 7U << 20U}, Purpose::Pilot, attempt);
  Metric metric{prior_scales(store.context(), points[0], scales, random)};
  std::size_t outputs = 0;
  for (const Call& call : points[0].calls) outputs += call.out.size();
  const std::size_t each = std::clamp(rows_for_output * outputs, min_rows, max_rows) / points.size() + 1;
  std::vector<double> rows;
  for (const SolvedPoint& point : points) add_rows(store, point, each, metric.scales, random, rows);

  const std::size_t size = scales.size();
  const std::size_t count = rows.size() / size;
  if (count == 0) return metric;
  std::vector<double> products(count * count);
  for (std::size_t column = 0; column < count; ++column) {
    for (std::size_t row = column; row < count; ++row)
      products[column * count + row] =
          dot(row_of(rows, row, size), row_of(rows, column, size)) / static_cast<double>(count);
  }
  const Spectrum spectrum = decompose(products, count);
  for (std::size_t axis = count; axis-- > 0;) {
    const double curvature = spectrum.values[axis];
    if (!(curvature > std::max(min_curvature, 1e-12 * spectrum.values.back()))) break;
    std::vector<double> direction(size);
    for (std::size_t row = 0; row < count; ++row)
      add_scaled(row_of(rows, row, size),
                 spectrum.vectors[axis * count + row] / std::sqrt(curvature * static_cast<double>(count)),
                 direction);
    // The kernel inverts the metric on the strength of its directions being orthonormal.
    for (std::size_t other = 0; other < metric.stretches.size(); ++other)
      add_scaled(row_of(metric.directions, other, size),
                 -dot(row_of(metric.directions, other, size), direction), direction);
    const double length = std::sqrt(dot(direction, direction));
    if (!(length > 0.5)) continue;
    for (double& value : direction) value /= length;
    const double widening = std::pow(variance_along(direction, draws, metric.scales) * (1 + curvature), 0.25);
    metric.stretches.push_back(std::clamp(widening, 1.0, max_widening) / std::sqrt(1 + curvature) - 1);
    metric.directions.insert(metric.directions.end(), direction.begin(), direction.end());
  }
  return metric;
}

}  // namespace dampc::sampler
