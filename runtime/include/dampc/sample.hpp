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
  /// There is no speculation.
  Off,
  /// The chance is one half.
  Static,
  /// The chance is the observed acceptance rate.
  Rate,
  /// The chance is the observed rate, given the step's known uniform.
  Uniform,
  /// The chance is the acceptance ratio as estimated from the cheap share of the data, up to a cap.
  Approx,
  /// The chance is 0 or 1, by comparing the estimated ratio with the known uniform.
  Path,
  /// This is only reported, under `Method::Fit`, whose proposals ignore the state and need no guess.
  Ahead,
  /// This is only reported, under `Auto`. There are no tours: each free worker takes the evaluation that is
  /// likeliest to be needed.
  Flow,
};

/// These convert between a strategy and its name on the command line.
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
  // The options from here on decide the draws.
  std::uint64_t seed = 0;
  int chains = 4;
  Method method = Method::Auto;
  /// Steps of warm-up for each chain, after the search for the mode.
  std::optional<std::int64_t> warmup;
  /// Steps for each kept draw.
  std::optional<std::int64_t> thin;
  /// Unconstrained starting points: none, one for all chains, or one a chain. A NaN is drawn at random.
  std::vector<std::vector<double>> starts;
  /// Random starts are uniform within this distance of each coordinate's centre, and the prior has no say.
  std::optional<double> init_radius;
  /// The lengths of subchains: on the first tiers, innermost first, or under `Method::Screen` on the fit.
  std::vector<int> subchain;
  ///  This and the next two are for a random walk, and make `Method::Auto` choose `Da`.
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
  /// Fills in `Result::warmup`. It changes no draw, but a run must have it from its start.
  bool saves_warmup = false;

  // The options from here on decide only where the run stops. `ess` is the bulk and tail ESS that every
  // parameter must reach, with an R-hat of 1.01 or less.
  double ess = 1000;
  /// The exact number of kept draws in each chain, in place of `ess`.
  std::optional<std::int64_t> draws;
  /// The time limit, in seconds from the call of `sample`.
  std::optional<double> max_time;
  /// The most calls of the costliest solver, its gradient's included, over all the processes of the run.
  std::optional<std::int64_t> max_solves;

  // The options from here on decide only the speed. 0 threads means the CPUs that we may use.
  int threads = 0;
  Prefetch prefetch = Prefetch::Auto;
  /// The number of costly evaluations in one chain's tour.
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
  /// A guess at how much of this phase is done, from 0 to 1. The guess may go down.
  double fraction = 0;
  /// Steps of this phase, summed over chains.
  std::int64_t steps = 0;
  /// The least ESS and the greatest R-hat at the last check, or 0 before the first.
  double ess = 0;
  double rhat = 0;
  double seconds = 0;
  /// The calls of the costliest solver so far, and an estimate of those to come, if there is one yet.
  std::int64_t solves = 0;
  std::optional<std::int64_t> solves_left;
};

/// How far a run is to go, for a host that decides this once it knows the method. Counts are for each chain.
struct Goal {
  /// Steps are taken and dropped until warm-up has had this many.
  std::int64_t min_warmup = 0;
  std::int64_t thin = 1;
  /// The run ends when it has this ESS and `min_draws`, or else with `max_draws`, as under `Options::draws`.
  double ess = 0;
  std::int64_t min_draws = 0;
  std::optional<std::int64_t> max_draws;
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
  /// turns to another method, or warm-up proves to have ended too soon, the count starts again from 0, and
  /// the draws before that are void.
  std::function<void(int chain, std::int64_t draw, double lp, std::span<const double> values)> draw;
  /// Keeps the run on disk, and resumes any run that the record holds. `draw` then gets earlier draws too.
  RunRecord* record = nullptr;
  /// Replaces the options' goal, each time that sampling begins. A run with a `record` cannot have it.
  std::function<Goal(Method method, std::int64_t thin)> goal;
};

/// Why a run ended.
enum class Ending {
  /// The draws reached `Options::ess`.
  Converged,
  /// Each chain has `Options::draws` draws, whatever their quality.
  DrawsDone,
  /// ESS had stopped growing, or the posterior is improper.
  GaveUp,
  /// The chains sit in separate modes and do not cross.
  UnmixedModes,
  /// The run reached `Options::ess`, but NUTS met divergences, so the draws may miss a part of the posterior.
  Diverged,
  TimeLimit,
  Cancelled,
  /// The run reached `Options::ess`, but the draws lack a tail, or numerical failures cut off some mass.
  MissingMass,
  /// Another call of the solver would have exceeded `Options::max_solves`.
  SolveLimit,
};

/// One chain's kept draws. All chains have the same number.
struct KeptDraws {
  /// The log density of each draw, with the Jacobian.
  std::vector<double> lp;
  /// The share accepted, or NUTS's mean chance of acceptance, over each draw's steps since the draw before.
  std::vector<double> accept_stat;
  /// The values, draw after draw. Each draw has `Result::columns`, in the order of `Density::write_draw`.
  std::vector<double> values;
  /// NUTS's greatest tree depth over each draw's steps, and 1 if any diverged. Empty counts as zeros.
  std::vector<std::uint8_t> tree_depth;
  std::vector<std::uint8_t> divergent;
  /// The kernel's statistics, draw after draw, with a value for every name in `Result::statistics`.
  std::vector<double> statistics;
};

/// Counts cover sampling after warm-up, summed over chains.
struct StageReport {
  std::string name;
  int tier = 1;
  bool is_split = false;
  /// The number of points at which the stage was evaluated, speculative points included.
  std::int64_t evaluations = 0;
  std::int64_t tested = 0;
  std::int64_t passed = 0;
  /// Nominal seconds for one evaluation.
  double cost = 0;
  /// The seconds of all the evaluations, summed over threads. Brief evaluations are timed on a sample.
  double seconds = 0;
  /// The stage's nominal cost rests on what was declared or guessed of a foreign function.
  bool is_foreign = false;
};

