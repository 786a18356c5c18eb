#include "jit/compiled.hpp"

#include <fmt/core.h>

#include <bit>
#include <optional>

#include "evaluator/reference/table.hpp"

namespace dampc::testing {
namespace {

using reference::Evaluation;
using reference::Result;

/// Of the magnitude of the summands. Sums differ in order, and `exp` and `log` in their last digit.
constexpr double tolerance = 1e-10;

void add(Outcome& total, const Outcome& part) {
  if (total.status != Status::Ok) return;
  if (part.status == Status::Ok) {
    total.value += part.value;
  } else {
    total = part;
  }
}

std::string describe(const Result& result) {
  if (result.status == Status::Ok) return fmt::format("{}", result.value);
  return fmt::format("{} at line {} ({})", result.status == Status::Rejected ? "a rejection" : "an error",
                     result.line, result.message);
}

bool stops_alike(const Result& a, const Result& b) { return a.status == b.status && a.line == b.line; }

Result factor_of(const Evaluation& evaluation, const std::string& name) {
  // A factor with no rows may have no terms.
  const auto found = evaluation.factors.find(name);
  return found == evaluation.factors.end() ? Result{} : found->second;
}

std::string compare(const Evaluation& actual, const Evaluation& expected) {
  if (!stops_alike(actual.transform, expected.transform)) {
    return fmt::format("the transform gives {}, not {}", describe(actual.transform),
                       describe(expected.transform));
  }
  for (const auto& [name, wanted] : expected.factors) {
    const Result got = factor_of(actual, name);
    if (!stops_alike(got, wanted) ||
        (wanted.status == Status::Ok &&
         !reference::is_close(got.value, wanted.value, tolerance * (1 + wanted.magnitude)))) {
      return fmt::format("{} is {}, not {}", name, describe(got), describe(wanted));
    }
  }
  for (const auto& [name, values] : actual.draw) {
    const std::vector<double>& wanted = expected.draw.at(name);
    if (values.size() != wanted.size()) return fmt::format("{} has {} values", name, values.size());
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (!reference::is_close(values[i], wanted[i], tolerance)) {
        return fmt::format("value {} of {} is {}, not {}", i + 1, name, values[i], wanted[i]);
      }
    }
  }
  return "";
}

std::string compare_bits(const Evaluation& alone, const Evaluation& batched) {
  for (const auto& [name, a] : alone.factors) {
    const Result& b = batched.factors.at(name);
    const bool same_bits = std::bit_cast<std::uint64_t>(a.value) == std::bit_cast<std::uint64_t>(b.value);
    if (describe(a) != describe(b) || (a.status == Status::Ok && !same_bits)) {
      return fmt::format("{} is {} alone, but {} in a batch", name, describe(a), describe(b));
    }
  }
  return "";
}

/// Whether the evaluator stops on the line at which a message begins.
bool explains(const Evaluation& evaluation, const std::string& message) {
  const auto stops_there = [&](const Result& result) {
    return result.status != Status::Ok && message.starts_with(fmt::format("model.dam:{}:", result.line));
  };
  for (const auto& [name, result] : evaluation.factors) {
    if (stops_there(result)) return true;
  }
  return stops_there(evaluation.transform);
}

}  // namespace

Compiled::Compiled(const std::string& source, const reference::DataValues& data, bool optimise) {
  Data sources;
  for (const auto& [name, array] : data) sources.set(name, array);
  const Program program = Program::parse(source, "model.dam");
  try {
    density_ = program.bind(std::move(sources),
                            {.optimise = optimise, .optimise_at_once = optimise, .verify = true});
  } catch (const Error& error) {
    throw Refusal(error.what());
  }
  workspace_ = density_->make_workspace();
}

