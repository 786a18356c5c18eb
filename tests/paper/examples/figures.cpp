#include "figures.hpp"

#include <vector>

namespace dampc::paper {

double acceptance(const Result& result) {
  return static_cast<double>(result.accepted) / static_cast<double>(result.steps);
}

double first_pass_rate(const Result& result) {
  return static_cast<double>(result.stages.front().passed) / static_cast<double>(result.steps);
}

double steps_per_second(const Result& result) {
  return static_cast<double>(result.steps) / result.sampling_seconds;
}

Summary summary_of(const Result& result, std::size_t column) {
  std::vector<std::vector<double>> chains;
  for (const KeptDraws& chain : result.chains) {
    std::vector<double>& draws = chains.emplace_back();
    for (std::size_t index = column; index < chain.values.size(); index += result.columns) {
      draws.push_back(chain.values[index]);
    }
  }
  return summarise({chains.begin(), chains.end()});
}

double mean_ess(const Result& result) {
  double sum = 0;
  for (std::size_t column = 0; column < result.columns; ++column) {
    sum += summary_of(result, column).convergence.ess_bulk;
  }
  return sum / static_cast<double>(result.columns);
}

}  // namespace dampc::paper
