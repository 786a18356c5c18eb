#include "driver/jit_density.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <mutex>

#include "data/variable_leaves.hpp"
#include "driver/jit_gradient.hpp"
#include "driver/jit_solvers.hpp"

namespace dampc {
namespace {

/// A step's flag in the cache has this value once the step has run, or the next if an extern function in it
/// has returned NaN or an infinity.
constexpr double step_done = 1;
constexpr double step_done_with_non_finite = 2;

/// Returns whether the value is NaN or +Inf.
bool is_invalid(const Outcome& outcome) { return !(outcome.value < std::numeric_limits<double>::infinity()); }

class JitDensity : public CompiledDensity {
 public:
  explicit JitDensity(Executable executable)
      : code_(std::move(executable)), solvers_(make_jit_solvers(code_)) {}

  const ModelInfo& info() const override { return code_.info; }
  const std::vector<SumReport>& sums() const override { return code_.sums; }
  const std::vector<std::string>& warnings() const override { return code_.warnings; }
  const std::string& listing() const override { return code_.listing; }

  std::unique_ptr<Workspace> make_workspace() const override { return std::make_unique<Context>(); }

  void reset(Point& point) const override { forget(point.cache); }

  void evaluate(std::size_t term, Point& point, Outcome& outcome, Workspace& workspace) const override {
    auto& context = static_cast<Context&>(workspace);
    const Executable::TermCode& code = code_.terms[term];
    if (const Stop stop = run(code.slice, point, outcome, context); !stop) {
      outcome.value = code.value_offset ? point.cache[static_cast<std::size_t>(*code.value_offset)] : 0;
      if (is_invalid(outcome) && has_non_finite_output(code.slice, point)) blame_extern(term, outcome);
    } else if (outcome.status == Status::Failed) {
      excuse(term, point, stop, outcome, context);
    }
  }

  void sum_rows(std::size_t term, int chunk, std::span<const Point* const> points,
                std::span<Outcome> outcomes, Workspace& workspace) const override {
    constexpr std::size_t batch = codegen::Kernel::max_batch;
    auto& context = static_cast<Context&>(workspace);
    const Executable::Chunk& rows = code_.terms[term].chunks[static_cast<std::size_t>(chunk)];
    for (std::size_t first = 0; first < points.size(); first += batch) {
      const std::size_t count = std::min(batch, points.size() - first);
      context.has_non_finite_output.reset();
      code_.kernels[rows.kernel].sum({&rows.rows, 1}, points.subspan(first, count),
                                     outcomes.subspan(first, count), context);
      for (std::size_t k = 0; k < count; ++k) {
        Outcome& outcome = outcomes[first + k];
        if (!(outcome.status == Status::Ok ? is_invalid(outcome) : context.has_rejected_non_finite[k]))
          continue;
        if (context.has_non_finite_output[k] ||
            has_non_finite_output(code_.terms[term].slice, *points[first + k]))
          blame_extern(term, outcome);
      }
    }
    for (std::size_t k = 0; k < points.size(); ++k) {
      if (outcomes[k].status == Status::Failed) excuse(term, *points[k], std::nullopt, outcomes[k], context);
    }
  }

  void write_draw(Point& point, std::span<double> values, Workspace& workspace) const override {
    auto& context = static_cast<Context&>(workspace);
    // The parameters are written even if the transformed parameters then throw.
    prepare_exchange(point, false, context);
    std::copy_n(point.cache.begin(), code_.parameter_values, values.begin());
    put_in_columns(values, 0, code_.parameter_values);
    if (code_.saved_transformed.empty()) return;
    prepare_exchange(point, true, context);
    const std::span<double> transformed = values.subspan(code_.parameter_values);
    copy_saved(code_.saved_transformed, context, transformed);
    put_in_columns(transformed, code_.parameter_values, size_of(code_.saved_transformed));
  }

  void generate(Point& point, const Uniforms& uniforms, std::span<double> values, Outcome& outcome,
                Workspace& workspace) const override {
    if (code_.generate == nullptr) return;
    auto& context = static_cast<Context&>(workspace);
    prepare_exchange(point, code_.generate_reads_output, context);
    context.outcomes = &outcome;
    context.uniforms = &uniforms;
    if (code_.generate(&context, point.cache.data(), context.exchange.data()) == 0) {
      copy_saved(code_.saved_generated, context, values);
      put_in_columns(values, code_.parameter_values + size_of(code_.saved_transformed),
                     size_of(code_.saved_generated));
    } else {
      std::ranges::fill(values, std::numeric_limits<double>::quiet_NaN());
      context.rethrow();
    }
  }

