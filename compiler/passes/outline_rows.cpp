#include <algorithm>

#include "ir/cost.hpp"
#include "ir/effects.hpp"
#include "ir/rewriter.hpp"
#include "passes/row_passes.hpp"
#include "syntax/fail.hpp"

namespace dampc::passes {
namespace {

using namespace ir;

/// A loop with fewer rows, and a cost in nanoseconds below this, is quicker left where it is.
constexpr std::int64_t min_outlined_rows = 64;
constexpr double min_cost_to_outline = 2'000;
constexpr std::int64_t max_rows_without_data = std::int64_t{1} << 26;

/// A kernel takes memory for each row, which a huge count that no container has would exhaust.
bool is_too_long(const Op& loop, const Effects& effects) {
  const std::int64_t rows = loop.operands[0]->integer;
  return rows > max_rows_without_data &&
         std::ranges::none_of(effects.reads, [&](const Buffer* buffer) { return buffer->size >= rows; });
}

/// Why the loop at `position` cannot become a kernel; empty if it can.
std::string obstacle_to(const Block& block, const std::vector<Effects>& effects, Accesses& accesses,
                        std::size_t position, const Buffer* target) {
  const Op& op = *block[position];
  if (op.code == Code::If) return "whether its observations count is not known from the data alone";
  if (op.code == Code::While) return "its loop can end early";
  if (!is_constant(op.operands[0])) return "the number of its observations is not known from the data alone";
  for (const Buffer* buffer : effects[position].writes) {
    if (buffer != target) return "`" + buffer->name + "` passes from one iteration of its loop to the next";
  }
  for (Buffer* buffer : effects[position].reads) {
    if (buffer->size == dynamic_size) return "the size of `" + buffer->name + "` is not known in advance";
    if (accesses.is_written_after(buffer, position)) return "`" + buffer->name + "` changes after its loop";
  }
  return "";
}

[[noreturn]] void refuse(const Factor& factor, Span span, const std::string& reason) {
  fail_at(span, "`" + factor.syntax->name + "` cannot be " +
                    (factor.syntax->split ? "split" : "shared among tiers") + ": " + reason);
}

/// A copy of the loop that finds in the point what it used from outside. `body` gets the stores that put it
/// there.
const Op* detach(const Op& loop, const Effects& effects, Builder& body) {
  Module& module = body.module();
  for (Buffer* buffer : effects.reads) {
    if (buffer->storage == Storage::Local) module.move_to_point(*buffer);
  }
  Builder b(module);
  Rewriter rewriter(b);
  rewriter.clone_loop(loop, 1, [&] {
    for (Value value : effects.uses) {
      if (value->code == Code::Load && is_pure(*value) && is_constant(value->operands[0])) {
        rewriter.visit(*value);
        continue;
      }
      Buffer* input =
          module.add_to_point({.name = "invariant", .element = value->type, .range = value->range});
      body.store(input, value);
      rewriter.replace(value, b.load(input));
    }
    rewriter.rewrite(loop.body);
  });
  return module.after("outline_rows", b.finish()).front();
}

}  // namespace

std::vector<RowSum> outline_rows(Module& module, ir::Model& model) {
  const std::vector<Effects> effects = effects_of_each(model.body);
  Accesses accesses(effects);
  std::vector<RowSum> sums;
  Builder body(module);
  for (std::size_t position = 0; position < model.body.size(); ++position) {
    const Op& op = *model.body[position];
    const auto factor = std::ranges::find_if(
        model.factors, [&](const Factor& each) { return effects[position].writes.contains(each.target); });
    bool is_sum = factor != model.factors.end() && op.has(Nests);
    if (is_sum) {
      const std::string obstacle = obstacle_to(model.body, effects, accesses, position, factor->target);
      if (factor->is_divided() && !obstacle.empty())
        refuse(*factor, op.site != nullptr ? op.site->span : factor->syntax->span, obstacle);
      is_sum = obstacle.empty() && (factor->is_divided() || op.operands[0]->integer >= min_outlined_rows ||
                                    cost_of(op) >= min_cost_to_outline);
      is_sum = is_sum && (factor->is_divided() || !is_too_long(op, effects[position]));
    }
    if (is_sum) {
      sums.push_back({.factor = static_cast<std::size_t>(factor - model.factors.begin()),
                      .loop = detach(op, effects[position], body),
                      .rows = op.operands[0]->integer});
    } else {
      body.keep(&op);
    }
  }
  model.body = module.after("outline_rows", body.finish());

  for (std::size_t index = 0; index < model.factors.size(); ++index) {
    const Factor& factor = model.factors[index];
    const bool has_rows = std::ranges::count(sums, index, &RowSum::factor) > 0;
    // `@split(n)` is 0 for empty data, and then there is nothing to deal out.
    if (factor.syntax->split && factor.split < (has_rows ? 1 : 0)) {
      refuse(factor, factor.syntax->split->span, "it would have " + std::to_string(factor.split) + " parts");
    }
    if (factor.is_divided() && !factor.is_sum && !has_rows) {
      refuse(factor, factor.syntax->body.statements.back()->span,
             "what it adds to the target is not a sum over observations");
    }
  }
  return sums;
}

}  // namespace dampc::passes
