#include "emulate/emulator.hpp"

#include <algorithm>
#include <cmath>

#include "core/eager_gradient.hpp"
#include "core/verdict.hpp"

namespace dampc::sampler {
namespace {

/// The relative step of a coarse solver's differences. Any step keeps the chain exact.
constexpr double difference_step = 1e-5;
/// Our own nominal seconds for each call of a coarse solver.
constexpr double call_overhead = 1e-6;

const Regression* nearest(std::span<const Regression> regressions, std::span<const double> features) {
  if (regressions.size() < 2) return regressions.empty() ? nullptr : regressions.data();
  return &*std::ranges::min_element(regressions, {}, [&](const Regression& regression) {
    double square = 0;
    for (std::size_t index = 0; index < features.size(); ++index)
      square += std::pow((features[index] - regression.centre[index]) / regression.lengths[index], 2);
    return square;
  });
}

/// Finds a call among some, which are most often asked for in their order or its reverse.
class CallFinder {
 public:
  explicit CallFinder(std::span<const Call> calls) : calls_(calls) {}

  const Call* find(std::size_t solver, std::span<const double> in) {
    for (std::size_t tried = 0; tried < calls_.size(); ++tried) {
      const std::size_t index =
          (last_ + (tried % 2 == 0 ? calls_.size() - tried / 2 : tried / 2 + 1)) % calls_.size();
      if (calls_[index].solver == solver && std::ranges::equal(calls_[index].in, in))
        return &calls_[last_ = index];
    }
    return nullptr;
  }

 private:
  std::span<const Call> calls_;
  std::size_t last_ = 0;
};

class EmulatedGradient : public EagerGradient {
 public:
  explicit EmulatedGradient(const EmulatedDensity& density)
      : EagerGradient(density.info().dimension, density.own_cost() + density.coarse_cost()),
        density_(density) {}

  void begin(Point& point, Outcome& outcome, Workspace& workspace) const override {
    outcome.value = density_.at(point.unconstrained, point.cache, workspace);
  }

