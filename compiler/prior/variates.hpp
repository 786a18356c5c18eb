// Random numbers that are a function of a key, so that a sweep which is repeated draws the same ones.
#pragma once

#include <cmath>
#include <cstdint>

namespace dampc::prior {

/// Combines two words by the finaliser of SplitMix64.
inline std::uint64_t mix(std::uint64_t state, std::uint64_t word) {
  std::uint64_t bits = state + (word + 1) * 0x9e3779b97f4a7c15;
  bits = (bits ^ (bits >> 30U)) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ (bits >> 27U)) * 0x94d049bb133111eb;
  return bits ^ (bits >> 31U);
}

class Variates {
 public:
  explicit Variates(std::uint64_t key) : key_(key) {}

  /// Returns a number strictly between 0 and 1.
  double uniform() { return (static_cast<double>(mix(key_, count_++) >> 12U) + 0.5) * 0x1p-52; }
  double sign() { return uniform() < 0.5 ? -1 : 1; }
  double exponential() { return -std::log(uniform()); }

  /// This is Marsaglia's polar method.
  double normal() {
    while (true) {
      const double x = 2 * uniform() - 1;
      const double y = 2 * uniform() - 1;
      const double square = x * x + y * y;
      if (square < 1) return x * std::sqrt(-2 * std::log(square) / square);
    }
  }

  /// Returns the log of a draw from gamma(shape, 1), by Marsaglia and Tsang's method, or NaN if the shape is
  /// not positive. A tiny shape gives draws that only the log scale can hold.
  double log_gamma(double shape) {
    if (!(shape > 0 && std::isfinite(shape))) return std::nan("");
    const double d = (shape < 1 ? shape + 1 : shape) - 1.0 / 3;
    while (true) {
      const double z = normal();
      const double w = z / (3 * std::sqrt(d));
      if (w <= -1) continue;
      // The first test is a squeeze, which also keeps a huge shape from the rounding in the second.
      const double u = uniform();
      const double log_cube = 3 * std::log1p(w);
      if (u < 1 - 0.0331 * z * z * z * z || std::log(u) < z * z / 2 + d * (log_cube - w * (3 + w * (3 + w))))
        return std::log(d) + log_cube - (shape < 1 ? exponential() / shape : 0);
    }
  }

  double chi_square(double freedom) { return 2 * std::exp(log_gamma(freedom / 2)); }

  /// Returns the log odds of a draw from beta(a, b).
  double beta_logit(double a, double b) {
    const double first = log_gamma(a);
    return first - log_gamma(b);
  }

 private:
  std::uint64_t key_;
  std::uint64_t count_ = 0;
};

}  // namespace dampc::prior
