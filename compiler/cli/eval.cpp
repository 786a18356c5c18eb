#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <iterator>
#include <limits>
#include <set>

#include "console.hpp"
#include "dampc/gradient.hpp"
#include "dampc/json_writer.hpp"
#include "load_model.hpp"
#include "options.hpp"
#include "point_file.hpp"

namespace dampc::command {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

/// A sum of terms, which one rejection makes -Inf whatever the others are.
class Total {
 public:
  void add(const Outcome& outcome) {
    rejected_ = rejected_ || outcome.status == Status::Rejected;
    sum_ += outcome.value;
  }
  double value() const { return rejected_ ? -infinity : sum_; }

 private:
  double sum_ = 0;
  bool rejected_ = false;
};

struct Factor {
  std::string name;
  bool is_surrogate = false;
  Total total;
};

struct Evaluation {
  Total log_density;
  Total log_jacobian;
  std::vector<Factor> factors;
};

void add_term(Evaluation& evaluation, const Term& term, const Outcome& outcome) {
  if (term.kind == TermKind::Jacobian) return evaluation.log_jacobian.add(outcome);
  if (term.kind != TermKind::Surrogate) evaluation.log_density.add(outcome);
  if (term.kind == TermKind::Checks) return;
  auto factor = std::ranges::find(evaluation.factors, term.factor, &Factor::name);
  if (factor == evaluation.factors.end())
    factor = evaluation.factors.insert(factor, {term.factor, term.kind == TermKind::Surrogate});
  factor->total.add(outcome);
}

Evaluation evaluate(const Density& density, Point& point, Console& console) {
  const auto workspace = density.make_workspace();
  Evaluation evaluation;
  std::set<std::pair<int, bool>> lines_reported;
  for (std::size_t term = 0; term < density.info().terms.size(); ++term) {
    Outcome outcome = evaluate_term(density, term, point, *workspace);
    console.note(outcome.printed);
    const bool is_surrogate = density.info().terms[term].kind == TermKind::Surrogate;
    if (outcome.status == Status::Failed && !is_surrogate) throw Error(outcome.message);
    if (outcome.status != Status::Ok && lines_reported.emplace(outcome.line, is_surrogate).second) {
      console.warning(outcome.message +
                      (is_surrogate
                           ? "\n  This makes the surrogate -Inf, and leaves the log density as it is."
                           : "\n  This rejects the point."));
    }
    if (outcome.status == Status::Failed) outcome.status = Status::Rejected;
    add_term(evaluation, density.info().terms[term], outcome);
  }
  return evaluation;
}

/// NaN throughout where the log density is not finite.
std::vector<double> gradient_at(const ParameterValues& values, const CompiledDensity& density,
                                Console& console) {
  std::vector<double> position;
  for (const Variable& variable : density.info().variables) {
    if (variable.is_parameter) std::ranges::copy(values.at(variable.name), std::back_inserter(position));
  }
  std::vector<double> gradient(position.size(), std::numeric_limits<double>::quiet_NaN());
  const Outcome outcome =
      differentiate(density.constrained_gradient(), position, gradient, *density.make_workspace());
  if (outcome.status == Status::Failed) throw Error(outcome.message);
  if (!std::ranges::all_of(gradient, [](double slope) { return std::isfinite(slope); }))
    console.warning("the log density has no finite gradient at this point");
  return gradient;
}

/// Nested arrays, from values whose first index is the fastest. Along the first of `dims` they are `stride`
/// apart.
void write_shaped(JsonWriter& json, std::span<const std::int64_t> dims, const double* values,
                  std::int64_t stride) {
  if (dims.empty()) {
    json.number(*values);
    return;
  }
  json.begin_array(JsonWriter::Layout::OneLine);
  for (std::int64_t index = 0; index < dims[0]; ++index)
    write_shaped(json, dims.subspan(1), values + index * stride, stride * dims[0]);
  json.end();
}

void write_gradient(JsonWriter& json, const ModelInfo& info, const std::vector<double>& gradient) {
  json.key("gradient").begin_object();
  const double* next = gradient.data();
  for (const Variable& variable : info.variables) {
    if (!variable.is_parameter) continue;
    write_shaped(json.key(variable.name), variable.dims, next, 1);
    next += value_count(variable);
  }
  json.end();
}

Exit eval(const Arguments& arguments, Console& console) {
  if (!arguments.point) throw UsageError("--at is required");
  const LoadedModel model = load_model(arguments, console);
  const auto& density = model.density;
  const ParameterValues values = read_point(*arguments.point, density->info().variables, Coverage::All);
  Point point = whole_point(*arguments.point, values, *density);
  const Evaluation evaluation = evaluate(*density, point, console);

  JsonWriter json;
  json.begin_object().key("log_density").number(evaluation.log_density.value());
  json.key("log_jacobian").number(evaluation.log_jacobian.value()).key("factors").begin_object();
  for (const auto& [name, is_surrogate, total] : evaluation.factors) {
    json.key(name).number(total.value());
    if (!is_surrogate && !(total.value() < infinity)) {
      console.warning(fmt::format("`{}` is {} at this point, so a sampler would reject it", name,
                                  std::isnan(total.value()) ? "NaN" : "+Inf"));
    }
  }
  json.end();
  if (arguments.gradient) write_gradient(json, density->info(), gradient_at(values, *density, console));
  warn_of_solvers(model, "", console);
  console.result(json.end().text());
  return Exit::Done;
}

}  // namespace

Subcommand eval_subcommand() {
  const Option at{"--at", "POINT.json", "The value of every parameter, on its own scale (required)",
                  [](auto& to, const auto& text) { to.point = text; }};
  const Option gradient{"--gradient", "", "Also print the derivative of the log density for each value",
                        [](auto& to, const auto&) { to.gradient = true; }};
  return {"eval",
          "Print the log density at one point, as JSON",
          model_operand(),
          {{"Options", {at, gradient}}, data_options()},
          {"dampc eval model.dam --data data.json --at point.json"},
          eval};
}

}  // namespace dampc::command
