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
  /// Rejected by a domain error, `reject`, NaN or +Inf. These are counted.
  Invalid,
  /// The model is at fault.
  Failed,
};

/// Open if the outcome is a finite value, and otherwise what it does to a step.
inline Verdict classify(const Outcome& outcome) {
  if (outcome.status != Status::Ok)
    return outcome.status == Status::Failed ? Verdict::Failed : Verdict::Invalid;
  if (std::isfinite(outcome.value)) return Verdict::Open;
  return outcome.value == -infinity ? Verdict::Rejected : Verdict::Invalid;
}

/// Why an outcome is not a finite value. `term` is null for that of the whole density.
std::string describe(const Outcome& outcome, const Term* term);

/// The Metropolis test: true with probability min(1, exp(log_ratio)), and never for NaN.
template <class Uniform>
bool passes(double log_ratio, const Uniform& uniform) {
  if (log_ratio >= 0) return true;
  // exp(x) >= 1 + x spares most exponentials when stages are many and small.
  const double u = uniform();
  return u < 1 + log_ratio || u < std::exp(log_ratio);
}

}  // namespace dampc::sampler
