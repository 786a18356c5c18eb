#include "lower/constraint_maps.hpp"

#include <limits>
#include <numbers>

#include "builder/interval.hpp"
#include "lower/constrained_elements.hpp"
#include "lower/structured.hpp"
#include "syntax/constraint_names.hpp"

namespace dampc::lower {
namespace {

using ast::Constraint;

constexpr double infinity = std::numeric_limits<double>::infinity();

/// This says what to do for each kind of interval. An infinite bound counts as none.
struct IntervalCases {
  std::function<void()> none;
  std::function<void(Value lower)> lower;
  std::function<void(Value upper)> upper;
  std::function<void(Value lower, Value upper)> both;
};

void by_interval(TensorBuilder& b, Value lower, Value upper, const IntervalCases& cases) {
  lower = lower != nullptr ? b.convert(lower, ir::Type::Real) : b.real(-infinity);
  upper = upper != nullptr ? b.convert(upper, ir::Type::Real) : b.real(infinity);
  Value lacks_upper = b.equal(upper, b.real(infinity));
  b.branch(
      b.equal(lower, b.real(-infinity)),
      [&] { b.branch(lacks_upper, cases.none, [&] { cases.upper(upper); }); },
      [&] { b.branch(lacks_upper, [&] { cases.lower(lower); }, [&] { cases.both(lower, upper); }); });
}

Value are_loose(TensorBuilder& b, Value lower, Value upper) {
  Value is_far_below = b.less(lower, b.real(-builder::loose_bound));
  return b.both(is_far_below, b.less(b.real(builder::loose_bound), upper));
}

/// An interval by its midpoint and half its width, neither of which can overflow.
struct CentredInterval {
  CentredInterval(TensorBuilder& b, Value lower, Value upper) {
    Value half_lower = b.times(lower, b.real(0.5));
    Value half_upper = b.times(upper, b.real(0.5));
    midpoint = b.plus(half_lower, half_upper);
    radius = b.minus(half_upper, half_lower);
  }
  Value midpoint = nullptr;
  Value radius = nullptr;
};

void constrain_bounded(Lowerer& lowerer, const ast::Declaration& declaration, const Tensor& coordinates,
                       const Tensor& value, ir::Buffer* log_jacobian) {
  TensorBuilder& b = lowerer.builder();
  for_each_bounded(lowerer, declaration, value.dims, [&](const Indices& at, Value least, Value most) {
    Value u = b.read(coordinates, at);
    const auto set = [&](Value x, Value log_derivative) {
      b.write(value, at, x);
      b.accumulate(log_jacobian, log_derivative);
    };
    const auto between = [&](Value lower, Value upper) {
      b.check(b.less(lower, upper), Status::Rejected,
              "the lower bound of `" + declaration.symbol->name +
                  "` is {}, which is not below its upper bound, {}",
              {lower, upper});
      // The logistic function, measured from the nearer bound so that both tails keep their precision.
      Value size = b.apply("sided_abs", {u});
      Value exponent = b.negate(size);
      Value odds = b.apply("exp", {exponent});
      Value share = b.divide(odds, b.plus(odds, b.real(1)));
      Value log_derivative = b.minus(exponent, b.times(b.apply("log1p", {odds}), b.real(2)));
      const auto from_nearer_bound = [&](Value gap) {
        Value from_above = b.minus(upper, gap);
        Value from_below = b.plus(lower, gap);
        return b.select(b.less(b.real(0), u), from_above, from_below);
      };
      const auto set_ordinary = [&] {
        Value width = b.minus(upper, lower);
        Value x = from_nearer_bound(b.times(width, share));
        set(x, b.plus(b.apply("log", {width}), log_derivative));
      };
      // Moderate values would lose their digits to either bound, so they are measured from the midpoint.
      const auto set_loose = [&] {
        const auto [midpoint, radius] = CentredInterval(b, lower, upper);
        Value central = b.plus(midpoint, b.times(radius, b.apply("tanh", {b.times(u, b.real(0.5))})));
        Value outer = from_nearer_bound(b.times(radius, b.times(share, b.real(2))));
        Value x = b.select(b.less(size, b.real(1)), central, outer);
        Value log_radius = b.apply("log", {radius});
        set(x, b.plus(b.plus(log_radius, b.real(std::numbers::ln2)), log_derivative));
      };
      b.branch(are_loose(b, lower, upper), set_loose, set_ordinary);
    };
    by_interval(b, least, most,
                {.none = [&] { set(u, b.real(0)); },
                 .lower = [&](Value lower) { set(b.plus(lower, b.apply("exp", {u})), u); },
                 .upper = [&](Value upper) { set(b.minus(upper, b.apply("exp", {u})), u); },
                 .both = between});
  });
}

/// Calls `body(indices, offset, multiplier)` for each element, once these are checked.
void for_each_affine(Lowerer& lowerer, const ast::Declaration& declaration, const Indices& dims,
                     const std::function<void(const Indices&, Value, Value)>& body) {
  TensorBuilder& b = lowerer.builder();
  const std::string of_name = " of `" + declaration.symbol->name + "` is {}, but must be ";
  for_each_bounded(lowerer, declaration, dims, [&](const Indices& at, Value offset, Value multiplier) {
    offset = offset != nullptr ? b.convert(offset, ir::Type::Real) : b.real(0);
    multiplier = multiplier != nullptr ? b.convert(multiplier, ir::Type::Real) : b.real(1);
    b.check(b.less(b.apply("abs", {offset}), b.real(infinity)), Status::Rejected,
            "the offset" + of_name + "finite", {offset});
    b.check(b.both(b.less(b.real(0), multiplier), b.less(multiplier, b.real(infinity))), Status::Rejected,
            "the multiplier" + of_name + "positive and finite", {multiplier});
    body(at, offset, multiplier);
  });
}

/// The length of the k-th Helmert contrast (1, ..., 1, -k, 0, ...), with k counted from 1.
Value contrast_length(TensorBuilder& b, Value k) {
  return b.apply("sqrt", {b.times(k, b.plus(k, b.real(1)))});
}

/// The isometric log-ratio map: the softmax of a vector that sums to zero, whose coordinates are orthonormal.
/// Its Jacobian is sqrt(K) times the product of the K elements.
void constrain_simplex(TensorBuilder& b, const Tensor& coordinates, const Tensor& value, const Indices& at,
                       ir::Buffer* log_jacobian) {
  Value size = value.dims.back();
  Value one = b.integer(1);
  ir::Buffer* later = b.variable("later", b.real(0));
  ir::Buffer* largest = b.variable("largest", b.real(-infinity));
  const auto set_logit = [&](Value index, Value logit) {
    b.write(value, with(at, index), logit);
    Value so_far = b.load(largest);
    b.store(largest, b.select(b.less(so_far, logit), logit, so_far));
  };
  b.loop(b.minus(size, one), [&](Value step) {
    Value index = b.minus(b.minus(size, one), step);
    Value k = b.convert(index, ir::Type::Real);
    Value coordinate = b.read(coordinates, with(at, b.minus(index, one)));
    Value weight = b.divide(coordinate, contrast_length(b, k));
    Value sum = b.load(later);
    set_logit(index, b.minus(sum, b.times(k, weight)));
    b.store(later, b.plus(sum, weight));
  });
  set_logit(b.integer(0), b.load(later));
  Value shift = b.apply("stop_gradient", {b.load(largest)});
  const auto shifted = [&](Value index) { return b.minus(b.read(value, with(at, index)), shift); };
  Value log_total =
      b.apply("log", {b.sum(size, [&](Value index) { return b.apply("exp", {shifted(index)}); })});
  b.loop(size, [&](Value index) {
    Value log_element = b.minus(shifted(index), log_total);
    b.write(value, with(at, index), b.apply("exp", {log_element}));
    b.accumulate(log_jacobian, log_element);
  });
  b.accumulate(log_jacobian, b.times(b.apply("log", {b.convert(size, ir::Type::Real)}), b.real(0.5)));
}

void unconstrain_simplex(TensorBuilder& b, const Tensor& value, const Tensor& coordinates,
                         const Indices& at) {
  const auto logit = [&](Value index) { return b.apply("log", {b.read(value, with(at, index))}); };
  ir::Buffer* earlier = b.variable("earlier", b.real(0));
  b.loop(coordinates.dims.back(), [&](Value index) {
    Value next = b.plus(index, b.integer(1));
    Value k = b.convert(next, ir::Type::Real);
    b.accumulate(earlier, logit(index));
    Value opposed = b.times(k, logit(next));
    Value contrast = b.minus(b.load(earlier), opposed);
    b.write(coordinates, with(at, index), b.divide(contrast, contrast_length(b, k)));
  });
}

}  // namespace

std::vector<std::int64_t> unconstrained_dims(const ast::Declaration& declaration,
                                             std::vector<std::int64_t> dims) {
  if (declaration.constraint == Constraint::Simplex || declaration.constraint == Constraint::SumToZero)
    --dims.back();
  if (!is_of_matrices(declaration.constraint)) return dims;
  const std::int64_t cols = dims.back();
  dims.pop_back();
  if (fixes_margins(declaration.constraint)) {
    dims.back() = (dims.back() - (declaration.constraint == Constraint::RowStochastic ? 0 : 1)) *
                  (cols - (declaration.constraint == Constraint::ColumnStochastic ? 0 : 1));
    return dims;
  }
  const bool fixes_diagonal = declaration.constraint == Constraint::Correlation ||
                              declaration.constraint == Constraint::CholeskyCorrelation;
  dims.back() = dims.back() * cols - cols * (fixes_diagonal ? cols + 1 : cols - 1) / 2;
  return dims;
}

void constrain(Lowerer& lowerer, const ast::Declaration& declaration, const Tensor& coordinates,
               const Tensor& value, ir::Buffer* log_jacobian) {
  TensorBuilder& b = lowerer.builder();
  b.span = declaration.symbol->span;
  if (is_affine(declaration)) {
    return for_each_affine(lowerer, declaration, value.dims,
                           [&](const Indices& at, Value offset, Value multiplier) {
                             b.write(value, at, b.plus(offset, b.times(multiplier, b.read(coordinates, at))));
                             b.accumulate(log_jacobian, b.apply("log", {multiplier}));
                           });
  }
  if (is_structured(declaration.constraint))
    return constrain_structured(lowerer, declaration, coordinates, value, log_jacobian);
  if (declaration.constraint == Constraint::None)
    return constrain_bounded(lowerer, declaration, coordinates, value, log_jacobian);
  for_each_vector(b, value, [&](const Indices& at) {
    if (declaration.constraint == Constraint::Simplex)
      return constrain_simplex(b, coordinates, value, at, log_jacobian);
    for_each_ordered(b, declaration, value, at, [&](const Indices& own, Value previous) {
      Value u = b.read(coordinates, own);
      b.write(value, own, previous != nullptr ? b.plus(previous, b.apply("exp", {u})) : u);
      if (previous != nullptr) b.accumulate(log_jacobian, u);
    });
  });
}

void unconstrain(Lowerer& lowerer, const ast::Declaration& declaration, const Tensor& value,
                 const Tensor& coordinates) {
  TensorBuilder& b = lowerer.builder();
  if (is_affine(declaration)) {
    return for_each_affine(
        lowerer, declaration, value.dims, [&](const Indices& at, Value offset, Value multiplier) {
          b.write(coordinates, at, b.divide(b.minus(b.read(value, at), offset), multiplier));
        });
  }
  if (is_structured(declaration.constraint))
    return unconstrain_structured(lowerer, declaration, value, coordinates);
  const auto log_gap = [&](Value low, Value high) { return b.apply("log", {b.minus(high, low)}); };
  if (declaration.constraint == Constraint::None) {
    return for_each_bounded(lowerer, declaration, value.dims,
                            [&](const Indices& at, Value least, Value most) {
                              Value x = b.read(value, at);
                              const auto set = [&](Value u) { b.write(coordinates, at, u); };
                              const auto between = [&](Value lower, Value upper) {
                                Value below = log_gap(lower, x);
                                set(b.minus(below, log_gap(x, upper)));
                                b.branch(are_loose(b, lower, upper), [&] {
                                  const auto [midpoint, radius] = CentredInterval(b, lower, upper);
                                  Value share = b.divide(b.minus(x, midpoint), radius);
                                  b.branch(b.less(b.apply("abs", {share}), b.real(0.5)),
                                           [&] { set(b.times(b.apply("atanh", {share}), b.real(2))); });
                                });
                              };
                              by_interval(b, least, most,
                                          {.none = [&] { set(x); },
                                           .lower = [&](Value lower) { set(log_gap(lower, x)); },
                                           .upper = [&](Value upper) { set(log_gap(x, upper)); },
                                           .both = between});
                            });
  }
  for_each_vector(b, value, [&](const Indices& at) {
    if (declaration.constraint == Constraint::Simplex) return unconstrain_simplex(b, value, coordinates, at);
    for_each_ordered(b, declaration, value, at, [&](const Indices& own, Value previous) {
      Value x = b.read(value, own);
      b.write(coordinates, own, previous != nullptr ? log_gap(previous, x) : x);
    });
  });
}

}  // namespace dampc::lower
