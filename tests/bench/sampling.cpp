// Steps of the whole sampler, under settings that give the same draws.
#include <deque>
#include <thread>

#include "child_process.hpp"
#include "dampc/sample.hpp"
#include "measure.hpp"
#include "problems.hpp"

namespace bench {
namespace {

constexpr const char* shares = "@tier(cheap: 0.05, expensive: 0.95) ";

/// Microseconds for each step after warm-up.
double time_steps(const dampc::Model& model, const dampc::Options& options) {
  const dampc::Result result = dampc::sample(model, options);
  return 1e6 * result.sampling_seconds / static_cast<double>(result.steps);
}

/// The columns are independent, so the posterior is round, and a fixed random walk from the truth needs no
/// warm-up. Its scale is the one at which plain Metropolis-Hastings accepts about a quarter of its proposals.
dampc::Options logistic_options(const Problem& problem, int chains, int threads) {
  constexpr double scale = 0.002;
  return {.seed = 1,
          .chains = chains,
          .method = dampc::Method::Da,
          .warmup = 0,
          .thin = 1,
          .starts = {problem.true_beta},
          .shape = dampc::ProposalShape::Identity,
          .scale = scale,
          .draws = 800 / chains,
          .threads = threads};
}

void race(const std::string& title, int rounds, const dampc::Model& model, const dampc::Options& ours,
          const dampc::Options& peer) {
  compare(
      title, rounds, "µs a step", [&] { return time_steps(model, ours); },
      [&] { return time_steps(model, peer); });
}

}  // namespace

void bench_prefetching() {
  const Problem problem = generate(Family::Logistic);
  const dampc::Options on = logistic_options(problem, 1, 1);
  dampc::Options off = on;
  off.prefetch = dampc::Prefetch::Off;
  race("One chain on one thread, prefetching on over off", 5,
       compile(source_of(Family::Logistic), data_of(problem)), on, off);
  race("The same with 5% of the rows tested first", 5,
       compile(source_of(Family::Logistic, shares), data_of(problem)), on, off);
}

void bench_threads() {
  const Problem problem = generate(Family::Logistic);
  const dampc::Model model = compile(source_of(Family::Logistic, shares), data_of(problem));
  race("Two threads over one, four chains", 11, model, logistic_options(problem, 4, 2),
       logistic_options(problem, 4, 1));
  race("Two threads over one, one chain", 11, model, logistic_options(problem, 1, 2),
       logistic_options(problem, 1, 1));
}

void bench_busy_machine() {
  const dampc::Model model = compile(
      "parameters { real mu; } likelihood @tier(1) { 3 ~ normal(mu, 1); } prior @tier(2) { mu ~ normal(0, "
      "10); }",
      {});
  std::deque<ChildProcess> load;
  while (load.size() < std::thread::hardware_concurrency()) load.emplace_back(self_as("spin"));
  const auto options = [](int threads) {
    return dampc::Options{
        .seed = 1, .method = dampc::Method::Da, .thin = 20, .draws = 20'000, .threads = threads};
  };
  race("Normal-normal, two threads over one, with every core loaded", 11, model, options(2), options(1));
}

}  // namespace bench
