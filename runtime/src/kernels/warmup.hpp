// What the warm-ups of all methods share: the starting points, the search for modes, and the chains.
#pragma once

#include "explore/mode_search.hpp"
#include "kernels/chain_set.hpp"

namespace dampc::sampler {

/// Nominal seconds that are too few for anyone to notice.
inline constexpr double brief_seconds = 0.01;

/// Something that is about the posterior, and can be drawn from with no solve.
struct Approximator {
  /// Writes all the values of a chain's next draw, and returns its log density, or -Inf if there is none.
  std::function<double(const Turn& turn, std::span<double> values)> draw;
  /// This is `ApproximateDraws::source`.
  std::string source;
  /// If there is this, it improves the draws. It is given a context that has not expired, and may be
  /// interrupted.
  std::function<void(const RunContext& context)> prepare;
};

/// Every choice comes from counts and nominal costs. The clock is read only to report what lost trials took.
/// Each part is done when it is first asked for.
class Warmup {
 public:
  Warmup(const RunContext& run, Result& run_result)
      : context(run), result(run_result), objective(run), candidates(run) {}

  std::size_t dimension() const { return context.density.info().dimension; }
  /// Returns a guess at warm-up's seconds, which says whether threads are worth starting.
  double expected_seconds() const;

  /// Throws Error if a chain has no finite starting point.
  std::span<const Point> starts();
  /// Puts these points in the place of the first starts, unless the user gave those.
  void prefer_starts(std::vector<Point> points);
  /// If the caller `can_do_without` a mode, a costly search that finds no mode at first gives up.
  const ModeSearch& search(bool can_do_without);
  /// Explores the model's own density around a place that a surrogate has led to. Returns whether there is
  /// mass far from that place, in which case this becomes the run's search.
  bool finds_mass_beyond(const LocalNormal& known, std::vector<Point> points);
  /// Returns the modes of the search, if there has been one.
  std::span<const LocalNormal> known_modes() const;

  /// The chains begin at the modes if there has been a search, and otherwise at their starts.
  ChainSet& chains();
  void start_chains(std::span<const Point> points);
  /// Forgets a trial's chains, so that the next method starts them anew.
  void drop_chains();
  bool has_chains() const { return chain_set_.has_value(); }

  /// Ends warm-up for a kernel with nothing left to tune, whose chains have only to forget where they began.
  void burn_in(double autocorrelation_time);

  const RunContext context;
  /// A method writes its thinning here.
  Result& result;
  Objective objective;
  Candidates candidates;
  /// A pilot's warm-up, which goes over ground that is known, need not explore.
  bool explores = true;
  Findings findings;
  /// This is the best so far, for a run that is stopped early.
  Approximator approximation;
  /// Exploring has met a solver's failure not far from the mass.
  bool met_failure = false;
  /// This count tells apart the random numbers of several fits.
  int fitting_attempts = 0;

 private:
  void adopt(ModeSearch found);

  std::vector<Point> starts_;
  std::optional<ModeSearch> search_;
  std::optional<ChainSet> chain_set_;
};

}  // namespace dampc::sampler
