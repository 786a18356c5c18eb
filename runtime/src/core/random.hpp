// Counter-based random numbers: each is a function of where it is used, never of what was drawn before.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

namespace dampc::sampler {

struct RandomKey {
  std::uint64_t seed = 0;
  std::uint64_t chain = 0;
};

/// A place in a chain's sequence of proposals. `substep` counts the innermost ones of a step.
struct Turn {
  RandomKey key;
  std::int64_t step = 0;
  std::int64_t substep = 0;
};

/// The values are part of what a seed means: add new purposes at the end.
enum class Purpose : std::uint32_t {
  Increment,
  Test,
  Start,
  Scatter,
  Reference,
  Bypass,
  Subchain,
  Fitted,
  Trial,
  Trajectory,
  ExtraStart,
  Pilot,
  Generated,
  Setup,
  Subtest,
  Candidate,
  Tempering,
  Scout,
  Jump,
  Wall,
  Laplace,
  Bridge,
  Radius
};

/// The numbers for one purpose at one step of one chain. `index` tells apart several uses, such as stages.
class RandomStream {
 public:
  RandomStream(RandomKey key, Purpose purpose, std::int64_t step, std::uint64_t index = 0)
      : key_(key),
        counter_{static_cast<std::uint64_t>(step), static_cast<std::uint64_t>(purpose), index, 0} {}

  /// Returns a number strictly between 0 and 1.
  double uniform() { return (static_cast<double>(word() >> 12) + 0.5) * 0x1p-52; }

  /// Fills in standard normals, whose distribution is exactly symmetric.
  void fill_normal(std::span<double> values);

  std::uint64_t word() {
    if (used_ == block_.size()) refill();
    return block_[used_++];
  }

 private:
  void refill();

  RandomKey key_;
  std::array<std::uint64_t, 4> counter_;
  std::array<std::uint64_t, 4> block_{};
  std::size_t used_ = block_.size();
};

/// Returns the uniform for a step's test of a stage, outside any subchain.
inline double step_uniform(RandomKey key, std::int64_t step, std::size_t stage) {
  return RandomStream(key, Purpose::Test, step, stage).uniform();
}

}  // namespace dampc::sampler
