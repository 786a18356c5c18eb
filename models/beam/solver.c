// A cantilever of unit length with a load at its tip. in: the log of the stiffness of each of its segments. out: its
// deflection at evenly spaced gauges, the last of which is at the tip.
#include <math.h>
#include <stdint.h>

// Returns what the bending of one segment adds to the deflection at one gauge.
static double part(const double* in, int64_t n_in, int64_t segment, int64_t n_out, int64_t gauge) {
  const double place = ((double)segment + 0.5) / (double)n_in;
  const double arm = (double)(gauge + 1) / (double)n_out - place;
  return arm > 0 ? 3 * (1 - place) * exp(-in[segment]) * arm / (double)n_in : 0;
}

int bend(const double* in, int64_t n_in, double* out, int64_t n_out) {
  for (int64_t gauge = 0; gauge < n_out; ++gauge) {
    out[gauge] = 0;
    for (int64_t segment = 0; segment < n_in; ++segment) out[gauge] += part(in, n_in, segment, n_out, gauge);
  }
  return 0;
}

int bend_gradient(const double* in, int64_t n_in, const double* weights, int64_t n_out, double* gradient) {
  for (int64_t gauge = 0; gauge < n_out; ++gauge) {
    for (int64_t segment = 0; segment < n_in; ++segment)
      gradient[segment] -= weights[gauge] * part(in, n_in, segment, n_out, gauge);
  }
  return 0;
}
