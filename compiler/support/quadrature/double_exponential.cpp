// With u = pi/2 sinh(t), a node's distance from the end of its piece is length / (1 + exp(2u)) if that piece
// is finite, and otherwise exp(u) or exp(-u). Level k has the nodes at the multiples of 2^-k in t.
#include <bit>
#include <cmath>
#include <numbers>
#include <optional>
#include <vector>

#include "support/quadrature/rules.hpp"

namespace dampc::quadrature {
namespace {

/// Beyond these values of t, the distances would underflow or overflow.
constexpr double finite_extent = 6.0625;
constexpr double infinite_extent = 6.75;
/// The nodes of a much longer finite piece would all keep far from its end at 0.
constexpr double max_piece_length = 1e150;
/// Every node up to here is evaluated. Further out, a side ends at its first negligible term, unless it
/// may hide a peak.
constexpr double dense_extent = 3;
/// A function that has no value closer to the middle than this has none that can be integrated. Further out
/// it may only have overflowed, or its argument been rounded to the limit, after its terms became negligible.
constexpr double core_extent = 1.5;
/// A term below this share of the tolerance is negligible.
constexpr double negligible_share = 1e-3;

constexpr int min_level = 3;
constexpr int tabulated_level = 7;
/// The search for the mass of a function that has been 0 at every node goes on to this level.
constexpr int search_level = 9;

struct Node {
  /// These are exp(u) and du/dt.
  double growth;
  double rate;
};

Node node_at(double t) {
  constexpr double half_pi = std::numbers::pi / 2;
  return {std::exp(half_pi * std::sinh(t)), half_pi * std::cosh(t)};
}

const std::vector<Node>& tabulated_nodes() {
  static const std::vector<Node> nodes = [] {
    std::vector<Node> table(static_cast<std::size_t>(std::ldexp(infinite_extent, tabulated_level)) + 1);
    for (std::size_t k = 0; k < table.size(); ++k)
      table[k] = node_at(std::ldexp(static_cast<double>(k), -tabulated_level));
    return table;
  }();
  return nodes;
}

/// The nodes on one side of the middle of a piece.
struct Side {
  /// A node is at `end + direction * distance`.
  double end = 0;
  double direction = 0;
  double length = 0;
  bool runs_to_infinity = false;
  /// The end is a break point, where there may be a peak of any width.
  bool is_at_break = false;
  /// This is the furthest t whose term was not negligible.
  double reach = 0;
  /// This is the nearest t that has no term, with the reason.
  double limit = 0;
  Result at_limit;

  double extent() const { return std::isinf(length) ? infinite_extent : finite_extent; }
  /// Returns whether such a peak could still show beyond this distance, however negligible the terms are
  /// here.
  bool may_hide_peak(double distance) const {
    return is_at_break && (runs_to_infinity ? distance < std::abs(end) : end + direction * distance != end);
  }
};

class Trapezoids {
 public:
  Trapezoids(const Integrand& integrand, const Problem& problem, std::vector<double> breaks,
             std::span<double> integrals)
      : integrand_(integrand),
        problem_(problem),
        integrals_(integrals),
        values_(integrals.size()),
        sums_(integrals.size()),
        norms_(integrals.size()) {
    const bool is_break_at_zero = std::ranges::count(breaks, 0.0) > 0;
    breaks.push_back(0);
    for (const double limit : {problem.lower, problem.upper}) {
      if (std::isfinite(limit) && std::abs(limit) > max_piece_length)
        breaks.push_back(std::copysign(max_piece_length, limit));
    }
    std::ranges::sort(breaks);
    double start = problem.lower;
    for (const double x : breaks) {
      if (x > start && x < problem.upper) add_piece(std::exchange(start, x), x);
    }
    add_piece(start, problem.upper);
    for (Side& side : sides_)
      side.is_at_break =
          side.end > problem.lower && side.end < problem.upper && (side.end != 0 || is_break_at_zero);
    spared_levels_ = static_cast<int>(std::bit_width(sides_.size() / 8));
  }

  Result run() {
    std::ranges::fill(integrals_, 0.0);
    for (int level = 0;; ++level) {
      spacing_ = std::ldexp(1, -level);
      for (Side& side : sides_) {
        if (const std::optional<Result> failure = add_nodes(side, level)) return *failure;
      }
      const double error = update_integrals();
      if (level < min_level) continue;
      const int effort = level < tabulated_level ? level : level + spared_levels_;
      const bool is_last = effort >= problem_.max_depth;
      // A sum may be cut short only after a negligible term.
      const auto cut =
          std::ranges::find_if(sides_, [&](const Side& s) { return s.reach + spacing_ >= s.limit; });
      if (cut != sides_.end()) {
        if (is_last || level >= tabulated_level) return cut->at_limit;
      } else if (error == 0 && (is_last || effort >= search_level || (has_found_mass() && is_resolved_))) {
        return {};
      } else if (is_last) {
        return {.ending = Ending::Inaccurate, .error = error};
      }
    }
  }

