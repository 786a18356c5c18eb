#include "data/level_order.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <span>
#include <utility>

#include "check/solver_forms.hpp"
#include "syntax/walk.hpp"
#include "syntax/words.hpp"

namespace dampc {
namespace {

using namespace ast;
using Node = LevelGraph::Node;

/// Library functions whose results hold the numbers of their containers, and of any real scalars.
constexpr std::string_view rearranging =
    "to_vector to_row_vector to_matrix to_array_1d to_array_2d to_int transpose reverse sort_asc sort_desc "
    "append_row append_col append_array rep_array rep_vector rep_row_vector rep_matrix";

/// The facts that are known of an expression.
struct Value {
  Node numbers = 0;
  std::vector<Node> axes;
  /// Literals, sizes and single data values decide the value, so as an index it singles out one position.
  bool is_fixed = false;
  /// The value is computed from an ordered vector.
  bool is_from_ordered = false;
  /// The value is a loop's variable, give or take a fixed `shift`.
  std::optional<Node> counter;
  std::string shift;
  /// The loops whose passes the value adds up, by their variables. Inside such a loop it is a running sum.
  std::set<Node> summed_over;
};

/// One call of a user's function.
struct Instance {
  std::vector<Value> arguments;
  Value result;
};

bool only_reports(const Stmt& stmt) {
  bool reports = true;
  walk(stmt, [&](const Stmt& inner) {
    return reports = reports && (std::holds_alternative<Message>(inner.node) ||
                                 std::holds_alternative<Block>(inner.node));
  });
  return reports;
}

void add_origins(const Value& from, Value& to) {
  to.is_from_ordered = to.is_from_ordered || from.is_from_ordered;
  to.summed_over.insert(from.summed_over.begin(), from.summed_over.end());
}

class Tracer {
 public:
  Tracer(const Symbol& levels, std::int64_t column, const std::set<const Symbol*>& varying)
      : levels_(levels), column_(column), varying_(varying) {}

  std::optional<OrderedUse> run(const Program& program) {
    for (const Block* block :
         {&program.data, &program.transformed_data, &program.parameters, &program.transformed_parameters})
      trace(*block);
    for (const ModelStatement& each : program.model_statements) trace(each.statement);
    for (const Factor& factor : program.factors) {
      if (factor.home == FactorHome::OwnBlock) trace(factor.body);
    }
    trace(program.generated_quantities);
    const Value& value = variables_.at(&levels_);
    return graph_.find_use(value.numbers, value.axes.empty() ? graph_.add() : value.axes[0]);
  }

 private:
  Value fresh(Type type) {
    Value value{.numbers = graph_.add()};
    while (std::ssize(value.axes) < type.rank()) value.axes.push_back(graph_.add());
    return value;
  }

  void join_axes(const Value& one, const Value& other) {
    if (one.axes.size() != other.axes.size()) return;
    for (std::size_t i = 0; i < one.axes.size(); ++i) graph_.join(one.axes[i], other.axes[i]);
  }

  void store(const Value& from, Value& to) {
    graph_.copy(from.numbers, to.numbers);
    join_axes(from, to);
    add_origins(from, to);
  }

  /// Evaluates an expression whose magnitude counts. `expr` may be null.
  Value number(const Expr* expr, const std::string& role = "are used as numbers") {
    if (expr == nullptr) return fresh({});
    Value value = evaluate(*expr);
    graph_.mark_numbers(value.numbers, {expr->span, role});
    return value;
  }

  void mark_counter(const Value& value, Span span) {
    if (value.counter)
      graph_.mark_domain(*value.counter, {span, "pick elements that depend on their position"});
  }

  /// Returns the axis of a part of `whole`. Order passes from what is read to what is written.
  Node slice(Node whole, const std::string& start, Span span, bool is_written) {
    const Node part = graph_.add();
    graph_.add_slice(whole, part, start, span);
    graph_.inherit(is_written ? whole : part, is_written ? part : whole);
    return part;
  }

