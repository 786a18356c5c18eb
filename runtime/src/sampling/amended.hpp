// A model with further terms that warm-up has made.
#pragma once

#include <any>
#include <functional>
#include <span>
#include <vector>

#include "dampc/model.hpp"

namespace dampc::sampler {

struct ExtraTerm {
  Term term;
  /// Of the unconstrained coordinates, and scratch that is as long. Any thread may call it.
  std::function<double(std::span<const double>, std::span<double>)> value;
  /// The Fit or Correction that it was made from, for a checkpoint.
  std::any source;
};

/// The extra terms come after the model's own. It takes the model's workspaces, and must not outlive it. The
/// model's dimension must be one that a dense basis takes.
class AmendedDensity : public Density {
 public:
  AmendedDensity(const Density& inner, std::vector<ExtraTerm> extras);

  const std::vector<ExtraTerm>& extras() const { return extras_; }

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

 protected:
  ModelInfo info_;

 private:
  const Density& inner_;
  std::vector<ExtraTerm> extras_;
};

}  // namespace dampc::sampler
