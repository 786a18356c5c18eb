#include "driver/jit_gradient.hpp"

#include <algorithm>
#include <array>
#include <limits>

#include "dampc/error.hpp"

namespace dampc {
namespace {

class JitGradient : public Gradient {
 public:
  JitGradient(GradientExecutable executable, std::span<const std::size_t> places)
      : code_(std::move(executable)), places_(places) {}

  const GradientInfo& info() const override { return code_.info; }

  void begin(Point& point, Outcome& outcome, Workspace& workspace) const override {
    auto& context = static_cast<Context&>(workspace);
    context.outcomes = &outcome;
    std::ranges::copy(point.unconstrained, point.cache.begin());
    for (std::size_t k = 0; k < places_.size(); ++k) point.cache[k] = point.unconstrained[places_[k]];
    context.cache_copy.clear();
    SolveLog log = SolveLog::recording(context.cache_copy);
    if (run(code_.begin, point, nullptr, log, context)) outcome.value = point.cache[code_.value_offset];
    if (code_.repeats_begin) {
      // The log goes with the point, since `finish` may run in another workspace.
      point.cache.resize(code_.info.cache_size);
      point.cache.insert(point.cache.end(), context.cache_copy.begin(), context.cache_copy.end());
    }
    context.rethrow();
  }

  void sum_rows(int chunk, std::span<const Point* const> points, std::span<Outcome> outcomes,
                std::span<double> partials, Workspace& workspace) const override {
    constexpr std::size_t batch = codegen::Kernel::max_batch;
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
      context.has_adjoint_failed = false;
      SolveLog log = SolveLog::replaying(std::span(point.cache).subspan(code_.info.cache_size));
      // It only reads the partials, and fails only in an adjoint, or if memory or the stack runs out.
      const bool has_failed = !run(code_.finish, point, const_cast<double*>(partials.data()), log, context);
      context.rethrow();
      if (context.has_adjoint_failed && outcome.status == Status::Failed) {
        throw Error(ErrorKind::Evaluation, outcome.message,
                    SourcePosition::of_outcome(outcome.message, outcome.line));
      }
      if (has_failed) {
        std::ranges::fill(gradient, std::numeric_limits<double>::quiet_NaN());
        return;
      }
    }
    std::copy_n(point.cache.data() + code_.gradient_offset, point.unconstrained.size(), gradient.begin());
    for (std::size_t k = 0; k < places_.size(); ++k)
      gradient[places_[k]] = point.cache[code_.gradient_offset + k];
  }

 private:
  bool run(codegen::StepFunction step, Point& point, double* exchange, SolveLog& log,
           Context& context) const {
    context.solve_log = code_.repeats_begin ? &log : nullptr;
    const bool is_done = step(&context, point.cache.data(), exchange) == 0;
    context.solve_log = nullptr;
    return is_done;
  }

  GradientExecutable code_;
  std::span<const std::size_t> places_;
};

}  // namespace

std::unique_ptr<const Gradient> make_jit_gradient(GradientExecutable executable,
                                                  std::span<const std::size_t> places) {
  return std::make_unique<JitGradient>(std::move(executable), places);
}

}  // namespace dampc