  void pick(Node axis, const Value& index, Span span, bool is_written = false) {
    if (index.counter && !index.shift.empty()) {
      graph_.join(*index.counter, slice(axis, index.shift, span, is_written));
    } else if (!index.is_fixed) {
      graph_.join(axis, index.numbers);
    }
  }

  Value evaluate(const Expr& expr) {
    return std::visit([&](const auto& node) { return value_of(node, expr); }, expr.node);
  }

  Value value_of(const auto& /*literal*/, const Expr& /*expr*/) {
    return {.numbers = graph_.add(), .is_fixed = true};
  }

  Value value_of(const Name& name, const Expr& expr) {
    return variables_.contains(name.symbol) ? variables_.at(name.symbol) : fresh(expr.type);
  }

  /// What goes into a tuple is not followed, so it counts as a number.
  Value value_of(const TupleLiteral& tuple, const Expr& expr) {
    for (const ExprPtr& member : tuple.members) number(member.get(), "are put in a tuple");
    return fresh(expr.type);
  }

  /// Nor is it known where a member came from, so its order may mean something.
  Value value_of(const Member& member, const Expr& expr) {
    evaluate(*member.tuple);
    Value value = fresh(expr.type);
    graph_.mark_numbers(value.numbers, {expr.span, "are put in a tuple"});
    for (const Node axis : value.axes) graph_.mark_domain(axis, {expr.span, "pick from a member of a tuple"});
    return value;
  }

  Value value_of(const Unary& unary, const Expr& /*expr*/) {
    if (unary.op == UnaryOp::Plus) return evaluate(*unary.operand);
    Value value = unary.op == UnaryOp::Transpose ? evaluate(*unary.operand) : number(unary.operand.get());
    if (unary.op == UnaryOp::Transpose) std::ranges::reverse(value.axes);
    return value;
  }

  Value value_of(const Binary& binary, const Expr& expr) {
    const Value left = evaluate(*binary.left);
    const Value right = evaluate(*binary.right);
    Value result = fresh(expr.type);
    result.is_fixed = left.is_fixed && right.is_fixed;
    add_origins(left, result);
    add_origins(right, result);
    const bool is_equality = binary.op == BinaryOp::Equal || binary.op == BinaryOp::NotEqual;
    if (is_equality && !left.is_fixed && !right.is_fixed) {
      graph_.join(left.numbers, right.numbers);
      return result;
    }
    const bool is_comparison = binary.op >= BinaryOp::Equal && binary.op <= BinaryOp::GreaterEqual;
    for (const Value* side : {&left, &right}) {
      graph_.mark_numbers(side->numbers,
                          {expr.span, is_comparison ? "are compared as numbers" : "are used in arithmetic"});
      const bool is_distance = binary.op == BinaryOp::Subtract && left.counter && right.counter;
      if (expr.type.base != Base::Int || is_distance) mark_counter(*side, expr.span);
    }
    if ((binary.op == BinaryOp::Add || binary.op == BinaryOp::Subtract) &&
        (left.is_fixed || right.is_fixed)) {
      result.counter = left.is_fixed ? right.counter : left.counter;
      result.shift = left.shift + right.shift + (binary.op == BinaryOp::Add ? "+" : "-") +
                     text_of((left.is_fixed ? binary.left : binary.right)->span);
    }
    if (binary.op != BinaryOp::Multiply || left.axes.empty() || right.axes.empty()) {
      join_axes(result, left);
      join_axes(result, right);
    } else if (binary.left->type.base == Base::Vector) {
      result.axes = {left.axes[0], right.axes[0]};
    } else {
      graph_.join(left.axes.back(), right.axes[0]);
      result.axes.assign(left.axes.begin(), left.axes.end() - 1);
      result.axes.insert(result.axes.end(), right.axes.begin() + 1, right.axes.end());
    }
    return result;
  }

