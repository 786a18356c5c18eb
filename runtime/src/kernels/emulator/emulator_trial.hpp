// Decides whether a model's solvers suit an emulator, tries one, and says how that went.
#pragma once

#include <cstdint>
#include <string>

#include "kernels/warmup.hpp"

namespace dampc::sampler {

struct EmulatorVerdict {
  enum class Kind { None, IrregularCalls, NoGradient, TooManyInputs, NotLearnt, Pays };
  Kind kind = Kind::None;
  /// The solver, and the coarse solver whose outputs were corrected, if there was one.
  std::string name;
  std::string coarse;
  /// The sd of the error in log density, the solves that were made, and the inputs of the solver that vary.
  double error = 0;
  std::size_t solves = 0;
  std::size_t inputs = 0;
};

enum class EmulatorUse {
  /// The emulator is tried only as a correction of a coarse solver that suits it.
  ToCorrect,
  IfCostly,
  Always,
};

/// If the verdict is that it pays, the chains have a kernel that is ready to sample. Otherwise they start at
/// the modes that were found.
EmulatorVerdict try_emulator(Warmup& warmup, EmulatorUse use);

/// Returns a clause, which is empty for `Kind::None`.
std::string explain(const EmulatorVerdict& verdict);

}  // namespace dampc::sampler
