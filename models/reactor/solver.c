// A cooled tube in which A turns into B and B into C, at three inlet temperatures. The first reaction gives off
// heat. in: the two rate constants at 350 K, the two activation temperatures over 5,000 K, and the cooling rate.
// out: for each inlet and each of four stations, the concentration of B and the rise in temperature over 50 K.
#include <math.h>
#include <stdint.h>

enum { inlets = 3, stations = 4, steps = 25 };

int tube(const double* in, int64_t n_in, double* out, int64_t n_out) {
  if (n_in != 5 || n_out != 2 * inlets * stations) return -1;
  const double length = 1.0 / (stations * steps);
  for (int inlet = 0; inlet < inlets; ++inlet) {
    const double wall = 335 + 15 * inlet;
    double a = 1;
    double b = 0;
    double rise = 0;
    for (int station = 0; station < stations; ++station) {
      for (int step = 0; step < steps; ++step) {
        const double warmth = 5000 * (1.0 / 350 - 1 / (wall + rise));
        const double made = -a * expm1(-length * in[0] * exp(in[2] * warmth));
        a -= made;
        b = (b + made) * exp(-length * in[1] * exp(in[3] * warmth));
        rise = (rise + 30 * made) * exp(-length * in[4]);
      }
      *out++ = b;
      *out++ = rise / 50;
    }
  }
  return 0;
}
