// The driver for derivatives. They start from the IR that the passes on values have left.
#include "driver/compile_gradient.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "autodiff/differentiate.hpp"
#include "driver/deal_chunks.hpp"
#include "driver/nominal_costs.hpp"
#include "ir/cost.hpp"
#include "ir/inspect.hpp"
#include "ir/lanes.hpp"
#include "passes/passes.hpp"
#include "passes/row_passes.hpp"

namespace dampc {
namespace {

using ir::Block;
using ir::Buffer;
using ir::Value;
using namespace passes;

/// Longer than this, a row's tapes no longer fit the second-level cache with a copy for each lane.
constexpr std::int64_t max_tape_in_lanes = 1 << 13;

Block joined(Block first, const Block& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

class GradientCompiler {
 public:
  GradientCompiler(ir::Module& module, const ir::Model& model, const std::vector<ir::RowSum>& sums,
                   autodiff::Space space, autodiff::Adjoints adjoints, GradientOptions options)
      : m_(module),
        density_(autodiff::extract_log_density(m_, model, sums, space, adjoints)),
        activity_(all_blocks(), density_.inputs),
        differentiator_(m_, activity_),
        options_(options) {}

  GradientExecutable compile() {
    for (ir::RowSum& sum : density_.sums) differentiate_rows(sum);
    differentiate_body();
    for (ir::Function& function : m_.functions()) {
      if (function.is_callback) function.body = optimise(function.body);
    }
    generate();
    deal_chunks(density_.sums, out_);
    return std::move(out_);
  }

 private:
  std::vector<const Block*> all_blocks() {
    std::vector<const Block*> blocks = {&density_.body};
    for (const ir::RowSum& sum : density_.sums) blocks.push_back(&sum.loop->body);
    for (const ir::Function& function : m_.functions()) blocks.push_back(&function.body);
    return blocks;
  }

  /// Dead code goes first, since much of a replay is, and it would stop branches from becoming selects.
  Block tidy(const Block& block) {
    return eliminate_dead_code(m_, simplify(m_, eliminate_dead_code(m_, block)));
  }

  Block optimise(const Block& block) {
    return options_.optimise ? tidy(hoist_invariants(m_, tidy(block))) : tidy(block);
  }

  Block finish(const Block& block) {
    return options_.optimise ? vectorise_loops(m_, optimise(block)) : tidy(block);
  }

  /// A row's reverse sweep follows its forward one at once, since its adjoint is known to be 1.
  void differentiate_rows(ir::RowSum& sum) {
    const ir::Op& loop = *sum.loop;
    for (const Buffer* buffer : ir::effects_of(loop).reads) {
      if (!activity_.contains(buffer) || partials_.contains(buffer)) continue;
      partials_[buffer] = m_.add(Buffer{.name = "partial_" + buffer->name,
                                        .size = buffer->size,
                                        .storage = ir::Storage::Exchange,
                                        .offset = static_cast<std::int64_t>(out_.info.partials)});
      out_.info.partials += static_cast<std::size_t>(buffer->size);
    }
    const autodiff::Sweeps sweeps = differentiator_.differentiate(
        {.block = loop.body,
         .target = density_.target,
         .adjoints = partials_,
         .is_weighted = sum.lanes > 1,
         .table = sum.tables.empty() ? nullptr : sum.tables.at(ir::Type::Real)});
    // The passes see the row alone, so that nothing leaves the loop.
    const Block row = m_.after("differentiate", joined(sweeps.forward, sweeps.reverse), loop.body);
    sum.loop = with_body(loop, sum.lanes > 1 ? optimise(row) : finish(row));
    if (sum.lanes == 1) return;
    sum.obstacle = ir::LaneAnalysis(*sum.loop).obstacle(max_tape_in_lanes);
    if (sum.obstacle.empty()) multiply_logs(m_, sum);
  }

  const ir::Op* with_body(const ir::Op& loop, const Block& body) {
    ir::Builder b(m_);
    ir::Rewriter rewriter(b);
    rewriter.clone_loop(loop, 1, [&] { rewriter.rewrite(body); });
    const Block built = m_.after("differentiate", b.finish());
    return built.empty() ? &loop : built.front();
  }

  /// Builds the code that gives each buffer in the point its adjoints from the rows. Those of the inputs end
  /// as the gradient.
  Block start_adjoints(autodiff::AdjointBuffers& adjoints) {
    out_.gradient_offset = static_cast<std::size_t>(m_.point_size());
    for (const Buffer* input : density_.inputs)
      adjoints[input] = m_.add_to_point({.name = "d_" + input->name, .size = input->size});
    ir::Builder b(m_);
    const ir::Effects effects = ir::effects_of(density_.body);
    for (const Buffer* buffer : effects.writes) {
      if (activity_.contains(buffer) && buffer != density_.target)
        adjoints[buffer] = b.declare("d_" + buffer->name, ir::Type::Real, buffer->size);
    }
    const Block declarations = b.finish();
    for (const auto& [buffer, own] : adjoints) {
      if (const auto partial = partials_.find(buffer); partial != partials_.end()) {
        b.loop(b.integer(buffer->size),
               [&, into = own](Value index) { b.store(into, index, b.load(partial->second, index)); });
      } else {
        b.fill(own, b.real(0));
      }
    }
    return joined(declarations, unroll_loops(m_, b.finish(), {}));
  }

  void differentiate_body() {
    autodiff::AdjointBuffers adjoints;
    ir::Builder b(m_);
    b.store(density_.target, b.real(0));
    const Block start = start_adjoints(adjoints);
    const autodiff::Sweeps sweeps = differentiator_.differentiate(
        {.block = density_.body, .target = density_.target, .adjoints = adjoints});
    begin_ = joined(b.finish(), sweeps.forward);
    finish_ = joined(start, sweeps.reverse);
    m_.after("differentiate", joined(begin_, finish_));
    finish_ = tidy(finish_);
    if (density_.sums.empty()) {
      begin_ = joined(begin_, std::exchange(finish_, {}));
    } else {
      pass_through_point();
    }
    begin_ = finish(m_.after("pass_through_point", begin_));
    finish_ = finish(m_.after("pass_through_point", finish_));
  }

  /// The point has no room for a buffer of unknown size. If one is needed, `finish` starts from the
  /// beginning.
  void pass_through_point() {
    const ir::Effects needs = ir::effects_of(finish_);
    if (std::ranges::count(needs.reads, ir::dynamic_size, &Buffer::size) > 0) {
      finish_ = differentiator_.silencer().copy_of(joined(begin_, finish_));
      out_.repeats_begin = true;
      return;
    }
    for (Buffer* buffer : needs.reads) {
      if (buffer->storage == ir::Storage::Local) m_.move_to_point(*buffer);
    }
    ir::Builder before(m_);
    ir::Builder after(m_);
    ir::Rewriter rewriter(after);
    for (Value value : needs.uses) {
      Buffer* kept = m_.add_to_point({.name = "kept", .element = value->type, .range = value->range});
      before.store(kept, value);
      rewriter.replace(value, after.load(kept));
    }
    rewriter.rewrite(finish_);
    begin_ = joined(begin_, before.finish());
    finish_ = after.finish();
  }

  void generate() {
    const auto kernel_name = [](std::size_t kernel) { return fmt::format("rows_{}", kernel + 1); };
    codegen::Jit jit(options_.optimise_at_once);
    jit.add_step("begin", begin_);
    if (!finish_.empty()) jit.add_step("finish", finish_);
    for (const ir::RowSum& sum : density_.sums)
      out_.kernels.push_back(jit.add_kernel(kernel_name(out_.kernels.size()), sum));
    out_.code = jit.compile();
    out_.begin = out_.code->find<codegen::StepFunction>("begin");
    if (!finish_.empty()) out_.finish = out_.code->find<codegen::StepFunction>("finish");
    for (std::size_t kernel = 0; kernel < out_.kernels.size(); ++kernel)
      out_.kernels[kernel].function = out_.code->find<codegen::Kernel::Function>(kernel_name(kernel));

    out_.value_offset = static_cast<std::size_t>(density_.target->offset);
    out_.info.cache_size = static_cast<std::size_t>(m_.point_size());
    out_.info.point_cost = 2 * step_overhead + nanosecond * (ir::cost_of(begin_) + ir::cost_of(finish_));
  }

  ir::Module& m_;
  autodiff::LogDensity density_;
  autodiff::Activity activity_;
  autodiff::Differentiator differentiator_;
  GradientOptions options_;
  /// Each active buffer that rows read has an entry.
  autodiff::AdjointBuffers partials_;
  Block begin_;
  Block finish_;
  GradientExecutable out_;
};

}  // namespace

GradientExecutable compile_gradient(const ir::Model& model, const std::vector<ir::RowSum>& sums,
                                    autodiff::Space space, autodiff::Adjoints adjoints,
                                    GradientOptions options) {
  ir::Module module;
  if (options.verify) module.observer = ir::verify;
  return GradientCompiler(module, model, sums, space, adjoints, options).compile();
}

}  // namespace dampc
