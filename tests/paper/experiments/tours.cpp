// The paper's steps per tour. A tour needs no cores to be counted, however wide it is.
#include "experiments.hpp"

namespace dampc::paper {

void rate_tours(Setting& /*setting*/) {
  const Example model = logistic(small_regression(), 0);
  Options options = one_chain(Method::Mh, 100'000);
  options.scale = scale_for(model, one_chain(Method::Mh, 200'000), 0.234);
  print_head("Steps per tour of `rate`, for MH on the logistic regression",
             {"Width", "Theory at acceptance 0.234", "Ours", "Acceptance"});
  for (const auto& [width, theory] : {std::pair{2, "1.77"}, {4, "2.80"}, {8, "3.85"}}) {
    const Result result = tour(model, options, Prefetch::Rate, width);
    print_row({std::to_string(width), theory, fixed(result.prefetch.steps_per_tour, 2),
               fixed(acceptance(result), 3)});
  }
}

void higgs_tours(Setting& setting) {
  const Example& model = setting.higgs_model();
  print_head("Higgs size: steps per tour at width 48, tuned to accept 0.5%",
             {"Proposal", "Method", "Strategy", "Paper", "Ours", "Acceptance", "Pass the first 5%"});
  const auto measure = [&](ProposalShape shape, Method method, Prefetch strategy) {
    const bool is_plain = method == Method::Mh;
    Options options = one_chain(method, 12'000);
    options.shape = shape;
    options.warmup = 8000;
    options.target_acceptance = 0.005;
    const Result result = tour(model, options, strategy, 48);
    print_row({shape == ProposalShape::Curvature ? "fitted" : "round", is_plain ? "MH" : "DA",
               std::string(to_string(strategy)), is_plain ? "29" : "159",
               fixed(result.prefetch.steps_per_tour, 1), fixed(acceptance(result), 4),
               is_plain ? "" : fixed(first_pass_rate(result), 2)});
  };
  for (const ProposalShape shape : {ProposalShape::Curvature, ProposalShape::Identity})
    for (const Method method : {Method::Mh, Method::Da}) {
      for (const Prefetch strategy : {Prefetch::Rate, Prefetch::Approx}) {
        measure(shape, method, strategy);
      }
    }
}

void mixture_tours(Setting& /*setting*/) {
  const Example model = mixture(200);
  const double scale = scale_for(model, mixture_chain(model, Method::Mh, 30'000), 0.5);
  print_head("Mixture: steps per tour at width 8, where MH accepts half",
             {"Method", "Paper's acceptance", "Ours", "Paper's steps", "static", "rate", "uniform", "approx",
              "path"});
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
