// The timed experiments. Times cover sampling, and leave out compiling and warm-up.
#include <algorithm>
#include <array>

#include "experiments.hpp"

namespace dampc::paper {
namespace {

constexpr int repeats = 5;

Options on_threads(Options options, int threads, Prefetch strategy = Prefetch::Auto) {
  options.threads = threads;
  options.prefetch = strategy;
  return options;
}

/// The median steps per second under each of the options. They take turns, so that a slow spell hits them
/// alike.
std::vector<double> race(const Example& model, const std::vector<Options>& entrants) {
  std::vector<std::array<double, repeats>> speeds(entrants.size());
  for (int repeat = 0; repeat < repeats; ++repeat) {
    for (std::size_t index = 0; index < entrants.size(); ++index) {
      speeds[index][repeat] = steps_per_second(sample(model, entrants[index]));
    }
  }
  std::vector<double> medians;
  for (auto& each : speeds) {
    std::ranges::sort(each);
    medians.push_back(each[repeats / 2]);
  }
  return medians;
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
  Row column;
  double baseline = 0;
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
    const double ess = ess_per_step(quick, pair);
    options.draws = pair.draws = steps / *options.thin;
    for (const double speed : race(model, {options, on_threads(options, 2), pair})) {
      if (column.empty()) {
        baseline = ess * speed;
        column.push_back(fixed(baseline, 0));
      } else {
        column.push_back(fixed(ess * speed / baseline, 2));
      }
    }
  }
  return column;
}

}  // namespace

void cost_sweep(Setting& /*setting*/) {
  const Example plain = logistic(small_regression(), 0);
  const double ess_ratio = ess_per_step(plain, logistic_chain(Method::Da, 500'000)) /
                           ess_per_step(plain, logistic_chain(Method::Mh, 500'000));
  print_head("Logistic regression: ESS per second of DA over that of MH, both with prefetching",
             {"Cost", "Microseconds a step of MH", "One core", "Two cores"});
  for (const auto& [cost, steps] : {std::pair{0, 60'000}, {10, 6000}, {100, 1500}}) {
    std::vector<Options> entrants;
    for (const int threads : {1, 2}) {
      for (const Method method : {Method::Mh, Method::Da}) {
        entrants.push_back(on_threads(logistic_chain(method, steps), threads));
        entrants.back().warmup = steps / 10;
      }
    }
    const std::vector<double> speeds = race(logistic(small_regression(), cost), entrants);
    print_row({std::to_string(cost), fixed(1e6 / speeds[0], 1), fixed(ess_ratio * speeds[1] / speeds[0], 2),
               fixed(ess_ratio * speeds[3] / speeds[2], 2)});
  }

  print_head("The same per tour: the gain with a core for each node, if the first stage were free",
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
      {"MH, one core (ESS per second)", "MH with prefetching, two cores", "MH, two chains on two cores",
       "DA, one core", "DA with prefetching, two cores", "DA, two chains on two cores"},
      {"0.33", "2.36 on 8", "", "1.07", "2.39 on 8", ""},
      mixture_column(coarse, fine, 4000, false),
      mixture_column(coarse, fine, 4000, true),
      mixture_column(coarse, coarse, 15'000, false),
      mixture_column(coarse, coarse, 15'000, true)};
  print_head("Mixture: ESS per second, relative to the first row",
             {"", "Paper", "2,000 nodes, paper's proposal", "2,000 nodes, tuned",
              "200 nodes, paper's proposal", "200 nodes, tuned"});
  for (std::size_t index = 0; index < columns.front().size(); ++index) {
    Row row;
    for (const Row& column : columns) row.push_back(column[index]);
    print_row(row);
  }
}

void strategy_speed(Setting& setting) {
  Row names = {"Model"};
  for (const Prefetch strategy : fixed_strategies) names.emplace_back(to_string(strategy));
  names.emplace_back("auto");
  print_head("Speed of one DA chain on two cores, relative to the best fixed strategy", names);

  const auto measure = [](const std::string& name, const Example& model, const Options& options) {
    std::vector<Options> entrants;
    entrants.reserve(fixed_strategies.size() + 1);
    for (const Prefetch strategy : fixed_strategies) entrants.push_back(on_threads(options, 2, strategy));
    entrants.push_back(on_threads(options, 2));
    const std::vector<double> speeds = race(model, entrants);
    const double best = *std::max_element(speeds.begin(), speeds.end() - 1);
    Row row = {name};
    for (const double speed : speeds) row.push_back(fixed(speed / best, 2));
    print_row(row);
  };
  measure("normal-normal", normal_normal(), one_chain(Method::Da, 1'000'000));
  measure("beta-binomial, 100 parts", beta_binomial(100), one_chain(Method::Da, 150'000));
  measure("logistic, cost 0", logistic(small_regression(), 0), one_chain(Method::Da, 80'000));
  measure("logistic, cost 10", logistic(small_regression(), 10), one_chain(Method::Da, 12'000));
  const Example costly_prior = mixture(2000);
  measure("mixture", costly_prior, mixture_chain(costly_prior, Method::Da, 16'000));
  measure("Higgs size", setting.higgs_model(), one_chain(Method::Da, 1000));
}

}  // namespace dampc::paper
