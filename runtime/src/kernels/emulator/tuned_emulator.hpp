// What warm-up leaves for the kernels that sample through an emulator.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "dampc/sample.hpp"
#include "emulate/emulator.hpp"
#include "kernels/emulator/subchain.hpp"

namespace dampc::sampler {

/// Coordinates that move together, while the others stay.
struct Block {
  std::vector<std::size_t> coordinates;
  /// The call that reads them, unless they are the free ones.
  std::size_t site = 0;
  Subchain subchain;

  void serialize(const Archive& archive) {
    archive("coordinates", coordinates, "site", site, "subchain", subchain);
  }
};

struct TunedEmulator {
  std::shared_ptr<const EmulatedDensity> density;
  /// The standard deviation of the emulator's error in log density.
  double error = 0;
  /// The subchain that moves all the coordinates, its nominal seconds, and the basis of the steps that bypass
  /// it.
  Subchain subchain;
  double subchain_cost = 0;
  CovarianceFactor shape;
  /// These are typical points of the emulated posterior.
  std::vector<std::vector<double>> points;

  /// Without any blocks, each step moves all the coordinates. With them, this share of the steps does.
  double joint_share = 1;
  std::optional<Block> free;
  std::vector<Block> subjects;

  bool has_blocks() const { return free || !subjects.empty(); }
  /// Fills in the settings, and the surrogates whose solvers are used. The result must have its one stage.
  void report(Result& result) const;
  /// Writes all of this, or reads it for a model. Reading throws Damage unless it suits the model.
  void serialize(const Archive& archive, const Density& model);
};

class Training;

/// Tunes the subchains on a trained emulator. `solve_seconds` is the nominal time of the true solves at one
/// point. Returns with it the steps in which a chain forgets where it was.
std::pair<TunedEmulator, double> tune_subchains(const RunContext& context, Training& training,
                                                double solve_seconds);

}  // namespace dampc::sampler
