// Laplace's approximation to the marginal density of the globals, as a model of its own.
#pragma once

#include <mutex>

#include "exec/plain_density.hpp"
#include "latent/warp.hpp"
#include "latent/whitening.hpp"

namespace dampc::latent {

/// Its value is the model's density at the latent effects' mean, times the volume of their normal. That is
/// exact where they are normal. Where they are skewed it has a bias, which the mean of the log density at
/// plus and minus one typical z lacks. A draw has all the model's variables, with the latent effects at their
/// mean. It takes the model's workspaces.
class Marginal : public Density, private PriorSampler {
 public:
  /// `z` may be empty. With a warp, the coordinates are its w.
  Marginal(const Density& density, const Whitening& whitening, std::vector<double> z, Warp warp);

  const ModelInfo& info() const override { return info_; }
  std::unique_ptr<Workspace> make_workspace() const override { return density_.make_workspace(); }
  void reset(Point& /*point*/) const override {}
  void evaluate(std::size_t term, Point& point, Outcome& outcome, Workspace& workspace) const override;
  void sum_rows(std::size_t /*term*/, int /*chunk*/, std::span<const Point* const> /*points*/,
                std::span<Outcome> /*outcomes*/, Workspace& /*workspace*/) const override {}
  void write_draw(Point& point, std::span<double> values, Workspace& workspace) const override;
  const PriorSampler* prior() const override {
    return density_.prior() != nullptr && warp_.axes.empty() ? this : nullptr;
  }

 private:
  struct Scratch {
    Conditional normal;
    Point point;
    std::vector<double> globals;
    std::vector<double> z;
  };
  /// Calls `use` with a Scratch that has the normal at these coordinates, and with the warp's log Jacobian.
  template <class Use>
  void with_normal(std::span<const double> coordinates, const Use& use) const;
  Outcome at_mean(Scratch& own, Workspace& workspace) const;

  bool covers(std::size_t coordinate) const override;
  void draw(const Uniforms& uniforms, std::span<double> globals, Workspace& workspace) const override;

  const Density& density_;
  const Whitening& whitening_;
  sampler::PlainDensity plain_;
  std::vector<double> z_;
  Warp warp_;
  ModelInfo info_;
  mutable std::mutex mutex_;
  mutable std::vector<Scratch> spare_;
};

}  // namespace dampc::latent
