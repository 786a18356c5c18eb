// The separate regions of a posterior that NUTS samples: finding them, weighing them, and sharing out the
// chains.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "kernels/nuts/cloud.hpp"
#include "kernels/warmup.hpp"

namespace dampc::sampler {

/// Each function takes the chains' last windows.
class Regions {
 public:
  Regions(Warmup& warmup, NutsKernel& kernel)
      : warmup_(warmup), objective_(warmup.objective), kernel_(kernel) {}

  /// Returns whether the chains have arrived. Before `explore`, chains that lie far apart are all moved to
  /// the place that seems to have the most mass, and the other places are left to the scouts. After it, each
  /// region's chains are judged by themselves.
  bool have_arrived(std::span<const NutsWindow> windows);

  /// Looks outwards from the chains, and sends scouts to the `leads`, to what it sees and to draws of the
  /// prior, for about `budget` nominal seconds. Returns whether it moved chains, which then need tuning
  /// again.
  bool explore(std::span<const NutsWindow> windows, std::span<const LocalNormal> leads, double budget);

  /// Lets the kernel jump between the regions, and notes those that the draws must not miss.
  void conclude(std::span<const NutsWindow> windows);

 private:
  struct Region {
    Cloud cloud;
    /// The log of the mass, up to a constant that all share, and how far off it may be.
    double log_mass = 0;
    double error = 0;
    std::vector<std::size_t> chains;
    /// A chain has walked out of the region, so it is no separate one, or has little mass.
    bool was_left = false;
  };

  void gather_chains(std::span<const NutsWindow> windows);
  void locate_chains(std::span<const NutsWindow> windows);
  /// Returns the region's index, which is that of a known one if they overlap.
  std::size_t enter(Cloud cloud);
  void weigh(Region& region);
  std::size_t best() const;
  double log_share(const Region& region) const;
  bool is_major(const Region& region) const;
  bool is_negligible(const Region& region) const;
  std::size_t major_count() const;

  /// Returns whether the scout found a new region that is not negligible.
  bool scout(std::span<const double> start, std::vector<double> scales, double deadline);
  void look_outwards(double budget);
  void scout_the_prior(double budget);
  bool share_out_chains();

  Warmup& warmup_;
  Objective& objective_;
  NutsKernel& kernel_;
  std::vector<Region> regions_;
  /// The places that chains were moved from.
  std::vector<std::vector<double>> left_behind_;
  bool has_explored_ = false;
  double max_ode_steps_ = infinity;
  std::uint64_t scouts_ = 0;
};

}  // namespace dampc::sampler
