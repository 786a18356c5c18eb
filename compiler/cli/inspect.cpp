// The subcommands that look at a model and do not sample it: check, explain and eval.
#include <fmt/core.h>

#include "cli/console_hooks.hpp"
#include "cli/json_text.hpp"
#include "cli/options.hpp"
#include "cli/tables.hpp"

namespace dampc::command {
namespace {

std::string variables_text(const ModelInfo& info, bool parameters, bool generated = false) {
  std::string text;
  for (const Variable& variable : info.variables) {
    if (variable.is_parameter != parameters || variable.is_generated != generated) continue;
    text += (text.empty() ? "" : ", ") + variable.name;
    for (std::size_t i = 0; i < variable.dims.size(); ++i) {
      text += fmt::format("{}{}", i == 0 ? "[" : ", ", variable.dims[i]);
    }
    if (!variable.dims.empty()) text += ']';
  }
  return text.empty() ? "none" : text;
}

std::string model_text(const ModelInfo& info, const RunNotes& notes) {
  std::vector<Row> rows{{"Parameters", variables_text(info, true)},
                        {"Transformed", variables_text(info, false)},
                        {"Dimension", fmt::format("{} unconstrained", info.dimension)}};
  if (!info.variables.empty() && info.variables.back().is_generated)
    rows.insert(rows.end() - 1, {"Generated", variables_text(info, false, true)});
  if (!notes.inferred.empty()) rows.push_back({"Inferred", inferred_text(notes)});
  for (Row& row : level_rows(notes)) rows.push_back(std::move(row));
  return table_text(rows, 2);
}

std::string term_name(const Term& term) {
  if (term.kind == TermKind::Jacobian) return "(log Jacobian)";
  if (term.kind == TermKind::Checks) return "(checks)";
  if (term.kind == TermKind::Surrogate) return fmt::format("{} (for {})", term.factor, term.stands_for);
  return term.factor;
}

double cost_of(std::span<const Stage> stages) {
  double cost = 0;
  for (const Stage& stage : stages) cost += stage.cost;
  return cost;
}

void add_stage(std::vector<Row>& rows, const Stage& stage, const ModelInfo& info, double total_cost) {
  rows.push_back({stage.name, "", std::to_string(stage.tier), "", duration_text(stage.cost),
                  percent_text(ratio(stage.cost, total_cost))});
  for (const Summand& summand : stage.summands) {
    const Term& term = info.terms[summand.term];
    const std::string share = term.share < 1 ? percent_text(term.share) : "";
    if (summand.sign < 0) {
      rows.push_back({"", "minus " + term.factor, "", share});
    } else {
      rows.push_back({"", term_name(term), "", share, duration_text(term.point_cost + term.row_cost)});
    }
  }
}

Row other_parts_row(std::span<const Stage> parts, double total_cost) {
  const double cost = cost_of(parts);
  return {counted(std::ssize(parts), "more part"), "", std::to_string(parts[0].tier), "", duration_text(cost),
          percent_text(ratio(cost, total_cost))};
}

std::string stages_text(const ModelInfo& info) {
  const Plan plan = make_plan(info, Method::Da);
  if (plan.empty()) return "The model has no terms.\n";
  const double total_cost = cost_of(plan);
  std::vector<Row> rows{{"stage", "term", "tier", "of its rows", "cost", "of all"}};
  const auto factor_of = [&](const Stage& stage) { return info.terms[stage.summands[0].term].factor; };
  for (std::span<const Stage> rest = plan; !rest.empty();) {
    std::size_t parts = 0;
    while (parts < rest.size() && rest[parts].is_split && factor_of(rest[parts]) == factor_of(rest[0]))
      ++parts;
    add_stage(rows, rest[0], info, total_cost);
    if (parts > max_split_stages) rows.push_back(other_parts_row(rest.subspan(1, parts - 1), total_cost));
    rest = rest.subspan(parts > max_split_stages ? parts : 1);
  }
  return "Stages in the order that `--method da` tests them, with estimated costs for one point:\n" +
         table_text(rows, 2);
}

std::string sums_text(const std::vector<SumReport>& sums) {
  if (sums.empty()) return "The model has no long sums over observations.\n";
  std::vector<Row> rows;
  for (const SumReport& sum : sums) {
    std::string how = sum.lanes > 1 ? fmt::format("vectorised, {} rows at once", sum.lanes)
                                    : fmt::format("not vectorised: {}", sum.obstacle);
    if (sum.columns > 0) how += fmt::format("; {} of data packed", counted(sum.columns, "column"));
    if (sum.merged_rows > 0) how += fmt::format("; merged into {}", counted(sum.merged_rows, "row"));
    rows.push_back({sum.factor, fmt::format("line {}", sum.line), counted(sum.rows, "row"), how});
  }
  return "Sums over observations:\n" + table_text(rows, 4);
}

Exit explain(const Arguments& arguments, Console& console) {
  const LoadedModel model = inspect_model(arguments.job, ConsoleHooks(arguments, console), arguments.emit);
  const CompiledDensity& density = *model.density;
  console.result(arguments.emit ? density.listing()
                                : fmt::format("{}\n{}\n{}", model_text(density.info(), model.notes),
                                              stages_text(density.info()), sums_text(density.sums())));
  return Exit::Done;
}

Exit check(const Arguments& arguments, Console& console) {
  const bool has_sizes = check_model(arguments.job, ConsoleHooks(arguments, console));
  console.result(
      arguments.job.model +
      (has_sizes ? ": no errors\n" : ": no errors of syntax or type; give --data to check sizes too\n"));
  return Exit::Done;
}

Exit eval(const Arguments& arguments, Console& console) {
  if (!arguments.point) throw UsageError("--at is required");
  const ConsoleHooks hooks(arguments, console);
  const LoadedModel model = load_model(arguments.job, hooks);
  const PointValues values = evaluate_at(model, *arguments.point, arguments.gradient, hooks);
  console.result(point_json(values, model.density->info(), arguments.gradient));
  return Exit::Done;
}

}  // namespace

Subcommand check_subcommand() {
  return {"check",
          "Report errors and warnings, with or without data",
          model_operand(),
          {data_options()},
          {"dampc check model.dam", "dampc check model.dam --data data.json"},
          check};
}

Subcommand explain_subcommand() {
  const Option emit{"--emit", "ir|llvm|asm|passes", "Print the generated code instead",
                    [](auto& to, const auto& text) {
                      to.emit = static_cast<Listing>(choose(text, {"ir", "llvm", "asm", "passes"}));
                    }};
  return {"explain",
          "Show the stages, their costs and what was vectorised",
          model_operand(),
          {{"Options", {emit}}, data_options()},
          {"dampc explain model.dam --data data.json", "dampc explain model.dam --data data.json --emit asm"},
          explain};
}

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
