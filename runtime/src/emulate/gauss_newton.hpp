// Finds a mode in few solves: the solvers are linearised, and the rest of the model is optimised as it is.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "approx/objective.hpp"
#include "emulate/emulator.hpp"

namespace dampc::sampler {

struct LinearMode {
  /// The basis is that of the posterior under the linearised solvers, which `regressions` holds for each
  /// group.
  LocalNormal site;
  std::vector<std::vector<Regression>> regressions;
};

/// For a normal likelihood this is the method of Levenberg and Marquardt, with distances in units of the
/// prior.
class GaussNewton {
 public:
  /// `rest` is the nominal seconds of the model without its solvers. `keep` is given each point that is
  /// solved.
  GaussNewton(SolveStore& store, const CallMap& map, Candidates& candidates, double rest,
              std::function<void(const SolvedPoint&)> keep);

  /// Returns the prior's spread in each coordinate.
  std::span<const double> scales() const { return scales_; }
  /// Returns the number of solves that one linearisation takes.
  std::size_t solves_for_step() const;

  /// Returns nothing if the search comes to a point that `is_known`, or stalls far below `best`.
  std::optional<LinearMode> run(SolvedPoint point, double best,
                                const std::function<bool(const SolvedPoint&)>& is_known);

 private:
  /// What is known of the differences of one site.
  struct Differences {
    std::vector<double> steps;
    /// The solver's own error in each output, which is empty until it has been measured.
    std::vector<double> noise;
  };

  bool uses_adjoint(const CallGroup& group) const;
  std::vector<double> feature_scales(const CallGroup& group, const Call& call) const;
  /// Returns the site's call with one feature moved, or with each moved if the feature is their number.
  Call displaced(const SolvedPoint& point, std::size_t number, std::size_t feature, double multiple) const;
  void measure_noise(const SolvedPoint& point);
  std::vector<std::vector<Regression>> linearise(const SolvedPoint& point);
  void resize_step(std::size_t number, std::size_t feature, std::span<const double> change, double scale);

  SolveStore& store_;
  const RunContext& context_;
  const CallMap& map_;
  double rest_;
  std::function<void(const SolvedPoint&)> keep_;

  std::vector<double> scales_;
  std::vector<Differences> differences_;
};

}  // namespace dampc::sampler
