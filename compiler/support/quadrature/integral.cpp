#include "support/quadrature/integral.hpp"

#include <fmt/core.h>

#include <numeric>
#include <ranges>

#include "support/quadrature/shape.hpp"

namespace dampc::quadrature {
namespace {

/// The double-exponential rule gets at least this many halvings when it stands in for the other.
constexpr int min_substitute_depth = 10;
/// Further halvings would take minutes under the one rule, and fall below rounding under the other.
constexpr int max_exponential_depth = 20;
constexpr int max_kronrod_depth = 50;

Problem problem_of(const Invocation& call, Rule rule) {
  const std::span<const double> controls = call.reals(input::controls);
  const double lower = call.reals(input::lower)[0];
  const double upper = call.reals(input::upper)[0];
  const bool is_exponential = rule == Rule::DoubleExponential;
  const double deepest = is_exponential ? max_exponential_depth : max_kronrod_depth;
  return {.lower = lower,
          .upper = upper,
          .relative = controls[0],
          .absolute = controls[1],
          .max_depth = static_cast<int>(std::min(controls[2], deepest)),
          .has_xc = is_exponential && std::isfinite(lower) && std::isfinite(upper)};
}

/// `breaks` are places at which the interval must be split in any case.
Result integrate(Rule rule, const Integrand& integrand, Problem problem, const Shape& shape,
                 std::vector<double> breaks, std::span<double> integrals) {
  if (problem.lower == problem.upper) {
    std::ranges::fill(integrals, 0.0);
    return {};
  }
  for (const Border& border : shape.borders) {
    if (!border.is_idle) breaks.push_back(border.x);
  }
  // Splitting moves the nodes, so that they could then miss a broad peak too.
  if (shape.has_narrow_peak || !breaks.empty())
    breaks.insert(breaks.end(), shape.peaks.begin(), shape.peaks.end());
  if (rule == Rule::GaussKronrod) {
    // Only the other rule's nodes crowd at the ends of a piece, and reach far out on an infinite one.
    if (breaks.empty() && !shape.is_steep_at_limit) {
      const Result result = gauss_kronrod(integrand, problem, integrals);
      const bool is_empty =
          result.ending == Ending::Done && std::ranges::count(integrals, 0.0) == std::ssize(integrals);
      if (!is_empty || std::isfinite(problem.upper - problem.lower)) return result;
    }
    problem.max_depth = std::clamp(problem.max_depth, min_substitute_depth, max_exponential_depth);
  }
  return double_exponential(integrand, problem, std::move(breaks), integrals);
}

class Integral : public HostRoutine {
 public:
  Integral(std::string name, Traits traits, std::size_t inputs)
      : name_(std::move(name)), traits_(std::move(traits)), inputs_(inputs) {}

  bool run(const Invocation& call) const override {
    const Problem problem = problem_of(call, traits_.rule);
    ExposedIntegrand callee(call, inputs_, traits_, problem);
    const auto integrand = [&](double x, double xc, double* value) {
      return callee.try_at({&x, &xc}, value);
    };
    const Result result =
        integrate(traits_.rule, integrand, problem, find_shape(callee, problem), {}, call.reals(inputs_));
    switch (result.ending) {
      case Ending::Done:
        return true;
      case Ending::Failed:
        return false;
      case Ending::Undefined: {
        double value = 0;
        if (!callee.run({&result.x, &result.xc}, &value)) return uphold_failure(call);
        const bool is_rounded = std::isfinite(result.xc) && result.x + result.xc == result.x;
        return call.give_up(fmt::format("{}: the integrand is {} at {}{}", name_,
                                        std::isnan(value) ? "nan" : "infinite", result.x,
                                        is_rounded ? ". Use `xc` for the distance from that limit" : ""));
      }
      case Ending::Divergent:
        return call.give_up(
            fmt::format("{}: the integral diverges, or converges too slowly, towards {}", name_, result.x));
      case Ending::Inaccurate:
        break;
    }
    return call.give_up(fmt::format(
        "{}: the relative error is still about {:.1g}, which is above the tolerance. If the integrand "
        "has a kink, a jump or a narrow peak, split the integral there",
        name_, result.error));
  }

