#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <iterator>
#include <limits>
#include <set>

#include "analysis/context.hpp"
#include "dampc/gradient.hpp"
#include "job/load.hpp"

namespace dampc {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

/// One rejection makes a sum of terms -Inf, whatever the others are.
class Total {
 public:
  void add(const Outcome& outcome) {
    rejected_ = rejected_ || outcome.status == Status::Rejected;
    sum_ += outcome.value;
  }
  double value() const { return rejected_ ? -infinity : sum_; }

 private:
  double sum_ = 0;
  bool rejected_ = false;
};

struct Factor {
  std::string name;
  bool is_surrogate = false;
  Total total;
};

struct Evaluation {
  Total log_density;
  Total log_jacobian;
  std::vector<Factor> factors;
};

void add_term(Evaluation& evaluation, const Term& term, const Outcome& outcome) {
  if (term.kind == TermKind::Jacobian) return evaluation.log_jacobian.add(outcome);
  if (term.kind != TermKind::Surrogate) evaluation.log_density.add(outcome);
  if (term.kind == TermKind::Checks) return;
  auto factor = std::ranges::find(evaluation.factors, term.factor, &Factor::name);
  if (factor == evaluation.factors.end())
    factor = evaluation.factors.insert(factor, {term.factor, term.kind == TermKind::Surrogate});
  factor->total.add(outcome);
}

Evaluation evaluate(const Density& density, Point& point, const JobHooks& hooks) {
  const auto workspace = density.make_workspace();
  Evaluation evaluation;
  std::set<std::pair<int, bool>> lines_reported;
  for (std::size_t term = 0; term < density.info().terms.size(); ++term) {
    Outcome outcome = evaluate_term(density, term, point, *workspace);
    if (hooks.sampler.print && !outcome.printed.empty()) hooks.sampler.print(-1, outcome.printed);
    const bool is_surrogate = density.info().terms[term].kind == TermKind::Surrogate;
    if (!is_surrogate) sampler::throw_if_failed(outcome);
    if (outcome.status != Status::Ok && lines_reported.emplace(outcome.line, is_surrogate).second) {
      warn(hooks, {outcome.message +
                   (is_surrogate ? "\n  This makes the surrogate -Inf, and leaves the log density as it is."
                                 : "\n  This rejects the point.")});
    }
    if (outcome.status == Status::Failed) outcome.status = Status::Rejected;
    add_term(evaluation, density.info().terms[term], outcome);
  }
  return evaluation;
}

/// It is NaN throughout where the log density is not finite.
std::vector<double> gradient_at(const ParameterValues& values, const CompiledDensity& density,
                                const JobHooks& hooks) {
  std::vector<double> position;
  for (const Variable& variable : density.info().variables) {
    if (variable.is_parameter) std::ranges::copy(values.at(variable.name), std::back_inserter(position));
  }
  std::vector<double> gradient(position.size(), std::numeric_limits<double>::quiet_NaN());
  const Outcome outcome =
      differentiate(density.constrained_gradient(), position, gradient, *density.make_workspace());
  sampler::throw_if_failed(outcome);
  if (!std::ranges::all_of(gradient, [](double derivative) { return std::isfinite(derivative); }))
    warn(hooks, {"the log density has no finite gradient at this point"});
  return gradient;
}

}  // namespace

PointValues evaluate_at(const LoadedModel& model, const std::string& path, bool with_gradient,
                        const JobHooks& hooks) {
  const ParameterValues values = read_point(path, model.density->info().variables, Coverage::All);
  return evaluate_at(model, values, path, with_gradient, hooks);
}

PointValues evaluate_at(const LoadedModel& model, const ParameterValues& values, const std::string& name,
                        bool with_gradient, const JobHooks& hooks) {
  const CompiledDensity& density = *model.density;
  Point point = whole_point(name, values, density);
  const Evaluation evaluation = evaluate(density, point, hooks);
  PointValues found{evaluation.log_density.value(), evaluation.log_jacobian.value()};
  for (const auto& [factor, is_surrogate, total] : evaluation.factors) {
    found.factors.emplace_back(factor, total.value());
    if (is_surrogate || total.value() < infinity) continue;
    warn(hooks, {fmt::format("`{}` is {} at this point, so a sampler would reject it", factor,
                             std::isnan(total.value()) ? "NaN" : "+Inf")});
  }
  if (with_gradient) found.gradient = gradient_at(values, density, hooks);
  warn(hooks, solver_warnings(model, hooks));
  return found;
}

}  // namespace dampc
