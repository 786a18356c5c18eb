#include "analysis/derive_draws.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "analysis/context.hpp"
#include "core/draws.hpp"
#include "core/random.hpp"
#include "core/vectors.hpp"
#include "dampc/error.hpp"

namespace dampc::sampler {

Outcome DrawDeriver::derive_one(Point& point, std::size_t chain, std::size_t draw, std::span<double> values,
                                Workspace& workspace) const {
  const Density& density = context_.density;
  try {
    density.write_draw(point, values, workspace);
  } catch (const Error& error) {
    // Only a term says whether that was a rejection or a fault.
    for (std::size_t term = 0; term < density.info().terms.size(); ++term) {
      Outcome outcome = evaluate_term(density, term, point, workspace);
      if (outcome.status == Status::Rejected && outcome.message == error.what()) return outcome;
    }
    throw;
  }
  std::size_t generated = 0;
  for (const Variable& variable : density.info().variables)
    generated += variable.is_generated ? value_count(variable) : 0;
  // The last number keeps these apart from those of a chain with the same seed.
  RandomStream random({context_.options.seed, chain}, Purpose::Generated, static_cast<std::int64_t>(draw), 1);
  Outcome outcome;
  density.generate(point, [&random] { return random.uniform(); }, values.last(generated), outcome, workspace);
  throw_if_failed(outcome);
  return outcome;
}

std::vector<double> DrawDeriver::derive(std::size_t chain, std::size_t count, const Locate& locate) {
  constexpr std::size_t draws_at_once = 256;
  const std::size_t columns = column_count(context_.density.info().variables);
  std::vector<double> values(count * columns, std::nan(""));
  std::vector<Point> points(context_.team.size(), make_point(context_.density));
  for (std::size_t first = 0; first < count; first += draws_at_once) {
    std::vector<Outcome> outcomes(std::min(draws_at_once, count - first));
    context_.team.share(outcomes.size(), 0, [&](std::size_t index, int thread) {
      if (context_.monitor.expired()) return;
      Workspace& workspace = context_.team.workspace(thread);
      locate(first + index, points[thread], workspace);
      outcomes[index] =
          derive_one(points[thread], chain, first + index, row_of(values, first + index, columns), workspace);
    });
    context_.monitor.poll();
    for (const Outcome& outcome : outcomes) {
      context_.monitor.print(chain, outcome.printed);
      if (outcome.status == Status::Ok) continue;
      auto known = std::ranges::find(rejections_, outcome.line, &RejectionReport::line);
      if (known == rejections_.end())
        known = rejections_.insert(known, {.line = outcome.line, .message = outcome.message});
      ++known->count;
    }
  }
  return values;
}

std::vector<std::string> DrawDeriver::warnings() const {
  std::vector<std::string> warnings;
  warnings.reserve(rejections_.size());
  for (const RejectionReport& rejection : rejections_) {
    warnings.push_back(fmt::format("{}\n  This made what is computed from the parameters NaN in {} draw{}.",
                                   rejection.message, rejection.count, rejection.count == 1 ? "" : "s"));
  }
  return warnings;
}

}  // namespace dampc::sampler
