#include "job/compare.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/endings.hpp"
#include "job/load.hpp"
#include "output/run_text.hpp"

namespace dampc {
namespace {

using report::ratio;

Agreement compare_posteriors(const Posterior& one, const Posterior& other) {
  Agreement agreement;
  double figures = 0;
  bool undefined = false;
  const auto consider = [&](const std::string& where, double difference, double error) {
    const double distance = std::abs(difference) / error;
    ++figures;
    undefined = undefined || std::isnan(distance);
    if (distance > agreement.distance) agreement = {distance, where};
  };
  for (std::size_t i = 0; i < one.size(); ++i) {
    if (!one[i].is_monitored) continue;
    const Summary& a = one[i].summary;
    const Summary& b = other[i].summary;
    consider("mean of " + one[i].name, a.mean - b.mean, std::hypot(a.mcse_mean, b.mcse_mean));
    consider("sd of " + one[i].name, a.sd - b.sd, std::hypot(a.mcse_sd, b.mcse_sd));
  }
  if (undefined || figures == 0) return {std::numeric_limits<double>::quiet_NaN()};
  // P(|Z| > z) < exp(-z^2 / 2), and the chances add up over the figures.
  constexpr double false_alarms = 1e-3;
  agreement.agree = agreement.distance <= std::sqrt(2 * std::log(figures / false_alarms));
  return agreement;
}

struct Contender {
  std::string name;
  Method method;
  Prefetch prefetch;
  std::optional<int> width;
  std::optional<RunFolder> folder;
};

std::vector<Contender> contenders_for(const Job& job) {
  const Options& given = job.options;
  // `auto` may turn prefetching off, and has a row of its own.
  const Prefetch strategy = given.prefetch == Prefetch::Auto ? Prefetch::Rate : given.prefetch;
  std::vector<Contender> contenders{{"mh", Method::Mh, Prefetch::Off},
                                    {"da", Method::Da, Prefetch::Off},
                                    {"mh+prefetch", Method::Mh, strategy, given.width},
                                    {"da+prefetch", Method::Da, strategy, given.width},
                                    {"auto", Method::Auto, Prefetch::Auto}};
  for (Contender& contender : contenders) {
    if (!job.output.empty())
      contender.folder = RunFolder::at(job.output / contender.name, job.mode == RunRecord::Mode::Replace);
  }
  return contenders;
}

/// Counts the evaluations of the highest tier. One of a part of it counts as that part's share of the tier's
/// cost.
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
  const PosteriorEntry* by_ess = worst_by_ess(run.posterior);
  const double ess = by_ess != nullptr ? min_ess(*by_ess) : undefined;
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

}  // namespace

const Score& Comparison::min_agreeing() const {
  return *std::ranges::max_element(scores, {}, [](const Score& score) {
    const Agreement& agreement = score.agreement;
    return agreement.agree ? std::pair(*agreement.agree ? 0 : 2, agreement.distance) : std::pair(1, 0.0);
  });
}

std::string Comparison::verdict() const {
  const Score& worst = min_agreeing();
  const Agreement& agreement = worst.agreement;
  if (!agreement.agree)
    return fmt::format("{} has too few distinct draws to compare the posteriors", worst.name);
  if (agreement.distance == 0) return "the posteriors agree exactly";
  return fmt::format(
      "the posteriors {}: the largest difference from mh is {:.1f} standard errors, in the {} under {}",
      *agreement.agree ? "agree" : "disagree", agreement.distance, agreement.where, worst.name);
}

Comparison compare_methods(Job job, const JobHooks& hooks,
                           const std::function<void(const std::string&)>& announce) {
  settle_seed(job);
  const std::vector<Contender> contenders = contenders_for(job);
  LoadedModel model = load_model(job, hooks);
  Comparison comparison{model.notes.model, *job.seed};
  Posterior reference;
  for (const Contender& contender : contenders) {
    model.options.method = contender.method;
    model.options.prefetch = contender.prefetch;
    model.options.width = contender.width;
    announce(contender.name);
    const SampledRun run = sample_model(model, hooks);
    if (contender.folder) contender.folder->write(model.density->info(), run.result, run.notes);
    if (comparison.scores.empty()) reference = run.posterior;
    comparison.scores.push_back(score_of(contender.name, run, reference));
    comparison.is_untrustworthy |= run.is_untrustworthy;
    const Ending ending = run.result.ending;
    if (is_stopped_early(ending)) comparison.ending = ending;
    if (ending == Ending::Cancelled) break;
  }
  announce("");
  if (comparison.min_agreeing().agreement.agree == false) {
    warn(hooks, {comparison.verdict() + ". At least one of them has not mixed"});
    comparison.is_untrustworthy |= !job.options.draws;
  }
  return comparison;
}

}  // namespace dampc
