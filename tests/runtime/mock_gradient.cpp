// Gives a mock a gradient by differences. NUTS is exact with any force that depends on the position alone.
#include <algorithm>
#include <cmath>

#include "mock.hpp"

namespace dampc::test {
namespace {

class Differences : public Gradient {
 public:
  Differences(Model inner, Derivative derivative)
      : inner_(std::move(inner)), derivative_(std::move(derivative)) {
    const ModelInfo& model = inner_->info();
    costs_ = {.cache_size = model.cache_size, .partials = model.dimension};
    for (std::size_t term = 0; term < model.terms.size(); ++term) {
      for (int chunk = 0; chunk < model.terms[term].chunks; ++chunk) chunks_.emplace_back(term, chunk);
      costs_.point_cost += 2 * model.terms[term].point_cost;
      costs_.row_cost += 2 * model.terms[term].row_cost;
    }
    costs_.chunks = static_cast<int>(chunks_.size());
  }

  const GradientInfo& info() const override { return costs_; }

  void begin(Point& point, Outcome& outcome, Workspace& workspace) const override {
    inner_->reset(point);
    double sum = 0;
    for (std::size_t term = 0; term < inner_->info().terms.size() && outcome.status == Status::Ok; ++term) {
      inner_->evaluate(term, point, outcome, workspace);
      sum += outcome.value;
    }
    outcome.value = sum;
  }

  void sum_rows(int chunk, std::span<const Point* const> points, std::span<Outcome> outcomes,
                std::span<double> partials, Workspace& workspace) const override {
    const auto [term, own] = chunks_[chunk];
    inner_->sum_rows(term, own, points, outcomes, workspace);
    for (std::size_t index = 0; index < points.size(); ++index) {
      difference(*points[index], partials.subspan(index * costs_.partials, costs_.partials),
                 [&, term = term, own = own](Point& moved) {
                   Outcome outcome;
                   begin(moved, outcome, workspace);
                   const Point* const batch = &moved;
                   if (outcome.status == Status::Ok)
                     inner_->sum_rows(term, own, {&batch, 1}, {&outcome, 1}, workspace);
                   return outcome.value;
                 });
    }
  }

  void finish(Point& point, std::span<const double> partials, std::span<double> gradient,
              Workspace& workspace) const override {
    if (derivative_) return derivative_(point.unconstrained, gradient);
    difference(point, gradient, [&](Point& moved) {
      Outcome outcome;
      begin(moved, outcome, workspace);
      return outcome.value;
    });
    std::ranges::transform(gradient, partials, gradient.begin(), std::plus{});
  }

 private:
  static void difference(Point point, std::span<double> slopes, const std::function<double(Point&)>& value) {
    for (std::size_t index = 0; index < slopes.size(); ++index) {
      double& x = point.unconstrained[index];
      const double centre = x;
      const double step = 1e-6 * std::abs(centre) + 1e-11;
      x = centre + step;
      const double above = value(point);
      x = centre - step;
      slopes[index] = (above - value(point)) / (2 * step);
      x = centre;
    }
  }

  Model inner_;
  Derivative derivative_;
  GradientInfo costs_;
  std::vector<std::pair<std::size_t, int>> chunks_;
};

class Differenced : public Density {
 public:
  Differenced(Model inner, Derivative derivative)
      : inner_(std::move(inner)), gradient_(inner_, std::move(derivative)) {}

  const ModelInfo& info() const override { return inner_->info(); }
  std::unique_ptr<Workspace> make_workspace() const override { return inner_->make_workspace(); }
  void reset(Point& point) const override { inner_->reset(point); }
  void evaluate(std::size_t term, Point& point, Outcome& outcome, Workspace& workspace) const override {
    inner_->evaluate(term, point, outcome, workspace);
  }
  void sum_rows(std::size_t term, int chunk, std::span<const Point* const> points,
                std::span<Outcome> outcomes, Workspace& workspace) const override {
    inner_->sum_rows(term, chunk, points, outcomes, workspace);
  }
  void write_draw(Point& point, std::span<double> values, Workspace& workspace) const override {
    inner_->write_draw(point, values, workspace);
  }
  const Gradient* gradient() const override { return &gradient_; }

 private:
  Model inner_;
  Differences gradient_;
};

}  // namespace

Model with_gradient(Model model, Derivative derivative) {
  return std::make_shared<Differenced>(std::move(model), std::move(derivative));
}

}  // namespace dampc::test
