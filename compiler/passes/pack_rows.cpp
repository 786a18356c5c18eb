// Hoisting a row's data-only work and repacking the data are one job here: a value that the kernel needs, and
// that depends only on the row, becomes a column. `x[i, j]` in a loop over j becomes a run of columns.
#include <algorithm>
#include <map>

#include "ir/host_memory.hpp"
#include "ir/lanes.hpp"
#include "passes/passes.hpp"
#include "passes/row_passes.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

/// Enough independent work to hide the latency of a multiply-add with 256-bit vectors.
constexpr int max_lanes = 16;
constexpr int few_lanes = 4;
/// Two huge pages, so that threads seldom wait for the same one.
constexpr std::int64_t values_in_slice = 1 << 19;

enum class Hoisting { Nothing, OutsideInnerLoops, Everything };

/// A value that could be a column, or a run of them: one for each iteration of the inner loops that it
/// depends on.
struct Candidate {
  std::vector<Value> loops;
  bool is_in_branch = false;
  std::int64_t first_column = 0;
};

class Layout {
 public:
  Layout(const Op& loop, bool is_in_order, Hoisting hoisting)
      : lanes_(loop),
        hoisting_(hoisting),
        is_in_order_(is_in_order),
        needs_point_(loop.body, [](const Op& op) { return may_print(op) || touches_point(op); }) {
    if (!is_in_order) candidates[&loop];
    if (hoisting != Hoisting::Nothing) collect(loop.body, false);
  }

  std::map<Value, Candidate, ById> candidates;
  std::int64_t columns = 0;

  bool needs_point(const Op& op) const { return needs_point_.contains(&op); }
  bool is_checked_once(const Op& op) const {
    return op.code == Code::Check && hoisting_ != Hoisting::Nothing && !needs_point(op);
  }

  /// Drops the candidates that the kernel does not read, and gives the others their columns.
  void keep_only(const ValueSet& read) {
    std::erase_if(candidates, [&](const auto& entry) { return !read.contains(entry.first); });
    std::map<std::string, std::int64_t> assigned;
    for (auto& [value, candidate] : candidates) {
      std::string key;
      std::int64_t count = 1;
      for (Value inner : candidate.loops) {
        key += std::to_string(inner->operands[0]->integer) + "*";
        count = std::min(count * inner->operands[0]->integer, std::int64_t{1} << 31);
      }
      const auto [entry, is_new] = assigned.try_emplace(key + formula(value, candidate, 0), columns);
      candidate.first_column = entry->second;
      if (is_new) columns += count;
    }
  }

 private:
  void collect(const Block& block, bool is_in_branch) {
    for (const Op* op : block) {
      if (op->code == Code::If) {
        collect(op->body, true);
        collect(op->otherwise, true);
      } else if (op->code == Code::For) {
        if (hoisting_ != Hoisting::Everything || !is_constant(op->operands[0])) continue;
        inner_loops_.emplace_back(op, Dependents({op}, [op](const Op& other) { return &other == op; }));
        collect(op->body, is_in_branch);
        inner_loops_.pop_back();
      } else if (op->type != Type::Void && !needs_point(*op) && lanes_.varies(op) &&
                 !(is_in_order_ && lanes_.stride(op))) {
        Candidate& candidate = candidates[op];
        candidate.is_in_branch = is_in_branch;
        for (const auto& [inner, dependents] : inner_loops_) {
          if (dependents.contains(op)) candidate.loops.push_back(inner);
        }
      }
    }
  }

  /// The text is equal for values that are the same function of the row and the inner indices, as when two
  /// loops read one matrix.
  static std::string formula(Value value, const Candidate& candidate, int depth) {
    constexpr int deepest = 6;
    if (const auto inner = std::ranges::find(candidate.loops, value); inner != candidate.loops.end()) {
      return "j" + std::to_string(inner - candidate.loops.begin());
    }
    if (is_constant(value) || !is_pure(*value) || depth == deepest) return "%" + std::to_string(value->id);
    std::string text =
        std::string(traits_of(value->code).name) + (value->is_fused || value->only_narrows ? "!" : ":");
    text += value->code == Code::Apply  ? std::string(value->primitive->name)
            : value->code == Code::Load ? std::to_string(value->buffer->id)
                                        : "";
    for (Value operand : value->operands) text += "(" + formula(operand, candidate, depth + 1) + ")";
    return text;
  }

