// A model with further terms that warm-up has made.
#pragma once

#include <span>
#include <vector>

#include "approx/correction.hpp"
#include "approx/fit.hpp"
#include "dampc/model.hpp"

namespace dampc::sampler {

/// A surrogate that is a function of the unconstrained coordinates. It is a fit, a correction, or a model
/// with one term that takes the same workspaces, such as an emulator, which its kernel saves.
struct LearntTerm {
  std::optional<Fit> fit;
  std::optional<Correction> correction;
  Model model;

  /// A fit or a model is in tier 0, below any of the model's tiers.
  Term term() const;
  void serialize(const Archive& archive) { archive("fit", fit, "correction", correction); }
};

/// The learnt terms come after the model's own. This density takes the model's workspaces, and must not
/// outlive the model, whose dimension must allow a dense basis.
class AmendedDensity : public Density {
 public:
  AmendedDensity(const Density& inner, std::vector<LearntTerm> learnt);

  const ModelInfo& info() const override { return info_; }
  std::unique_ptr<Workspace> make_workspace() const override { return inner_.make_workspace(); }
  void reset(Point& point) const override { inner_.reset(point); }
  void evaluate(std::size_t term, Point& point, Outcome& outcome, Workspace& workspace) const override;
  void sum_rows(std::size_t term, int chunk, std::span<const Point* const> points,
                std::span<Outcome> outcomes, Workspace& workspace) const override {
    inner_.sum_rows(term, chunk, points, outcomes, workspace);
  }
  void write_draw(Point& point, std::span<double> values, Workspace& workspace) const override {
    inner_.write_draw(point, values, workspace);
  }

  const PriorSampler* prior() const override { return inner_.prior(); }

 protected:
  ModelInfo info_;

 private:
  const Density& inner_;
  std::vector<LearntTerm> learnt_;
};

}  // namespace dampc::sampler
