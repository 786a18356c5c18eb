// Builds a model from C++ callables, with a coarse solve as the surrogate of a fine one.
#include <dampc/runtime.hpp>
#include <iostream>

#include "growth.hpp"

int main() try {
  dampc::ModelBuilder builder("growth");
  const dampc::Parameter rate = builder.parameter("rate", {.lower = 0});
  const dampc::Parameter capacity = builder.parameter("capacity", {.lower = 0});

  const auto likelihood = [=](int steps_a_day) {
    return [=](std::span<const double> values) {
      const auto sizes = grow(rate.of(values)[0], capacity.of(values)[0], steps_a_day);
      double sum = 0;
      for (std::size_t day = 0; day < days; ++day)
        sum += (counts[day] - sizes[day]) * (counts[day] - sizes[day]);
      return -sum / 2;
    };
  };
  builder.prior("prior", {.tier = 1}, [=](std::span<const double> values) {
    return -rate.of(values)[0] - capacity.of(values)[0] / 100;
  });
  const auto fine = builder.factor("fine", {.tier = 3, .cost = 3e-5}, likelihood(200));
  builder.surrogate("coarse", fine, {.tier = 1, .cost = 1e-6}, likelihood(5));

  const dampc::Model model = builder.build();
  return show(model, dampc::sample(model, {.seed = 7}));
} catch (const dampc::Error& error) {
  std::cerr << "error: " << error.what() << '\n';
  return 1;
}
