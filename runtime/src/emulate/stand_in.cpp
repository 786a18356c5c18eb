#include "emulate/stand_in.hpp"

#include <algorithm>
#include <cmath>

#include "core/verdict.hpp"
#include "dampc/plan.hpp"
#include "exec/model_fault.hpp"
#include "record/hash.hpp"

namespace dampc::sampler {

std::uint64_t key_of(std::size_t solver, std::span<const double> in) {
  return record::hash(record::bytes_of(in), solver);
}

double StandIn::solve(std::size_t solver, std::span<const double> in, std::span<double> out, Outcome& outcome,
                      Workspace& /*workspace*/) const {
  solve_(solver, in, out, outcome);
  return 0;
}

void StandIn::pull_back(std::size_t solver, std::span<const double> in, std::span<const double> weights,
                        std::span<double> gradient, Outcome& outcome, Workspace& /*workspace*/) const {
  std::ranges::fill(gradient, 0);
  if (pull_) pull_(solver, in, weights, gradient, outcome);
}

TrueTerms::TrueTerms(const Density& density) : density_(&density) {
  const Plan plan = make_plan(density.info(), Method::Mh);
  for (const Summand& summand : plan.front().summands) terms_.push_back(summand.term);
}

Outcome TrueTerms::evaluate(Point& point, Workspace& workspace) const {
  density_->reset(point);
  Outcome sum;
  for (const std::size_t term : terms_) {
    Outcome outcome = evaluate_term(*density_, term, point, workspace);
    point.terms[term] = outcome.value;
    outcome.printed.insert(0, sum.printed);
    if (classify(outcome) != Verdict::Open) return outcome;
    outcome.value += sum.value;
    sum = std::move(outcome);
  }
  return sum;
}

double TrueTerms::at(std::span<const double> x, Workspace& workspace) const {
  Point point = make_point(*density_);
  std::ranges::copy(x, point.unconstrained.begin());
  const Outcome outcome = evaluate(point, workspace);
  return classify(outcome) == Verdict::Open ? outcome.value : -infinity;
}

std::vector<Call> TrueTerms::trace(std::span<const double> x, Workspace& workspace,
                                   const std::function<void(std::size_t, Call&)>& answer) const {
  std::vector<Call> calls;
  const StandIn stand_in(workspace, [&](std::size_t solver, auto in, auto out, Outcome&) {
    Call call{solver, {in.begin(), in.end()}, std::vector<double>(out.size(), 1)};
    answer(calls.size(), call);
    std::ranges::copy(call.out, out.begin());
    calls.push_back(std::move(call));
  });
  at(x, workspace);
  return calls;
}

bool write_draw_at(const Density& model, std::span<const double> x, const Uniforms& uniforms,
                   std::span<double> values, Workspace& workspace) {
  Point point = make_point(model);
  std::ranges::copy(x, point.unconstrained.begin());
  model.reset(point);
  std::ranges::fill(values, std::nan(""));
  try {
    model.write_draw(point, values, workspace);
  } catch (const Error& error) {
    if (!is_model_fault(error)) throw;
    return false;
  }
  std::size_t generated = 0;
  for (const Variable& variable : model.info().variables)
    generated += variable.is_generated ? value_count(variable) : 0;
  Outcome outcome;
  if (uniforms) model.generate(point, uniforms, values.last(generated), outcome, workspace);
  return true;
}

std::function<void(std::size_t, Call&)> replay(std::span<const Call> calls) {
  return [calls](std::size_t number, Call& call) {
    if (number < calls.size() && calls[number].out.size() == call.out.size()) call.out = calls[number].out;
  };
}

}  // namespace dampc::sampler
