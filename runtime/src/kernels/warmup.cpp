#include "kernels/warmup.hpp"

#include <algorithm>

#include "explore/starts.hpp"

namespace dampc::sampler {

double Warmup::expected_seconds() const {
  const auto size = static_cast<double>(dimension());
  return 2000 * size * (objective.cost() + 15e-9 * size);
}

std::span<const Point> Warmup::starts() {
  if (starts_.empty()) starts_ = find_starts(objective, candidates);
  return starts_;
}

void Warmup::prefer_starts(std::vector<Point> points) {
  starts();
  points.resize(context.options.starts.empty() ? std::min(points.size(), starts_.size()) : 0);
  std::ranges::move(points, starts_.begin());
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
  adopt(search_modes(objective, candidates, starts_,
                     can_do_without && objective.has_gradient() && dimension() > 10, explores));
  return *search_;
}

void Warmup::adopt(ModeSearch found) {
  search_ = std::move(found);
  if (search_->modes.empty()) {
    result.trial_seconds = context.monitor.elapsed();
    return;
  }
  findings = search_->findings;
  met_failure = search_->met_failure;
  start_chains(search_->starts);
}

bool Warmup::finds_mass_beyond(const LocalNormal& known, std::vector<Point> points) {
  ModeSearch found = search_around(objective, candidates, std::move(points), known);
  // The place is only near the mode, which an optimisation may therefore find again.
  const auto is_elsewhere = [&](const LocalNormal& site) {
    const auto size = static_cast<double>(dimension());
    return square_distance(site.x, known) > 2 * size + 20 || site.value > known.value + size + 4;
  };
  if (std::ranges::any_of(found.modes, is_elsewhere)) {
    adopt(std::move(found));
    return true;
  }
  findings = {
      .tails = found.findings.tails, .improper = found.findings.improper, .cut_off = found.findings.cut_off};
  met_failure = found.met_failure;
  return false;
}

std::span<const LocalNormal> Warmup::known_modes() const {
  return search_ ? search_->modes : std::span<const LocalNormal>();
}

ChainSet& Warmup::chains() {
  if (!chain_set_) start_chains(starts());
  return *chain_set_;
}

void Warmup::start_chains(std::span<const Point> points) {
  context.monitor.progress() = {.phase = Phase::Warmup, .seconds = context.monitor.progress().seconds};
  chain_set_.emplace(context, points);
}

void Warmup::drop_chains() {
  chain_set_.reset();
  if (search_ && !search_->modes.empty()) start_chains(search_->starts);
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