  Value value_of(const Conditional& choice, const Expr& expr) {
    number(choice.condition.get());
    Value result = fresh(expr.type);
    store(evaluate(*choice.when_true), result);
    store(evaluate(*choice.when_false), result);
    return result;
  }

  Value value_of(const ContainerLiteral& literal, const Expr& expr) {
    Value result = fresh(expr.type);
    Value element{.numbers = result.numbers, .axes = {result.axes.begin() + 1, result.axes.end()}};
    std::set<std::string> texts;
    result.is_fixed = true;
    for (const ExprPtr& each : literal.elements) {
      const Value value = evaluate(*each);
      store(value, element);
      result.is_fixed = result.is_fixed && value.is_fixed;
      texts.insert(text_of(each->span));
    }
    result.is_from_ordered = element.is_from_ordered;
    if (element.is_from_ordered || (result.is_fixed && texts.size() > 1))
      graph_.mark_domain(result.axes[0], {expr.span, "pick from values that are listed in order"});
    return result;
  }

  /// `stored` is what an assignment puts there.
  Value value_of(const Index& index, const Expr& expr, const Value* stored = nullptr) {
    const Value base = target_of(*index.base, stored);
    Value result{.numbers = base.numbers, .is_from_ordered = base.is_from_ordered};
    for (std::size_t i = 0; i < base.axes.size(); ++i) {
      const Subscript* at = i < index.subscripts.size() ? &index.subscripts[i] : nullptr;
      if (at == nullptr || (!at->first && !at->last)) {
        result.axes.push_back(base.axes[i]);
      } else if (at->is_range) {
        for (const Expr* end : {at->first.get(), at->last.get()})
          mark_counter(number(end, "end a range"), expr.span);
        result.axes.push_back(
            slice(base.axes[i], at->first ? text_of(at->first->span) : "1", expr.span, stored != nullptr));
      } else {
        const Value position = evaluate(*at->first);
        pick(base.axes[i], position, expr.span, stored != nullptr);
        if (stored != nullptr && position.counter && stored->summed_over.contains(*position.counter))
          graph_.mark_domain(base.axes[i], {expr.span, "pick from a running sum"});
        if (!position.axes.empty()) result.axes.push_back(position.axes[0]);
        if (position.is_fixed && stored != nullptr && stored->is_from_ordered && i + 1 == base.axes.size())
          graph_.mark_domain(base.axes[i], {expr.span, "pick from values that an ordered vector decides"});
        const auto* literal = std::get_if<IntLiteral>(&at->first->node);
        const bool picks_column = base.numbers == codes_ && base.axes[i] == columns_;
        if (picks_column && literal != nullptr && literal->value != column_ + 1)
          result.numbers = graph_.add();
      }
    }
    return result;
  }

  Value target_of(const Expr& expr, const Value* stored) {
    const auto* index = std::get_if<Index>(&expr.node);
    return index != nullptr ? value_of(*index, expr, stored) : evaluate(expr);
  }

  Value value_of(const Call& call, const Expr& expr) {
    std::vector<Value> arguments;
    arguments.reserve(call.arguments.size());
    for (const ExprPtr& argument : call.arguments) arguments.push_back(evaluate(*argument));
    const Function* function = call.function;
    if (function == nullptr || !function->body || call.solver == Solver::MapRect ||
        (function->span.source->is_library && !call.name.starts_with("reduce_sum")))
      return library_call(call, expr, arguments);
    if (call.solver == Solver::None) return enter(*function, arguments);
    // A solver's further arguments are the last of its function's, after those that it supplies.
    arguments.erase(arguments.begin(), arguments.end() - std::ssize(function->parameters));
    const std::vector<Type> supplied = solver_form(call.name).supplied;
    for (std::size_t i = 0; i < supplied.size(); ++i) arguments[i] = fresh(supplied[i]);
    enter(*function, arguments);
    return fresh(expr.type);
  }

