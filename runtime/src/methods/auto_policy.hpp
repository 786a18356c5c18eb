// How `auto` chooses a method from the results of pilots, and how it says why.
#pragma once

#include "dampc/sample.hpp"
#include "kernels/emulator/emulator_trial.hpp"
#include "kernels/latent/tune_latent.hpp"

namespace dampc::sampler {

/// The verdict on a model's surrogates.
struct SurrogateVerdict {
  enum class Kind {
    None,
    TooCheap,
    SaveTooLittle,
    NoStart,
    SeveralModes,
    NoDensity,
    CutsOffMass,
    MissesMass,
    TooFarOff,
    Pays
  };
  Kind kind = Kind::None;
  /// The approximation that the verdict is about, and the standard deviation of its error.
  std::string name;
  double error = 0;
  bool is_corrected = false;
};

/// The pilot runs that can be made on a model. The policy asks only for what it needs, cheapest first.
class Pilots {
 public:
  struct Search {
    bool found_any = true;
    bool has_several_modes = false;
  };
  struct FitTrial {
    FitReport report;
    /// Whether the figures can be believed, and whether they are also good enough to sample with.
    bool is_sound = false;
    bool is_usable = false;
  };

  virtual ~Pilots() = default;
  virtual bool has_gradient() = 0;
  virtual EmulatorVerdict try_emulator(EmulatorUse use) = 0;
  virtual SurrogateVerdict try_surrogates() = 0;
  virtual bool try_hmc() = 0;
  virtual LatentVerdict try_latent(LatentUse use) = 0;
  virtual Search search() = 0;
  virtual FitTrial fit_at_modes(bool has_rival) = 0;
  virtual bool is_beside_wall() = 0;
  /// Both return the squared distance travelled for each nominal second.
  virtual double tune_walk(Method method) = 0;
  virtual double tune_screen() = 0;
  virtual FitTrial fit_to_walk() = 0;

  std::size_t dimension = 1;
  /// The nominal seconds that NUTS would take at its very best.
  double nuts_seconds = 1;
  /// Whether a covariance matrix can be held, and whether its algebra is also a small part of a run.
  bool allows_dense = true;
  bool affords_dense = true;
  bool has_fixed_warmup = false;
  bool has_surrogates = false;
};

struct AutoThresholds {
  /// A fit whose weights have efficiency e takes about 2 / e values for an effective draw, and NUTS at its
  /// best 20. Where NUTS would be over in a moment, its greater safety in the tails is worth more than the
  /// difference.
  double efficiency_to_beat_nuts = 0.15;
  double efficiency_to_beat_quick_nuts = 0.8;
  double quick_seconds = 0.1;
  /// A wall ends a trajectory, so beside a wall NUTS is a random walk at many times the price. In more
  /// dimensions than this a walk is worse still.
  std::size_t max_walled_dimensions = 20;
  /// A smaller model is fitted whole, or is quick under NUTS.
  std::size_t min_latent_dimensions = 12;
  /// Reading a model's structure takes as long as some hundreds of its values. Where NUTS would take longer
  /// than this, that waits until a fit has failed.
  double max_seconds_to_read_first = 3;
};

struct Choice {
  enum class Reason {
    AskedForSubchains,
    AskedForProposal,
    EmulatorPays,
    SurrogatesPay,
    HasAdjoints,
    HasLatentEffects,
    TooLargeToFit,
    NoMode,
    TooLargeWithNoGradient,
    GoodFit,
    PoorFit,
    /// For these two reasons the fits were poor as well.
    Wall,
    NoGradient,
    FitHeldAChain,
  };
  Method method = Method::Auto;
  Reason reason = Reason::GoodFit;

  // The other members are the figures behind the reason.
  std::size_t dimension = 0;
  EmulatorVerdict emulator;
  SurrogateVerdict surrogates;
  LatentVerdict latent;
  FitReport fit;
  double screen_gain = 0;
};

/// Returns the choice that options for a random walk imply, if there are any.
std::optional<Choice> choose_from_options(const Options& options, const ModelInfo& info);

Choice choose_method(Pilots& pilots, const AutoThresholds& thresholds = {});

/// Each returns a clause. A clause on surrogates that do not pay ends in "; " and goes before the choice's.
std::string explain(const SurrogateVerdict& verdict);
std::string explain(const Choice& choice);

}  // namespace dampc::sampler
