#include "driver/jit_gradient.hpp"

#include <algorithm>
#include <array>
#include <limits>

namespace dampc {
namespace {

class JitGradient : public Gradient {
 public:
  explicit JitGradient(GradientExecutable executable) : code_(std::move(executable)) {}

  const GradientInfo& info() const override { return code_.info; }

  void begin(Point& point, Outcome& outcome, Workspace& workspace) const override {
    auto& context = static_cast<Context&>(workspace);
    context.outcomes = &outcome;
    std::ranges::copy(point.unconstrained, point.cache.begin());
    if (code_.begin(&context, point.cache.data(), nullptr) == 0)
      outcome.value = point.cache[code_.value_offset];
    context.rethrow();
  }

  void sum_rows(int chunk, std::span<const Point* const> points, std::span<Outcome> outcomes,
                std::span<double> partials, Workspace& workspace) const override {
    constexpr std::size_t batch = codegen::Kernel::largest_batch;
    const std::size_t each = code_.info.partials;
    std::fill_n(partials.begin(), points.size() * each, 0.0);
    for (std::size_t first = 0; first < points.size(); first += batch) {
      const std::size_t count = std::min(batch, points.size() - first);
      std::array<double, batch> totals{};
      for (const GradientExecutable::Piece& piece : code_.chunks[static_cast<std::size_t>(chunk)]) {
        code_.kernels[piece.kernel].sum(piece.rows, points.subspan(first, count),
                                        outcomes.subspan(first, count), static_cast<Context&>(workspace),
                                        partials.subspan(first * each, count * each));
        for (std::size_t k = 0; k < count; ++k)
          outcomes[first + k].value = totals[k] += outcomes[first + k].value;
      }
    }
  }

  void finish(Point& point, std::span<const double> partials, std::span<double> gradient,
              Workspace& workspace) const override {
    if (code_.finish != nullptr) {
      auto& context = static_cast<Context&>(workspace);
      Outcome outcome;
      context.outcomes = &outcome;
      // It only reads the partials, and fails only if memory or the stack runs out.
      const bool has_failed =
          code_.finish(&context, point.cache.data(), const_cast<double*>(partials.data())) != 0;
      context.rethrow();
      if (has_failed) {
        std::ranges::fill(gradient, std::numeric_limits<double>::quiet_NaN());
        return;
      }
    }
    std::copy_n(point.cache.data() + code_.gradient_offset, point.unconstrained.size(), gradient.begin());
  }

 private:
  GradientExecutable code_;
};

}  // namespace

std::unique_ptr<const Gradient> make_jit_gradient(GradientExecutable executable) {
  return std::make_unique<JitGradient>(std::move(executable));
}

}  // namespace dampc
