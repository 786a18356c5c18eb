// A chain as a random walk sees it: with its tour, and the counts of what it has committed.
#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "sampling/chain.hpp"
#include "walk/forecast.hpp"
#include "walk/tally.hpp"
#include "walk/term_sample.hpp"
#include "walk/tour.hpp"

namespace dampc::sampler {

/// How far a chain has come, and in how many tours. It may steer nothing but the schedule.
struct Mileage {
  std::int64_t steps = 0;
  /// Those that needed the costly checks.
  std::int64_t costly_steps = 0;
  std::int64_t tours = 0;
};

class alignas(cache_line) Walker {
 public:
  Walker(const Density& density, const Kernel& kernel, Chain& chain)
      : info_(density.info()),
        chain_(chain),
        tour_(density, kernel, chain.key(), chain.point()),
        tally_(kernel) {}

  Chain& chain() const { return chain_; }
  Tour& tour() { return tour_; }
  const Forecast& forecast() const { return forecast_; }
  Mileage& mileage() { return mileage_; }
  Tally& tally() { return tally_; }
  TermSample& term_sample() { return term_sample_; }

  /// Follows the tour as far as its verdicts are known. Nothing else about a tour is ever seen.
  void commit(bool learns, Workspace& workspace);

 private:
  void count(const Node& node);

  const ModelInfo& info_;
  Chain& chain_;
  Tour tour_;
  Forecast forecast_;
  Mileage mileage_;
  Tally tally_;
  TermSample term_sample_;
};

}  // namespace dampc::sampler
