// The IR has no jumps. `break`, `continue` and `return` clear flags, and what follows them tests the flags.
#include "ir/ranges.hpp"
#include "lower/intrinsics.hpp"
#include "lower/lowerer.hpp"
#include "lower/syntax_queries.hpp"
#include "syntax/walk.hpp"

namespace dampc::lower {

Lowerer::Exits Lowerer::statements(const ast::Block& block, std::size_t first) {
  for (std::size_t k = first; k < block.statements.size(); ++k) {
    Exits exits = statement(*block.statements[k]);
    if (!exits.may_leave) continue;
    if (!exits.always && k + 1 < block.statements.size()) {
      b_.branch(b_.load(frame_->regions.back().is_live), [&] {
        const Exits rest = statements(block, k + 1);
        exits = {true, exits.may_return || rest.may_return, rest.always};
      });
    }
    return exits;
  }
  return {};
}

Lowerer::Exits Lowerer::lower(const ast::If& node) {
  Value test = condition(*node.condition);
  Exits yes;
  Exits no;
  b_.branch(
      test, [&] { yes = statement(*node.then_branch); },
      [&] {
        if (node.else_branch) no = statement(*node.else_branch);
      });
  if (ir::is_constant(test)) return test->integer != 0 ? yes : no;
  return {yes.may_leave || no.may_leave, yes.may_return || no.may_return, yes.always && no.always};
}

Lowerer::Exits Lowerer::loop_body(const ast::Stmt& body, ir::Buffer* repeats, Value iteration) {
  const Jumps jumps = jumps_of(body);
  const bool may_leave = jumps.breaks || jumps.continues || jumps.returns;
  frame_->regions.push_back({may_leave ? b_.variable("is_live", b_.boolean(true)) : nullptr, repeats});
  iterations_.push_back(iteration);
  const bool may_return = statement(body).may_return;
  iterations_.pop_back();
  frame_->regions.pop_back();
  return {may_return, may_return, false};
}

Lowerer::Exits Lowerer::counted_loop(Value count, const ast::Stmt& body,
                                     const std::function<void(Value)>& bind) {
  Exits exits;
  const Jumps jumps = jumps_of(body);
  if (!jumps.breaks && !jumps.returns) {
    const auto iteration = [&](Value index) {
      bind(index);
      exits = loop_body(body, nullptr, index);
    };
    b_.loop(count, iteration);
  } else if (count->range.high > 0) {
    ir::Buffer* counter = b_.variable("counter", b_.integer(0));
    ir::Buffer* repeats = b_.variable("repeats", b_.less(b_.integer(0), count));
    const auto iteration = [&] {
      // The clamp changes nothing, but tells the checks on indices what the range is.
      Value index = b_.max(b_.min(b_.load(counter), b_.integer(count->range.high - 1)), b_.integer(0));
      Value next = b_.plus(index, b_.integer(1));
      b_.store(counter, next);
      b_.store(repeats, b_.less(next, count));
      bind(index);
      exits = loop_body(body, repeats, index);
    };
    b_.loop_while(repeats, iteration, count->range.high);
  }
  return exits;
}

Lowerer::Exits Lowerer::open_ended_loop(const ast::ForRange& node, Value first) {
  Exits exits;
  ir::Buffer* next = b_.variable("counter", first);
  ir::Buffer* repeats = b_.variable("repeats", b_.boolean(true));
  b_.loop_while(repeats, [&] {
    Value counter = b_.load(next);
    iterations_.push_back(counter);
    Value is_within = b_.less_equal(counter, number(*node.last));
    iterations_.pop_back();
    b_.store(repeats, is_within);
    b_.branch(is_within, [&] {
      b_.store(next, b_.checked(ir::Code::Add, counter, b_.integer(1)));
      locals_[node.variable.get()] = scalar(counter);
      exits = loop_body(*node.body, repeats, counter);
    });
  });
  return exits;
}

Lowerer::Exits Lowerer::lower(const ast::ForRange& node) {
  Value first = number(*node.first);
  if (may_change(*node.last, *node.body) || has_effects(*node.last)) return open_ended_loop(node, first);
  Value last = number(*node.last);
  Value count = b_.checked(ir::Code::Add, b_.checked(ir::Code::Subtract, last, first), b_.integer(1));
  return counted_loop(count, *node.body, [&](Value index) {
    Value counter = b_.plus(index, first);
    // Ranges alone do not show that `i` in `j:n` stays within n, which spares a triangle its checks and
    // clamps.
    if (counter->range.high > last->range.high &&
        ir::exact_range(ir::Code::Add, index->range, first->range) &&
        ir::exact_range(ir::Code::Subtract, last->range, first->range)) {
      counter = b_.add(
          {.code = ir::Code::Min, .type = ir::Type::Int, .operands = {counter, last}, .only_narrows = true});
    }
    locals_[node.variable.get()] = scalar(counter);
  });
}

Lowerer::Exits Lowerer::lower(const ast::ForEach& node) {
  Tensor container = expression(*node.container);
  // The body may assign to what the container is made of, or indexed by.
  const bool changes = may_change(*node.container, *node.body);
  if (root_of(*node.container) == nullptr || (changes && symbol_of(*node.container) == nullptr))
    container = b_.materialise(container);
  if (node.container->type.array_rank == 0) container = flatten(b_, container, node.container->type);
  return counted_loop(container.dims[0], *node.body, [&](Value index) {
    const Tensor item = element_of(container, index);
    locals_[node.variable.get()] = map_leaves(item, [&](const Tensor& leaf) {
      return leaf.rank() == 0 ? scalar(b_.read(leaf)) : changes ? b_.materialise(leaf) : leaf;
    });
  });
}

Lowerer::Exits Lowerer::lower(const ast::While& node) {
  Exits exits;
  ir::Buffer* repeats = b_.variable("repeats", b_.boolean(true));
  // Only seeds need to know the pass.
  ir::Buffer* passes = point_hash_ != nullptr ? b_.variable("passes", b_.integer(0)) : nullptr;
  b_.loop_while(repeats, [&] {
    Value pass = passes != nullptr ? b_.load(passes) : b_.integer(0);
    if (passes != nullptr) b_.store(passes, b_.plus(pass, b_.integer(1)));
    iterations_.push_back(pass);
    Value test = condition(*node.condition);
    iterations_.pop_back();
    b_.store(repeats, test);
    b_.branch(test, [&] { exits = loop_body(*node.body, repeats, pass); });
  });
  return exits;
}

Lowerer::Exits Lowerer::lower(const ast::Break&) {
  b_.store(frame_->regions.back().repeats, b_.boolean(false));
  return lower(ast::Continue{});
}

Lowerer::Exits Lowerer::lower(const ast::Continue&) {
  b_.store(frame_->regions.back().is_live, b_.boolean(false));
  return {.may_leave = true, .always = true};
}

Lowerer::Exits Lowerer::lower(const ast::Return& node) {
  if (node.value) {
    const Tensor value = expression(*node.value);
    if (frame_->merge) {
      frame_->merge->set(value);
    } else {
      frame_->result = value;
    }
  }
  for (const Region& region : frame_->regions) {
    for (ir::Buffer* flag : {region.is_live, region.repeats}) {
      if (flag != nullptr) b_.store(flag, b_.boolean(false));
    }
  }
  return {true, true, true};
}

}  // namespace dampc::lower
