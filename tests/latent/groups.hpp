// Models with one observation for each of many groups, in several spellings.
#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "dampc/compiler.hpp"
#include "dampc/runtime.hpp"

namespace dampc::test {

inline Model compile(const std::string& source, const std::string& json) {
  Data data;
  data.add_json(json);
  return Program::parse(source, "m.stan").bind(std::move(data));
}

/// The first columns are the scale, the mean, and what the model takes for the groups' parameters.
/// `outcome` is the type of `y`, and `law` its distribution given the vector `eta`.
inline std::string groups_source(const std::string& outcome, const std::string& law, bool is_centred) {
  return fmt::format(
      "data {{ int J; array[J] {} y; }}\n"
      "parameters {{ real<lower=0> tau; real mu; vector[J] u; }}\n"
      "model {{ vector[J] eta = {}; tau ~ normal(0, 1); mu ~ normal(0, 1); u ~ normal({}); y ~ {}; }}\n",
      outcome, is_centred ? "u" : "mu + tau * u", is_centred ? "mu, tau" : "0, 1", law);
}

inline std::string groups_json(const std::vector<double>& y) {
  return fmt::format(R"({{"J": {}, "y": {}}})", y.size(), y);
}

/// Returns each of the values so many times.
inline std::vector<double> repeated(const std::vector<double>& values, int times) {
  std::vector<double> all;
  for (int time = 0; time < times; ++time) all.insert(all.end(), values.begin(), values.end());
  return all;
}

inline Summary summary_of(const Result& result, std::size_t column) {
  std::vector<std::vector<double>> chains;
  for (const KeptDraws& kept : result.chains) {
    std::vector<double>& draws = chains.emplace_back();
    for (std::size_t place = column; place < kept.values.size(); place += result.columns)
      draws.push_back(kept.values[place]);
  }
  return summarise({chains.begin(), chains.end()});
}

}  // namespace dampc::test
