// Moves the globals with the whitened latent effects held, and then those effects with the globals held.
#pragma once

#include <numbers>

#include "approx/fit.hpp"
#include "exec/differentiator.hpp"
#include "kernels/kernel.hpp"
#include "latent/marginal.hpp"

namespace dampc::sampler {

inline constexpr double quarter_turn = std::numbers::pi / 2;
inline constexpr double max_quarter_turns = 24;

/// A whitening is saved as the positions that it was made from, which any build can make it from again.
struct WhiteningRecipe {
  std::vector<double> traced_at;
  std::vector<std::size_t> globals;
  std::vector<std::vector<double>> expanded_at;
  /// If there is this basis, the whitening follows the globals along it, but not to these ends.
  std::optional<CovarianceFactor> followed;
  std::vector<std::size_t> forgotten_ends;

  void serialize(const Archive& archive) {
    archive("traced_at", traced_at, "globals", globals, "expanded_at", expanded_at, "followed", followed,
            "forgotten_ends", forgotten_ends);
  }
};

struct LatentTuning {
  WhiteningRecipe recipe;
  /// The fit proposes the warp's w, usually by turning its z through this angle towards a fresh one.
  latent::Warp warp;
  Fit fit;
  double reach = quarter_turn;
  /// The effects move by Hamiltonian Monte Carlo, or else by this many plain turns, each tested by itself.
  /// With no turns they are drawn afresh with the globals, which integrates them out.
  bool uses_gradient = false;
  int turns = 0;
  /// This is the angle of a leapfrog step or of a turn.
  double step_size = quarter_turn;
  /// A trajectory makes from one to this many quarter turns. More than one suit a direction that is far wider
  /// than its normal, as where the outcome's sd has effects too.
  double max_quarters = 1;
  /// The mean number of steps for which a state stayed in warm-up.
  double usual_stay = 1;

  bool has_poor_fit() const { return reach < 0.8 * quarter_turn; }
  bool moves_effects() const { return uses_gradient || turns > 0; }
  void serialize(const Archive& archive) {
    archive("whitening", recipe, "warp", warp, "fit", fit, "reach", reach, "uses_gradient", uses_gradient,
            "turns", turns, "step_size", step_size, "max_quarters", max_quarters, "usual_stay", usual_stay);
  }
};

struct LatentCounts {
  /// These count one of the two moves. A stay is a run of steps in which it fails.
  struct Move {
    std::int64_t evaluations = 0;
    std::int64_t passed = 0;
    std::int64_t stay = 0;
    double square_stays = 0;
    double chances = 0;
    double seconds = 0;

    void add(bool passes, double chance);
    void serialize(const Archive& archive) {
      archive("evaluations", evaluations, "passed", passed, "stay", stay, "square_stays", square_stays,
              "chances", chances);
    }
  };

  std::int64_t steps = 0;
  Move globals;
  Move effects;
  /// Until sampling begins, each chain has its warped globals at each step, row after row.
  std::vector<std::vector<double>> paths;
  /// Until then each whitened effect also has the sums of its values, of their squares, and of the squares of
  /// its jumps.
  struct Effect {
    double sum = 0;
    double squares = 0;
    double square_jumps = 0;
  };
  std::vector<Effect> whitened;

  /// Returns the mean stay of a step's state, which is about its autocorrelation time.
  double mean_stay() const;
  void serialize(const Archive& archive) { archive("steps", steps, "globals", globals, "effects", effects); }
};

/// In whitened coordinates the two parts are nearly independent. Hamiltonian motion under a standard normal
/// is an exact rotation, so the effects take a quarter turn, with kicks from the gradient if they need those.
class LatentKernel : public Kernel {
 public:
  LatentKernel(const RunContext& context, Chains chains, std::shared_ptr<const latent::Whitening> whitening,
               LatentTuning tuning);

  /// The owner may change all but the use of the gradient between calls of `ChainSet::advance`.
  LatentTuning& tuning() { return tuning_; }
  void record_paths() { records_paths_ = true; }
  /// Returns the counts of all the chains since the last call.
  LatentCounts take_counts();

  Method method() const override { return *parse_method("latent"); }
  std::vector<std::string> statistics() const override;
  double step_cost() const override;
  std::size_t begin_slice() override { return std::min<std::size_t>(chains_.size(), context_.team.size()); }
  void drive(const Slice& slice) override;
  void begin_sampling() override;
  Health health() const override;
  void report(Result& result, const DrawCounts& draws) const override;
  void save_tuning(const Archive& archive) override { tuning_.serialize(archive); }
  void serialize(const Archive& archive) override;
  void reevaluate() override;

 private:
  struct Place {
    std::vector<double> x;
    std::vector<double> z;
    /// The gradient in z, if the effects move by themselves.
    std::vector<double> force;
    double log_density = 0;
    double log_jacobian = 0;
  };
  /// Only `z` and the counts are saved, since the rest follows from them and from the chain's point.
  struct alignas(cache_line) State {
    std::vector<double> z;
    LatentCounts counts;
    std::vector<double> path;
    bool is_ready = false;
    /// These are where the chain is, what the move of the globals proposes, and two for that of the effects.
    std::array<Place, 4> places;
    std::array<latent::Conditional, 2> normals;

    std::optional<Differentiator> differentiator;
    Point point;
    std::vector<double> scratch;
    std::vector<double> momentum;
    std::vector<Outcome> outcomes;
  };
  struct Trial {
    double chance = 0;
    bool passes = false;
    double energy = 0;
    bool diverges = false;
  };

  double globals_cost() const;
  double leapfrog_cost() const;
  double leapfrog_steps(double quarters) const;
  LatentCounts total() const;

  /// Fills in the place from its z, adds to the state's outcomes, and returns whether the density is
  /// positive.
  bool evaluate(State& state, latent::Conditional& normal, Place& place, int thread) const;
  bool prepare(Chain& chain, State& state, int thread) const;
  Trial try_globals(State& state, RandomStream& random, int thread) const;
  /// These leave a proposal that passes in the last of the state's places.
  Trial try_trajectory(State& state, latent::Conditional& normal, const Place& from, RandomStream& random,
                       int thread) const;
  Trial try_turns(State& state, latent::Conditional& normal, const Place& from, RandomStream& random,
                  int thread) const;
  void record_step(State& state, const Place& end) const;
  void take_step(Chain& chain, State& state, int thread) const;

  RunContext context_;
  Chains chains_;
  std::shared_ptr<const latent::Whitening> whitening_;
  PlainDensity plain_;
  LatentTuning tuning_;
  const Gradient* gradient_;
  std::vector<State> states_;
  bool records_paths_ = false;
};

}  // namespace dampc::sampler
