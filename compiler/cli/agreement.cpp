#include "agreement.hpp"

#include <cmath>
#include <limits>

namespace dampc::command {

Agreement compare_posteriors(const Posterior& one, const Posterior& other) {
  Agreement agreement;
  double figures = 0;
  bool undefined = false;
  const auto consider = [&](const std::string& where, double difference, double error) {
    const double distance = std::abs(difference) / error;
    ++figures;
    undefined = undefined || std::isnan(distance);
    if (distance > agreement.distance) agreement = {distance, where};
  };
  for (std::size_t i = 0; i < one.size(); ++i) {
    if (!one[i].is_monitored) continue;
    const Summary& a = one[i].summary;
    const Summary& b = other[i].summary;
    consider("mean of " + one[i].name, a.mean - b.mean, std::hypot(a.mcse_mean, b.mcse_mean));
    consider("sd of " + one[i].name, a.sd - b.sd, std::hypot(a.mcse_sd, b.mcse_sd));
  }
  if (undefined || figures == 0) return {std::numeric_limits<double>::quiet_NaN()};
  // P(|Z| > z) < exp(-z^2 / 2), and the chances add up over the figures.
  constexpr double false_alarms = 1e-3;
  agreement.agree = agreement.distance <= std::sqrt(2 * std::log(figures / false_alarms));
  return agreement;
}

}  // namespace dampc::command