  LaneAnalysis lanes_;
  Hoisting hoisting_;
  bool is_in_order_;
  Dependents needs_point_;
  std::vector<std::pair<Value, Dependents>> inner_loops_;
};

Value column_of(Builder& b, const Rewriter& rewriter, const Candidate& candidate) {
  Value column = b.integer(0);
  for (Value inner : candidate.loops) column = b.plus(b.times(column, inner->operands[0]), rewriter[inner]);
  return b.plus(column, b.integer(candidate.first_column));
}

/// Makes the kernel.
class KernelWriter : public Rewriter {
 public:
  KernelWriter(Builder& b, const Layout& layout) : Rewriter(b), layout_(layout) {}

  void write(const Op& loop) {
    clone_loop(loop, 1, [&] {
      read_column(loop);
      rewrite(loop.body);
    });
  }

  void visit(const Op& op) override {
    if (!layout_.is_checked_once(op) && !read_column(op)) clone(op);
  }

 private:
  bool read_column(const Op& op) {
    const auto found = layout_.candidates.find(&op);
    if (found == layout_.candidates.end()) return false;
    Value value = b_.add({.code = Code::Column,
                          .type = op.type,
                          .operands = {column_of(b_, *this, found->second)},
                          .source = &op});
    // A row that does not take the branch has a zero here. Its lane is masked, but must still index safely.
    if (found->second.is_in_branch && op.type == Type::Int && (op.range.low > 0 || op.range.high < 0)) {
      value = b_.min(b_.max(value, b_.integer(op.range.low)), b_.integer(op.range.high));
    }
    replace(&op, value);
    return true;
  }

  const Layout& layout_;
};

/// Makes the code that fills one row of the table.
class TableWriter : public Rewriter {
 public:
  TableWriter(Builder& b, const Layout& layout, const RowSum& sum) : Rewriter(b), layout_(layout), sum_(sum) {
    rename_locals();
  }

  void write(const Op& loop, Value slot, Value row) {
    Value lanes = b_.integer(sum_.lanes);
    Value block_start = b_.times(b_.divide(slot, lanes), b_.integer(sum_.columns * sum_.lanes));
    start_ = b_.plus(block_start, b_.pure(Code::Remainder, {slot, lanes}));
    replace(&loop, row);
    write_column(loop);
    rewrite(loop.body);
  }

  void visit(const Op& op) override {
    if (op.code == Code::Check && !layout_.is_checked_once(op)) return;
    if (!layout_.needs_point(op)) {
      clone(op);
      write_column(op);
    } else if (op.code == Code::If) {
      // Either side may be wanted. What in them does not need the point is pure, so both can run.
      rewrite(op.body);
      rewrite(op.otherwise);
    }
  }

 private:
  void write_column(const Op& op) {
    const auto found = layout_.candidates.find(&op);
    if (found == layout_.candidates.end()) return;
    b_.store(sum_.tables.at(op.type),
             b_.plus(start_, b_.times(column_of(b_, *this, found->second), b_.integer(sum_.lanes))),
             (*this)[&op]);
  }

  const Layout& layout_;
  const RowSum& sum_;
  Value start_ = nullptr;
};

Block write_kernel(Module& module, const Op& loop, const Layout& layout) {
  Builder b(module);
  KernelWriter(b, layout).write(loop);
  return eliminate_dead_code(module, module.after("pack_rows", b.finish()));
}

Layout plan_layout(Module& module, const Op& loop, bool is_in_order, Hoisting hoisting) {
  Layout layout(loop, is_in_order, hoisting);
  ValueSet read;
  walk(write_kernel(module, loop, layout), [&](const Op& op) {
    if (op.code == Code::Column) read.insert(op.source);
  });
  layout.keep_only(read);
  return layout;
}

