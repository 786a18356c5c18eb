// A model whose solvers are replaced by learnt functions. All the rest of it runs as it was compiled.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "dampc/gradient.hpp"
#include "emulate/call_map.hpp"
#include "emulate/regression.hpp"

namespace dampc::sampler {

struct Emulator {
  CallMap map;
  /// For each group, the regressions of which the one with the nearest centre answers. Where the group has a
  /// coarse call, they predict what must be added to its outputs, and there may be none.
  std::vector<std::vector<Regression>> regressions;
  /// The log likelihoods among the outputs are multiplied by this.
  double power = 1;

  void serialize(const Archive& archive) { archive("map", map, "regressions", regressions, "power", power); }
  /// Returns whether an emulator that was read back is sound for this model.
  bool suits(const ModelInfo& info) const;
};

/// The emulated posterior, as a model with one term. Whatever goes wrong in it gives -Inf and leaves no
/// trace. It takes the workspaces of the true model, which it must not outlive.
class EmulatedDensity : public Density {
 public:
  /// `rest` is the nominal seconds of the model without its solvers.
  EmulatedDensity(const Density& model, Emulator emulator, double rest);

  const Emulator& emulator() const { return emulator_; }
  double rest() const { return rest_; }
  /// These return the nominal seconds of a value and its gradient: our own work, and that of coarse solvers.
  double own_cost() const { return own_cost_; }
  double coarse_cost() const { return coarse_cost_; }

  /// Returns the log density, and writes its gradient unless that is empty. Calls whose inputs are among the
  /// `fixed` get their outputs from there, and pass on no derivative.
  double at(std::span<const double> x, std::span<double> gradient, Workspace& workspace,
            std::span<const Call> fixed = {}) const;
  /// Returns the calls at x, with their emulated outputs.
  std::vector<Call> calls_at(std::span<const double> x, Workspace& workspace) const;
  /// Adds to `squares`, for each group, the squared derivatives of the log density in its outputs.
  void add_sensitivities(std::span<const double> x, std::vector<std::vector<double>>& squares,
                         Workspace& workspace) const;
  /// Writes all of a draw's values. Returns false if that fails.
  bool write_whole_draw(std::span<const double> x, const Uniforms& uniforms, std::span<double> values,
                        Workspace& workspace) const;

  const ModelInfo& info() const override { return info_; }
  std::unique_ptr<Workspace> make_workspace() const override { return model_.make_workspace(); }
  void reset(Point& /*point*/) const override {}
  void evaluate(std::size_t term, Point& point, Outcome& outcome, Workspace& workspace) const override;
  void sum_rows(std::size_t /*term*/, int /*chunk*/, std::span<const Point* const> /*points*/,
                std::span<Outcome> /*outcomes*/, Workspace& /*workspace*/) const override {}
  void write_draw(Point& point, std::span<double> values, Workspace& workspace) const override;
  const Gradient* gradient() const override { return gradient_.get(); }
  const PriorSampler* prior() const override { return model_.prior(); }

 private:
  void predict(std::span<const double> x, std::size_t solver, std::span<const double> in,
               std::span<double> out, Outcome& outcome, Workspace& workspace) const;
  void pull_back(std::span<const double> x, std::size_t group, std::span<const double> in,
                 std::span<const double> weights, std::span<double> in_x, std::span<double> in_inputs,
                 Workspace& workspace) const;

  const Density& model_;
  TrueTerms terms_;
  Emulator emulator_;
  ModelInfo info_;
  double rest_;
  double own_cost_;
  double coarse_cost_ = 0;
  std::unique_ptr<Gradient> gradient_;
};

/// Returns the nominal seconds of a coarse call's outputs and their derivatives.
double cost_with_derivatives(const CoarseCall& call, const ModelInfo& info);

}  // namespace dampc::sampler