 private:
  void add_piece(double lower, double upper) {
    const auto add = [&](double end, double direction, bool runs_to_infinity) {
      Side side{end, direction, upper - lower, runs_to_infinity};
      side.limit = side.extent();
      side.at_limit = {Ending::Divergent, runs_to_infinity ? direction * side.length : end};
      sides_.push_back(side);
    };
    if (std::isinf(lower)) {
      add(upper, -1, true);
    } else {
      add(lower, 1, false);
    }
    if (std::isinf(upper)) {
      add(lower, 1, true);
    } else {
      add(upper, -1, false);
    }
  }

  double tolerance(std::size_t k) const {
    return problem_.tolerance(spacing_ * norms_[k], spacing_ * norms_[0]);
  }
  bool has_found_mass() const { return problem_.shows_mass(spacing_ * norms_[0]); }

  /// Adds the nodes that the levels before lack. Returns why the integral has no value, if that is now known.
  std::optional<Result> add_nodes(Side& side, int level) {
    const std::vector<Node>& table = tabulated_nodes();
    for (std::size_t index = level == 0 ? 0 : 1;; index += level == 0 ? 1 : 2) {
      const double t = static_cast<double>(index) * spacing_;
      if (t >= side.extent()) return {};
      const auto [growth, rate] = level <= tabulated_level
                                      ? table[index << static_cast<unsigned>(tabulated_level - level)]
                                      : node_at(t);
      double distance = side.runs_to_infinity ? growth : 1 / growth;
      double weight = rate * distance;
      if (std::isfinite(side.length)) {
        const double share = 1 / (1 + growth * growth);
        distance = side.length * share;
        weight = 2 * rate * distance * (1 - share);
      }
      const double x = side.end + side.direction * distance;
      const double xc = problem_.xc_at(side.end, side.direction * distance);
      const Callee::Verdict verdict = integrand_(x, xc, values_.data());
      if (verdict == Callee::Verdict::Failed) return Result{Ending::Failed};
      if (verdict == Callee::Verdict::Finite) {
        // The two sides of a piece share its middle.
        if (add_terms(index == 0 ? weight / 2 : weight)) side.reach = std::max(side.reach, t);
      } else if (t < side.limit) {
        side.limit = t;
        side.at_limit = {Ending::Undefined, x, xc};
        if (t < core_extent) return side.at_limit;
      }
      if (t >= dense_extent && t > side.reach && has_found_mass() && !side.may_hide_peak(distance)) return {};
    }
  }

  /// Returns whether any of the terms matters.
  bool add_terms(double weight) {
    bool matters = false;
    for (std::size_t k = 0; k < values_.size(); ++k) {
      const double term = weight * values_[k];
      sums_[k] += term;
      norms_[k] += std::abs(term);
      matters = matters || std::abs(term) > negligible_share * tolerance(k);
    }
    return matters;
  }

  /// Returns the `error` of a result. The change since the last level is its estimate.
  double update_integrals() {
    double error = 0;
    for (std::size_t k = 0; k < sums_.size(); ++k) {
      const double change = std::abs(spacing_ * sums_[k] - integrals_[k]);
      integrals_[k] = spacing_ * sums_[k];
      if (!std::isfinite(norms_[k])) return std::numeric_limits<double>::infinity();
      if (k == 0) is_resolved_ = change <= max_resolved_error * spacing_ * norms_[0];
      if (change > std::max(tolerance(k), underflow))
        error = std::max(error, change / (spacing_ * norms_[k]));
    }
    return error;
  }

  const Integrand& integrand_;
  const Problem& problem_;
  std::span<double> integrals_;
  /// With many pieces, this many fewer levels bound the work.
  int spared_levels_ = 0;
  /// The function's own sum has stopped changing much.
  bool is_resolved_ = false;
  double spacing_ = 1;
  boost::container::small_vector<Side, 4> sides_;
  boost::container::small_vector<double, 8> values_;
  /// These are the sums of the terms so far and of their absolute values, not yet times the spacing.
  boost::container::small_vector<double, 8> sums_;
  boost::container::small_vector<double, 8> norms_;
};

}  // namespace

Result double_exponential(const Integrand& integrand, const Problem& problem, std::vector<double> breaks,
                          std::span<double> integrals) {
  return Trapezoids(integrand, problem, std::move(breaks), integrals).run();
}

}  // namespace dampc::quadrature