std::vector<Outcome> Compiled::evaluate(std::size_t term, std::vector<Point>& points) const {
  std::vector<Outcome> totals(points.size());
  std::vector<const Point*> batch;
  for (std::size_t i = 0; i < points.size(); ++i) {
    density_->evaluate(term, points[i], totals[i], *workspace_);
    if (totals[i].status == Status::Ok) batch.push_back(&points[i]);
  }
  for (int chunk = 0; chunk < density_->info().terms[term].chunks && !batch.empty(); ++chunk) {
    std::vector<Outcome> parts(batch.size());
    density_->sum_rows(term, chunk, batch, parts, *workspace_);
    for (std::size_t i = 0; i < batch.size(); ++i) add(totals[batch[i] - points.data()], parts[i]);
  }
  return totals;
}

reference::PointValues Compiled::draw_at(Point& point) const {
  std::size_t count = 0;
  for (const Variable& variable : density_->info().variables) count += value_count(variable);
  std::vector<double> flat(count);
  density_->write_draw(point, flat, *workspace_);

  reference::PointValues draw;
  const double* next = flat.data();
  for (const Variable& variable : density_->info().variables) {
    if (variable.is_generated) break;
    draw[variable.name].assign(next, next + value_count(variable));
    next += value_count(variable);
  }
  return draw;
}

std::vector<Evaluation> Compiled::at(std::span<const reference::PointValues> values) const {
  std::vector<Point> points(values.size(), make_point(*density_));
  for (std::size_t i = 0; i < points.size(); ++i) density_->place(values[i], points[i]);

  std::vector<std::map<std::string, Outcome>> totals(points.size());
  const std::vector<Term>& terms = density_->info().terms;
  for (std::size_t term = 0; term < terms.size(); ++term) {
    const bool is_factor = terms[term].kind == TermKind::Prior || terms[term].kind == TermKind::Likelihood;
    const std::vector<Outcome> outcomes = evaluate(term, points);
    for (std::size_t i = 0; i < points.size(); ++i)
      add(totals[i][is_factor ? terms[term].factor : ""], outcomes[i]);
  }

  std::vector<Evaluation> evaluations(points.size());
  for (std::size_t i = 0; i < points.size(); ++i) {
    bool is_ok = true;
    for (const auto& [name, total] : totals[i]) {
      Result& result = name.empty() ? evaluations[i].transform : evaluations[i].factors[name];
      result = {.status = total.status, .value = total.value, .line = total.line, .message = total.message};
      is_ok = is_ok && total.status == Status::Ok;
    }
    if (is_ok) evaluations[i].draw = draw_at(points[i]);
  }
  return evaluations;
}

std::string find_disagreements(const std::string& source, const reference::DataValues& data,
                               const std::vector<reference::PointValues>& points,
                               std::size_t reference_points) {
  std::vector<Evaluation> expected;
  std::optional<std::string> refusal;
  try {
    const reference::Evaluator evaluator(source, data);
    for (std::size_t i = 0; i < std::min(points.size(), reference_points); ++i)
      expected.push_back(evaluator.at(points[i]));
  } catch (const reference::DataFailure& failure) {
    refusal = failure.what();
  }

  std::string report;
  for (const bool optimise : {true, false}) {
    const auto note = [&](const std::string& finding) {
      if (!finding.empty())
        report += fmt::format("{}: {}\n", optimise ? "optimised" : "unoptimised", finding);
    };
    try {
      const Compiled compiled(source, data, optimise);
      if (refusal) note("the data was accepted, despite: " + *refusal);
      const std::vector<Evaluation> batch = compiled.at(points);
      for (std::size_t i = 0; i < points.size(); ++i) note(compare_bits(compiled.at(points[i]), batch[i]));
      for (std::size_t i = 0; i < expected.size(); ++i) note(compare(batch[i], expected[i]));
    } catch (const Refusal& error) {
      for (const Evaluation& evaluation : expected) {
        if (!explains(evaluation, error.what())) note(error.what());
      }
    }
  }
  return report;
}

}  // namespace dampc::testing
