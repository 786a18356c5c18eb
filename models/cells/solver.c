// A battery cell that is discharged at a steady current, and whose resistance falls as it warms. in: the logs of
// its capacity and its resistance over their nominal values, and the current. out: its voltage at six times.
#include <math.h>
#include <stdint.h>

enum { times = 6, steps = 10 };

int discharge(const double* in, int64_t n_in, double* out, int64_t n_out) {
  if (n_in != 3 || n_out != times) return -1;
  const double capacity = 3 * exp(in[0]);
  const double current = in[2];
  const double hours = 0.15 / steps;
  double used = 0;
  double warmth = 0;
  for (int time = 0; time < times; ++time) {
    double resistance = 0;
    for (int step = 0; step < steps; ++step) {
      resistance = 0.08 * exp(in[1] - 0.03 * warmth);
      warmth = (warmth + hours * 100 * resistance * current * current) / (1 + 4 * hours);
      used += hours * current / capacity;
    }
    out[time] = 4.2 - 0.5 * used - 0.6 / (1 + exp(8 * (0.9 - used))) - resistance * current;
  }
  return 0;
}
