// A solver that sleeps, so that two cores can stand for many. Its inputs are theta, the bias and the ripple
// that make a coarse version wrong, its mean seconds, and how many times longer its longest solve is than its
// shortest.
#include <chrono>
#include <cmath>
#include <cstdint>
#include <span>
#include <thread>

namespace {

int solve(std::span<const double> in, std::span<double> out) {
  const std::span<const double> theta = in.first(in.size() - 4);
  const double bias = in[theta.size()];
  const double ripple = in[theta.size() + 1];
  const double seconds = in[theta.size() + 2];
  const double range = in[theta.size() + 3];
  double phase = 0;
  for (double& value : out) {
    double sum = 0;
    double fast_sum = 0;
    for (const double parameter : theta) {
      ++phase;
      sum += std::sin(phase * phase) * parameter;
      fast_sum += 12 * std::cos(phase * phase) * parameter;
    }
    value =
        sum + 0.15 * std::sin(2 * sum) + bias * std::cos(sum + phase) + ripple * std::sin(fast_sum + phase);
  }
  // Evenly on a log scale, and with no pattern that could be learnt.
  const double uniform = std::fmod(std::abs(theta[0]) * 1e9, 1);
  const double factor = range > 1 ? std::pow(range, uniform) * std::log(range) / (range - 1) : 1;
  std::this_thread::sleep_for(std::chrono::duration<double>(seconds * factor));
  return 0;
}

}  // namespace

extern "C" int fine(const double* in, std::int64_t n_in, double* out, std::int64_t n_out) {
  return solve({in, in + n_in}, {out, out + n_out});
}

extern "C" int coarse(const double* in, std::int64_t n_in, double* out, std::int64_t n_out) {
  return solve({in, in + n_in}, {out, out + n_out});
}
