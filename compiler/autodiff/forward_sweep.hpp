#pragma once

#include <functional>
#include <map>
#include <memory>

#include "autodiff/activity.hpp"
#include "autodiff/tape.hpp"
#include "ir/rewriter.hpp"

namespace dampc::autodiff {

/// Copies of code that neither check nor print, for running it a second time.
class Silencer {
 public:
  explicit Silencer(ir::Module& module) : module_(module) {}

  ir::Block copy_of(const ir::Block& block);
  const ir::Function* copy_of(const ir::Function& function);

 private:
  ir::Module& module_;
  std::map<const ir::Function*, const ir::Function*> functions_;
};

/// Builds the code that computes values for a reverse sweep. It then maps the source's values and buffers to
/// those of the latest copy.
///
/// The reverse of a branch or loop replays its body, and so has that body's values at hand. A replay changes
/// only the buffers that it declares, and it reads from tapes what has changed in the others since. It reads
/// the results of solves from tapes too.
class ForwardSweep : public ir::Rewriter {
 public:
  /// There is a tape for each branch or loop directly in a block that has derivatives to pass on.
  using Tapes = std::map<const ir::Op*, std::unique_ptr<Tape>, ir::ById>;

  ForwardSweep(ir::Builder& b, const Activity& activity, Silencer& silencer);

  /// The first run of an outermost block, with all its effects.
  Tapes run(const ir::Block& block) { return copy(block, false); }
  Tapes replay(const ir::Block& block) { return copy(block, true); }

  /// Replays read from `tape` while `body` runs.
  void reading(Tape& tape, const ir::Builder::Body& body);
  /// Builds a loop over the iterations that `loop` had. `body` is to replay it.
  void revisit(const ir::Op& loop, bool is_reversed, const ir::Builder::Body& body);

  void visit(const ir::Op& op) override;

 private:
  Tapes copy(const ir::Block& block, bool is_replay);
  bool is_on_tape(const ir::Op& solve) const;
  void copy_loop(const ir::Op& loop);
  /// Returns null for a While that no open tape knows the length of.
  ir::Value count_of(const ir::Op& loop);

  const Activity& activity_;
  Silencer& silencer_;
  /// These are the tapes of the constructs around the block that is being copied.
  std::vector<Tape*> open_;
  Tape* recording_ = nullptr;
  bool is_replay_ = false;
  ir::BufferSet declared_;
};

}  // namespace dampc::autodiff