  void place(const ParameterValues& values, Point& point) const override {
    std::call_once(place_compiled_, [&] { place_code_ = code_.compile_place(); });
    forget(point.cache);
    std::vector<double> exchange = point.unconstrained;
    auto stored = point.cache.begin();
    for (const Variable& variable : code_.info.variables) {
      if (!variable.is_parameter) continue;
      const auto given = values.find(variable.name);
      const bool is_given = given != values.end();
      if (is_given && given->second.size() != value_count(variable)) {
        throw Error(ErrorKind::Data, fmt::format("`{}` has {} values, but {} are given", variable.name,
                                                 value_count(variable), given->second.size()));
      }
      for (const VariableLeaf& leaf : variable_leaves(variable)) {
        exchange.push_back(is_given ? 1 : 0);
        if (is_given)
          std::ranges::transform(leaf.positions, stored, [&](std::size_t at) { return given->second[at]; });
        stored += std::ssize(leaf.positions);
      }
    }
    Outcome outcome;
    Context context;
    context.outcomes = &outcome;
    context.is_rejection_fatal = true;
    if (place_code_->find<codegen::StepFunction>("place")(&context, point.cache.data(), exchange.data()) !=
        0) {
      context.rethrow();
      throw Error(ErrorKind::Data, outcome.message,
                  SourcePosition::of_outcome(outcome.message, outcome.line));
    }
    std::copy_n(exchange.begin(), point.unconstrained.size(), point.unconstrained.begin());
    point.cache[code_.flags_offset] = step_done;
  }

  const Gradient* gradient() const override { return derivatives(unconstrained_).gradient.get(); }

  const Gradient* gradient_without_jacobian() const override {
    return derivatives(without_jacobian_).gradient.get();
  }

  const Solvers* solvers() const override { return solvers_.get(); }

  /// Any gradient obeys a stand-in, so another is needed only if an adjoint is missing.
  const Gradient* stand_in_gradient() const override {
    const Gradient* const own = gradient();
    return own != nullptr || solvers_ == nullptr ? own : derivatives(with_stand_in_).gradient.get();
  }

  const Gradient& constrained_gradient() const override {
    const Derivatives& found = derivatives(constrained_);
    if (found.gradient == nullptr)
      throw Error(ErrorKind::Model, "the model has no gradient: " + found.obstacle);
    return *found.gradient;
  }

  std::shared_ptr<Tape> trace(std::span<const double> unconstrained,
                              std::size_t max_operations) const override {
    return code_.trace(info(), unconstrained, max_operations);
  }

  const PriorSampler* prior() const override {
    std::call_once(prior_made_, [&] {
      const std::lock_guard lock(space_mutex_);
      prior_ = code_.make_prior_sampler();
    });
    return prior_.get();
  }

  void with_parameter_space(const std::function<void(prior::ParameterSpace&)>& use) const override {
    const std::lock_guard lock(space_mutex_);
    use(*code_.parameter_space);
  }

 private:
  struct Derivatives {
    autodiff::Space space = autodiff::Space::Unconstrained;
    autodiff::Adjoints adjoints = autodiff::Adjoints::Supplied;
    std::once_flag compiled;
    std::unique_ptr<const Gradient> gradient;
    /// Why there is no gradient.
    std::string obstacle;
  };

  const Derivatives& derivatives(Derivatives& own) const {
    std::call_once(own.compiled, [&] {
      try {
        const bool has_columns = own.space == autodiff::Space::Constrained && !code_.columns.empty();
        own.gradient =
            make_jit_gradient(code_.compile_gradient(own.space, own.adjoints),
                              std::span(code_.columns).first(has_columns ? code_.parameter_values : 0));
      } catch (const Error& error) {
        own.obstacle = error.what();
      }
    });
    return own;
  }

  /// Sees that the point has the parameters' values, and with `wants_output` that the context's exchange
  /// array has the transformed parameters.
  void prepare_exchange(Point& point, bool wants_output, Context& context) const {
    Outcome outcome;
    if (run(std::span(code_.output).first(wants_output ? code_.output.size() : 1), point, outcome, context))
      throw Error(ErrorKind::Evaluation, outcome.message,
                  SourcePosition::of_outcome(outcome.message, outcome.line));
    context.exchange.resize(code_.exchange_size);
    if (!wants_output || !code_.output_step) return;
    // On a copy, since it may go on with a buffer that an earlier step began, and a point can be drawn twice.
    context.cache_copy = point.cache;
    if (code_.steps[*code_.output_step](&context, context.cache_copy.data(), context.exchange.data()) == 0)
      return;
    context.rethrow();
    throw Error(ErrorKind::Evaluation, outcome.message,
                SourcePosition::of_outcome(outcome.message, outcome.line));
  }

