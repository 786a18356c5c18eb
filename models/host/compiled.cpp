// Compiles a model from a string, and gives it data and a solver from this program.
#include <algorithm>
#include <dampc/compiler.hpp>
#include <dampc/runtime.hpp>
#include <iostream>

#include "growth.hpp"

constexpr const char* source = R"(
data { int n; vector[n] counts; }
extern vector[n] grow(real rate, real capacity) @cost(3e-5);
parameters { real<lower=0> rate; real<lower=0> capacity; }
prior { rate ~ exponential(1); capacity ~ exponential(0.01); }
likelihood { counts ~ normal(grow(rate, capacity), 1); }
)";

int main() try {
  const auto program = dampc::Program::parse(source, "growth.dam");
  dampc::Data data;
  data.set("counts", {.dims = {days}, .reals = {counts.begin(), counts.end()}});
  const auto solve = [](std::span<const double> in, std::span<double> out) {
    std::ranges::copy(grow(in[0], in[1], 200), out.begin());
    return 0;
  };
  const dampc::Model model = program.bind(std::move(data), {{"grow", solve}});
  return show(model, dampc::sample(model, {.seed = 7}));
} catch (const dampc::Error& error) {
  std::cerr << "error: " << error.what() << '\n';
  return 1;
}
