#include "walk/walk_course.hpp"

#include <algorithm>
#include <functional>

namespace dampc::sampler {
namespace {

class WalkCourse : public Course {
 public:
  explicit WalkCourse(const Kernel& kernel) : kernel_(kernel), scratch_(kernel.proposal.basis.dimension()) {
    levels = kernel.levels.size();
    draws_exactly = static_cast<bool>(kernel.proposal.draw);
    std::size_t checks = 0;
    for (const std::size_t stage : kernel.order) {
      const auto is_over = [&](const Level& level) { return level.end <= checks; };
      tests.push_back({.stage = stage,
                       .summands = kernel.plan[stage].summands,
                       .level = static_cast<std::size_t>(std::ranges::count_if(kernel.levels, is_over))});
      checks += tests.back().summands.size();
    }
  }

  const Basis& basis() const override { return kernel_.proposal.basis; }

  Outline outline(RandomKey key, std::int64_t step) override {
    std::vector<double> increment(scratch_.size());
    const Move move = draw_increment(kernel_.proposal, key, step, scratch_, increment);
    Outline outline{.bypasses = move.bypasses, .scale = scale_of(kernel_.proposal, move)};
    for (std::size_t level = 0; level < levels; ++level)
      outline.periods.push_back((level > 0 ? outline.periods.back() : 1) *
                                subchain_length(kernel_, level, move));
    return outline;
  }

  void propose(const Turn& turn, const Outline& outline, std::span<const double> from,
               std::span<double> to) override {
    if (levels > 0 && !outline.bypasses)
      return propose_substep(kernel_.proposal, turn, outline.scale, from, to, scratch_);
    draw_increment(kernel_.proposal, turn.key, turn.step, scratch_, to);
    std::ranges::transform(from, to, to.begin(), std::plus{});
  }

  double uniform(const Turn& turn, const Test& test) const override {
    return test.level < levels ? substep_uniform(kernel_, turn, test.stage)
                               : step_uniform(turn.key, turn.step, test.stage);
  }

 private:
  const Kernel& kernel_;
  std::vector<double> scratch_;
};

}  // namespace

std::unique_ptr<Course> course_of(const Kernel& kernel) { return std::make_unique<WalkCourse>(kernel); }

}  // namespace dampc::sampler