  /// Each call is traced by itself, since a function may serve levels in one place and numbers in another.
  /// Calls that recurse, or are very many, share the latest instance.
  Value enter(const Function& function, const std::vector<Value>& arguments) {
    constexpr std::size_t max_instances = 200;
    std::vector<Instance>& instances = instances_[&function];
    if (active_.contains(&function) || instances.size() == max_instances) {
      for (std::size_t i = 0; i < arguments.size(); ++i) store(arguments[i], instances.back().arguments[i]);
      return instances.back().result;
    }
    Instance& instance = instances.emplace_back(Instance{.result = fresh(function.result)});
    for (std::size_t i = 0; i < arguments.size(); ++i) {
      const Symbol& parameter = *function.parameters[i];
      const bool is_shared = function.is_recursive || instances.size() == max_instances;
      instance.arguments.push_back(is_shared ? fresh(parameter.type) : arguments[i]);
      store(arguments[i], instance.arguments[i]);
      variables_[&parameter] = instance.arguments[i];
    }
    active_.insert(&function);
    Value* const outer = std::exchange(returned_, &instance.result);
    trace(function.body.get());
    returned_ = outer;
    active_.erase(&function);
    return instance.result;
  }

  Value library_call(const Call& call, const Expr& expr, const std::vector<Value>& arguments) {
    // Nothing is known of what an extern function does with its arguments.
    const std::string name = call.function != nullptr && call.function->foreign ? "" : call.name;
    Value result = fresh(expr.type);
    result.is_fixed = !name.ends_with("_rng") && std::ranges::all_of(arguments, &Value::is_fixed);
    // The highest code is the number of levels.
    if (asks_only_for_sizes(expr) || (is_one_of(name, "max min") && arguments.size() == 1)) {
      result.is_fixed = true;
      return result;
    }
    for (const Value& argument : arguments) add_origins(argument, result);
    // Sorting by level is a way to bring each group's rows together.
    if (name.starts_with("sort_indices")) return result;
    if (name == "rank") {
      graph_.mark_numbers(arguments[0].numbers, {expr.span, "are compared as numbers"});
      pick(arguments[0].axes[0], arguments[1], expr.span);
      return result;
    }
    if (name.starts_with("one_hot") || is_one_of(name, "row col")) {
      const bool is_part = arguments[0].axes.size() == 2;
      if (is_part)
        result = {.numbers = arguments[0].numbers, .axes = {arguments[0].axes[name == "row" ? 1 : 0]}};
      pick(is_part ? arguments[0].axes[name == "row" ? 0 : 1] : result.axes[0], arguments[1], expr.span);
      return result;
    }

    const bool is_slice = is_one_of(name, "head tail segment");
    const bool is_categorical = name.starts_with("categorical") && !name.ends_with("_rng");
    for (std::size_t i = 0; i < arguments.size(); ++i) {
      const bool is_kept = is_one_of(name, rearranging) && (i == 0 || name.starts_with("append"));
      if (is_kept || (is_slice && i == 0)) {
        graph_.copy(arguments[i].numbers, result.numbers);
      } else if (is_categorical && i == 0) {
        pick(arguments.back().axes.back(), arguments[0], expr.span);
      } else {
        graph_.mark_numbers(
            arguments[i].numbers,
            {call.arguments[i]->span, fmt::format("are numbers to `{}`", text_of(call.name_span))});
        mark_counter(arguments[i], expr.span);
      }
    }
    if (is_slice) {
      result.axes = arguments[0].axes;
      const std::string start =
          name == "head" ? "1" : (name == "tail" ? "-" : "") + text_of(call.arguments[1]->span);
      result.axes[0] = slice(result.axes[0], start, expr.span, false);
    } else if (call.function != nullptr && call.function->broadcast == Broadcast::Summed) {
      join_summed_axes(*call.function, arguments);
    } else {
      relate_axes(call, expr, arguments, result);
    }
    return result;
  }

