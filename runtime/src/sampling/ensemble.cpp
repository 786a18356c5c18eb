#include "sampling/ensemble.hpp"

#include <algorithm>

#include "dampc/error.hpp"

namespace dampc::sampler {
namespace {

/// Convoys run unattended for a slice of time, so threads meet that seldom however cheap a step is.
constexpr double least_slice_seconds = 0.02;
constexpr double most_slice_seconds = 1;
constexpr double rounds_in_slice = 8;
constexpr double least_seconds_to_share = 300e-6;

void add(Mileage& sum, const Mileage& part, std::int64_t sign = 1) {
  sum.steps += sign * part.steps;
  sum.costly_steps += sign * part.costly_steps;
  sum.tours += sign * part.tours;
}

}  // namespace

Ensemble::Ensemble(const Density& density, const Kernel& kernel, const Options& options,
                   std::span<const Point> starts, Team& team, Monitor& monitor)
    : kernel_(kernel),
      team_(team),
      monitor_(monitor),
      scheduler_(density.info(), kernel, options, team.size()),
      seconds_per_step_(kernel.checks.back().cost_so_far) {
  for (const Point& start : starts) {
    chains_.push_back(
        std::make_unique<Chain>(density, kernel, RandomKey{options.seed, chains_.size()}, start));
    convoys_.push_back(std::make_unique<Convoy>(density, kernel, team, monitor));
  }
}

std::int64_t Ensemble::step() const { return (*std::ranges::min_element(chains_, {}, &Chain::step))->step(); }

Mileage Ensemble::mileage() const {
  Mileage sum;
  for (const auto& chain : chains_) add(sum, chain->mileage());
  return sum;
}

const Chain* Ensemble::first_failure() const {
  const Chain* first = nullptr;
  for (const auto& chain : chains_) {
    if (chain->failure() && (first == nullptr || chain->step() < first->step())) first = chain.get();
  }
  return first;
}

void Ensemble::advance(std::int64_t limit, const std::function<double(std::int64_t)>& fraction) {
  for (const auto& chain : chains_) chain->reserve(limit);
  const auto is_short = [&](const auto& chain) { return chain->is_short_of(limit); };
  const auto steps = static_cast<double>((limit - step()) * std::ssize(chains_));
  team_.with_helpers(steps * seconds_per_step_, [&] {
    while (std::ranges::any_of(chains_, is_short)) {
      monitor_.progress().steps = mileage().steps - phase_start_ * std::ssize(chains_);
      monitor_.progress().fraction = fraction(step());
      monitor_.poll();
      run_slice(limit);
      // After a failure the others catch up, in case one of them fails sooner.
      const Chain* failed = first_failure();
      if (failed != nullptr) limit = failed->step() + 1;
      flush_printed();
      if (failed != nullptr && monitor_.expired()) break;
    }
  });
  if (const Chain* failed = first_failure()) throw Error(failed->failure()->text);
}

void Ensemble::run_slice(std::int64_t limit) {
  const Schedule schedule = scheduler_.next(chains_);
  for (const auto& convoy : convoys_) convoy->chains().clear();
  for (std::size_t index = 0; index < chains_.size(); ++index) {
    convoys_[index % schedule.convoys]->chains().push_back(chains_[index].get());
  }

  const Mileage before = mileage();
  const double slice =
      std::clamp(rounds_in_slice * seconds_per_round_, least_slice_seconds, most_slice_seconds);
  const double start = now();
  // Convoys that start together stop together, even if a thread is late, unless one would then starve.
  const auto drive = [&](std::size_t index, int thread) {
    const std::size_t wave = index / team_.size() + 1;
    const double deadline = std::max(start + slice * static_cast<double>(wave), now() + slice / 2);
    convoys_[index]->drive(limit, schedule.shape, deadline, thread);
  };
  const auto steps_left = static_cast<double>(limit * std::ssize(chains_) - before.steps);
  if (schedule.convoys > 1 && steps_left * seconds_per_step_ >= least_seconds_to_share) {
    team_.share(schedule.convoys, 0, drive);
  } else {
    for (std::size_t index = 0; index < schedule.convoys; ++index) drive(index, 0);
  }
  const double seconds = now() - start;

  Mileage done = mileage();
  add(done, before, -1);
  scheduler_.observe(done, seconds);
  if (sampling_) add(mileage_by_shape_[{schedule.shape.strategy, schedule.shape.width}], done);
  if (done.steps > 0) seconds_per_step_ = seconds / static_cast<double>(done.steps);
  if (done.tours > 0)
    seconds_per_round_ = seconds * static_cast<double>(chains_.size()) / static_cast<double>(done.tours);
}

// A line is passed on only when no chain can still print at an earlier step, and a chain that has failed
// never gets further. So the output is the same under every schedule.
void Ensemble::flush_printed() {
  const auto next_event = [](const auto& chain) {
    return chain->printed().empty() ? chain->step() : chain->printed().front().step;
  };
  for (;;) {
    const auto earliest = std::ranges::min_element(chains_, {}, next_event);
    std::deque<Message>& printed = (*earliest)->printed();
    if (printed.empty()) return;
    monitor_.print(earliest - chains_.begin(), printed.front().text);
    printed.pop_front();
  }
}

void Ensemble::record(const Recording& recording) {
  for (const auto& chain : chains_) chain->record(recording);
}

void Ensemble::reset_tally() {
  for (const auto& chain : chains_) chain->tally() = Tally(kernel_);
}

Tally Ensemble::tally() const {
  Tally sum(kernel_);
  for (const auto& chain : chains_) sum += chain->tally();
  return sum;
}

void Ensemble::begin_sampling() {
  collect_invalid();
  reset_tally();
  for (const auto& convoy : convoys_) convoy->executor().reset_usage();
  sampling_ = true;
  phase_start_ = step();
}

void Ensemble::collect_invalid() {
  InvalidCounts all;
  for (const auto& chain : chains_) {
    for (const auto& [place, invalid] : std::exchange(chain->invalid(), {})) {
      InvalidCount& sum = all[place];
      if (sum.count == 0 || invalid.first.step < sum.first.step) sum.first = invalid.first;
      sum.count += invalid.count;
    }
  }
  for (const auto& [place, invalid] : all) {
    const RejectionReport fresh{.line = place.first, .message = invalid.first.text};
    RejectionReport& report = rejections_.try_emplace(place, fresh).first->second;
    (sampling_ ? report.count : report.warmup_count) += invalid.count;
  }
}

std::vector<StageReport> Ensemble::stage_reports(const Tally& counts) const {
  const std::vector<std::int64_t> tested = counts.tested(kernel_.order);
  std::vector<StageReport> reports;
  for (const std::size_t index : kernel_.order) {
    const Stage& stage = kernel_.plan[index];
    StageReport report{.name = stage.name,
                       .tier = stage.tier,
                       .is_split = stage.is_split,
                       .tested = tested[index],
                       .passed = tested[index] - counts.rejected[index],
                       .cost = stage.cost};
    for (const auto& convoy : convoys_) {
      report.evaluations += convoy->executor().usage(stage.summands.front().term).evaluations;
      for (const Summand& summand : stage.summands) {
        if (summand.sign > 0) report.seconds += convoy->executor().usage(summand.term).seconds;
      }
    }
    reports.push_back(std::move(report));
  }
  return reports;
}

void Ensemble::report(Result& result) {
  if (!sampling_) {
    begin_sampling();
    record({});
  }
  collect_invalid();
  for (const auto& [place, report] : rejections_) result.rejections.push_back(report);

  const Tally counts = tally();
  result.steps = counts.total().steps;
  result.accepted = counts.total().accepted;
  result.stages = stage_reports(counts);

  std::int64_t most_steps = 0;
  for (const auto& [shape, done] : mileage_by_shape_) {
    if (done.steps <= most_steps) continue;
    most_steps = done.steps;
    const std::int64_t tours =
        shape.first == Prefetch::Off ? done.steps : std::max<std::int64_t>(done.tours, 1);
    result.prefetch = {.strategy = shape.first,
                       .width = shape.second,
                       .steps_per_tour = static_cast<double>(done.steps) / static_cast<double>(tours)};
  }

  // An interruption finds the chains at different steps.
  const std::size_t draws = (*std::ranges::min_element(chains_, {}, &Chain::step))->kept().lp.size();
  for (std::size_t index = 0; index < chains_.size(); ++index) {
    KeptDraws& kept = result.chains[index] = std::move(chains_[index]->kept());
    kept.lp.resize(draws);
    kept.accept_stat.resize(draws);
    kept.values.resize(draws * result.columns);
  }
}

}  // namespace dampc::sampler
