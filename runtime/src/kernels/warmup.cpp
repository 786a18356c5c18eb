#include "kernels/warmup.hpp"

#include <algorithm>

#include "approx/starts.hpp"

namespace dampc::sampler {

double Warmup::expected_seconds() const {
  const auto size = static_cast<double>(dimension());
  return 2000 * size * (objective.cost() + 15e-9 * size);
}

std::span<const Point> Warmup::starts() {
  if (starts_.empty()) starts_ = find_starts(context, objective);
  return starts_;
}

const ModeSearch& Warmup::search(bool can_do_without) {
  if (search_) return *search_;
  starts();
  // A search by differences takes some tens of steps, each of two values for every dimension. The gradient is
  // asked for only if such a search is long, since it may have to be compiled.
  const auto size = static_cast<double>(dimension());
  const double by_differences = context.options.chains * (20 + size) * 2 * size * objective.cost();
  if (dimension() > 3 && by_differences > 5 * brief_seconds && context.density.gradient() != nullptr)
    objective.use(*context.density.gradient());
  search_ = search_modes(context, objective, starts_,
                         can_do_without && objective.has_gradient() && dimension() > 10);
  if (search_->modes.empty()) {
    result.trial_seconds = context.monitor.elapsed();
    return *search_;
  }
  modes.count = search_->occupied;
  if (search_->major_modes.size() > 1) {
    const std::size_t columns = column_count(context.density.info().variables);
    for (Point& mode : search_->major_modes)
      context.density.write_draw(mode, modes.landmarks.emplace_back(columns), context.team.workspace(0));
  }
  start_chains(search_->starts);
  return *search_;
}

ChainSet& Warmup::chains() {
  if (!chain_set_) start_chains(starts());
  return *chain_set_;
}

void Warmup::start_chains(std::span<const Point> points) {
  context.monitor.progress() = {.phase = Phase::Warmup, .seconds = context.monitor.progress().seconds};
  chain_set_.emplace(context, points);
}

void Warmup::burn_in(double autocorrelation_time) {
  const Options& options = context.options;
  const std::int64_t end =
      options.warmup.value_or(chains().step() + static_cast<std::int64_t>(8 * autocorrelation_time));
  if (end > chains().step()) chains().advance(end, end);
  result.thin =
      options.thin.value_or(std::max<std::int64_t>(1, static_cast<std::int64_t>(autocorrelation_time / 4)));
}

}  // namespace dampc::sampler
