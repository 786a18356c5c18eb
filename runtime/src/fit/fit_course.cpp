#include "fit/fit_course.hpp"

#include <algorithm>
#include <vector>

#include "sampling/engine.hpp"

namespace dampc::sampler {
namespace {

class FitCourse : public Course {
 public:
  FitCourse(const Fit& fit, const Stage& whole) : fit_(fit), scratch_(fit.dimension()) {
    tests = {{.summands = whole.summands}};
  }

  const Basis& basis() const override { return fit_.heaviest().basis; }
  Outline outline(RandomKey key, std::int64_t step) override {
    return {.bypasses = is_bypass_step(key, step)};
  }
  void propose(const Turn& turn, const Outline& outline, std::span<const double> from,
               std::span<double> to) override {
    propose_from_fit(fit_, turn, outline.bypasses, from, to, scratch_);
  }
  double uniform(const Turn& turn, const Test& /*test*/) const override {
    return step_uniform(turn.key, turn.step, 0);
  }
  double log_proposal(std::span<const double> x) override { return fit_.log_density(x, scratch_); }

 private:
  const Fit& fit_;
  std::vector<double> scratch_;
};

}  // namespace

bool is_bypass_step(RandomKey key, std::int64_t step) {
  return RandomStream(key, Purpose::Bypass, step).uniform() < bypass_share;
}

void propose_from_fit(const Fit& fit, const Turn& turn, bool bypasses, std::span<const double> from,
                      std::span<double> to, std::span<double> scratch) {
  RandomStream random(turn.key, Purpose::Fitted, turn.step);
  if (!bypasses) return fit.draw(random, to, scratch);
  // The component is picked by the random key alone, so the proposal is symmetric.
  const Component& component = fit.pick(random);
  random.fill_normal(scratch);
  const double scale = walk_scale(fit.dimension());
  for (double& value : scratch) value *= scale;
  std::ranges::copy(from, to.begin());
  component.basis.add_product(scratch, to);
}

std::unique_ptr<Course> course_of(const Fit& fit, const Stage& whole) {
  return std::make_unique<FitCourse>(fit, whole);
}

}  // namespace dampc::sampler
