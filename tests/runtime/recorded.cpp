#include "recorded.hpp"

#include <doctest/doctest.h>
#include <fmt/core.h>

#include <cmath>
#include <cstdlib>
#include <fstream>
#include <sstream>

#include "record/hash.hpp"

namespace dampc::test {
namespace {

namespace fs = std::filesystem;

void step_on(Tripwire& wire, Outcome& outcome) {
  const std::int64_t call = ++wire.calls;
  if (wire.trip) wire.trip(call, outcome);
}

class WiredGradient : public Gradient {
 public:
  WiredGradient(const Gradient* inner, Tripwire& wire) : inner_(inner), wire_(wire) {}

  const GradientInfo& info() const override { return inner_->info(); }
  void begin(Point& point, Outcome& outcome, Workspace& workspace) const override {
    inner_->begin(point, outcome, workspace);
    ++wire_.costly_calls;
    step_on(wire_, outcome);
  }
  void sum_rows(int chunk, std::span<const Point* const> points, std::span<Outcome> outcomes,
                std::span<double> partials, Workspace& workspace) const override {
    inner_->sum_rows(chunk, points, outcomes, partials, workspace);
  }
  void finish(Point& point, std::span<const double> partials, std::span<double> gradient,
              Workspace& workspace) const override {
    inner_->finish(point, partials, gradient, workspace);
  }

 private:
  const Gradient* inner_;
  Tripwire& wire_;
};

class WiredDensity : public Density {
 public:
  WiredDensity(Model inner, Tripwire& wire)
      : inner_(std::move(inner)), info_(inner_->info()), wire_(wire), gradient_(inner_->gradient(), wire) {
    info_.variables.push_back({.name = "g", .dims = {3}, .is_parameter = false, .is_generated = true});
  }

  const ModelInfo& info() const override { return info_; }
  std::unique_ptr<Workspace> make_workspace() const override { return inner_->make_workspace(); }
  void reset(Point& point) const override { inner_->reset(point); }
  void evaluate(std::size_t term, Point& point, Outcome& outcome, Workspace& workspace) const override {
    inner_->evaluate(term, point, outcome, workspace);
    if (term + 1 == info_.terms.size()) ++wire_.costly_calls;
    step_on(wire_, outcome);
  }
  void sum_rows(std::size_t term, int chunk, std::span<const Point* const> points,
                std::span<Outcome> outcomes, Workspace& workspace) const override {
    inner_->sum_rows(term, chunk, points, outcomes, workspace);
  }
  void write_draw(Point& point, std::span<double> values, Workspace& workspace) const override {
    inner_->write_draw(point, values.first(info_.dimension), workspace);
  }
  void generate(Point& point, const Uniforms& uniforms, std::span<double> values, Outcome& outcome,
                Workspace&) const override {
    for (double& value : values) value = point.unconstrained[0] + uniforms();
    if (uniforms() < 0.02)
      outcome = {.status = Status::Rejected, .line = 9, .message = fmt::format("at {}", values[0])};
    step_on(wire_, outcome);
  }
  const Gradient* gradient() const override { return inner_->gradient() != nullptr ? &gradient_ : nullptr; }

 private:
  Model inner_;
  ModelInfo info_;
  Tripwire& wire_;
  WiredGradient gradient_;
};

/// A bent normal, moved by `error`.
MockTerm bent(std::string name, int tier, double cost, double error, std::string stands_for = "") {
  return {
      .term = {.factor = std::move(name),
               .kind = stands_for.empty() ? TermKind::Likelihood : TermKind::Surrogate,
               .tier = tier,
               .point_cost = cost,
               .stands_for = std::move(stands_for)},
      .value = [error](Coordinates x) { return normal(x[0], error, 1) + normal(x[1], x[0] * x[0] / 5, 1); },
      .effect =
          [](Coordinates x, int, Outcome& outcome) {
            if (std::fmod(std::abs(x[0]) * 1e6, 500) < 1)
              outcome = {.status = Status::Rejected, .line = 3, .message = fmt::format("at {}", x[0])};
          }};
}

}  // namespace

Model wired(Model model, Tripwire& wire) { return std::make_shared<WiredDensity>(std::move(model), wire); }

std::vector<Scenario> scenarios() {
  const Model tiers = with_gradient(mock_model(2, {bent("a", 1, 1e-6, 0), bent("b", 2, 1e-4, 0.5)}));
  const Model ladder = mock_model(
      2, {bent("coarse", 1, 1e-4, 1, "mid"), bent("mid", 2, 3e-3, 0.3, "fine"), bent("fine", 3, 0.1, 0)});
  const Model two_modes = with_gradient(
      costly_model(2, [](Coordinates x) { return normal(std::abs(x[0]), 12, 1) + normal(x[1], 0, 1); }));
  const auto brief = [](Method method, std::vector<int> subchain = {}) {
    Options options = seeded(method);
    options.chains = 3;
    options.ess = 200;
    options.threads = 1;
    options.prefetch = Prefetch::Off;
    options.subchain = std::move(subchain);
    return options;
  };
  return {{"da", tiers, brief(Method::Da), Method::Da},
          {"da with subchains", tiers, brief(Method::Da, {3}), Method::Da},
          {"da with surrogates", ladder, brief(Method::Da), Method::Da},
          {"mh", tiers, brief(Method::Mh), Method::Mh},
          {"fit", tiers, brief(Method::Fit), Method::Fit},
          {"screen", tiers, brief(Method::Screen), Method::Screen},
          {"ladder", ladder, brief(Method::Auto), Method::Screen},
          {"nuts", tiers, brief(Method::Nuts), Method::Nuts},
          {"nuts with a centring", upright_funnel(4), brief(Method::Nuts), Method::Nuts},
          {"nuts with jumps", two_modes, brief(Method::Nuts), Method::Nuts}};
}

Result sample_in(const TemporaryFolder& folder, const Model& model, const Options& options, Hooks hooks) {
  RunRecord record(folder.path(), RunRecord::Mode::Resume);
  record.set_interval(0);
  hooks.record = &record;
  return sample(model, options, hooks);
}

std::string fingerprint(const Result& result) {
  std::string text = fmt::format("{} ({}) ending {} thin {} warm-up {} steps {} accepted {} bypass {} {}\n",
                                 to_string(result.method), result.reason, static_cast<int>(result.ending),
                                 result.thin, result.warmup_steps, result.steps, result.accepted,
                                 result.bypass.steps, result.bypass.accepted);
  for (const KeptDraws& draws : result.chains) {
    const auto of = [](const auto& values) { return record::hash(record::bytes_of(std::span(values))); };
    text +=
        fmt::format("{} draws: {} {} {} {} {} {}\n", draws.lp.size(), checksum(draws), of(draws.lp),
                    of(draws.accept_stat), of(draws.tree_depth), of(draws.divergent), of(draws.statistics));
  }
  for (const StageReport& stage : result.stages)
    text += fmt::format("{} {} {}\n", stage.name, stage.tested, stage.passed);
  for (const RejectionReport& report : result.rejections)
    text += fmt::format("{} {} {} {}\n", report.line, report.count, report.warmup_count, report.message);
  if (result.fit) text += fmt::format("fit {} {}\n", result.fit->efficiency, result.fit->evaluations);
  if (result.nuts) text += fmt::format("nuts {} {}\n", result.nuts->step_size, result.stages[0].evaluations);
  for (const std::string& warning : result.warnings) text += warning + '\n';
  return text;
}

}  // namespace dampc::test
