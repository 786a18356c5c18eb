// The timed experiments. Times cover sampling, and leave out compiling and warm-up.
#include <algorithm>

#include "experiments.hpp"

namespace dampc::paper {
namespace {

Options on_threads(Options options, int threads, Prefetch strategy = Prefetch::Auto) {
  options.threads = threads;
  options.prefetch = strategy;
  return options;
}

double median_of(std::vector<double> values) {
  std::ranges::sort(values);
  return values[values.size() / 2];
}

/// Steps per second under each of the options. The machine's speed drifts, so they take turns, and each is
/// measured by its median ratio to the first in the same round.
std::vector<double> race(const Example& model, const std::vector<Options>& entrants, int rounds) {
  std::vector<double> firsts;
  std::vector<std::vector<double>> ratios(entrants.size());
  for (int round = 0; round < rounds; ++round) {
    for (std::size_t index = 0; index < entrants.size(); ++index) {
      const double speed = steps_per_second(sample(model, entrants[index]));
      if (index == 0) firsts.push_back(speed);
      ratios[index].push_back(speed / firsts.back());
    }
  }
  std::vector<double> speeds(entrants.size());
  std::ranges::transform(ratios, speeds.begin(),
                         [&](const auto& each) { return median_of(each) * median_of(firsts); });
  return speeds;
}

/// It depends on neither threads nor artificial cost, so it can come from a run far longer than a timed one.
double ess_per_step(const Example& model, const Options& options) {
  const Result result = sample(model, options);
  return mean_ess(result) / static_cast<double>(result.steps);
}

Options logistic_chain(Method method, std::int64_t steps) {
  Options options = one_chain(method, steps);
  options.scale = 1;
  return options;
}

/// A column of the mixture's table: ESS per second of serial MH, and then of each way relative to that.
Row mixture_column(const Example& quick, const Example& model, std::int64_t steps, bool is_tuned) {
  std::vector<Options> entrants;
  std::vector<double> sizes;
  for (const Method method : {Method::Mh, Method::Da}) {
    Options options = mixture_chain(quick, method, 100'000);
    if (is_tuned) {
      // Tuning weighs the stages' costs, so it needs the real ones.
      Options pilot = mixture_chain(model, method, 2);
      pilot.warmup = 10'000;
      options.scale = sample(model, pilot).scale;
    } else {
      options.scale = scale_for(quick, mixture_chain(quick, Method::Mh, 30'000), 0.5);
    }
    Options pair = on_threads(options, 2, Prefetch::Off);
    pair.chains = 2;
    sizes.insert(sizes.end(), 3, ess_per_step(quick, pair));
    options.draws = steps / *options.thin;
    pair.draws = *options.draws / 2;
    entrants.insert(entrants.end(), {options, on_threads(options, 2), pair});
  }
  const std::vector<double> speeds = race(model, entrants, 7);
  const double baseline = sizes[0] * speeds[0];
  Row column = {fixed(baseline, 0)};
  for (std::size_t index = 1; index < speeds.size(); ++index) {
    column.push_back(fixed(sizes[index] * speeds[index] / baseline, 2));
  }
  return column;
}

}  // namespace

void cost_sweep(Setting& /*setting*/) {
  const Example plain = logistic(small_regression(), 0);
  const double ess_ratio = ess_per_step(plain, logistic_chain(Method::Da, 500'000)) /
                           ess_per_step(plain, logistic_chain(Method::Mh, 500'000));
  print_head("cost", "Logistic regression: ESS per second of DA over that of MH, both with prefetching",
             {"`cost`", "Microseconds a step of MH", "One core", "Two cores"});
  for (const auto& [cost, steps] : {std::pair{0, 60'000}, {10, 8000}, {100, 1500}}) {
    std::vector<Options> entrants;
    for (const int threads : {1, 2}) {
      for (const Method method : {Method::Mh, Method::Da}) {
        entrants.push_back(on_threads(logistic_chain(method, steps), threads));
        entrants.back().warmup = steps / 10;
      }
    }
    const std::vector<double> speeds = race(logistic(small_regression(), cost), entrants, 7);
    print_row({std::to_string(cost), fixed(1e6 / speeds[0], cost == 0 ? 1 : 0),
               fixed(ess_ratio * speeds[1] / speeds[0], 2), fixed(ess_ratio * speeds[3] / speeds[2], 2)});
  }

  print_head("", "The same per tour: the gain with a core for each node, if the first stage were free",
             {"Width", "rate", "approx"});
  for (const int width : {1, 8, 48}) {
    Row row = {std::to_string(width)};
    for (const Prefetch strategy : {Prefetch::Rate, Prefetch::Approx}) {
      const auto steps = [&](Method method) {
        return tour(plain, logistic_chain(method, 20'000), strategy, width).prefetch.steps_per_tour;
      };
      row.push_back(fixed(ess_ratio * steps(Method::Da) / steps(Method::Mh), 2));
    }
    print_row(row);
  }
}

void mixture_speed(Setting& /*setting*/) {
  const Example coarse = mixture(200);
  const Example fine = mixture(2000);
  const std::vector<Row> columns = {
      {"MH on one core, in ESS per second", "MH with prefetching, two cores", "MH, two chains on two cores",
       "DA on one core", "DA with prefetching, two cores", "DA, two chains on two cores"},
      {"0.33", "2.36 on 8", "", "1.07", "2.39 on 8", ""},
      mixture_column(coarse, mixture(20'000), 1500, false),
      mixture_column(coarse, fine, 12'000, false),
      mixture_column(coarse, fine, 12'000, true),
      mixture_column(coarse, coarse, 40'000, false),
      mixture_column(coarse, coarse, 40'000, true)};
  print_head("speed", "Mixture: ESS per second, relative to the first row",
             {"", "Paper", "20,000 nodes, paper's scale", "2,000, paper's scale", "2,000, tuned",
              "200, paper's scale", "200, tuned"});
  for (std::size_t index = 0; index < columns.front().size(); ++index) {
    Row row;
    for (const Row& column : columns) row.push_back(column[index]);
    print_row(row);
  }
}

void strategy_speed(Setting& setting) {
  Row names = {"Model"};
  for (const Prefetch strategy : fixed_strategies)
    names.push_back("`" + std::string(to_string(strategy)) + "`");
  names.emplace_back("`auto`");
  print_head("auto", "Speed of one DA chain on two cores, relative to the best fixed strategy", names);

  const auto measure = [](const std::string& name, const Example& model, const Options& options) {
    std::vector<Options> entrants;
    entrants.reserve(fixed_strategies.size());
    for (const Prefetch strategy : fixed_strategies) entrants.push_back(on_threads(options, 2, strategy));
    const std::vector<double> speeds = race(model, entrants, 3);
    const auto best = std::ranges::max_element(speeds);
    Row row = {name};
    for (const double speed : speeds) row.push_back(fixed(speed / *best, 2));
    // The best of six noisy figures is too high, so the winner is timed afresh beside `auto`.
    const std::vector<double> final =
        race(model, {entrants[best - speeds.begin()], on_threads(options, 2)}, 11);
    row.push_back(fixed(final[1] / final[0], 2));
    print_row(row);
  };
  measure("Normal-normal", normal_normal(), one_chain(Method::Da, 1'000'000));
  measure("Beta-binomial, 100 parts", beta_binomial(100), one_chain(Method::Da, 150'000));
  measure("Logistic, cost 0", logistic(small_regression(), 0), one_chain(Method::Da, 80'000));
  measure("Logistic, cost 10", logistic(small_regression(), 10), one_chain(Method::Da, 20'000));
  const Example costly_prior = mixture(2000);
  measure("Mixture, 2,000 nodes", costly_prior, mixture_chain(costly_prior, Method::Da, 30'000));
  measure("Higgs size", setting.higgs_model(), one_chain(Method::Da, 1000));
}

}  // namespace dampc::paper