 private:
  const EmulatedDensity& density_;
};

}  // namespace

bool Emulator::suits(const ModelInfo& info) const {
  return map.suits(info) &&
         std::ranges::equal(map.groups, regressions, [](const CallGroup& group, const auto& own) {
           return std::ranges::all_of(
               own, [&](const Regression& each) { return each.suits(group.feature_count(), group.outputs); });
         });
}

double cost_with_derivatives(const CoarseCall& call, const ModelInfo& info) {
  const SolverInfo& solver = info.solvers[call.solver];
  return solver.cost * static_cast<double>(solver.has_adjoint ? 2 : 2 + call.copies.size());
}

EmulatedDensity::EmulatedDensity(const Density& model, Emulator emulator, double rest)
    : model_(model),
      terms_(model),
      emulator_(std::move(emulator)),
      info_(model.info()),
      rest_(rest),
      own_cost_(3 * rest) {
  double value_cost = rest;
  for (const CallSite& site : emulator_.map.sites) {
    const std::vector<Regression>& regressions = emulator_.regressions[site.group];
    const double cost = 300e-9 + (regressions.empty() ? 0 : regressions[0].cost());
    own_cost_ += 2 * cost;
    value_cost += cost;
    if (const std::optional<CoarseCall>& coarse = emulator_.map.groups[site.group].coarse) {
      coarse_cost_ += cost_with_derivatives(*coarse, info_);
      own_cost_ += call_overhead * cost_with_derivatives(*coarse, info_) /
                   std::max(info_.solvers[coarse->solver].cost, 1e-12);
      value_cost += info_.solvers[coarse->solver].cost;
    }
  }
  info_.terms = {{.factor = "emulator", .point_cost = value_cost}};
  info_.cache_size = 0;
  info_.solvers.clear();
  info_.is_open_ended = coarse_cost_ > 0;
  gradient_ = std::make_unique<EmulatedGradient>(*this);
}

void EmulatedDensity::predict(std::span<const double> x, std::size_t solver, std::span<const double> in,
                              std::span<double> out, Outcome& outcome, Workspace& workspace) const {
  const std::size_t index = emulator_.map.group_of(solver, in);
  if (index == emulator_.map.groups.size() || emulator_.map.groups[index].outputs != out.size()) {
    outcome.status = Status::Rejected;
    return;
  }
  const CallGroup& group = emulator_.map.groups[index];
  std::ranges::fill(out, 0);
  if (group.coarse)
    model_.solvers()->solve(group.coarse->solver, group.coarse->inputs_for(in), out, outcome, workspace);
  const std::vector<double> features = group.features(x, in);
  if (const Regression* const regression = nearest(emulator_.regressions[index], features))
    regression->predict(features, out);
  if (group.log_weight != 0) out[0] *= emulator_.power;
}

void EmulatedDensity::pull_back(std::span<const double> x, std::size_t index, std::span<const double> in,
                                std::span<const double> weights, std::span<double> in_x,
                                std::span<double> in_inputs, Workspace& workspace) const {
  if (index == emulator_.map.groups.size()) return;
  const CallGroup& group = emulator_.map.groups[index];
  const double power = group.log_weight != 0 ? emulator_.power : 1;
  const std::vector<double> features = group.features(x, in);
  if (const Regression* const regression = nearest(emulator_.regressions[index], features)) {
    std::vector<double> in_features = regression->pull_back(features, weights);
    for (double& value : in_features) value *= power;
    group.spread_back(in_features, in, in_x, in_inputs);
  }
  if (!group.coarse) return;

  // Where the coarse solver fails, its derivative is left out. Any force keeps NUTS exact.
  const CoarseCall& coarse = *group.coarse;
  const Solvers& solvers = *model_.solvers();
  std::vector<double> inputs = coarse.inputs_for(in);
  std::vector<double> derivatives(inputs.size());
  Outcome outcome;
  if (model_.info().solvers[coarse.solver].has_adjoint) {
    solvers.pull_back(coarse.solver, inputs, weights, derivatives, outcome, workspace);
  } else {
    std::vector<double> out(weights.size());
    const auto sum = [&] {
      if (outcome.status == Status::Ok) solvers.solve(coarse.solver, inputs, out, outcome, workspace);
      return dot(out, weights);
    };
    const double before = sum();
    for (const auto& [place, source] : coarse.copies) {
      const double step =
          difference_step * std::max({std::abs(in[source]), std::abs(group.pattern[source]), 1e-100});
      inputs[place] += step;
      derivatives[place] = (sum() - before) / step;
      inputs[place] = in[source];
    }
  }
  if (outcome.status != Status::Ok) return;
  for (const auto& [place, source] : coarse.copies) in_inputs[source] += power * derivatives[place];
}

double EmulatedDensity::at(std::span<const double> x, std::span<double> gradient, Workspace& workspace,
                           std::span<const Call> fixed) const {
  CallFinder finder(fixed);
  std::vector<double> in_x(gradient.size());
  const StandIn stand_in(
      workspace,
      [&](std::size_t solver, auto in, auto out, Outcome& outcome) {
        if (const Call* const call = finder.find(solver, in)) {
          std::ranges::copy(call->out, out.begin());
        } else {
          predict(x, solver, in, out, outcome, workspace);
        }
      },
      [&](std::size_t solver, auto in, auto weights, auto in_inputs, Outcome&) {
        if (finder.find(solver, in) == nullptr)
          pull_back(x, emulator_.map.group_of(solver, in), in, weights, in_x, in_inputs, workspace);
      });
  if (gradient.empty()) return terms_.at(x, workspace);
  const Outcome outcome = differentiate(*model_.stand_in_gradient(), x, gradient, workspace);
  add_scaled(in_x, 1, gradient);
  return classify(outcome) == Verdict::Open ? outcome.value : -infinity;
}

std::vector<Call> EmulatedDensity::calls_at(std::span<const double> x, Workspace& workspace) const {
  return terms_.trace(x, workspace, [&](std::size_t, Call& call) {
    Outcome ignored;
    predict(x, call.solver, call.in, call.out, ignored, workspace);
  });
}

void EmulatedDensity::add_sensitivities(std::span<const double> x, std::vector<std::vector<double>>& squares,
                                        Workspace& workspace) const {
  const StandIn stand_in(
      workspace,
      [&](std::size_t solver, auto in, auto out, Outcome& outcome) {
        predict(x, solver, in, out, outcome, workspace);
      },
      [&](std::size_t solver, auto in, auto weights, auto, Outcome&) {
        const std::size_t group = emulator_.map.group_of(solver, in);
        if (group == squares.size()) return;
        std::vector<double>& own = squares[group];
        for (std::size_t index = 0; index < own.size(); ++index)
          own[index] += weights[index] * weights[index];
      });
  std::vector<double> gradient(x.size());
  differentiate(*model_.stand_in_gradient(), x, gradient, workspace);
}

bool EmulatedDensity::write_whole_draw(std::span<const double> x, const Uniforms& uniforms,
                                       std::span<double> values, Workspace& workspace) const {
  const StandIn stand_in(workspace, [&](std::size_t solver, auto in, auto out, Outcome& outcome) {
    // Only the output makes a call that has no emulator, and what comes of it is unknown.
    std::ranges::fill(out, std::nan(""));
    if (emulator_.map.group_of(solver, in) < emulator_.map.groups.size())
      predict(x, solver, in, out, outcome, workspace);
  });
  return write_draw_at(model_, x, uniforms, values, workspace);
}

void EmulatedDensity::evaluate(std::size_t /*term*/, Point& point, Outcome& outcome,
                               Workspace& workspace) const {
  outcome.value = at(point.unconstrained, {}, workspace);
}

void EmulatedDensity::write_draw(Point& point, std::span<double> values, Workspace& workspace) const {
  write_whole_draw(point.unconstrained, {}, values, workspace);
}

}  // namespace dampc::sampler
