// The Density and Gradient over a host's callables.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "builder/interval.hpp"
#include "core/eager_gradient.hpp"
#include "dampc/builder.hpp"
#include "dampc/error.hpp"

namespace dampc {
namespace {

constexpr double cost_of_a_bound = 30e-9;
/// A guess at what a gradient costs, in evaluations of the value.
constexpr double cost_of_a_gradient = 3;

double gradient_cost(const ModelInfo& info) {
  double seconds = 0;
  for (const Term& term : info.terms) {
    if (term.kind != TermKind::Surrogate) seconds += cost_of_a_gradient * term.point_cost;
  }
  return seconds;
}

struct Scratch : Workspace {
  explicit Scratch(std::size_t size) : values(size), slopes(size), partials(size) {}
  std::vector<double> values;
  std::vector<double> slopes;
  std::vector<double> partials;
};

/// Adds what the host's `function` returns to the outcome.
template <class Function>
void add_call(const Term& term, Outcome& outcome, const Function& function) {
  try {
    outcome.value += function();
  } catch (const Error& error) {
    outcome.status = Status::Failed;
    outcome.line = 0;
    outcome.message = fmt::format("in `{}`: {}", term.factor, error.what());
  }
}

/// Starts a sum at zero. An overflow rejects the point, so that the host's code sees only finite values.
bool start_sum(std::span<const double> values, Outcome& outcome) {
  outcome.value = 0;
  if (std::ranges::all_of(values, [](double value) { return std::isfinite(value); })) return true;
  outcome.value = -std::numeric_limits<double>::infinity();
  return false;
}

}  // namespace

/// The terms are the entries, and then the Jacobian if there are bounds.
class ModelBuilder::Built final : public Density {
 public:
  explicit Built(const ModelBuilder& from)
      : info_{.name = from.name_, .dimension = from.bounds_.size(), .variables = from.variables_},
        bounds_(from.bounds_),
        entries_(from.entries_) {
    for (std::size_t column = 0; column < bounds_.size(); ++column)
      info_.coordinates.emplace_back(builder::describe(bounds_[column])).column = column;
    for (const Entry& entry : entries_) info_.terms.push_back(*entry.term);
    if (const auto bounded = std::ranges::count_if(bounds_, builder::is_bounded); bounded > 0) {
      auto beside = std::ranges::find(info_.terms, TermKind::Prior, &Term::kind);
      if (beside == info_.terms.end()) beside = std::ranges::min_element(info_.terms, {}, &Term::tier);
      info_.terms.push_back({.factor = "jacobian",
                             .kind = TermKind::Jacobian,
                             .tier = beside->tier,
                             .point_cost = cost_of_a_bound * static_cast<double>(bounded)});
    }
    const auto is_ready = [](const Entry& entry) {
      return entry.gradient || entry.term->kind == TermKind::Surrogate;
    };
    if (std::ranges::all_of(entries_, is_ready)) gradient_ = std::make_unique<Derivatives>(*this);
  }

  const ModelInfo& info() const override { return info_; }
  std::unique_ptr<Workspace> make_workspace() const override {
    return std::make_unique<Scratch>(info_.dimension);
  }
  void reset(Point& /*point*/) const override {}

  void evaluate(std::size_t term, Point& point, Outcome& outcome, Workspace& workspace) const override {
    std::vector<double>& values = static_cast<Scratch&>(workspace).values;
    const double log_jacobian = constrain(point, values);
    if (!start_sum(values, outcome)) return;
    if (term == entries_.size()) {
      outcome.value = log_jacobian;
    } else {
      add_call(info_.terms[term], outcome, [&] { return entries_[term].log_density(values); });
    }
  }

  void sum_rows(std::size_t /*term*/, int /*chunk*/, std::span<const Point* const> /*points*/,
                std::span<Outcome> /*outcomes*/, Workspace& /*workspace*/) const override {
    throw std::logic_error("a model that was built by hand has no chunks");
  }

  void write_draw(Point& point, std::span<double> values, Workspace& /*workspace*/) const override {
    constrain(point, values);
  }

  const Gradient* gradient() const override { return gradient_.get(); }

 private:
  class Derivatives final : public EagerGradient {
   public:
    explicit Derivatives(const Built& model)
        : EagerGradient(model.info_.dimension, gradient_cost(model.info_)), model_(model) {
      for (const Entry& entry : model.entries_) {
        if (entry.gradient) by_tier_.push_back(&entry);
      }
      std::ranges::stable_sort(by_tier_, {}, [](const Entry* entry) { return entry->term->tier; });
    }

    void begin(Point& point, Outcome& outcome, Workspace& workspace) const override {
      auto& scratch = static_cast<Scratch&>(workspace);
      const std::size_t size = scratch.values.size();
      double log_jacobian = 0;
      for (std::size_t i = 0; i < size; ++i) {
        const builder::Constrained constrained =
            builder::constrain(point.unconstrained[i], model_.bounds_[i]);
        scratch.values[i] = constrained.value;
        scratch.slopes[i] = constrained.slope;
        point.cache[i] = constrained.log_jacobian_slope;
        log_jacobian += constrained.log_jacobian;
      }
      if (!start_sum(scratch.values, outcome)) return;
      outcome.value = log_jacobian;
      for (const Entry* entry : by_tier_) {
        std::ranges::fill(scratch.partials, 0);
        add_call(*entry->term, outcome, [&] { return entry->gradient(scratch.values, scratch.partials); });
        if (outcome.status != Status::Ok || !std::isfinite(outcome.value)) return;
        for (std::size_t i = 0; i < size; ++i) point.cache[i] += scratch.slopes[i] * scratch.partials[i];
      }
    }

   private:
    const Built& model_;
    /// Entries go by tier, so a cheap rejection spares the costly factors, as it does without a gradient.
    std::vector<const Entry*> by_tier_;
  };

  /// Returns the log Jacobian.
  double constrain(const Point& point, std::span<double> values) const {
    double log_jacobian = 0;
    for (std::size_t i = 0; i < bounds_.size(); ++i) {
      const builder::Constrained constrained = builder::constrain(point.unconstrained[i], bounds_[i]);
      values[i] = constrained.value;
      log_jacobian += constrained.log_jacobian;
    }
    return log_jacobian;
  }

  ModelInfo info_;
  std::vector<Bounds> bounds_;
  std::vector<Entry> entries_;
  std::unique_ptr<Derivatives> gradient_;
};

Model ModelBuilder::build() const {
  if (bounds_.empty()) throw Error(ErrorKind::Model, "the model has no parameters");
  if (entries_.empty()) throw Error(ErrorKind::Model, "the model has no prior or factor");
  return std::make_shared<const Built>(*this);
}

}  // namespace dampc
