#include <algorithm>
#include <limits>

#include "console.hpp"
#include "options.hpp"
#include "sampling.hpp"
#include "scores.hpp"
#include "write_file.hpp"

namespace dampc::command {
namespace {

struct Contender {
  std::string name;
  Method method;
  Prefetch prefetch;
  std::optional<int> width;
  std::optional<RunFolder> folder;
};

std::vector<Contender> contenders_for(const Arguments& arguments) {
  const Options& given = arguments.sampler;
  if (given.prefetch == Prefetch::Off) throw UsageError("--prefetch off leaves no prefetching to compare");
  // `auto` may turn prefetching off, and has a row of its own.
  const Prefetch strategy = given.prefetch == Prefetch::Auto ? Prefetch::Rate : given.prefetch;
  std::vector<Contender> contenders{{"mh", Method::Mh, Prefetch::Off},
                                    {"da", Method::Da, Prefetch::Off},
                                    {"mh+prefetch", Method::Mh, strategy, given.width},
                                    {"da+prefetch", Method::Da, strategy, given.width},
                                    {"auto", Method::Auto, Prefetch::Auto}};
  if (arguments.output) {
    for (Contender& contender : contenders) {
      contender.folder =
          RunFolder::at(std::filesystem::path(*arguments.output) / contender.name, arguments.force);
    }
  }
  return contenders;
}

/// Evaluations of the highest tier. One of a part of it counts as that part's share of the tier's cost.
double costly_evaluations(const std::vector<StageReport>& stages) {
  double evaluations = 0;
  double weights = 0;
  for (const StageReport& stage : stages) {
    if (stage.tier != stages.back().tier) continue;
    const double weight = std::max(stage.cost, std::numeric_limits<double>::min());
    evaluations += weight * static_cast<double>(stage.evaluations);
    weights += weight;
  }
  return ratio(evaluations, weights);
}

Score score_of(const std::string& name, const SampledRun& run, const Posterior& reference) {
  constexpr double undefined = std::numeric_limits<double>::quiet_NaN();
  const Result& result = run.result;
  const Entry* by_ess = worst_by_ess(run.posterior);
  const double ess = by_ess != nullptr ? least_ess(*by_ess) : undefined;
  return {.name = name,
          .method = result.method,
          .prefetch = result.prefetch,
          .ess = ess,
          .rhat = by_ess != nullptr ? worst_by_rhat(run.posterior)->summary.convergence.rhat : undefined,
          .seconds = result.warmup_seconds + result.sampling_seconds,
          .costly_per_ess = costly_evaluations(result.stages) / ess,
          .acceptance = ratio(result.accepted, result.steps),
          .agreement = compare_posteriors(reference, run.posterior)};
}

Exit compare(const Arguments& given, Console& console) {
  Arguments arguments = given;
  settle_seed(arguments);
  verify_run_options(arguments);
  const std::vector<Contender> contenders = contenders_for(arguments);
  const LoadedModel model = load_model(arguments, console);
  Options options = sampler_options(arguments, *model.density);

  const Interruption interruption;
  std::vector<Score> scores;
  Posterior reference;
  Exit exit = Exit::Done;
  for (const Contender& contender : contenders) {
    options.method = contender.method;
    options.prefetch = contender.prefetch;
    options.width = contender.width;
    const SampledRun run =
        sample_model(model, options, interruption, contender.name + ": ", arguments.quiet, console);
    if (contender.folder) contender.folder->write(model.density->info(), run.result, run.notes);
    if (scores.empty()) reference = run.posterior;
    scores.push_back(score_of(contender.name, run, reference));
    exit = std::max(exit, run.exit);
    if (run.result.ending == Ending::Cancelled) break;
  }

  if (const Score& worst = least_agreeing(scores); worst.agreement.agree == false) {
    console.warning(verdict(worst) + ". At least one of them has not mixed");
    if (!options.draws) exit = std::max(exit, Exit::Untrustworthy);
  }
  if (arguments.output) {
    write_file(std::filesystem::path(*arguments.output) / "compare.html",
               scores_page(model.notes.model, scores, options.seed));
  }
  console.result(arguments.json ? scores_json(scores, options.seed)
                                : scores_text(scores, options.seed, console.palette()));
  return exit;
}

}  // namespace

Subcommand compare_subcommand() {
  return {"compare",
          "Run MH, DA, each with prefetching, and auto, side by side",
          model_operand(),
          {{"Options", {json_option()}},
           data_options(),
           run_options(
               "Keep the five runs in folders under DIR, with charts in compare.html [they are not kept]"),
           proposal_options()},
          {"dampc compare model.dam --data data.json",
           "dampc compare model.dam --data data.json --prefetch approx --width 8 --json"},
          compare};
}

}  // namespace dampc::command
