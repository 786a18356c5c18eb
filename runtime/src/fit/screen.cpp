#include "fit/screen.hpp"

#include <array>
#include <memory>
#include <utility>

namespace dampc::sampler {
namespace {

class ScreenedDensity : public Density {
 public:
  ScreenedDensity(const Density& inner, Fit fit) : inner_(inner), fit_(std::move(fit)), info_(inner.info()) {
    info_.terms.push_back(
        {.factor = "fit", .kind = TermKind::Surrogate, .tier = 0, .point_cost = fit_.cost()});
  }

  const ModelInfo& info() const override { return info_; }
  std::unique_ptr<Workspace> make_workspace() const override { return inner_.make_workspace(); }
  void reset(Point& point) const override { inner_.reset(point); }

  void evaluate(std::size_t term, Point& point, Outcome& outcome, Workspace& workspace) const override {
    if (term + 1 < info_.terms.size()) return inner_.evaluate(term, point, outcome, workspace);
    // The workspace is the model's, and a fit has few enough dimensions for the stack.
    std::array<double, Basis::most_dense_dimensions> scratch;
    outcome.value = fit_.log_density(point.unconstrained, std::span(scratch).first(info_.dimension));
  }

  void sum_rows(std::size_t term, int chunk, std::span<const Point* const> points,
                std::span<Outcome> outcomes, Workspace& workspace) const override {
    inner_.sum_rows(term, chunk, points, outcomes, workspace);
  }

  void write_draw(Point& point, std::span<double> values, Workspace& workspace) const override {
    inner_.write_draw(point, values, workspace);
  }

 private:
  const Density& inner_;
  Fit fit_;
  ModelInfo info_;
};

}  // namespace

Screen make_screen(const Density& density, Fit fit) {
  const std::size_t term = density.info().terms.size();
  const Stage first{.name = "fit", .tier = 0, .summands = {{.term = term}}, .cost = fit.cost()};
  Stage rest = make_plan(density.info(), Method::Mh).front();
  rest.summands.push_back({.term = term, .sign = -1});
  return {.density = std::make_shared<ScreenedDensity>(density, std::move(fit)), .plan = {first, rest}};
}

}  // namespace dampc::sampler
