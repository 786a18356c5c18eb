#include "approx/objective.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <utility>

#include "core/verdict.hpp"

namespace dampc::sampler {

Objective::Objective(const RunContext& context)
    : context_(context),
      journal_(context),
      density_(context.density, context.team),
      batch_size_(std::max(16, context.team.size())),
      overhead_(100e-9 + 2e-9 * static_cast<double>(context.density.info().dimension)) {}

std::vector<double> Objective::around(std::span<const double> origin, std::size_t count,
                                      const Displace& displace) {
  if (relay_) return relay_(origin, count, displace);
  std::vector<double> values;
  values.reserve(count);
  while (slots_.size() < std::min(count, batch_size_))
    slots_.push_back({.point = make_point(context_.density)});
  while (values.size() < count) {
    const std::span<Evaluation> slots =
        std::span(slots_).first(std::min(journal_.batch_size(batch_size_), count - values.size()));
    for (std::size_t index = 0; index < slots.size(); ++index) {
      std::ranges::copy(origin, slots[index].point.unconstrained.begin());
      displace(values.size() + index, slots[index].point.unconstrained);
    }
    evaluate(slots.size(), false);
    for (const Evaluation& slot : slots) values.push_back(slot.value);
  }
  spent_ += static_cast<double>(count) * cost();
  return values;
}

void Objective::limit_work(double max_ode_steps, double max_loop_seconds) {
  const Workspace& own = context_.team.workspace(0);
  if (max_ode_steps == own.max_ode_steps && max_loop_seconds == own.max_loop_seconds) return;
  for (int thread = 0; thread < context_.team.size(); ++thread) {
    context_.team.workspace(thread).max_ode_steps = max_ode_steps;
    context_.team.workspace(thread).max_loop_seconds = max_loop_seconds;
  }
  journal_.set_variant(max_ode_steps < infinity ? static_cast<std::uint64_t>(max_ode_steps) : 0);
}

// The journal keeps no failure, so a replay is charged alike.
void Objective::charge_for_loops(const Outcome& outcome) {
  const double limit = context_.team.workspace(0).max_loop_seconds;
  if (outcome.status == Status::Failed && outcome.is_numerical && limit < infinity) spent_ += limit;
}

std::unique_ptr<Objective> Objective::proxy(Relay relay) const {
  auto made = std::make_unique<Objective>(context_);
  made->spent_ = spent_;
  made->relay_ = std::move(relay);
  return made;
}

std::unique_ptr<Objective> Objective::of_function(Function function) const {
  auto made = proxy([function, &monitor = context_.monitor](std::span<const double> origin, std::size_t count,
                                                            const Displace& displace) {
    monitor.poll();
    std::vector<double> values(count);
    std::vector<double> x;
    for (std::size_t index = 0; index < count; ++index) {
      x.assign(origin.begin(), origin.end());
      displace(index, x);
      values[index] = function(x, {});
    }
    return values;
  });
  made->function_ = std::move(function);
  return made;
}

double Objective::at(std::span<const double> x) {
  if (relay_) return relay_(x, 1, [](std::size_t, std::span<double>) {})[0];
  if (slots_.empty()) slots_.push_back({.point = make_point(context_.density)});
  std::ranges::copy(x, slots_[0].point.unconstrained.begin());
  evaluate(1, true);
  spent_ += cost();
  return slots_[0].value;
}

void Objective::evaluate(std::size_t count, bool is_whole) {
  if (density_.executor().pacer().clock_is_due()) context_.monitor.poll();
  batch_.clear();
  for (Evaluation& slot : std::span(slots_).first(count)) {
    if (!journal_.recall(slot, is_whole)) batch_.push_back(&slot);
  }
  if (batch_.empty()) return;
  journal_.start_clock();
  density_.evaluate(batch_, 0);
  journal_.note(batch_, is_whole);
  for (const Evaluation* each : batch_) charge_for_loops(each->outcome);
}

std::vector<double> Objective::gradients_around(std::span<const double> origin, std::size_t count,
                                                const Displace& displace) {
  const std::size_t dimension = origin.size();
  std::vector<double> gradients(count * dimension, std::nan(""));
  std::vector<double> positions(std::min(count, batch_size_) * dimension);
  std::vector<Outcome> outcomes(std::min(count, batch_size_));
  for (std::size_t first = 0; first < count; first += batch_size_) {
    context_.monitor.poll();
    std::vector<GradientRequest> requests;
    for (std::size_t index = first; index < std::min(count, first + batch_size_); ++index) {
      const std::span<double> x = row_of(positions, index - first, dimension);
      std::ranges::copy(origin, x.begin());
      displace(index, x);
      const GradientRequest request{x, row_of(gradients, index, dimension), &outcomes[index - first]};
      if (function_) {
        if (function_(x, request.gradient) == -infinity) std::ranges::fill(request.gradient, std::nan(""));
      } else if (!journal_.recall(request)) {
        requests.push_back(request);
      }
    }
    if (requests.empty()) continue;
    journal_.start_clock();
    differentiator_->evaluate(requests, 0);
    journal_.note(requests);
  }
  if (differentiator_) spent_ += static_cast<double>(count) * differentiator_->cost();
  return gradients;
}

double Objective::differentiate(std::span<const double> x, std::span<double> gradient) {
  density_.executor().pacer().note_work(differentiator_->cost());
  if (density_.executor().pacer().clock_is_due()) context_.monitor.poll();
  Outcome outcome;
  const std::array requests{GradientRequest{x, gradient, &outcome}};
  if (!journal_.recall(requests[0])) {
    journal_.start_clock();
    differentiator_->evaluate(requests, 0);
    journal_.note(requests);
  }
  spent_ += differentiator_->cost() + 3 * overhead_;
  charge_for_loops(outcome);
  return classify(outcome) == Verdict::Open ? outcome.value : -infinity;
}

double square_distance(std::span<const double> x, const LocalNormal& site) {
  std::vector<double> z(x.size());
  std::ranges::transform(x, site.x, z.begin(), std::minus{});
  site.basis.solve(z);
  return dot(z, z);
}

}  // namespace dampc::sampler
