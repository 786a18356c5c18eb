// The generated regressions that the benchmarks share.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "dampc/compiler.hpp"

namespace bench {

inline constexpr std::int64_t rows = 250'000;
inline constexpr std::int64_t columns = 30;

enum class Family { Logistic, Poisson, StudentT, Mixture };

struct Problem {
  Family family = Family::Logistic;
  std::int64_t n = 0;
  /// By column.
  std::vector<double> x;
  std::vector<double> y;
  std::vector<double> true_beta;
};

Problem generate(Family family, std::int64_t n = rows);
dampc::Data data_of(const Problem& problem);

/// The model, with its likelihood as one vectorised statement where the family allows it.
std::string source_of(Family family, const std::string& annotations = "");
std::string logistic_loop_source();

std::shared_ptr<const dampc::CompiledDensity> compile(const std::string& source, dampc::Data data);

}  // namespace bench
