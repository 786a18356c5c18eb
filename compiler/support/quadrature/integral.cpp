#include "support/quadrature/integral.hpp"

#include <fmt/core.h>

#include "support/quadrature/rules.hpp"

namespace dampc::quadrature {
namespace {

Problem problem_of(const Invocation& call, Rule rule) {
  // Further halvings would take minutes under the one rule, and fall below rounding under the other.
  const double deepest = rule == Rule::DoubleExponential ? 20 : 50;
  const std::span<const double> controls = call.reals(input::controls);
  return {call.reals(input::lower)[0], call.reals(input::upper)[0], controls[0], controls[1],
          static_cast<int>(std::min(controls[2], deepest))};
}

Result integrate(Rule rule, const Integrand& integrand, const Problem& problem, std::span<double> integrals) {
  if (problem.lower == problem.upper) {
    std::ranges::fill(integrals, 0.0);
    return {};
  }
  if (rule == Rule::DoubleExponential) return double_exponential(integrand, problem, integrals);
  const Result result = gauss_kronrod(integrand, problem, integrals);
  // Far out on an infinite interval, the other rule's nodes lie closer together and may yet find the mass.
  const bool is_empty =
      result.ending == Ending::Done && std::ranges::count(integrals, 0.0) == std::ssize(integrals);
  return is_empty && std::isinf(problem.upper - problem.lower)
             ? double_exponential(integrand, problem, integrals)
             : result;
}

class Integral : public HostRoutine {
 public:
  Integral(std::string name, Rule rule, std::size_t inputs)
      : name_(std::move(name)), rule_(rule), inputs_(inputs) {}

  bool run(const Invocation& call) const override {
    Callee callee(call, {1, 1}, input::further, inputs_, 1);
    const auto integrand = [&](double x, double xc, double* value) {
      return callee.try_at({&x, &xc}, value);
    };
    const Result result = integrate(rule_, integrand, problem_of(call, rule_), call.reals(inputs_));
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
  Rule rule_;
  std::size_t inputs_;
};

class IntegralPullBack : public PullBack {
 public:
  IntegralPullBack(Rule rule, std::vector<bool> wanted) : PullBack(std::move(wanted)), rule_(rule) {}

 private:
  bool pull_back(const Invocation& call) const override {
    const Problem problem = problem_of(call, rule_);
    const double weight = weights_of(call)[0];
    Callee callee(call, {1, 1}, input::further, wanted().size(), 1);
    const std::size_t count = callee.differentiate_in({}, wanted());
    for (const auto& [limit, sign] : {std::pair{input::lower, -1.0}, {input::upper, 1.0}}) {
      const double x = call.reals(limit)[0];
      if (!wanted()[limit] || std::isinf(x)) continue;
      // The sign of `xc` tells an integrand which end it is at.
      const bool has_xc = rule_ == Rule::DoubleExponential && std::isfinite(problem.upper - problem.lower);
      const double xc = has_xc ? sign * underflow : std::numeric_limits<double>::quiet_NaN();
      double value = 0;
      if (!callee.run({&x, &xc}, &value)) return false;
      adjoints_of(call, limit)[0] += sign * weight * value;
    }
    if (count == 0) return true;

    const auto integrand = [&](double x, double xc, double* values) {
      const Callee::Verdict verdict = callee.try_at({&x, &xc}, values);
      if (verdict != Callee::Verdict::Finite) return verdict;
      const double* derivatives = callee.pull_back_one(0);
      if (derivatives == nullptr) return Callee::Verdict::Failed;
      // Where the function has underflowed, a derivative that is 0 times infinity is 0.
      for (std::size_t k = 0; k < count; ++k)
        values[1 + k] = values[0] == 0 && std::isnan(derivatives[k]) ? 0 : derivatives[k];
      return are_finite(values + 1, count) ? Callee::Verdict::Finite : Callee::Verdict::Undefined;
    };
    boost::container::small_vector<double, 8> integrals(1 + count);
    const Result result =
        integrate(rule_, std::cref(integrand), problem, {integrals.data(), integrals.size()});
    // A derivative is rougher than its function, and a point with a value should have a gradient.
    if (result.ending != Ending::Done &&
        !(result.ending == Ending::Inaccurate && result.error <= std::max(std::sqrt(problem.relative), 1e-3)))
      return false;
    add_to_adjoints(call, input::further, wanted().size(), integrals.data() + 1, weight);
    return true;
  }

  Rule rule_;
};

}  // namespace

std::shared_ptr<const HostRoutine> make_integral(std::string name, Rule rule, std::size_t inputs) {
  return std::make_shared<Integral>(std::move(name), rule, inputs);
}

std::shared_ptr<const HostRoutine> make_integral_vjp(Rule rule, std::vector<bool> wanted) {
  return std::make_shared<IntegralPullBack>(rule, std::move(wanted));
}

}  // namespace dampc::quadrature