/// A surrogate's log density beside what it approximates, at up to a few hundred points where the run had
/// both.
struct SurrogateSample {
  /// The factor whose values are in `exact`, at some of this process's draws. The name is empty for a
  /// surrogate that warm-up tried and left out: the points are then warm-up's, and the values are the whole
  /// log density with and without the surrogates of its tier.
  std::string against;
  std::vector<double> rough;
  std::vector<double> exact;
};

/// How well one of the model's surrogates screened.
struct SurrogateReport {
  std::string name;
  std::string stands_for;
  bool is_used = false;
  /// The share of proposals that the surrogate's stage passed, and the share of the survivors that passed the
  /// stage which takes the surrogate away again.
  double passed = 0;
  double upheld = 0;
  SurrogateSample sample;
  /// It had no stage. Subchains ran on its solver instead, whose outputs were corrected, and all their ends
  /// were passed.
  bool is_corrected = false;
};

struct PrefetchReport {
  /// The strategy that most of sampling used, which is never `Auto`.
  Prefetch strategy = Prefetch::Off;
  int width = 1;
  /// The mean number of steps that a chain took in a tour under that strategy, or 1 under `Off`.
  double steps_per_tour = 1;
};

/// The proposals that one source line rejected by a domain error, `reject`, NaN or +Inf.
struct RejectionReport {
  /// The line is 0 for a NaN or +Inf, which is put down to a whole factor.
  int line = 0;
  /// The numbers of rejections after warm-up and during it.
  std::int64_t count = 0;
  std::int64_t warmup_count = 0;
  /// The cause of the first rejection.
  std::string message;
  /// The line is in the generated quantities, and the count is of the draws in which they are NaN.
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
  /// The effective share and the tail shape of the importance weights of fresh draws from the fit.
  double efficiency = 0;
  double pareto_k = 0;
  /// The number of evaluations of the model, over all the fits that were tried.
  std::int64_t evaluations = 0;
};

struct NutsReport {
  /// The metric is "diagonal", "low-rank" or "dense". `rank` counts the directions that "low-rank" corrects.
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

/// Every call that was made of one solver and of its gradient, whether or not a chain needed it.
struct SolveReport {
  std::string name;
  std::int64_t warmup = 0;
  std::int64_t sampling = 0;
};

/// Draws from an emulator or a fit, for a run that was stopped before it had enough exact ones.
struct ApproximateDraws {
  /// Each draw has all of the model's columns.
  std::vector<KeptDraws> chains;
  /// A clause that says what they are drawn from, and how far off that was where it was checked.
  std::string source;
};

/// Draws, counts and seconds include the work of the earlier processes of a resumed run.
struct Result {
  Ending ending = Ending::DrawsDone;
  /// This is `Auto` only if the run ended before warm-up had tried any method.
  Method method = Method::Auto;
  /// A clause that says why `Auto` chose the method. It is empty if the options chose.
  std::string reason;
  int threads = 1;
  /// The number of values in a draw.
  std::size_t columns = 0;
  /// The model's columns that a draw holds under `Options::most_held_values`, or empty if it holds all.
  std::vector<std::size_t> held_columns;
  std::vector<KeptDraws> chains;
  /// Under `Options::saves_warmup` these are each chain's states in warm-up, one for every `thin` steps, once
  /// it has ended. They have all the model's columns, and the statistics "n_leapfrog__" and "energy__".
  std::vector<KeptDraws> warmup;
  /// The names of the columns that the method adds to the chain files, such as "energy__".
  std::vector<std::string> statistics;
  /// Steps for each kept draw, and steps of each chain's warm-up.
  std::int64_t thin = 1;
  std::int64_t warmup_steps = 0;
  /// The multiplier of a random walk's standard deviations, and the lengths of its subchains.
  double scale = 0;
  std::vector<int> subchain;
  /// The variance of each unconstrained coordinate under NUTS's metric, or the proposal's shape.
  std::vector<double> variances;
  /// Steps after warm-up and how many of them moved, summed over chains.
  std::int64_t steps = 0;
  std::int64_t accepted = 0;
  /// The stages, in the order of testing.
  std::vector<StageReport> stages;
  PrefetchReport prefetch;
  std::vector<SurrogateReport> surrogates;
  BypassReport bypass;
  std::optional<FitReport> fit;
  std::optional<NutsReport> nuts;
  std::vector<SolveReport> solves;
  /// An estimate of the further calls of the costliest solver that a stopped run needs.
  std::optional<std::int64_t> solves_left;
  std::optional<ApproximateDraws> approximate;
  /// The rejections, by line. They are not repeated in `warnings`.
  std::vector<RejectionReport> rejections;
  /// Whole messages, with no "warning:" in front. Every ending but `Converged`, `DrawsDone` and `Cancelled`
  /// comes with one, and what would end a run badly gets its warning under `Options::draws` too.
  std::vector<std::string> warnings;
  /// The warning that says not to trust the draws, if there is one.
  std::string doubt;
  /// Warm-up includes the search for the mode, and the trials of methods that lost.
  double warmup_seconds = 0;
  double trial_seconds = 0;
  double sampling_seconds = 0;
};

/// Runs the chains. Throws Error for bad options, a model with no finite starting point, and a fault of the
/// model at a point that a chain needs. A run that ends in warm-up has no draws. For a model with no
/// parameters, `Method::Auto` chooses the method "fixed_param", which only draws the generated quantities.
Result sample(const Model& model, const Options& options, const Hooks& hooks = {});

}  // namespace dampc
