// What the outcome of an evaluation does to a step.
#pragma once

#include <cmath>
#include <cstdint>
#include <string>

#include "core/vectors.hpp"
#include "dampc/model.hpp"

namespace dampc::sampler {

enum class Verdict : std::uint8_t {
  Open,
  Accepted,
  Rejected,
  /// The proposal was rejected by a domain error, `reject`, NaN or +Inf. Such rejections are counted.
  Invalid,
  /// The model is at fault.
  Failed,
};

/// Returns `Open` if the outcome is a finite value, and otherwise the verdict that it gives a step.
inline Verdict classify(const Outcome& outcome) {
  if (outcome.status != Status::Ok)
    return outcome.status == Status::Failed ? Verdict::Failed : Verdict::Invalid;
  if (std::isfinite(outcome.value)) return Verdict::Open;
  return outcome.value == -infinity ? Verdict::Rejected : Verdict::Invalid;
}

/// Says why an outcome is not a finite value. `term` is null for an outcome of the whole density.
std::string describe(const Outcome& outcome, const Term* term);

/// Runs the Metropolis test, which passes with probability min(1, exp(log_ratio)), and never for NaN.
template <class Uniform>
bool passes(double log_ratio, const Uniform& uniform) {
  if (log_ratio >= 0) return true;
  // exp(x) >= 1 + x spares most exponentials when stages are many and small.
  const double u = uniform();
  return u < 1 + log_ratio || u < std::exp(log_ratio);
}

}  // namespace dampc::sampler