  static void copy_saved(const std::vector<Executable::SavedRange>& ranges, const Context& context,
                         std::span<double> values) {
    double* next = values.data();
    for (const auto& [first, count] : ranges)
      next = std::copy_n(context.exchange.data() + first, count, next);
  }

  static std::size_t size_of(const std::vector<Executable::SavedRange>& ranges) {
    std::size_t size = 0;
    for (const Executable::SavedRange& range : ranges) size += range.count;
    return size;
  }

  /// `values` begins with `count` saved values from the one numbered `first` on, leaf after leaf.
  void put_in_columns(std::span<double> values, std::size_t first, std::size_t count) const {
    if (code_.columns.empty()) return;
    const std::vector<double> by_leaf(values.data(), values.data() + count);
    for (std::size_t k = 0; k < count; ++k) values[code_.columns[first + k] - first] = by_leaf[k];
  }

  void forget(std::vector<double>& cache) const {
    std::fill(cache.begin() + static_cast<std::ptrdiff_t>(code_.flags_offset), cache.end(), 0.0);
  }

  /// The step that failed, if one did.
  using Stop = std::optional<std::size_t>;

  Stop run(std::span<const std::size_t> slice, Point& point, Outcome& outcome, Context& context) const {
    std::vector<double>& cache = point.cache;
    context.outcomes = &outcome;
    for (const std::size_t step : slice) {
      double& has_run = cache[code_.flags_offset + step];
      if (has_run != 0) continue;
      context.has_non_finite_output.reset();
      if (code_.steps[step](&context, cache.data(), point.unconstrained.data()) != 0) {
        if (context.has_rejected_non_finite[0] &&
            (context.has_non_finite_output[0] || has_non_finite_output(slice, point)))
          outcome.is_numerical = true;
        // The parameters are safe, and may have been placed exactly.
        if (code_.spoils[step])
          std::fill(cache.begin() + static_cast<std::ptrdiff_t>(code_.flags_offset) + 1, cache.end(), 0.0);
        context.rethrow();
        return step;
      }
      has_run = context.has_non_finite_output[0] ? step_done_with_non_finite : step_done;
    }
    return std::nullopt;
  }

  /// Looks at the steps up to the first that has not run, since other terms may have run the later ones.
  bool has_non_finite_output(std::span<const std::size_t> slice, const Point& point) const {
    const auto flag = [&](std::size_t step) { return point.cache[code_.flags_offset + step]; };
    const auto found = std::ranges::find_if(slice, [&](std::size_t step) { return flag(step) != step_done; });
    return found != slice.end() && flag(*found) == step_done_with_non_finite;
  }

  /// Makes a rejection, NaN or +Inf into a solver's failure.
  void blame_extern(std::size_t term, Outcome& outcome) const {
    outcome.is_numerical = true;
    if (outcome.status != Status::Ok) return;
    outcome.status = Status::Rejected;
    outcome.line = 0;
    outcome.message =
        fmt::format("the log density of `{}` is {}, after an extern function returned NaN or an infinity",
                    code_.info.terms[term].factor, std::isnan(outcome.value) ? "NaN" : "+Inf");
  }

  /// A term runs only what it reads. So its error may be at a point that a check which it skipped would have
  /// rejected, and then the rejection is the truth. A surrogate's error ends no run, so it needs no excuse.
  void excuse(std::size_t term, const Point& point, Stop stop, Outcome& outcome, Context& context) const {
    if (code_.info.terms[term].kind == TermKind::Surrogate) return;
    Point copy = point;
    Outcome checked;
    const std::span before(code_.checks.begin(), std::ranges::find(code_.checks, stop));
    if (!run(before, copy, checked, context) || checked.status != Status::Rejected) return;
    checked.printed = std::move(outcome.printed);
    outcome = std::move(checked);
  }

  Executable code_;
  std::unique_ptr<const Solvers> solvers_;
  mutable std::once_flag place_compiled_;
  mutable std::unique_ptr<codegen::MachineCode> place_code_;
  mutable Derivatives unconstrained_;
  mutable Derivatives constrained_{.space = autodiff::Space::Constrained};
  mutable Derivatives with_stand_in_{.adjoints = autodiff::Adjoints::StandIn};
  mutable Derivatives without_jacobian_{.space = autodiff::Space::WithoutJacobian};
  mutable std::mutex space_mutex_;
  mutable std::once_flag prior_made_;
  mutable std::unique_ptr<const PriorSampler> prior_;
};

}  // namespace

std::shared_ptr<const CompiledDensity> make_jit_density(Executable executable) {
  return std::make_shared<JitDensity>(std::move(executable));
}

}  // namespace dampc
