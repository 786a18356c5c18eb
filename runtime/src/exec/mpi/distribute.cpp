#include <algorithm>
#include <limits>
#include <mutex>

#include "core/eager_gradient.hpp"
#include "dampc/solvers.hpp"
#include "exec/mpi/coordinator.hpp"
#include "exec/solve_budget.hpp"
#include "exec/watchdog.hpp"

namespace dampc::mpi {
namespace {

/// Returns whether the workspace has settings that another rank would not know of.
bool is_set_apart(const Workspace& workspace) {
  return workspace.stand_in != nullptr || std::min(workspace.max_ode_steps, workspace.max_loop_seconds) <
                                              std::numeric_limits<double>::infinity();
}

/// A message to another rank and its answer take about this long.
constexpr double min_seconds_to_send = 200e-6;

template <class Costs>
double whole_cost(const Costs& costs) {
  return costs.point_cost + costs.row_cost;
}

/// Makes the work on rows a part of that on the point, if it is enough to send away. Returns whether it is.
bool make_whole(Term& term) {
  if (whole_cost(term) < min_seconds_to_send) return false;
  term.point_cost += std::exchange(term.row_cost, 0);
  term.chunks = 0;
  term.row_bytes = 0;
  return true;
}

void pass_on(Outcome found, Outcome& outcome) {
  found.printed.insert(0, outcome.printed);
  outcome = std::move(found);
}

void pass_on(Answer answer, Point& point, Outcome& outcome) {
  std::ranges::copy(answer.numbers, point.cache.begin());
  pass_on(std::move(answer.outcome), outcome);
}

sampler::SolveBudget* budget_of(Workspace& workspace) {
  const auto* const watched = dynamic_cast<WatchedWorkspace*>(&workspace);
  return watched != nullptr ? dynamic_cast<sampler::SolveBudget*>(watched->meter) : nullptr;
}

class DistributedSolvers : public Solvers {
 public:
  DistributedSolvers(const Density& inner, Coordinator& coordinator)
      : inner_(inner), coordinator_(coordinator) {}

  double solve(std::size_t solver, std::span<const double> in, std::span<double> out, Outcome& outcome,
               Workspace& workspace) const override {
    double seconds = inner_.info().solvers.at(solver).cost;
    place(solver, in, std::nullopt, out, outcome, workspace,
          [&] { seconds = inner_.solvers()->solve(solver, in, out, outcome, workspace); });
    return seconds;
  }

  void pull_back(std::size_t solver, std::span<const double> in, std::span<const double> weights,
                 std::span<double> gradient, Outcome& outcome, Workspace& workspace) const override {
    place(solver, in, weights, gradient, outcome, workspace,
          [&] { inner_.solvers()->pull_back(solver, in, weights, gradient, outcome, workspace); });
  }

 private:
  /// Runs `here`, or has a free rank make the same call.
  void place(std::size_t solver, std::span<const double> in, std::optional<std::span<const double>> weights,
             std::span<double> out, Outcome& outcome, Workspace& workspace,
             const std::function<void()>& here) const {
    const SolverInfo& info = inner_.info().solvers.at(solver);
    if (!info.is_foreign || info.cost < min_seconds_to_send) return here();
    const auto describe = [&] {
      // Nothing else keeps such a call in the journal, so rank 0 must see it.
      Task task{.numbers = {in.begin(), in.end()},
                .solver = solver,
                .is_adjoint = weights.has_value(),
                .outputs = out.size(),
                .supervised = {info.name}};
      if (weights) task.numbers.insert(task.numbers.end(), weights->begin(), weights->end());
      return task;
    };
    std::optional<Answer> answer = coordinator_.call(here, describe, budget_of(workspace));
    if (!answer) return;
    std::ranges::copy(answer->numbers, out.begin());
    answer->outcome.value = outcome.value;
    pass_on(std::move(answer->outcome), outcome);
  }

