#include <boost/math/quadrature/gauss_kronrod.hpp>
#include <cmath>
#include <optional>
#include <vector>

#include "support/quadrature/rules.hpp"

namespace dampc::quadrature {
namespace {

/// The search for the mass of a function that has been 0 at every node goes on to this depth.
constexpr int search_depth = 7;
/// This bounds the memory, whatever depth is allowed.
constexpr std::size_t max_panels = 1U << 15U;

struct Estimate {
  double integral = 0;
  double error = 0;
  /// This is the integral of the absolute value.
  double norm = 0;
};

struct Panel {
  double middle = 0;
  double radius = 0;
  int depth = 0;
  boost::container::small_vector<Estimate, 4> estimates;
};

class Bisection {
 public:
  Bisection(const Integrand& integrand, const Problem& problem, std::span<double> integrals)
      : integrand_(integrand), problem_(problem), integrals_(integrals), values_(integrals.size()) {}

  /// Each round halves every panel that has more than its share of an integral's tolerance.
  Result run() {
    const double lower = problem_.lower;
    const double upper = problem_.upper;
    std::vector<Panel> panels = {{lower / 2 + upper / 2, upper / 2 - lower / 2}};
    if (std::isinf(lower) && std::isinf(upper)) {
      panels[0] = {0, 1};
    } else if (std::isinf(lower) || std::isinf(upper)) {
      panels[0] = {std::isinf(lower) ? -0.5 : 0.5, 0.5};
    }
    if (const std::optional<Result> failure = estimate(panels[0])) return *failure;
    while (true) {
      const double error = add_up(panels);
      const bool is_searching = error == 0 && !has_found_mass_ && panels[0].depth < search_depth;
      if (error == 0 && !is_searching) return {};
      const std::size_t count = panels.size();
      for (std::size_t p = 0; p < count && panels.size() < max_panels; ++p) {
        if (panels[p].depth >= problem_.max_depth || !(is_searching || exceeds_share(panels[p], count)))
          continue;
        const Panel half{panels[p].middle, panels[p].radius / 2, panels[p].depth + 1};
        panels.push_back(half);
        panels[p] = half;
        panels[p].middle -= half.radius;
        panels.back().middle += half.radius;
        for (Panel* panel : {&panels[p], &panels.back()}) {
          if (const std::optional<Result> failure = estimate(*panel)) return *failure;
        }
      }
      if (panels.size() == count)
        return {.ending = error == 0 ? Ending::Done : Ending::Inaccurate, .error = error};
    }
  }

 private:
  /// Returns x and dx/dt. If a limit is infinite, then x = t / (1 - t^2) from the other limit, or from 0.
  std::pair<double, double> place_of(double t) const {
    if (std::isfinite(problem_.lower) && std::isfinite(problem_.upper)) return {t, 1};
    const double origin = std::isfinite(problem_.lower)   ? problem_.lower
                          : std::isfinite(problem_.upper) ? problem_.upper
                                                          : 0;
    const double inverse = 1 / ((1 - t) * (1 + t));
    return {origin + t * inverse, (1 + t * t) * inverse * inverse};
  }

  /// Returns why the integral has no value, if it has none.
  std::optional<Result> estimate(Panel& panel) {
    using Kronrod = boost::math::quadrature::gauss_kronrod<double, 21>;
    using Gauss = boost::math::quadrature::gauss<double, 10>;
    constexpr double xc = not_a_number;
    panel.estimates.resize(values_.size());
    for (int node = -10; node <= 10; ++node) {
      const auto index = static_cast<std::size_t>(std::abs(node));
      const auto [x, slope] =
          place_of(panel.middle + panel.radius * std::copysign(Kronrod::abscissa()[index], node));
      const Callee::Verdict verdict = integrand_(x, xc, values_.data());
      if (verdict != Callee::Verdict::Finite)
        return Result{verdict == Callee::Verdict::Failed ? Ending::Failed : Ending::Undefined, x, xc};
      const double weight = Kronrod::weights()[index];
      // Every other node is Gauss's too.
      const double excess = weight - (index % 2 == 1 ? Gauss::weights()[index / 2] : 0);
      for (std::size_t k = 0; k < values_.size(); ++k) {
        const double term = panel.radius * slope * values_[k];
        panel.estimates[k].integral += weight * term;
        panel.estimates[k].error += excess * term;
        panel.estimates[k].norm += weight * std::abs(term);
      }
    }
    for (Estimate& each : panel.estimates) each.error = std::abs(each.error);
    return {};
  }

  /// Writes the integrals and their tolerances, and returns the `error` of a result.
  double add_up(const std::vector<Panel>& panels) {
    tolerances_.assign(values_.size(), 0.0);
    double error = 0;
    double function_norm = 0;
    for (std::size_t k = 0; k < values_.size(); ++k) {
      Estimate total;
      for (const Panel& panel : panels) {
        total.integral += panel.estimates[k].integral;
        total.error += panel.estimates[k].error;
        total.norm += panel.estimates[k].norm;
      }
      if (k == 0) {
        function_norm = total.norm;
        has_found_mass_ = problem_.shows_mass(total.norm) && total.error <= max_resolved_error * total.norm;
      }
      integrals_[k] = total.integral;
      tolerances_[k] = problem_.tolerance(total.norm, function_norm);
      if (!std::isfinite(total.norm)) error = std::numeric_limits<double>::infinity();
      if (total.error > std::max(tolerances_[k], underflow))
        error = std::max(error, total.error / total.norm);
    }
    return error;
  }

  bool exceeds_share(const Panel& panel, std::size_t panels) const {
    for (std::size_t k = 0; k < values_.size(); ++k) {
      if (panel.estimates[k].error * static_cast<double>(panels) > tolerances_[k]) return true;
    }
    return false;
  }

  const Integrand& integrand_;
  const Problem& problem_;
  std::span<double> integrals_;
  boost::container::small_vector<double, 8> values_;
  boost::container::small_vector<double, 8> tolerances_;
  bool has_found_mass_ = false;
};

}  // namespace

Result gauss_kronrod(const Integrand& integrand, const Problem& problem, std::span<double> integrals) {
  return Bisection(integrand, problem, integrals).run();
}

}  // namespace dampc::quadrature
