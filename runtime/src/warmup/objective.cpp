#include "warmup/objective.hpp"

#include <algorithm>

namespace dampc::sampler {

Objective::Objective(const Density& density, const Kernel& kernel, Team& team, Monitor& monitor)
    : density_(density),
      kernel_(kernel),
      monitor_(monitor),
      executor_(density, team),
      batch_size_(std::max(16, team.size())) {}

std::vector<double> Objective::around(std::span<const double> origin, std::size_t count,
                                      const std::function<void(std::size_t, std::span<double>)>& displace) {
  std::vector<double> values(count);
  while (slots_.size() < std::min(count, batch_size_)) slots_.push_back({.point = make_point(density_)});
  for (std::size_t first = 0; first < count; first += batch_size_) {
    if (executor_.clock_is_due()) monitor_.poll();
    const std::size_t size = std::min(batch_size_, count - first);
    for (std::size_t index = 0; index < size; ++index) {
      Slot& slot = slots_[index];
      std::ranges::copy(origin, slot.point.unconstrained.begin());
      displace(first + index, slot.point.unconstrained);
      density_.reset(slot.point);
      slot.outcome.status = Status::Ok;
      slot.outcome.printed.clear();
    }
    evaluate(std::span(values).subspan(first, size));
  }
  return values;
}

double Objective::at(std::span<const double> x) {
  return around(x, 1, [](std::size_t, std::span<double>) {})[0];
}

void Objective::evaluate(std::span<double> values) {
  for (const Check& check : kernel_.checks) {
    requests_.clear();
    for (std::size_t index = 0; index < values.size(); ++index) {
      if (values[index] != -infinity) requests_.push_back({&slots_[index].point, &slots_[index].outcome});
    }
    if (requests_.empty()) return;
    if (check.sign > 0) executor_.evaluate(check.term, requests_, 0);
    for (std::size_t index = 0; index < values.size(); ++index) {
      if (values[index] == -infinity) continue;
      Slot& slot = slots_[index];
      slot.term = check.term;
      values[index] += check.sign * slot.point.terms[check.term];
      if (slot.outcome.status != Status::Ok || !std::isfinite(values[index])) values[index] = -infinity;
    }
  }
}

}  // namespace dampc::sampler
