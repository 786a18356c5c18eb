// Drawing from a model's posterior.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <stop_token>
#include <string>
#include <string_view>
#include <vector>

#include "dampc/model.hpp"
#include "dampc/plan.hpp"

namespace dampc {

class RunRecord;

/// How a tour guesses the chance that a step is accepted. No choice changes a draw.
enum class Prefetch {
  /// Picks a strategy, and the width unless it is given, by timing them.
  Auto,
  /// No speculation.
  Off,
  /// One half.
  Static,
  /// The observed rate.
  Rate,
  /// The observed chance given the step's known uniform.
  Uniform,
  /// The acceptance ratio as estimated from the cheap share of the data, up to a cap.
  Approx,
  /// 0 or 1, by comparing that estimate with the known uniform.
  Path,
  /// Only reported, under `Method::Fit`: proposals do not depend on the state, so there is nothing to guess.
  Ahead,
  /// Only reported, under `Auto`: there are no tours, and each worker takes the likeliest need as it comes
  /// free.
  Flow,
};

/// The strategy's name on the command line, and the strategy with a name.
std::string_view to_string(Prefetch prefetch);
std::optional<Prefetch> parse_prefetch(std::string_view name);

/// The covariance of the random walk, before it is scaled.
enum class ProposalShape {
  /// The curvature at the mode, refined from warm-up draws.
  Adapted,
  /// The inverse of the curvature at the mode, and nothing else.
  Curvature,
  /// The identity, in unconstrained coordinates.
  Identity,
};

struct Options {
  // These decide the draws.
  std::uint64_t seed = 0;
  int chains = 4;
  Method method = Method::Auto;
  /// Steps of warm-up for each chain, after the search for the mode.
  std::optional<std::int64_t> warmup;
  /// Steps for each kept draw.
  std::optional<std::int64_t> thin;
  /// Unconstrained starting points: none, one for all chains, or one a chain. A NaN is drawn at random.
  std::vector<std::vector<double>> starts;
  /// The lengths of subchains: on the first tiers, innermost first, or under `Method::Screen` on the fit.
  std::vector<int> subchain;
  /// This and the next two are for a random walk, and make `Method::Auto` choose `Da`.
  ProposalShape shape = ProposalShape::Adapted;
  /// A fixed multiplier of the proposal's standard deviations, in place of tuning.
  std::optional<double> scale;
  /// Tunes the scale for this acceptance rate, and not for distance moved per unit of cost. Under
  /// `Method::Nuts` it tunes the step size, and is 0.8 if not given.
  std::optional<double> target_acceptance;
  /// Lets warm-up reorder each tier's split stages by rejection rate per unit of cost.
  bool reorder = true;
  /// Values for `method_options()`, by name.
  std::map<std::string, double> method_options;

  // These decide only where the run stops.
  /// The bulk and tail ESS that every parameter must reach, with an R-hat of 1.01 or less.
  double ess = 1000;
  /// Exactly this many kept draws a chain, in place of `ess`.
  std::optional<std::int64_t> draws;
  /// Seconds from the call of `sample`.
  std::optional<double> max_time;

  // These decide only how fast it goes.
  /// 0 for the CPUs that we may use.
  int threads = 0;
  Prefetch prefetch = Prefetch::Auto;
  /// Costly evaluations in one chain's tour.
  std::optional<int> width;