  const Density& inner_;
  Coordinator& coordinator_;
};

class DistributedGradient : public EagerGradient {
 public:
  DistributedGradient(const Gradient& inner, std::size_t dimension, Coordinator& coordinator)
      : EagerGradient(dimension, whole_cost(inner.info())), inner_(inner), coordinator_(coordinator) {}

  void begin(Point& point, Outcome& outcome, Workspace& workspace) const override {
    const auto here = [&] {
      pass_on(differentiate(inner_, point.unconstrained, point.cache, workspace), outcome);
    };
    if (is_set_apart(workspace)) return here();
    std::optional<Answer> answer = coordinator_.call(
        here, [&] { return Task{.unconstrained = point.unconstrained}; }, budget_of(workspace));
    if (answer) pass_on(std::move(*answer), point, outcome);
  }

 private:
  const Gradient& inner_;
  Coordinator& coordinator_;
};

class DistributedDensity : public Density {
 public:
  DistributedDensity(Model inner, Coordinator& coordinator)
      : inner_(std::move(inner)),
        coordinator_(coordinator),
        info_(inner_->info()),
        solvers_(*inner_, coordinator) {
    for (Term& term : info_.terms) is_sent_.push_back(make_whole(term));
  }

  bool sends_any() const { return std::ranges::count(is_sent_, true) > 0; }

  const ModelInfo& info() const override { return info_; }
  std::unique_ptr<Workspace> make_workspace() const override { return inner_->make_workspace(); }
  void reset(Point& point) const override { inner_->reset(point); }

  void evaluate(std::size_t term, Point& point, Outcome& outcome, Workspace& workspace) const override {
    if (!is_sent_[term]) return inner_->evaluate(term, point, outcome, workspace);
    const auto here = [&] { pass_on(evaluate_term(*inner_, term, point, workspace), outcome); };
    if (is_set_apart(workspace)) return here();
    std::optional<Answer> answer = coordinator_.call(
        here,
        [&] { return Task{.term = term, .unconstrained = point.unconstrained, .numbers = point.cache}; },
        budget_of(workspace));
    if (answer) pass_on(std::move(*answer), point, outcome);
  }

  void sum_rows(std::size_t term, int chunk, std::span<const Point* const> points,
                std::span<Outcome> outcomes, Workspace& workspace) const override {
    inner_->sum_rows(term, chunk, points, outcomes, workspace);
  }

  void write_draw(Point& point, std::span<double> values, Workspace& workspace) const override {
    inner_->write_draw(point, values, workspace);
  }

  void generate(Point& point, const Uniforms& uniforms, std::span<double> values, Outcome& outcome,
                Workspace& workspace) const override {
    inner_->generate(point, uniforms, values, outcome, workspace);
  }

  const PriorSampler* prior() const override { return inner_->prior(); }
  std::shared_ptr<Tape> trace(std::span<const double> unconstrained,
                              std::size_t max_operations) const override {
    return inner_->trace(unconstrained, max_operations);
  }
  const Solvers* solvers() const override { return inner_->solvers() != nullptr ? &solvers_ : nullptr; }
  const Gradient* stand_in_gradient() const override { return inner_->stand_in_gradient(); }

  const Gradient* gradient() const override {
    const Gradient* const inner = inner_->gradient();
    if (inner == nullptr) return nullptr;
    std::call_once(gradient_is_made_, [&] {
      if (whole_cost(inner->info()) >= min_seconds_to_send)
        gradient_.emplace(*inner, info_.dimension, coordinator_);
    });
    return gradient_ ? &*gradient_ : inner;
  }

 private:
  Model inner_;
  Coordinator& coordinator_;
  ModelInfo info_;
  DistributedSolvers solvers_;
  std::vector<bool> is_sent_;
  mutable std::once_flag gradient_is_made_;
  mutable std::optional<DistributedGradient> gradient_;
};

}  // namespace

Model distribute(Model model, Coordinator& coordinator) {
  const auto distributed = std::make_shared<DistributedDensity>(std::move(model), coordinator);
  return distributed->sends_any() ? distributed : nullptr;
}

}  // namespace dampc::mpi
