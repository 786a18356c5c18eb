// The rows of warm-up that `Options::saves_warmup` asks for, from the end of warm-up on.
#pragma once

#include <vector>

#include "core/chain.hpp"
#include "exec/monitor.hpp"

namespace dampc::sampler {

/// The rows are too many for every checkpoint, so they go to a file of the record when warm-up ends. They
/// only ever grow, and a checkpoint says how many of them are its own.
class SavedWarmup {
 public:
  explicit SavedWarmup(const RunContext& context) : context_(context) {}

  /// Takes the rows that the chains have made since the last call.
  void take_from(Chains chains);
  void serialize(const Archive& archive);
  /// Moves the rows to `Result::warmup`, thinned as the draws are.
  void report(Result& result);

 private:
  RunContext context_;
  std::vector<std::vector<double>> rows_;
};

}  // namespace dampc::sampler
