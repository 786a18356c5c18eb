#include "structure/traced_routine.hpp"

#include <algorithm>
#include <cmath>

#include "support/routine.hpp"

namespace dampc::structure {
namespace {

/// The buffers lie one after another in `memory`, which has the bits of the constants.
struct FrozenCall {
  std::shared_ptr<const HostRoutine> host;
  std::vector<double> memory;
  std::vector<std::size_t> lengths;
  /// These are the places in `memory` of the tape's inputs, and of the first output.
  std::vector<std::size_t> places;
  std::size_t first_output = 0;

  void operator()(std::span<const double> inputs, std::span<double> outputs) const {
    std::vector<double> own = memory;
    for (std::size_t input = 0; input < inputs.size(); ++input) own[places[input]] = inputs[input];
    std::vector<Slot> slots;
    double* next = own.data();
    for (const std::size_t length : lengths) {
      slots.push_back({next, static_cast<std::int64_t>(length)});
      next += length;
    }
    Outcome outcome;
    Context context;
    context.outcomes = &outcome;
    const Report report;
    if (!host->run({.context = context, .report = report, .buffers = slots.data()})) {
      std::ranges::fill(outputs, std::nan(""));
      return;
    }
    std::ranges::copy(std::span(own).subspan(first_output, outputs.size()), outputs.begin());
  }
};

}  // namespace

void trace_routine(const ir::Op& op, std::span<std::vector<Traced>> buffers, Tape& tape) {
  FrozenCall call{.host = op.routine->host};
  Tape::Routine routine{.cost = 1e-9 * op.routine->cost};
  std::vector<double> inputs;
  for (std::size_t number = 0; number < buffers.size(); ++number) {
    call.lengths.push_back(buffers[number].size());
    for (const Traced& element : buffers[number]) {
      if (!element.is_constant()) {
        call.places.push_back(call.memory.size());
        routine.inputs.push_back(element.node);
        inputs.push_back(element.real());
      }
      call.memory.push_back(element.real());
    }
    if (number < op.input_count) call.first_output = call.memory.size();
  }
  std::vector<double> results(call.memory.size() - call.first_output);
  call.memory.push_back(0);  // A slot always has room for one element.
  call(inputs, results);

  Tape::Index node = no_node;
  if (!inputs.empty()) {
    routine.outputs = results.size();
    routine.run = std::move(call);
    node = tape.add({.code = Tape::Code::Call, .a = static_cast<Tape::Index>(tape.routines.size())});
    tape.routines.push_back(std::move(routine));
  }
  const double* result = results.data();
  for (std::size_t number = op.input_count; number < buffers.size(); ++number) {
    for (Traced& element : buffers[number]) {
      const Tape::Index own = node == no_node ? no_node : tape.add({.code = Tape::Code::Result, .a = node});
      element = Traced::of(*result++, op.buffers[number]->element == ir::Type::Real ? own : no_node);
    }
  }
}

}  // namespace dampc::structure
