// The methods log_prob and diagnose, which both work in the unconstrained coordinates.
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "cmdstan/model_call.hpp"
#include "cmdstan/stan_csv.hpp"
#include "cmdstan/strings.hpp"
#include "dampc/gradient.hpp"
#include "data/json.hpp"
#include "job/load.hpp"

namespace dampc::cmdstan {
namespace {

using Coordinates = std::vector<double>;

class LogDensity {
 public:
  LogDensity(const ModelCall& call, bool with_jacobian)
      : output_(call.output()),
        gradient_(with_jacobian ? call.model().density->gradient()
                                : call.model().density->gradient_without_jacobian()),
        workspace_(call.model().density->make_workspace()),
        derivatives_(call.info().dimension) {
    if (gradient_ == nullptr) throw Error(ErrorKind::Model, "the model has no gradient");
  }

  /// Evaluates the model, and its derivatives, which are NaN unless the value is finite.
  Outcome at(const Coordinates& point) {
    std::ranges::fill(derivatives_, std::nan(""));
    return differentiate(*gradient_, point, derivatives_, *workspace_);
  }
  /// Does the same, and prints what the model does. A rejection is an error.
  double value_at(const Coordinates& point) {
    const Outcome outcome = at(point);
    output_.print(outcome.printed);
    if (outcome.status != Status::Ok) throw Error(ErrorKind::Evaluation, outcome.message);
    return outcome.value;
  }
  const Coordinates& derivatives() const { return derivatives_; }

 private:
  const ClientOutput& output_;
  const Gradient* gradient_;
  std::unique_ptr<Workspace> workspace_;
  Coordinates derivatives_;
};

/// A coordinate has the name of its value if the variable has one for each, and else a running number.
std::vector<std::string> derivative_names(const ModelInfo& info) {
  const std::vector<std::string> columns = column_names(info.variables);
  std::vector<std::string> names;
  auto next = info.coordinates.begin();
  std::size_t end = 0;
  for (const Variable& variable : info.variables) {
    end += value_count(variable);
    const auto first = std::exchange(
        next,
        std::find_if(next, info.coordinates.end(), [&](const Coordinate& one) { return one.column >= end; }));
    const bool is_one_each = static_cast<std::size_t>(next - first) == value_count(variable);
    for (auto one = first; one != next; ++one)
      names.push_back(
          "g_" + (is_one_each ? columns[one->column] : fmt::format("{}.{}", variable.name, one - first + 1)));
  }
  return names;
}

std::vector<Coordinates> read_unconstrained(const std::string& path, std::size_t dimension) {
  Input input = Input::open(path);
  const JsonObject object = scan_json_object(input);
  const auto key = std::ranges::find(object.keys, "params_r");
  if (key == object.keys.end()) throw Error(ErrorKind::Data, path + " has no `params_r`");
  const Array array = read_json_value(input, object.values[key - object.keys.begin()], {.name = *key}).value;
  if (array.dims.empty() || array.dims.size() > 2 ||
      static_cast<std::size_t>(array.dims.back()) != dimension) {
    throw Error(
        ErrorKind::Data,
        fmt::format("{}: `params_r` must be a list of {} numbers, or a list of such lists", path, dimension));
  }
  std::vector<Coordinates> points;
  for (auto first = array.reals.begin(); first != array.reals.end(); first += array.dims.back())
    points.emplace_back(first, first + array.dims.back());
  return points;
}

std::vector<Coordinates> read_constrained(const ModelCall& call, const std::string& path) {
  const CompiledDensity& density = *call.model().density;
  if (!path.ends_with(".csv"))
    return {whole_point(path, call.read_parameters(path, Coverage::All), density).unconstrained};

  const DrawTable table = read_every_row(path);
  const KeptDraws& draws = table.chains[0];
  std::vector<ParameterValues> rows(draws.lp.size());
  for (const Variable& variable : call.info().variables) {
    if (!variable.is_parameter) break;
    for (const std::string& name : column_names({variable})) {
      const auto column = std::ranges::find(table.columns, name);
      if (column == table.columns.end())
        throw Error(ErrorKind::Data, fmt::format("{} has no column `{}`", path, name));
      for (std::size_t row = 0; row < rows.size(); ++row)
        rows[row][variable.name].push_back(
            draws.values[row * table.columns.size() + (column - table.columns.begin())]);
    }
  }
  std::vector<Coordinates> points;
  points.reserve(rows.size());
  for (const ParameterValues& values : rows)
    points.push_back(whole_point(path, values, density).unconstrained);
  return points;
}

/// Returns the start that `init` gives, with the coordinates that it leaves open drawn at random.
Coordinates start_of(const ModelCall& call, LogDensity& density) {
  constexpr int max_tries = 100;
  const Options& options = call.model().options;
  const Uniforms uniform = setup_uniforms(options.seed);
  Coordinates point;
  for (int attempt = 0; attempt < max_tries; ++attempt) {
    point = options.starts.empty() ? Coordinates(call.info().dimension, std::nan("")) : options.starts[0];
    for (double& value : point)
      value = std::isnan(value) ? options.init_radius.value_or(2) * (2 * uniform() - 1) : value;
    const Outcome outcome = density.at(point);
    if (outcome.status == Status::Ok && std::isfinite(outcome.value)) break;
  }
  return point;
}

}  // namespace

int log_prob_method(const ModelCall& call) {
  const Settings& settings = call.settings();
  if (settings.is_default("constrained_params") == settings.is_default("unconstrained_params"))
    throw Error(ErrorKind::Options,
                "log_prob needs either `constrained_params=FILE` or `unconstrained_params=FILE`");
  const std::vector<Coordinates> points =
      settings.is_default("constrained_params")
          ? read_unconstrained(settings.text("unconstrained_params"), call.info().dimension)
          : read_constrained(call, settings.text("constrained_params"));
  LogDensity density(call, settings.flag("jacobian"));
  ResultFile file(call);
  file.names("lp__", derivative_names(call.info()));
  for (const Coordinates& point : points)
    file.row(std::array{density.value_at(point)}, density.derivatives());
  file.close();
  return 0;
}

int diagnose_method(const ModelCall& call) {
  const double epsilon = call.settings().number("epsilon");
  LogDensity density(call, true);
  const Coordinates point = start_of(call, density);
  const double value = density.value_at(point);
  const Coordinates derivatives = density.derivatives();

  constexpr std::string_view layout = "{:>10} {:>15.6} {:>15.6} {:>15.6} {:>15.6}";
  std::vector<std::string> lines{
      "", fmt::format(" Log probability={}", value), "",
      " param idx           value           model     finite diff           error"};
  bool agrees = true;
  for (std::size_t index = 0; index < point.size(); ++index) {
    const auto value_beside = [&](double step) {
      Coordinates moved = point;
      moved[index] += step;
      const Outcome outcome = density.at(moved);
      return outcome.status == Status::Ok ? outcome.value : std::nan("");
    };
    const double difference = (value_beside(epsilon) - value_beside(-epsilon)) / (2 * epsilon);
    const double error = derivatives[index] - difference;
    agrees = agrees && std::abs(error) <= call.settings().number("error");
    lines.push_back(fmt::format(layout, index, point[index], derivatives[index], difference, error));
  }
  ResultFile file(call);
  for (const std::string& line : lines) {
    file.comment(line);
    call.output().print(line + '\n');
  }
  file.close();
  if (!agrees) call.output().error("the gradient differs from the finite differences by more than `error`");
  return agrees ? 0 : 1;
}

}  // namespace dampc::cmdstan