  /// A distribution pairs its arguments along the axis that it sums over, and along an observation's axes.
  void join_summed_axes(const Function& density, const std::vector<Value>& arguments) {
    const Node outer = graph_.add();
    const Node inner = graph_.add();
    for (std::size_t i = 0; i < std::min(arguments.size(), density.parameters.size()); ++i) {
      const std::vector<Node>& axes = arguments[i].axes;
      for (std::ptrdiff_t axis = 0; axis < std::ssize(axes); ++axis)
        graph_.join(axis < std::ssize(axes) - density.parameters[i]->type.rank() ? outer : inner, axes[axis]);
    }
  }

  void relate_axes(const Call& call, const Expr& expr, const std::vector<Value>& arguments, Value& result) {
    if (result.axes.empty()) return;
    if (call.name.starts_with("linspaced") || is_one_of(call.name, "cumulative_sum sort_asc sort_desc"))
      graph_.mark_domain(result.axes[0], {expr.span, fmt::format("pick from the result of `{}`", call.name)});
    for (std::size_t i = 0; i < arguments.size(); ++i) {
      std::vector<Node> axes = arguments[i].axes;
      if (axes.empty()) continue;
      if (call.function != nullptr && call.function->broadcast == Broadcast::Elementwise)
        join_axes(arguments[i], result);
      if (call.name == "transpose") std::ranges::reverse(axes);
      if (call.name.starts_with("gp_")) axes.assign(result.axes.size(), arguments[i].axes[0]);
      // Where the ranks differ, a row lines up with a matrix's columns, and an element with an array's last
      // axes.
      const bool is_last = call.arguments[i]->type.base == Base::RowVector ||
                           expr.type.base == Base::RowVector || call.intrinsic == Intrinsic::RepArray;
      const std::size_t count = std::min(axes.size(), result.axes.size());
      for (std::size_t k = 0; k < count; ++k)
        graph_.inherit(result.axes[is_last ? result.axes.size() - count + k : k],
                       axes[is_last ? axes.size() - count + k : k]);
    }
  }

  /// `stmt` may be null.
  void trace(const Stmt* stmt) {
    if (stmt != nullptr) std::visit([&](const auto& node) { trace(node); }, stmt->node);
  }

  /// Messages, `break` and `continue` leave the density as it is.
  void trace(const Message& /*message*/) {}
  void trace(const Break& /*jump*/) {}
  void trace(const Continue& /*jump*/) {}

  void trace(const Block& block) {
    for (const StmtPtr& statement : block.statements) trace(statement.get());
  }

  void trace(const Declaration& declaration) {
    const Symbol& symbol = *declaration.symbol;
    Value value = fresh(symbol.type);
    for (const auto& size : declaration.sizes) number(size.get());
    for (const auto& bound :
         {declaration.lower, declaration.upper, declaration.offset, declaration.multiplier})
      join_axes(value, number(bound.get()));
    if (declaration.initialiser) {
      const Value first = evaluate(*declaration.initialiser);
      store(first, value);
      if (!symbol.is_assigned) value = first;
    }
    if (declaration.constraint == Constraint::Ordered ||
        declaration.constraint == Constraint::PositiveOrdered) {
      value.is_from_ordered = true;
      graph_.mark_domain(value.axes.back(),
                         {symbol.span, fmt::format("pick from the ordered vector `{}`", symbol.name)});
    }
    if (symbol.origin == Origin::Data) value.is_fixed = value.axes.empty();
    for (const Node axis : std::span(value.axes).first(varying_.contains(&symbol) ? value.axes.size() : 0)) {
      graph_.mark_domain(
          axis,
          {symbol.span, fmt::format("are matched by position with the data in `{}`", symbol.name), true});
    }
    if (&symbol == &levels_) codes_ = value.numbers;
    if (&symbol == &levels_ && value.axes.size() == 2) columns_ = value.axes[1];
    if (symbol.whole && !variables_.contains(symbol.whole.get()))
      variables_[symbol.whole.get()] = fresh(symbol.whole->type);
    if (symbol.whole) {
      const Value& whole = variables_[symbol.whole.get()];
      for (std::size_t i = 0; i < whole.axes.size(); ++i) graph_.join(whole.axes[i], value.axes[i]);
    }
    variables_[&symbol] = value;
    depths_[&symbol] = loops_.size();
  }

