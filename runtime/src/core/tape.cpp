#include "dampc/tape.hpp"

namespace dampc {
namespace {

void run_routine(const Tape::Routine& routine, Tape::Index call, std::span<double> values) {
  std::vector<double> inputs;
  inputs.reserve(routine.inputs.size());
  for (const Tape::Index input : routine.inputs) inputs.push_back(values[input]);
  routine.run(inputs, values.subspan(call + 1, routine.outputs));
}

}  // namespace

void Tape::evaluate(std::span<const Index> chosen, std::span<const double> x,
                    std::span<double> values) const {
  const auto truth = [](bool holds) { return holds ? 1.0 : 0.0; };
  for (const Index index : chosen) {
    const Node& node = nodes[index];
    double& out = values[index];
    // clang-format off
    switch (node.code) {
      case Code::Input: out = x[node.a]; break;
      case Code::Constant: out = node.constant; break;
      case Code::Scale: out = values[node.a] * node.constant; break;
      case Code::Shift: out = values[node.a] + node.constant; break;
      case Code::Unary: out = node.unary(values[node.a]); break;
      case Code::Add: out = values[node.a] + values[node.b]; break;
      case Code::Subtract: out = values[node.a] - values[node.b]; break;
      case Code::Multiply: out = values[node.a] * values[node.b]; break;
      case Code::Divide: out = values[node.a] / values[node.b]; break;
      case Code::Binary: out = node.binary(values[node.a], values[node.b]); break;
      case Code::Less: out = truth(values[node.a] < values[node.b]); break;
      case Code::LessEqual: out = truth(values[node.a] <= values[node.b]); break;
      case Code::Equal: out = truth(values[node.a] == values[node.b]); break;
      case Code::And: out = truth(values[node.a] != 0 && values[node.b] != 0); break;
      case Code::Or: out = truth(values[node.a] != 0 || values[node.b] != 0); break;
      case Code::Select: out = values[values[node.a] != 0 ? node.b : node.c]; break;
      case Code::Call: run_routine(routines[node.a], index, values); break;
      case Code::Result: break;
    }
    // clang-format on
  }
}

std::vector<Tape::Index> Tape::ancestors(std::span<const Index> roots) const {
  std::vector<std::uint8_t> is_needed(nodes.size());
  for (const Index root : roots) is_needed[root] = 1;
  for (auto index = static_cast<Index>(nodes.size()); index-- > 0;) {
    if (is_needed[index] == 0) continue;
    for_operands(*this, index, [&](Index operand) { is_needed[operand] = 1; });
    if (nodes[index].code != Code::Call) continue;
    // A routine writes all of its results.
    for (std::size_t output = 1; output <= routines[nodes[index].a].outputs; ++output)
      is_needed[index + output] = 1;
  }
  std::vector<Index> needed;
  for (Index index = 0; index < nodes.size(); ++index) {
    if (is_needed[index] != 0) needed.push_back(index);
  }
  return needed;
}

Tape Tape::extract(std::span<Index> roots) const {
  Tape part;
  std::vector<Index> numbers(nodes.size());
  const std::vector<Index> needed = ancestors(roots);
  part.nodes.reserve(needed.size());
  for (const Index index : needed) {
    numbers[index] = part.add(nodes[index]);
    if (nodes[index].code == Code::Call) {
      part.nodes.back().a = static_cast<Index>(part.routines.size());
      part.routines.push_back(routines[nodes[index].a]);
    }
    for_operands(part, numbers[index], [&](Index& operand) { operand = numbers[operand]; });
  }
  for (Index& root : roots) root = numbers[root];
  return part;
}

double Tape::cost(std::span<const Index> chosen) const {
  double seconds = 0;
  for (const Index index : chosen) {
    const Code code = nodes[index].code;
    seconds += code == Code::Call                            ? routines[nodes[index].a].cost
               : code == Code::Unary || code == Code::Binary ? 12e-9
                                                             : 2e-9;
  }
  return seconds;
}

}  // namespace dampc