/// An inner loop can make far more of the data than there is, as in all the distances between rows.
Layout affordable_layout(Module& module, const RowSum& sum, bool is_in_order) {
  constexpr std::int64_t always_affordable = std::int64_t{1} << 22;
  std::int64_t budget = always_affordable;
  for (const Buffer* buffer : effects_of(*sum.loop).reads)
    budget += buffer->storage == Storage::Host ? buffer->size * 3 / 2 : 0;
  Layout layout = plan_layout(module, *sum.loop, is_in_order, Hoisting::Everything);
  return layout.columns <= budget / sum.rows
             ? std::move(layout)
             : plan_layout(module, *sum.loop, is_in_order, Hoisting::OutsideInnerLoops);
}

/// Sets out the parts in blocks, and returns the row for each lane of each block.
Buffer* order_rows(Module& module, RowSum& sum, const std::vector<std::vector<std::int64_t>>& parts) {
  std::int64_t blocks = 0;
  for (const std::vector<std::int64_t>& rows : parts) {
    sum.parts.push_back({blocks, std::ssize(rows)});
    blocks += (std::ssize(rows) + sum.lanes - 1) / sum.lanes;
  }
  Buffer* order = module.add(Buffer{.name = "order", .element = Type::Int, .size = blocks * sum.lanes});
  move_to_host(*order);
  auto* slot = static_cast<std::int64_t*>(order->address);
  for (const std::vector<std::int64_t>& rows : parts) {
    for (std::int64_t start = 0; start < std::ssize(rows); start += sum.lanes) {
      const std::int64_t first = std::min(start, std::ssize(rows) - sum.lanes);
      for (int lane = 0; lane < sum.lanes; ++lane)
        *slot++ = rows[static_cast<std::size_t>(std::max<std::int64_t>(first + lane, 0))];
    }
  }
  freeze(*order);
  return order;
}

Packer write_packer(Module& module, const Op& loop, const Layout& layout, const RowSum& sum, Buffer* order) {
  const std::int64_t slots = sum.lanes * (1 + values_in_slice / (sum.lanes * (sum.columns + 1)));
  const std::int64_t slices = (order->size + slots - 1) / slots;
  Buffer* slice = module.add(
      Buffer{.name = "slice", .element = Type::Int, .storage = Storage::Exchange, .range = {0, slices}});
  Builder b(module);
  Value first = b.times(b.load(slice), b.integer(slots));
  b.loop(b.min(b.integer(slots), b.minus(b.integer(order->size), first)), [&](Value index) {
    Value slot = b.plus(first, index);
    TableWriter(b, layout, sum).write(loop, slot, b.load(order, slot));
  });
  return {module.after("pack_rows", b.finish()), slices};
}

}  // namespace

int lanes_for_rows(std::int64_t rows) { return rows < std::int64_t{4} * max_lanes ? few_lanes : max_lanes; }

Packer pack_rows(Module& module, RowSum& sum, const std::vector<std::vector<std::int64_t>>& parts,
                 bool optimise) {
  const Op& loop = *sum.loop;
  const bool is_in_order = parts.size() == 1;
  const Layout layout = optimise ? affordable_layout(module, sum, is_in_order)
                                 : plan_layout(module, loop, is_in_order, Hoisting::Nothing);
  sum.loop = write_kernel(module, loop, layout).front();
  sum.columns = layout.columns;

  const std::int64_t rows_per_part = sum.rows / std::ssize(parts);
  sum.obstacle = !optimise                   ? "optimisation is off"
                 : rows_per_part < few_lanes ? "it has too few rows"
                                             : LaneAnalysis(*sum.loop).obstacle();
  sum.lanes = !sum.obstacle.empty() ? 1 : lanes_for_rows(rows_per_part);

  Buffer* order = order_rows(module, sum, parts);
  if (sum.columns > 0) {
    Buffer table{.name = "table", .size = order->size * sum.columns};
    move_to_host(table);
    for (const Type type : {Type::Bool, Type::Int, Type::Real}) {
      table.element = type;
      sum.tables[type] = module.add(table);
    }
  }
  return write_packer(module, loop, layout, sum, order);
}

}  // namespace dampc::passes
