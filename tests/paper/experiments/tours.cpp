// The paper's steps per tour. A tour needs no cores to be counted, however wide it is.
#include <boost/math/distributions/students_t.hpp>
#include <cmath>

#include "experiments.hpp"

namespace dampc::paper {

void rate_tours(Setting& /*setting*/) {
  const Example model = logistic(small_regression(), 0);
  Options options = one_chain(Method::Mh, 100'000);
  options.scale = scale_for(model, one_chain(Method::Mh, 200'000), 0.234);
  print_head("tours", "Steps per tour of `rate`, for MH on the logistic regression",
             {"Width", "Theory at 0.234", "Ours", "Acceptance"});
  for (const auto& [width, theory] : {std::pair{2, "1.77"}, {4, "2.80"}, {8, "3.85"}}) {
    const Result result = tour(model, options, Prefetch::Rate, width);
    print_row({std::to_string(width), theory, fixed(result.prefetch.steps_per_tour, 2),
               fixed(acceptance(result), 3)});
  }
}

void higgs_tours(Setting& setting) {
  const Example& model = setting.higgs_model();
  constexpr double rate = 0.005;
  print_head(
      "higgs", "Higgs size: steps per tour of `approx` at width 48, aiming to accept 0.5%",
      {"Data", "Proposal", "Method", "Paper's steps per tour", "Ours", "Acceptance", "Pass the first stage"});
  const auto measure = [&](const std::string& proposal, const Options& options) {
    const bool is_plain = options.method == Method::Mh;
    const Result result = tour(model, options, Prefetch::Approx, 48);
    print_row({setting.has_higgs_data() ? "Real" : "Generated", proposal, is_plain ? "MH" : "DA",
               is_plain ? "29" : "159", fixed(result.prefetch.steps_per_tour, 0),
               fixed(acceptance(result), 4), is_plain ? "" : fixed(first_pass_rate(result), 2)});
  };

  // So few moves would take long to tune on. On a normal posterior of d dimensions, MH with the right
  // covariance and scale s accepts 2 P(t < -s sqrt(d) / 2), where t is Student's with d degrees of freedom.
  const auto dimension = static_cast<double>(model->info().dimension);
  const double scale = 2 * quantile(boost::math::students_t(dimension), 1 - rate / 2) / std::sqrt(dimension);
  for (const Method method : {Method::Mh, Method::Da}) {
    Options options = one_chain(method, 16'000);
    options.scale = scale;
    measure("fitted", options);
  }

  // A proposal of the wrong shape overshoots in a few directions, which even a small share of the rows sees.
  Options options = one_chain(Method::Da, 40'000);
  options.shape = ProposalShape::Identity;
  options.warmup = 40'000;
  options.target_acceptance = rate;
  measure("identity", options);
}

void mixture_tours(Setting& /*setting*/) {
  const Example model = mixture(200);
  const double scale = scale_for(model, mixture_chain(model, Method::Mh, 30'000), 0.5);
  print_head("mixture", "Mixture: steps per tour at width 8, where MH accepts half",
             {"Method", "Paper's acceptance", "Ours", "Paper's steps per tour", "`static`", "`rate`",
              "`uniform`", "`approx`", "`path`"});
  for (const Method method : {Method::Mh, Method::Da}) {
    const bool is_plain = method == Method::Mh;
    Options options = mixture_chain(model, method, 20'000);
    options.scale = scale;
    Row row = {is_plain ? "MH" : "DA", is_plain ? "0.50" : "0.43"};
    for (const Prefetch strategy : fixed_strategies) {
      const Result result = tour(model, options, strategy, 8);
      if (strategy == Prefetch::Off) {
        row.insert(row.end(), {fixed(acceptance(result), 2), is_plain ? "2.9" : "7.52"});
      } else {
        row.push_back(fixed(result.prefetch.steps_per_tour, 2));
      }
    }
    print_row(row);
  }
}

}  // namespace dampc::paper
