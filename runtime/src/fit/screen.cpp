#include "fit/screen.hpp"

#include <functional>

namespace dampc::sampler {

ExtraTerm term_of(const Fit& fit) {
  return {.term = {.factor = "fit", .kind = TermKind::Surrogate, .tier = 0, .point_cost = fit.cost()},
          .value = std::bind_front(&Fit::log_density, fit),
          .source = fit};
}

void put_in_front(Plan& plan, std::size_t term, double cost) {
  plan.front().summands.push_back({.term = term, .sign = -1});
  plan.insert(plan.begin(), {.name = "fit", .tier = 0, .summands = {{.term = term}}, .cost = cost});
}

}  // namespace dampc::sampler
