#include "warmup/objective.hpp"

#include <algorithm>
#include <cmath>

namespace dampc::sampler {

Objective::Objective(const Setting& setting)
    : setting_(setting),
      density_(setting.density, setting.team),
      batch_size_(std::max(16, setting.team.size())) {}

std::vector<double> Objective::around(std::span<const double> origin, std::size_t count,
                                      const Displace& displace) {
  std::vector<double> values;
  values.reserve(count);
  while (slots_.size() < std::min(count, batch_size_))
    slots_.push_back({.point = make_point(setting_.density)});
  std::vector<Evaluation*> batch;
  while (values.size() < count) {
    if (density_.executor().clock_is_due()) setting_.monitor.poll();
    batch.clear();
    for (Evaluation& slot : std::span(slots_).first(std::min(batch_size_, count - values.size()))) {
      std::ranges::copy(origin, slot.point.unconstrained.begin());
      displace(values.size() + batch.size(), slot.point.unconstrained);
      batch.push_back(&slot);
    }
    density_.evaluate(batch, 0);
    for (const Evaluation* each : batch) values.push_back(each->value);
  }
  spent_ += static_cast<double>(count) * cost();
  return values;
}

double Objective::at(std::span<const double> x) {
  return around(x, 1, [](std::size_t, std::span<double>) {})[0];
}

std::vector<double> Objective::gradients_around(std::span<const double> origin, std::size_t count,
                                                const Displace& displace) {
  const std::size_t dimension = origin.size();
  std::vector<double> gradients(count * dimension, std::nan(""));
  std::vector<double> positions(std::min(count, batch_size_) * dimension);
  std::vector<Outcome> outcomes(std::min(count, batch_size_));
  for (std::size_t first = 0; first < count; first += batch_size_) {
    setting_.monitor.poll();
    std::vector<GradientRequest> requests;
    for (std::size_t index = first; index < std::min(count, first + batch_size_); ++index) {
      const std::span<double> x = row_of(positions, index - first, dimension);
      std::ranges::copy(origin, x.begin());
      displace(index, x);
      requests.push_back({x, row_of(gradients, index, dimension), &outcomes[index - first]});
    }
    differentiator_->evaluate(requests, 0);
  }
  spent_ += static_cast<double>(count) * differentiator_->cost();
  return gradients;
}

}  // namespace dampc::sampler
