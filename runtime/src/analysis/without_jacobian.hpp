// A model's density of its parameters' own values, as a function of the unconstrained coordinates.
#pragma once

#include "dampc/model.hpp"

namespace dampc::sampler {

/// The terms of the Jacobian still reject and fail, but their values are 0.
class WithoutJacobian : public Density {
 public:
  /// `gradient` leaves out the Jacobian too, and may be null.
  WithoutJacobian(const Density& whole, const Gradient* gradient) : whole_(whole), gradient_(gradient) {}

  const ModelInfo& info() const override { return whole_.info(); }
  std::unique_ptr<Workspace> make_workspace() const override { return whole_.make_workspace(); }
  void reset(Point& point) const override { whole_.reset(point); }

  void evaluate(std::size_t term, Point& point, Outcome& outcome, Workspace& workspace) const override {
    whole_.evaluate(term, point, outcome, workspace);
    drop_jacobian(term, outcome);
  }

  void sum_rows(std::size_t term, int chunk, std::span<const Point* const> points,
                std::span<Outcome> outcomes, Workspace& workspace) const override {
    whole_.sum_rows(term, chunk, points, outcomes, workspace);
    for (Outcome& outcome : outcomes) drop_jacobian(term, outcome);
  }

  void write_draw(Point& point, std::span<double> values, Workspace& workspace) const override {
    whole_.write_draw(point, values, workspace);
  }

  const Gradient* gradient() const override { return gradient_; }
  const PriorSampler* prior() const override { return whole_.prior(); }

 private:
  void drop_jacobian(std::size_t term, Outcome& outcome) const {
    if (info().terms[term].kind == TermKind::Jacobian) outcome.value = 0;
  }

  const Density& whole_;
  const Gradient* gradient_;
};

}  // namespace dampc::sampler
