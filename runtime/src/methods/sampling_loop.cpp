#include "methods/sampling_loop.hpp"

#include <algorithm>
#include <array>
#include <limits>

#include "core/options.hpp"
#include "exec/solve_budget.hpp"
#include "kernels/check_solvers.hpp"
#include "kernels/check_walls.hpp"
#include "methods/registry.hpp"
#include "methods/verify_solvers.hpp"
#include "record/recorder.hpp"

namespace dampc {

void serialize(const Archive& archive, FitReport& fit) {
  archive("components", fit.components, "skewed", fit.is_skewed, "efficiency", fit.efficiency, "pareto_k",
          fit.pareto_k, "evaluations", fit.evaluations);
}

}  // namespace dampc

namespace dampc::sampler {
namespace {

/// No chain reaches this step.
constexpr std::int64_t never = std::numeric_limits<std::int64_t>::max();
constexpr std::int64_t first_audit = 512;
constexpr std::int64_t first_look = 64;
/// A chain's rows go to the log when it has this many values, and at each checkpoint.
constexpr std::size_t values_to_log = 1 << 13;
/// Fewer steps or solves than this say too little of the solves for a step.
constexpr double min_count_for_rate = 20;

}  // namespace

SamplingLoop::SamplingLoop(Warmup& warmup, SolveBudget& budget)
    : context_(warmup.context),
      options_(context_.options),
      monitor_(context_.monitor),
      warmup_(warmup),
      result_(warmup.result),
      recorder_(monitor_.recorder()),
      budget_(budget),
      goal_(options_),
      method_(warmup.dimension() == 0 ? fixed_method() : options_.method),
      saved_warmup_(context_) {
  if (method_ != options_.method) result_.reason = "the model has no parameters";
  if (method_ == Method::Auto) auto_.emplace(warmup);
}

void SamplingLoop::run() {
  if (recorder_ != nullptr) verify_solvers();
  if (recorder_ != nullptr && !recorder_->checkpoint().state.empty()) {
    restore();
    if (is_falling_back_) monitor_.begin_replay();
  } else {
    monitor_.begin_replay();
    monitor_.poll();
    const bool moves = method_ != fixed_method();
    if (moves) check_solvers(warmup_);
    auto_ ? auto_->warm_up() : kernel_type(method_).warm_up(warmup_);
    if (moves) check_walls(warmup_);
    begin();
  }
  try {
    while (is_void() || !draw()) {
      rule_.reset();
      budget_.set_sampling(false);
      monitor_.progress().solves_left.reset();
      if (is_falling_back_) auto_->fall_back();
      is_falling_back_ = is_dropping_ = false;
      begin();
    }
  } catch (...) {
    count_seconds();
    throw;
  }
  count_seconds();
  result_.ending = decision_->ending;
  result_.doubt = decision_->warning;
  if (!decision_->warning.empty()) result_.warnings.push_back(decision_->warning);
}

void SamplingLoop::begin() {
  ChainSet& chain_set = warmup_.chains();
  if (monitor_.hooks().goal) ask_for_goal();
  if (!is_restoring_) {
    result_.warmup_steps = chain_set.step();
    saved_warmup_.take_from(chain_set.chains());
    result_.warmup_seconds = monitor_.run_seconds();
    solves_before_ = budget_.spent();
    next_audit_ = first_audit;
    // A warm-up whose length the user has set stays as long as that. The looks never start over, so a
    // chain that drifts for ever at most doubles the run.
    next_look_ = options_.warmup ? 0 : std::max(first_look, next_look_);
  }
  monitor_.end_replay();
  monitor_.progress().phase = Phase::Sampling;
  budget_.set_sampling(true);
  chain_set.begin_sampling();
  chain_set.record({.stride = result_.thin,
                    .as_draws = true,
                    .held = result_.held_columns,
                    .is_logged = recorder_ != nullptr});
  make_rule();
}

void SamplingLoop::ask_for_goal() {
  ChainSet& chain_set = warmup_.chains();
  bounds_ = monitor_.hooks().goal(chain_set.kernel().method(), result_.thin);
  goal_.ess = bounds_.ess;
  goal_.draws.reset();
  if (bounds_.thin < 1 || bounds_.thin > max_count || bounds_.max_draws.value_or(1) < 1)
    throw Error(ErrorKind::Options, "a goal needs a thinning and a greatest number of draws of 1 or more");
  if (chain_set.step() < bounds_.min_warmup) chain_set.advance(bounds_.min_warmup, bounds_.min_warmup);
  result_.thin = bounds_.thin;
}

void SamplingLoop::make_rule() {
  const auto for_each = [this](std::size_t count, double seconds,
                               const std::function<void(std::size_t)>& task) {
    context_.team.with_helpers(seconds, [&] {
      context_.team.share(count, 0, [&](std::size_t index, int) {
        if (!monitor_.expired()) task(index);
      });
    });
    monitor_.poll();
  };
  rule_.emplace(context_.density, goal_, warmup_.chains().chains(), warmup_.findings, result_.held_columns,
                for_each);
  if (bounds_.min_draws > 0) rule_->pass_over(bounds_.min_draws);
}

bool SamplingLoop::draw() {
  ChainSet& chain_set = warmup_.chains();
  const std::int64_t start = result_.warmup_steps;
  const auto advance = [&](std::int64_t steps) {
    const auto fraction = [&](std::int64_t step) {
      monitor_.progress().solves_left = solves_left();
      const double draws = static_cast<double>(step - start) / static_cast<double>(result_.thin);
      return std::min(1.0, draws / rule_->expected_draws());
    };
    for (std::int64_t limit = start - 1; limit < start + steps;) {
      limit = std::min(start + steps, affordable_step());
      chain_set.advance(limit, fraction, [this] { pause(); });
    }
  };
  while (!decision_) {
    if (bounds_.max_draws && !goal_.draws && rule_->next_check() > *bounds_.max_draws) {
      goal_.draws = bounds_.max_draws;
      make_rule();
    }
    const std::int64_t next_check = rule_->next_check() * result_.thin;
    const std::int64_t look = next_look_ > 0 ? next_look_ * result_.thin : never;
    advance(std::min({next_check, next_audit_, look}));
    if (next_audit_ <= std::min(next_check, look)) {
      is_falling_back_ = chain_set.health().is_disappointing && can_fall_back();
      next_audit_ *= 2;
    } else if (look <= next_check) {
      is_dropping_ = chain_set.has_transient();
      next_look_ *= 2;
    } else {
      decision_ = rule_->check(chain_set.health(), monitor_.progress());
    }
    if (!is_void()) continue;
    if (recorder_ != nullptr) save(false);
    return false;
  }
  return true;
}

double SamplingLoop::steps_taken() const {
  std::int64_t steps = 0;
  for (const auto& chain : warmup_.chains().chains()) steps += chain->step() - result_.warmup_steps;
  return static_cast<double>(steps);
}

std::int64_t SamplingLoop::affordable_step() const {
  if (!options_.max_solves) return never;
  const std::int64_t spent = budget_.spent();
  const double steps_for_solve = steps_taken() / static_cast<double>(spent - solves_before_.value_or(0) + 1);
  const double half_of_rest = static_cast<double>(*options_.max_solves - spent) * steps_for_solve / 2;
  // The rate is trusted only for as many steps again as it rests on.
  const double steps = std::min(half_of_rest, steps_taken()) / options_.chains;
  return warmup_.chains().step() + static_cast<std::int64_t>(std::max(steps, 1.0));
}

std::optional<std::int64_t> SamplingLoop::solves_left() const {
  if (!rule_ || is_restoring_ || is_void() || !solves_before_) return std::nullopt;
  const auto solves = static_cast<double>(budget_.spent() - *solves_before_);
  const double steps = steps_taken();
  if (std::min(solves, steps) < min_count_for_rate) return std::nullopt;
  const double draws = std::max(rule_->expected_draws(), static_cast<double>(rule_->next_check()));
  const double all_steps = draws * static_cast<double>(result_.thin) * options_.chains;
  return static_cast<std::int64_t>(std::clamp(solves * (all_steps / steps - 1), 0.0, 1e18));
}

void SamplingLoop::pause() {
  if (recorder_ == nullptr) return;
  log_draws(values_to_log);
  if (recorder_->is_due()) save(false);
}

void SamplingLoop::count_seconds() {
  if (was_finished_) return;
  result_.sampling_seconds = rule_ ? monitor_.run_seconds() - result_.warmup_seconds : 0;
}

void SamplingLoop::log_draws(std::size_t min_values) {
  const Chains chains = warmup_.chains().chains();
  for (std::size_t index = 0; index < chains.size(); ++index) {
    std::vector<double>& rows = chains[index]->unlogged();
    if (rows.size() < min_values) continue;
    recorder_->append(index, rows, layout());
    rows.clear();
  }
}

void SamplingLoop::save(bool is_last) {
  if (is_restoring_ || was_finished_) return;
  // Warm-up keeps its own progress, and a fall-back's warm-up begins from the state that was last saved.
  if (!rule_) return recorder_->save(is_last);
  if (!is_last) count_seconds();
  log_draws(1);
  const double start = now();

  ChainSet& chain_set = warmup_.chains();
  Result report = result_;
  chain_set.report_counts(report);
  report.solves = budget_.counts();
  if (!decision_) report.solves_left = solves_left();
  recorder_->set_state({.bytes = Archive::write([&](const Archive& archive) { serialize(archive); }),
                        .draws = (*std::ranges::min_element(chain_set.chains(), {}, &Chain::draws))->draws(),
                        .is_void = is_void(),
                        .is_finished = decision_.has_value()},
                       report);
  recorder_->save(is_last, now() - start);
}

void SamplingLoop::verify_solvers() {
  budget_.set_sampling(!recorder_->checkpoint().state.empty());
  if (recorder_->checkpoint().is_finished) return;
  is_restoring_ = true;
  budget_.set_doubtful(true);
  verify_probes(context_);
  budget_.set_doubtful(false);
  is_restoring_ = false;
}

void SamplingLoop::restore() {
  is_restoring_ = true;
  Archive::read(recorder_->checkpoint().state, [&](const Archive& archive) { serialize(archive); });
  is_restoring_ = false;
  was_finished_ = decision_.has_value();
  if (!was_finished_) recorder_->adopt_state();
}

RowLayout SamplingLoop::layout() const {
  return {column_count(context_.density.info().variables), warmup_.chains().kernel().statistics().size()};
}

void SamplingLoop::restore_chains(const Archive& archive) {
  const Density& density = context_.density;
  std::vector<Point> points(options_.chains, make_point(density));
  archive["chain_set"]["chains"].each(points.size(), [&](const Archive& chain, std::size_t index) {
    serialize_point(chain, density, points[index]);
    if (recorder_->is_native()) return;
    // The terms that another platform computed may differ from ours.
    Evaluation evaluation{.point = points[index]};
    WholeDensity(density, context_.team).evaluate(std::array{&evaluation}, 0);
    if (evaluation.value == -infinity)
      throw Error(ErrorKind::Evaluation,
                  "the run cannot go on, since the model now rejects the point where a chain is: " +
                      describe(evaluation.outcome, evaluation.term));
    points[index] = evaluation.point;
  });
  // Another build may divide the log density otherwise, or drop other constants, so there the probes must do.
  budget_.set_doubtful(true);
  if (recorder_->is_native() && !recorder_->checkpoint().is_finished)
    verify_chains(context_, archive, points);
  budget_.set_doubtful(false);
  warmup_.start_chains(points);
  std::string name;
  archive("method", name);
  const Method method = parse_method(name).value_or(Method::Auto);
  archive.require(method != Method::Auto, "this program lacks its method");
  kernel_type(method).restore(warmup_, archive["tuning"]);
  begin();
}

void SamplingLoop::serialize(const Archive& archive) {
  archive("reason", result_.reason, "thin", result_.thin, "warmup_steps", result_.warmup_steps, "fit",
          result_.fit, "warmup_seconds", result_.warmup_seconds, "trial_seconds", result_.trial_seconds,
          "sampling_seconds", result_.sampling_seconds, "next_audit", next_audit_, "falling_back",
          is_falling_back_, "next_look", next_look_, "dropping", is_dropping_, "decision", decision_, "modes",
          warmup_.findings);
  archive("solves_before", solves_before_);
  if (options_.saves_warmup) archive("saved_warmup", saved_warmup_);
  if (auto_) archive("auto", *auto_);
  // The rule's state is of use only for the goal that it had.
  Options goal{.ess = options_.ess, .draws = options_.draws};
  archive["stopping"]("ess", goal.ess, "draws", goal.draws);
  if (!archive.is_reading()) {
    Kernel& kernel = warmup_.chains().kernel();
    std::string method(to_string(kernel.method()));
    archive("method", method, "chain_set", warmup_.chains(), "stopping", *rule_);
    return kernel.save_tuning(archive["tuning"]);
  }

  const auto is_draw = [&](const auto& values) {
    return values.size() == column_count(context_.density.info().variables);
  };
  archive.require(result_.thin >= 1 && result_.thin <= max_count && next_audit_ >= 1, "its steps are wrong");
  archive.require(std::ranges::all_of(warmup_.findings.landmarks, is_draw),
                  "its modes do not suit the model");
  archive.require(next_look_ <= never / 2 / result_.thin && !(is_dropping_ && decision_),
                  "its steps are wrong");
  archive.require(!is_falling_back_ || (can_fall_back() && !decision_), "it has no method to turn to");
  restore_chains(archive);
  ChainSet& chain_set = warmup_.chains();
  archive("chain_set", chain_set);
  if (!recorder_->is_native()) {
    chain_set.kernel().reevaluate();
    // Another build may keep other constants in the log density, which must not pass for a transient.
    next_look_ = 0;
  }
  if (is_void()) return;

  const Chains chains = chain_set.chains();
  recorder_->read(layout(), std::nullopt, [&](std::size_t chain, std::span<const double> row) {
    chains[chain]->recall(row);
    // A run that keeps no draws gives them up as it reads them.
    if (chains[chain]->draws() % 256 == 0) chain_set.flush_draws();
  });
  chain_set.flush_draws();
  std::int64_t max_steps = 0;
  for (const auto& chain : chains) {
    archive.require(chain->adds_up(result_.warmup_steps), "its log and its steps disagree");
    max_steps = std::max(max_steps, chain->step() - result_.warmup_steps);
  }
  if (have_same_goal(goal, options_)) {
    archive("stopping", *rule_);
  } else {
    decision_.reset();
    rule_->pass_over((max_steps + result_.thin - 1) / result_.thin);
  }
}

}  // namespace dampc::sampler