 private:
  std::string name_;
  Traits traits_;
  std::size_t inputs_;
};

/// Leibniz's rule for one call. The derivatives are those in the two limits and in the further arguments.
class Leibniz {
 public:
  Leibniz(const Invocation& call, const Traits& traits, const std::vector<bool>& wanted)
      : traits_(traits),
        wanted_(wanted),
        problem_(problem_of(call, traits.rule)),
        callee_(call, wanted.size(), traits, problem_),
        skipped_(traits.differentiates_place() ? 2 : 0),
        further_(callee_.differentiate_in(
                     skipped_ > 0 ? Callee::Indices{argument::x, argument::xc} : Callee::Indices{}, wanted) -
                 skipped_),
        follows_xc_(traits.reads_xc && problem_.has_xc && (wanted[input::lower] || wanted[input::upper])),
        derivatives_(further_ + 2) {}

  bool run() {
    if (!add_limits()) return false;
    if (further_ == 0 && !follows_xc_) return true;
    const Shape shape = find_shape(callee_, problem_);
    return shape.is_complete && add_integrals(shape) &&
           std::ranges::all_of(shape.borders, [this](const Border& border) { return add_shift(border); });
  }

  const double* of_further() const { return derivatives_.data(); }
  /// The limit is `input::lower` or `input::upper`.
  double& of_limit(std::size_t limit) { return derivatives_[further_ + limit]; }

 private:
  bool add_limits() {
    for (const auto& [limit, sign] : {std::pair{input::lower, -1.0}, {input::upper, 1.0}}) {
      const double x = limit == input::lower ? problem_.lower : problem_.upper;
      if (!wanted_[limit] || std::isinf(x)) continue;
      // The sign of `xc` tells an integrand which end it is at.
      const double xc = problem_.has_xc ? sign * underflow : not_a_number;
      double value = 0;
      const std::optional<Readings> readings = callee_.read({&x, &xc}, &value);
      if (!readings) return false;
      // Where a switch changes at the limit itself, as x < b does at b, the value from within counts.
      const double within = just_within(problem_, limit == input::lower);
      if (callee_.has_switches() && problem_.lower < within && within < problem_.upper) {
        const Sample inner = callee_.sample(within);
        if (!changed_switches(inner.readings, *readings).empty()) value = inner.value;
      }
      of_limit(limit) += sign * value;
    }
    return true;
  }

  /// Writes `count()` derivatives from those of a reverse sweep. `xc` moves with the limit that it is taken
  /// from.
  void gather(const double* swept, double x, double xc, double* result) const {
    std::copy_n(swept + skipped_, further_, result);
    if (!follows_xc_) return;
    const auto [from, to] = problem_.piece_at(x);
    const bool is_lower = wanted_[input::lower] && xc <= 0 && from == problem_.lower;
    const bool is_upper = wanted_[input::upper] && xc > 0 && to == problem_.upper;
    result[further_ + input::lower] = is_lower ? swept[argument::xc] : 0;
    result[further_ + input::upper] = is_upper ? swept[argument::xc] : 0;
  }
  std::size_t count() const { return further_ + (follows_xc_ ? 2 : 0); }

  /// The derivatives may jump where the function does not.
  std::vector<double> breaks_of_derivatives(const Shape& shape) const {
    std::vector<double> breaks;
    for (const Border& border : shape.borders) {
      if (border.is_idle && std::isfinite(border.right.value)) breaks.push_back(border.x);
    }
    if (!follows_xc_) return breaks;
    for (const double limit : {problem_.lower, problem_.upper}) {
      const auto [from, to] = problem_.piece_at(limit);
      breaks.push_back(std::midpoint(from, to));
    }
    return breaks;
  }

