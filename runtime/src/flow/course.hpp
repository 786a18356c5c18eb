// What a flow must know of a kernel to foresee the evaluations that it will ask for.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "dampc/plan.hpp"
#include "sampling/basis.hpp"
#include "sampling/random.hpp"

namespace dampc::sampler {

/// What a step's random key alone decides.
struct Outline {
  /// It has one proposal and one test, of all the true terms.
  bool bypasses = false;
  /// The proposals in one whole subchain of each level, innermost first.
  std::vector<std::int64_t> periods;
  /// Of the proposals in its subchains.
  double scale = 1;
};

/// Only the schedule rests on it: where it differs from the kernel, time is lost and no draw changes.
class Course {
 public:
  struct Test {
    /// In the plan as declared.
    std::size_t stage = 0;
    std::vector<Summand> summands;
    /// That of its subchain, or `levels` if it is in none.
    std::size_t level = 0;
  };

  virtual ~Course() = default;

  /// In the order of testing.
  std::vector<Test> tests;
  std::size_t levels = 0;
  /// Proposals are drawn from the first test's density, so they always pass it.
  bool draws_exactly = false;

  /// About the posterior's shape.
  virtual const Basis& basis() const = 0;
  virtual Outline outline(RandomKey key, std::int64_t step) = 0;
  /// With the very bits of the kernel's.
  virtual void propose(const Turn& turn, const Outline& outline, std::span<const double> from,
                       std::span<double> to) = 0;
  virtual double uniform(const Turn& turn, const Test& test) const = 0;
  /// What the first test takes away for a proposal that does not depend on the state, unless it bypasses.
  virtual double log_proposal(std::span<const double> /*x*/) { return 0; }
};

}  // namespace dampc::sampler
