#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <set>

#include "console.hpp"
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
  Total total;
};

struct Evaluation {
  Total log_density;
  Total log_jacobian;
  std::vector<Factor> factors;
};

void add_term(Evaluation& evaluation, const Term& term, const Outcome& outcome) {
  if (term.kind == TermKind::Jacobian) return evaluation.log_jacobian.add(outcome);
  evaluation.log_density.add(outcome);
  if (term.kind == TermKind::Checks) return;
  auto factor = std::ranges::find(evaluation.factors, term.factor, &Factor::name);
  if (factor == evaluation.factors.end()) factor = evaluation.factors.insert(factor, {term.factor});
  factor->total.add(outcome);
}

Evaluation evaluate(const Density& density, Point& point, Console& console) {
  const auto workspace = density.make_workspace();
  Evaluation evaluation;
  std::set<int> lines_reported;
  for (std::size_t term = 0; term < density.info().terms.size(); ++term) {
    const Outcome outcome = evaluate_term(density, term, point, *workspace);
    console.note(outcome.printed);
    if (outcome.status == Status::Failed) throw Error(outcome.message);
    if (outcome.status == Status::Rejected && lines_reported.insert(outcome.line).second) {
      console.warning(outcome.message + "\n  This rejects the point.");
    }
    add_term(evaluation, density.info().terms[term], outcome);
  }
  return evaluation;
}

Exit eval(const Arguments& arguments, Console& console) {
  if (!arguments.point) throw UsageError("--at is required");
  const auto density = load_model(arguments, console).density;
  Point point = whole_point(*arguments.point, *density);
  const Evaluation evaluation = evaluate(*density, point, console);

  JsonWriter json;
  json.begin_object().key("log_density").number(evaluation.log_density.value());
  json.key("log_jacobian").number(evaluation.log_jacobian.value()).key("factors").begin_object();
  for (const auto& [name, total] : evaluation.factors) {
    json.key(name).number(total.value());
    if (!(total.value() < infinity)) {
      console.warning(fmt::format("`{}` is {} at this point, so a sampler would reject it", name,
                                  std::isnan(total.value()) ? "NaN" : "+Inf"));
    }
  }
  console.result(json.end().end().text());
  return Exit::Done;
}

}  // namespace

Subcommand eval_subcommand() {
  const Option at{"--at", "POINT.json", "The value of every parameter, on its own scale (required)",
                  [](auto& to, const auto& text) { to.point = text; }};
  return {"eval",
          "Print the log density at one point, as JSON",
          model_operand(),
          {{"Options", {at}}, data_options()},
          {"dampc eval model.dam --data data.json --at point.json"},
          eval};
}

}  // namespace dampc::command
