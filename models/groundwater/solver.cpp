// Steady flow through the unit square, from a head of 0 on the left to 1 on the right, with none through the
// other sides. The log conductivity is a sum of cosines, and the results are the heads at a grid of wells.
//
//   g++ -std=c++20 -O3 -march=native -shared -fPIC solver.cpp -o libgroundwater.so
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numbers>
#include <vector>

namespace {

/// Along each side. The constant cosine is left out, since the heads do not depend on it.
constexpr std::size_t waves = 5;
constexpr std::size_t wells = 5;
constexpr std::int64_t inputs = waves * waves - 1;
constexpr std::int64_t outputs = wells * wells;

/// At the centres of n by n cells, column after column.
std::vector<double> conductivities(const double* theta, std::size_t n) {
  std::vector<std::array<double, waves>> cosines(n);
  for (std::size_t cell = 0; cell < n; ++cell) {
    const double first =
        std::cos(std::numbers::pi * (static_cast<double>(cell) + 0.5) / static_cast<double>(n));
    cosines[cell] = {1, first};
    for (std::size_t wave = 2; wave < waves; ++wave)
      cosines[cell][wave] = 2 * first * cosines[cell][wave - 1] - cosines[cell][wave - 2];
  }
  std::vector<double> field(n * n);
  for (std::size_t column = 0; column < n; ++column) {
    std::array<double, waves> weights{};
    for (std::size_t index = 1; index < waves * waves; ++index) {
      const std::size_t across = index / waves;
      const std::size_t along = index % waves;
      weights[along] += theta[index - 1] * cosines[column][across] /
                        static_cast<double>(1 + across * across + along * along);
    }
    for (std::size_t row = 0; row < n; ++row) {
      double sum = 0;
      for (std::size_t along = 0; along < waves; ++along) sum += weights[along] * cosines[row][along];
      field[column * n + row] = std::exp(sum);
    }
  }
  return field;
}

/// By finite volumes, and elimination within the band of the symmetric matrix.
std::vector<double> heads(const std::vector<double>& field, std::size_t n) {
  const std::size_t cells = n * n;
  const std::size_t width = n + 1;
  std::vector<double> band((cells + n) * width);
  std::vector<double> head(cells + n);
  const auto connect = [&](std::size_t cell, std::size_t offset) {
    const double flow = 2 * field[cell] * field[cell + offset] / (field[cell] + field[cell + offset]);
    band[cell * width] += flow;
    band[(cell + offset) * width] += flow;
    band[cell * width + offset] = -flow;
  };
  for (std::size_t cell = 0; cell < cells; ++cell) {
    if (cell % n + 1 < n) connect(cell, 1);
    if (cell + n < cells) connect(cell, n);
    if (cell < n || cell + n >= cells) band[cell * width] += 2 * field[cell];
    if (cell + n >= cells) head[cell] = 2 * field[cell];
  }
  for (std::size_t cell = 0; cell < cells; ++cell) {
    const double* pivot = &band[cell * width];
    const double inverse = 1 / pivot[0];
    for (std::size_t offset = 1; offset <= n; ++offset) {
      const double factor = pivot[offset] * inverse;
      double* target = &band[(cell + offset) * width];
      for (std::size_t rest = offset; rest <= n; ++rest) target[rest - offset] -= factor * pivot[rest];
      head[cell + offset] -= factor * head[cell];
    }
  }
  for (std::size_t cell = cells; cell-- > 0;) {
    for (std::size_t offset = 1; offset <= n; ++offset)
      head[cell] -= band[cell * width + offset] * head[cell + offset];
    head[cell] /= band[cell * width];
  }
  return head;
}

int solve(std::size_t n, const double* in, std::int64_t n_in, double* out, std::int64_t n_out) {
  if (n_in != inputs || n_out != outputs) return -1;
  const std::vector<double> head = heads(conductivities(in, n), n);
  // Each well lies between four centres.
  const auto place = [n](std::size_t well) {
    return (static_cast<double>(well) + 0.5) / wells * static_cast<double>(n) - 0.5;
  };
  for (std::size_t well = 0; well < wells * wells; ++well) {
    const double x = place(well / wells);
    const double y = place(well % wells);
    const double* corner = &head[static_cast<std::size_t>(x) * n + static_cast<std::size_t>(y)];
    const double up = y - std::floor(y);
    out[well] = std::lerp(std::lerp(corner[0], corner[1], up), std::lerp(corner[n], corner[n + 1], up),
                          x - std::floor(x));
  }
  return std::all_of(out, out + n_out, [](double value) { return std::isfinite(value); }) ? 0 : 1;
}

}  // namespace

extern "C" {
int coarse(const double* in, std::int64_t n_in, double* out, std::int64_t n_out) {
  return solve(8, in, n_in, out, n_out);
}
int medium(const double* in, std::int64_t n_in, double* out, std::int64_t n_out) {
  return solve(16, in, n_in, out, n_out);
}
int fine(const double* in, std::int64_t n_in, double* out, std::int64_t n_out) {
  return solve(48, in, n_in, out, n_out);
}
}
