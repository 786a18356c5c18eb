// The rest of an analysis: the mode, the normal approximation there, new generated quantities for old draws,
// and the evidence. docs/analysis.md describes the methods.
//
// Nothing here prints, and only `write_draws` writes. Of `LoadedModel::options` the functions use the seed,
// the threads, the starts, `init_radius` and `max_time`. They throw Error for a mistake or a failure, and
// Abandoned on a stop or at the time limit. Warnings go to `JobHooks::warning`, and are in the result too.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "dampc/job.hpp"

namespace dampc {

/// Draws with named columns, from any source.
struct DrawTable {
  /// Messages call the table this.
  std::string name = "the draws";
  /// They are spelt as in chain files: "mu", "M.1.2".
  std::vector<std::string> columns;
  /// Each needs `values`, and an `lp` for each draw, which may be NaN. Their lengths may differ.
  std::vector<KeptDraws> chains;
  /// These say what is wrong with the run that the draws come from.
  std::vector<std::string> warnings;
};

/// Reads the draws after warm-up. A path is a CSV file with one chain, ours or CmdStan's, or the folder of a
/// run, or any other folder, whose CSV files of draws are then read in the order of their names.
DrawTable read_draws(const std::vector<std::filesystem::path>& paths);

struct OptimizeOptions {
  /// True finds the mode of the unconstrained coordinates, and false that of the parameters' own values.
  bool jacobian = false;
  /// The most iterations of L-BFGS from one start.
  std::int64_t max_iterations = 20'000;
};

struct Optimum {
  /// This includes the Jacobian only if that was asked for.
  double log_density = 0;
  std::vector<double> unconstrained;
  /// These are all the values of a draw, generated quantities included, in the order of `column_names`.
  std::vector<double> values;
  /// If this is false, the point is only the highest that was reached, and a warning says why.
  bool is_converged = false;
  /// The iterations from the start that led here.
  std::int64_t iterations = 0;
  std::vector<std::string> warnings;
};

/// Returns the best mode that the model's starts lead to or, if it has none, that a search finds.
Optimum optimize_model(const LoadedModel& model, const OptimizeOptions& options = {},
                       const JobHooks& hooks = {});

/// Returns the unconstrained coordinates of the mode in a file: what `dampc optimize` prints, a JSON object
/// with every parameter, or a CSV such as CmdStan's `optimize` writes, whose last row counts.
std::vector<double> read_mode(const LoadedModel& model, const std::filesystem::path& path);

/// Draws that no sampler made.
struct DerivedDraws {
  /// Each draw has all the model's columns. `lp` and `values` are always there.
  std::vector<KeptDraws> chains;
  /// These are the model's, with the seed and any new warnings.
  RunNotes notes;
};

struct LaplaceOptions {
  std::int64_t draws = 4000;
  /// This chooses the mode and the curvature. Draws are always normal in the unconstrained coordinates.
  bool jacobian = true;
  /// The unconstrained coordinates of the mode. Without them it is sought as by `optimize_model`.
  std::optional<std::vector<double>> mode;
};

/// There is one chain. Its `lp` has the Jacobian, and is -Inf where the model rejects the draw.
struct LaplaceDraws : DerivedDraws {
  Optimum mode;
  /// The normal's log density at each draw, less that at the mode. CmdStan calls it `log_g__`.
  std::vector<double> log_approximation;
  /// This is of the ratios of the posterior to the normal. Above `max_good_pareto_k` there is a warning.
  double pareto_k = 0;
};
inline constexpr double max_good_pareto_k = 0.7;

LaplaceDraws sample_laplace(const LoadedModel& model, const LaplaceOptions& options = {},
                            const JobHooks& hooks = {});

/// Computes the transformed parameters and generated quantities for each draw of the table, which must have
/// every parameter of the model. Values that rounding has taken just outside their constraint are put back.
/// The table's `lp` and marks are passed on.
DerivedDraws generate_quantities(const LoadedModel& model, const DrawTable& table,
                                 const JobHooks& hooks = {});

/// Writes chain files and run.json, which `read_run` reads, and summarises the draws. The chains must be
/// equally long.
SampledRun write_draws(const RunFolder& folder, const LoadedModel& model, DerivedDraws draws);

struct EvidenceOptions {
  /// The seed of the new draws. Without it they follow from the run's.
  std::optional<std::uint64_t> seed;
  /// The most new evaluations of the posterior. Without it their number follows from their cost.
  std::optional<std::int64_t> max_evaluations;
};

struct Evidence {
  /// The log of the marginal likelihood, and its standard error.
  double log_evidence = 0;
  double se = 0;
  /// The log of the integral of the prior as it is written, which has been taken off.
  double log_prior_mass = 0;
  /// The new evaluations of the posterior.
  std::int64_t evaluations = 0;
  /// If this is false, even the standard error is in doubt, and a warning says so.
  bool is_reliable = true;
  std::vector<std::string> warnings;
};

/// Estimates the evidence by bridge sampling, from a run of this model. It refuses a run that is unfinished
/// or should not be trusted, and a prior that is improper.
Evidence estimate_evidence(const LoadedModel& model, const Result& run, const EvidenceOptions& options = {},
                           const JobHooks& hooks = {});
/// Does the same for the run of a `recorded_job`, whose model and data must be as they were.
Evidence estimate_evidence(const Job& job, const EvidenceOptions& options = {}, const JobHooks& hooks = {});

}  // namespace dampc
