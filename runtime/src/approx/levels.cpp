#include "approx/levels.hpp"

#include <algorithm>
#include <functional>
#include <map>
#include <set>

namespace dampc::sampler {
namespace {

class ApproximateDensity : public AmendedDensity {
 public:
  ApproximateDensity(const Density& inner, const Approximation& approximation)
      : AmendedDensity(inner, approximation.correction
                                  ? std::vector{LearntTerm{.correction = approximation.correction}}
                                  : std::vector<LearntTerm>()) {
    // A surrogate that stands for nothing is in no plan.
    for (std::size_t index = 0; index < info_.terms.size(); ++index) {
      const bool counts =
          index >= inner.info().terms.size() || std::ranges::count(approximation.terms, index) > 0;
      Term& term = info_.terms[index];
      term.kind = counts ? TermKind::Likelihood : TermKind::Surrogate;
      term.stands_for.clear();
      term.tier = 1;
      term.split = 0;
      term.share = 1;
    }
    info_.variables = {{.name = "x", .dims = {static_cast<std::int64_t>(info_.dimension)}}};
    for (std::size_t index = 0; index < info_.coordinates.size(); ++index)
      info_.coordinates[index].column = index;
  }

  void evaluate(std::size_t term, Point& point, Outcome& outcome, Workspace& workspace) const override {
    AmendedDensity::evaluate(term, point, outcome, workspace);
    silence(outcome);
  }

  void sum_rows(std::size_t term, int chunk, std::span<const Point* const> points,
                std::span<Outcome> outcomes, Workspace& workspace) const override {
    AmendedDensity::sum_rows(term, chunk, points, outcomes, workspace);
    std::ranges::for_each(outcomes, silence);
  }

  void write_draw(Point& point, std::span<double> values, Workspace& /*workspace*/) const override {
    std::ranges::copy(point.unconstrained, values.begin());
  }

 private:
  /// A failure becomes a rejection, since rows must not be summed after it.
  static void silence(Outcome& outcome) {
    outcome.printed.clear();
    if (outcome.status == Status::Failed) outcome.status = Status::Rejected;
  }
};

}  // namespace

std::vector<Approximation> find_approximations(const ModelInfo& info) {
  // A factor is complete at the highest tier of its parts.
  std::map<std::string, int> tiers;
  std::map<std::string, std::string> stand_ins;
  std::set<int> surrogate_tiers;
  for (const Term& term : info.terms) tiers[term.factor] = std::max(tiers[term.factor], term.tier);
  for (const Term& term : info.terms) {
    if (term.stands_for.empty()) continue;
    stand_ins[term.stands_for] = term.factor;
    surrogate_tiers.insert(tiers[term.factor]);
  }
  const Stage whole = make_plan(info, Method::Mh).front();
  surrogate_tiers.erase(surrogate_tiers.lower_bound(whole.tier), surrogate_tiers.end());
  surrogate_tiers.insert(whole.tier);

  std::vector<Approximation> found;
  for (const int tier : surrogate_tiers) {
    Approximation approximation{.name = tier == whole.tier ? whole.name : "", .tier = tier};
    std::set<std::string> surrogates;
    for (const Summand& summand : whole.summands) {
      const Term& term = info.terms[summand.term];
      const bool is_factor = term.kind == TermKind::Prior || term.kind == TermKind::Likelihood;
      std::string name = term.factor;
      while (is_factor && tiers[name] > tier && stand_ins.contains(name)) name = stand_ins[name];
      if (name != term.factor) surrogates.insert(name);
      // Costly checks look at the results of the very solves that are to be spared.
      if (name == term.factor && (term.kind != TermKind::Checks || term.tier <= tier))
        approximation.terms.push_back(summand.term);
    }
    for (std::size_t index = 0; index < info.terms.size(); ++index) {
      const Term& term = info.terms[index];
      if (term.kind == TermKind::Surrogate && surrogates.contains(term.factor))
        approximation.terms.push_back(index);
    }
    for (const std::string& name : surrogates)
      approximation.name += (approximation.name.empty() ? "" : " + ") + name;
    for (const std::size_t index : approximation.terms)
      approximation.cost += info.terms[index].point_cost + info.terms[index].row_cost;
    found.push_back(std::move(approximation));
  }
  return found;
}

Model as_model(const Density& density, const Approximation& approximation) {
  return std::make_shared<ApproximateDensity>(density, approximation);
}

Plan plan_through(const ModelInfo& info, const std::vector<const Approximation*>& approximations,
                  std::vector<LearntTerm>& learnt) {
  Plan plan;
  std::vector<std::size_t> before;
  for (const Approximation* approximation : approximations) {
    std::vector<std::size_t> terms = approximation->terms;
    if (approximation->correction) {
      terms.push_back(info.terms.size() + learnt.size());
      learnt.push_back({.correction = approximation->correction});
    }
    Stage& stage = plan.emplace_back(Stage{.name = approximation->name, .tier = approximation->tier});
    for (const std::size_t index : terms) {
      if (std::ranges::count(before, index) > 0) continue;
      const Term term = index < info.terms.size() ? info.terms[index] : learnt.back().term();
      stage.summands.push_back({.term = index});
      stage.cost += term.point_cost + term.row_cost;
    }
    for (const std::size_t index : before) {
      if (std::ranges::count(terms, index) == 0) stage.summands.push_back({.term = index, .sign = -1});
    }
    before = std::move(terms);
  }
  return plan;
}

}  // namespace dampc::sampler