  /// False leaves the draws to `Hooks::draw` alone, so that memory does not grow with them. It needs `draws`,
  /// and nothing then looks at whether the chains have mixed.
  bool keeps_draws = true;
  /// Of each variable that is no parameter, `Result` and `Hooks::draw` get only this many first values. A
  /// record has them all.
  std::optional<std::size_t> most_held_values;
};

enum class Phase { Search, Warmup, Sampling };

struct Progress {
  Phase phase = Phase::Search;
  /// A guess at how much of this phase is done, from 0 to 1. It may go down.
  double fraction = 0;
  /// Steps of this phase, summed over chains.
  std::int64_t steps = 0;
  /// The least ESS and the greatest R-hat at the last check, or 0 before the first.
  double ess = 0;
  double rhat = 0;
  double seconds = 0;
};

/// The host's side of a run. Callbacks run on the calling thread, and their exceptions reach the caller.
struct Hooks {
  std::stop_token stop;
  /// Called at most ten times a second.
  std::function<void(const Progress&)> progress;
  /// Receives what the model's `print` wrote, in whole lines. Chains count from 0. Starting points come
  /// first, and then step after step, chain by chain. The search for the mode prints nothing.
  std::function<void(int chain, std::string_view text)> print;
  /// Receives each kept draw soon after every chain has it, draw after draw and chain by chain. If `Auto`
  /// turns to another method the count starts again from 0, and the draws before that are void.
  std::function<void(int chain, std::int64_t draw, double lp, std::span<const double> values)> draw;
  /// Keeps the run on disk, and goes on with the one that it holds. `draw` then gets the earlier draws too.
  RunRecord* record = nullptr;
};

/// Why a run ended.
enum class Ending {
  /// It reached `Options::ess`.
  Converged,
  /// It has `Options::draws`, whatever their quality.
  DrawsDone,
  /// ESS had stopped growing.
  GaveUp,
  /// The chains sit in separate modes and do not cross.
  UnmixedModes,
  /// It reached `Options::ess`, but NUTS met divergences, so the draws may miss a part of the posterior.
  Diverged,
  TimeLimit,
  Cancelled,
};

/// One chain's kept draws. All chains have the same number.
struct KeptDraws {
  /// For each draw, the log density with the Jacobian.
  std::vector<double> lp;
  /// For each draw, of the steps since the draw before: the share accepted, or NUTS's mean chance of
  /// acceptance.
  std::vector<double> accept_stat;
  /// Draw after draw, each with `Result::columns` values in the order of `Density::write_draw`.
  std::vector<double> values;
  /// For each draw, of those steps: NUTS's greatest tree depth, and 1 if any diverged. Empty counts as zeros.
  std::vector<std::uint8_t> tree_depth;
  std::vector<std::uint8_t> divergent;
  /// Draw after draw, each with a value for every name in `Result::statistics`.
  std::vector<double> statistics;
};

/// Counts cover sampling after warm-up, summed over chains.
struct StageReport {
  std::string name;
  int tier = 1;
  bool is_split = false;
  /// Points at which it was evaluated, speculative ones included.
  std::int64_t evaluations = 0;
  std::int64_t tested = 0;
  std::int64_t passed = 0;
  /// Nominal seconds for one evaluation.
  double cost = 0;
  /// Seconds for all its evaluations, summed over threads. Brief ones are timed on a sample.
  double seconds = 0;
  /// Its nominal cost rests on what was declared or guessed of a foreign function.
  bool is_foreign = false;
};

/// A surrogate's log density beside what it approximates, at up to a few hundred points where the run had
/// both.
struct SurrogateSample {
  /// The factor in `exact`, at some of this process's draws. It is empty for a surrogate that warm-up tried
  /// and left out: the points are then warm-up's, and the values are the whole log density with and without
  /// the surrogates of its tier.
  std::string against;
  std::vector<double> rough;
  std::vector<double> exact;
};

/// How well one of the model's surrogates screened.
struct SurrogateReport {
  std::string name;
  std::string stands_for;
  bool is_used = false;
  /// The share of proposals that its stage passed, and the share of those that the stage which takes it away
  /// again accepted.
  double passed = 0;
  double upheld = 0;
  SurrogateSample sample;
};

struct PrefetchReport {
  /// What most of sampling used. Never `Auto`.
  Prefetch strategy = Prefetch::Off;
  int width = 1;
  /// Steps that a chain took for each of its tours under that choice, or 1 under `Off`.
  double steps_per_tour = 1;
};

/// The proposals that one source line rejected by a domain error, `reject`, NaN or +Inf.
struct RejectionReport {
  /// 0 for a NaN or +Inf, which is put down to a whole factor.
  int line = 0;
  /// After warm-up, and in it.
  std::int64_t count = 0;
  std::int64_t warmup_count = 0;
  /// The first one's cause.
  std::string message;
  /// It was in the generated quantities, and counts the draws in which they are NaN.
  bool is_generated = false;
};

/// The steps that ignored every fit and surrogate, so that a poor one cannot trap a chain.
struct BypassReport {
  std::int64_t steps = 0;
  std::int64_t accepted = 0;
};

/// The best density that warm-up fitted, whether or not it was used.
struct FitReport {
  int components = 1;
  bool is_skewed = false;
  /// Of the importance weights of fresh draws from it: their effective share, and the shape of their tail.
  double efficiency = 0;
  double pareto_k = 0;
  /// Of the model, for all the fits that were tried.
  std::int64_t evaluations = 0;
};

struct NutsReport {
  /// "diagonal", "low-rank" or "dense", and how many directions a low-rank one corrects.
  std::string metric;
  int rank = 0;
  double step_size = 0;
  /// These count the draws whose steps diverged, the steps that needed shorter leapfrog steps somewhere, and
  /// the draws whose steps reached `max_depth`.
  std::int64_t divergences = 0;
  std::int64_t refined = 0;
  std::int64_t saturated = 0;
  int max_depth = 10;
};

/// Draws, counts and seconds include those of the processes that a resumed run goes on from.
struct Result {
  Ending ending = Ending::DrawsDone;
  /// `Auto` only if the run ended before warm-up had tried any.
  Method method = Method::Auto;
  /// Why `Auto` chose it, as a clause. Empty if the options did.
  std::string reason;
  int threads = 1;
  /// Values in a draw.
  std::size_t columns = 0;
  /// Which of the model's those are, under `Options::most_held_values`. Empty for all.
  std::vector<std::size_t> held_columns;
  std::vector<KeptDraws> chains;
  /// The names of the columns that the method adds to the chain files, such as "energy__".
  std::vector<std::string> statistics;
  /// Steps for each kept draw, and steps of each chain's warm-up.
  std::int64_t thin = 1;
  std::int64_t warmup_steps = 0;
  /// The multiplier of a random walk's standard deviations, and the lengths of its subchains.
  double scale = 0;
  std::vector<int> subchain;
  /// Steps after warm-up and how many of them moved, summed over chains.
  std::int64_t steps = 0;
  std::int64_t accepted = 0;
  /// In the order of testing.
  std::vector<StageReport> stages;
  PrefetchReport prefetch;
  std::vector<SurrogateReport> surrogates;
  BypassReport bypass;
  std::optional<FitReport> fit;
  std::optional<NutsReport> nuts;
  /// By line. They are not repeated in `warnings`.
  std::vector<RejectionReport> rejections;
  /// Whole messages, with no "warning:" in front. `GaveUp`, `UnmixedModes`, `Diverged` and `TimeLimit` each
  /// come with one, and unmixed modes and divergences get theirs under `Options::draws` too.
  std::vector<std::string> warnings;
  /// The one among them that says not to trust the draws, if any.
  std::string doubt;
  /// Warm-up includes the search for the mode, and the trials of methods that lost.
  double warmup_seconds = 0;
  double trial_seconds = 0;
  double sampling_seconds = 0;
};

/// Runs the chains. Throws Error for bad options, a model with no parameters or no finite starting point,
/// and a fault of the model at a point that a chain needs. A run that ends in warm-up has no draws.
Result sample(const Model& model, const Options& options, const Hooks& hooks = {});

}  // namespace dampc
