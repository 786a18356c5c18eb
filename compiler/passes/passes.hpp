// The passes from a block to an equivalent block. `compile.cpp` gives their order.
#pragma once

#include <functional>

#include "ir/effects.hpp"
#include "ir/rewriter.hpp"

namespace dampc::passes {

/// Replaces each `if_constant(x)` by x where data alone decides that, and by 0 elsewhere. The densities that
/// ask then leave out their infinite constants.
ir::Block drop_infinite_constants(ir::Module& module, const ir::Block& block);

/// Forwards stored values to loads, turns small branches into selects, and folds what that uncovers.
ir::Block simplify(ir::Module& module, const ir::Block& block);

/// Removes what no report, and no buffer that outlives the block, depends on.
ir::Block eliminate_dead_code(ir::Module& module, const ir::Block& block);

/// Removes the writes to buffers that the block never reads, and all that only they need.
ir::Block drop_writes(ir::Module& module, const ir::Block& block, const ir::BufferSet& buffers);

/// Moves work that is the same in every iteration out of its loop: values, checks and whole inner loops.
ir::Block hoist_invariants(ir::Module& module, const ir::Block& block);

/// Unrolls short loops where that lets other passes see through them. Outermost loops that write one of
/// `divided` are kept, since their iterations are the observations to deal out.
ir::Block unroll_loops(ir::Module& module, const ir::Block& block, const ir::BufferSet& divided);

/// Where a local sum only ends up in one of `targets`, makes its loop add to that target directly.
ir::Block sink_sums(ir::Module& module, const ir::Block& block, const ir::BufferSet& targets);

/// Computes each element of a temporary where it is read, so that no memory is needed for it. Code that
/// writes `output`, which may be null, runs rarely and does not count as a reader.
ir::Block fuse_loops(ir::Module& module, const ir::Block& block, ir::Buffer* output);

/// Declares inside an outermost loop each buffer that only that loop reads, and always after writing it.
ir::Block privatise_buffers(ir::Module& module, const ir::Block& block);

/// Runs, now and once, the outermost operations that depend only on data, and puts their results in as
/// constants.
ir::Block precompute_data(ir::Module& module, const ir::Block& block,
                          const std::function<void(const ir::Block&)>& run);

/// Runs now each foreign call and solve that data alone decides, in loops and branches too, and leaves code
/// that looks its results up. Without `may_call_foreign`, only solves are run.
ir::Block precompute_calls(ir::Module& module, const ir::Block& block,
                           const std::function<void(const ir::Block&)>& run, bool may_call_foreign);

/// Takes out of `block` the checks that data alone decides, and that no branch on the point can skip. Returns
/// code that does them once. Where one fails, every point would stop there or earlier, so none has a density.
ir::Block take_data_checks(ir::Module& module, ir::Block& block);

/// Marks the loops that can, and should, run in SIMD lanes, but for `spared`.
ir::Block vectorise_loops(ir::Module& module, const ir::Block& block, const ir::Op* spared = nullptr);

}  // namespace dampc::passes