  bool add_integrals(const Shape& shape) {
    const auto integrand = [&](double x, double xc, double* values) {
      const Callee::Verdict verdict = callee_.try_at({&x, &xc}, values);
      if (verdict != Callee::Verdict::Finite) return verdict;
      const double* swept = callee_.pull_back_one(0);
      if (swept == nullptr) return Callee::Verdict::Failed;
      gather(swept, x, xc, values + 1);
      // Where the function has underflowed, a derivative that is 0 times infinity is 0.
      if (values[0] == 0)
        std::replace_if(values + 1, values + 1 + count(), [](double d) { return std::isnan(d); }, 0.0);
      return are_finite(values + 1, count()) ? Callee::Verdict::Finite : Callee::Verdict::Undefined;
    };
    boost::container::small_vector<double, 8> integrals(1 + count());
    const Result result = integrate(traits_.rule, std::cref(integrand), problem_, shape,
                                    breaks_of_derivatives(shape), {integrals.data(), integrals.size()});
    for (std::size_t k = 0; k < count(); ++k) derivatives_[k] += integrals[1 + k];
    // A derivative is rougher than its function, and a point with a value should have a gradient.
    return result.ending == Ending::Done || (result.ending == Ending::Inaccurate &&
                                             result.error <= std::max(std::sqrt(problem_.relative), 1e-3));
  }

  /// If an input p moves a border by dx/dp = -(dg/dp) / (dg/dx), where g is the level of its switch, then the
  /// integral gains (f before - f after) dx/dp. Of switches that change together, each accounts for its own
  /// part. They are released from the last to the first, since one may decide which others are met.
  bool add_shift(const Border& border) {
    const Readings& modes = border.left.readings;
    const std::vector<std::size_t> changed = changed_switches(modes, border.right.readings);
    boost::container::small_vector<double, 8> of_level(count());
    double before = border.left.value;
    for (const std::size_t position : std::views::reverse(changed)) {
      const double after = position == changed.front()
                               ? border.right.value
                               : callee_.value_in_modes(border.right.x, modes, position);
      if (!std::isfinite(after - before) || after == before) continue;
      const double x = callee_.sample(border.left.x).x;
      const double* swept = callee_.pull_back_level(position);
      if (swept == nullptr) return false;
      const double slope = swept[argument::x] - (problem_.has_xc ? swept[argument::xc] : 0);
      gather(swept, x, problem_.xc_at(x, 0), of_level.data());
      for (std::size_t k = 0; k < count() && slope != 0; ++k)
        derivatives_[k] += (after - before) * of_level[k] / slope;
      before = after;
    }
    return true;
  }

  const Traits& traits_;
  const std::vector<bool>& wanted_;
  Problem problem_;
  ExposedIntegrand callee_;
  /// A reverse sweep gives this many derivatives in `x` and `xc`, and then this many in the further
  /// arguments.
  std::size_t skipped_;
  std::size_t further_;
  /// The function depends on a wanted limit through `xc`.
  bool follows_xc_;
  boost::container::small_vector<double, 8> derivatives_;
};

class IntegralPullBack : public PullBack {
 public:
  IntegralPullBack(Traits traits, std::vector<bool> wanted)
      : PullBack(std::move(wanted)), traits_(std::move(traits)) {}

 private:
  bool pull_back(const Invocation& call) const override {
    Leibniz rule(call, traits_, wanted());
    if (!rule.run()) return false;
    const double weight = weights_of(call)[0];
    for (const std::size_t limit : {input::lower, input::upper})
      add_to_adjoints(call, limit, limit + 1, &rule.of_limit(limit), weight);
    add_to_adjoints(call, input::further, wanted().size(), rule.of_further(), weight);
    return true;
  }

  Traits traits_;
};

}  // namespace

std::shared_ptr<const HostRoutine> make_integral(std::string name, Traits traits, std::size_t inputs) {
  return std::make_shared<Integral>(std::move(name), std::move(traits), inputs);
}

std::shared_ptr<const HostRoutine> make_integral_vjp(Traits traits, std::vector<bool> wanted) {
  return std::make_shared<IntegralPullBack>(std::move(traits), std::move(wanted));
}

}  // namespace dampc::quadrature