  void trace(const Assignment& assignment) {
    const Value value = assignment.op ? number(assignment.value.get(), "are used in arithmetic")
                                      : evaluate(*assignment.value);
    Value target = target_of(*assignment.target, &value);
    if (assignment.op)
      graph_.mark_numbers(target.numbers, {assignment.target->span, "are used in arithmetic"});
    if (assignment.target->type.base != Base::Int) mark_counter(value, assignment.value->span);
    store(value, target);
    const Symbol* const symbol = root_of(*assignment.target);
    Value& variable = variables_[symbol];
    variable.is_from_ordered = variable.is_from_ordered || value.is_from_ordered;
    bool reads_itself = assignment.op.has_value();
    walk(*assignment.value,
         [&](const Expr& part) { return !(reads_itself = reads_itself || symbol_of(part) == symbol); });
    if (symbol->type != Type{Base::Real, 0}) return;
    if (!reads_itself) depths_[symbol] = loops_.size();
    variable.summed_over = value.summed_over;
    variable.summed_over.insert(
        loops_.begin() + static_cast<std::ptrdiff_t>(std::min(depths_[symbol], loops_.size())), loops_.end());
  }

  void trace(const TargetIncrement& increment) { number(increment.value.get()); }
  void trace(const CallStatement& statement) { evaluate(*statement.call); }

  void trace(const If& branch) {
    // A check that the codes are in range holds for any order.
    if (!branch.else_branch && only_reports(*branch.then_branch)) return;
    number(branch.condition.get());
    trace(branch.then_branch.get());
    trace(branch.else_branch.get());
  }

  void trace(const ForRange& loop) {
    for (const Expr* end : {loop.first.get(), loop.last.get()}) number(end, "end a range");
    const Node counter = graph_.add();
    variables_[loop.variable.get()] = {.numbers = counter, .counter = counter};
    loops_.push_back(counter);
    trace(loop.body.get());
    loops_.pop_back();
  }

  void trace(const ForEach& loop) {
    const Value container = evaluate(*loop.container);
    variables_[loop.variable.get()] = {
        .numbers = container.numbers,
        .axes = {container.axes.end() - loop.variable->type.rank(), container.axes.end()}};
    trace(loop.body.get());
  }

  void trace(const While& loop) {
    number(loop.condition.get());
    trace(loop.body.get());
  }

  void trace(const Return& exit) {
    if (!exit.value) return;
    const Value value = evaluate(*exit.value);
    store(value, *returned_);
  }

  const Symbol& levels_;
  std::int64_t column_;
  const std::set<const Symbol*>& varying_;
  LevelGraph graph_;
  /// The numbers of `levels_`, and the axis of its columns if it has one.
  std::optional<Node> codes_;
  std::optional<Node> columns_;
  std::map<const Symbol*, Value> variables_;
  std::map<const Function*, std::vector<Instance>> instances_;
  /// The variables of the loops around the statement at hand, and how many of them were open when each number
  /// last began afresh.
  std::vector<Node> loops_;
  std::map<const Symbol*, std::size_t> depths_;
  std::set<const Function*> active_;
  Value* returned_ = nullptr;
};

}  // namespace

std::optional<OrderedUse> find_ordered_use(const Program& program, const Symbol& levels, std::int64_t column,
                                           const std::set<const Symbol*>& varying) {
  return Tracer(levels, column, varying).run(program);
}

}  // namespace dampc
