#include "prior/stated_priors.hpp"

#include <algorithm>
#include <cmath>

#include "builder/interval.hpp"
#include "lower/constraint_maps.hpp"

namespace dampc::prior {
namespace {

void note_statement(const Site& site, const Interpreter::HostCall& call,
                    std::vector<PriorStatement>& statements) {
  if (!site.inverses.empty()) return;
  PriorStatement statement{.generator = site.generator};
  statement.arguments.resize(site.generator->arguments.size());
  std::vector<double> columns;
  if (site.generator->draw_number != nullptr) {
    columns = {call.real(Site::Column)};
    statement.ends = {call.real(Site::LowerEnd), call.real(Site::UpperEnd)};
    for (std::size_t k = 0; k < statement.arguments.size(); ++k)
      statement.arguments[k] = {call.real(Site::FirstArgument + k)};
  } else {
    call.read(0, columns);
    for (std::size_t k = 0; k < statement.arguments.size(); ++k) call.read(k + 1, statement.arguments[k]);
  }
  if (columns.empty() || std::ranges::min(columns) < 0) return;
  for (const double column : columns) statement.columns.push_back(static_cast<std::size_t>(column));
  statements.push_back(std::move(statement));
}

}  // namespace

StatedPriors::StatedPriors(ParameterSpace& space)
    : space_(space), log_jacobian_(space.unit().module.add_to_point({.name = "log_jacobian"})) {
  PriorProgram program = lower_priors(space);
  sites_ = std::move(program.sites);
  code_ = Interpreter(space.runnable_part(program.code));
  for (const ParameterLayout& parameter : space.parameters()) {
    Interpreter& map = maps_.emplace_back();
    if (parameter.constraint == ast::Constraint::None) continue;
    const ast::Declaration& declaration = *parameter.declaration;
    lower::Lowerer lowerer(space.unit());
    lower::TensorBuilder& b = lowerer.builder();
    lower::constrain(lowerer, declaration, parameter.coordinate_tensor(b),
                     lowerer.variable(*declaration.symbol), log_jacobian_);
    map = Interpreter(space.runnable_part(b.finish()));
  }
  memory_ = space.make_memory(std::numeric_limits<std::int64_t>::max());
}

PriorReading StatedPriors::read(std::span<const double> unconstrained) const {
  PriorReading reading{memory_, std::vector<double>(unconstrained.size())};
  std::vector<double>& memory = reading.memory;
  std::ranges::copy(unconstrained, space_.coordinates_in(memory).begin());
  for (std::size_t index = 0; index < maps_.size(); ++index) {
    const ParameterLayout& parameter = space_.parameters()[index];
    if (parameter.constraint != ast::Constraint::None) {
      double& log_jacobian = memory[static_cast<std::size_t>(log_jacobian_->offset)] = 0;
      run_on(maps_[index], memory);
      if (parameter.coordinates->size > 0) reading.log_jacobians[parameter.first_coordinate] = log_jacobian;
      continue;
    }
    if (parameter.bounds_read_parameters) run_on(parameter.compute_bounds, memory);
    space_.constrain(parameter, memory);
    for (std::size_t item = 0; item < parameter.items; ++item) {
      const auto multiplier =
          static_cast<std::size_t>(parameter.upper->offset) + (parameter.upper->size > 1 ? item : 0);
      reading.log_jacobians[parameter.coordinate(item)] =
          parameter.is_affine
              ? std::log(memory[multiplier])
              : builder::constrain(unconstrained[parameter.coordinate(item)], parameter.bounds(memory, item))
                    .log_jacobian;
    }
  }
  Interpreter::Frame frame(code_, memory);
  code_.run(frame, std::numeric_limits<std::int64_t>::max(), [&](const Interpreter::HostCall& call) {
    note_statement(sites_[call.op().position], call, reading.statements);
  });
  return reading;
}

}  // namespace dampc::prior
