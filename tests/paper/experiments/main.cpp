// Reruns the experiments of the paper. docs/paper.md discusses the results.
#include <algorithm>
#include <array>
#include <cstdio>
#include <exception>
#include <span>

#include "experiments.hpp"

namespace dampc::paper {
namespace {

struct Experiment {
  const char* name;
  void (*run)(Setting&);
  const char* subject;
};

constexpr std::array<Experiment, 9> experiments = {{
    {"normal", normal_acceptance, "normal-normal: acceptance"},
    {"binomial", binomial_acceptance, "beta-binomial: acceptance by the number of parts"},
    {"logistic", logistic_acceptance, "logistic regression: acceptance and ESS"},
    {"tours", rate_tours, "steps per tour against theory"},
    {"higgs", higgs_tours, "logistic regression at the Higgs size: steps per tour"},
    {"mixture", mixture_tours, "mixture: acceptance and steps per tour"},
    {"cost", cost_sweep, "logistic regression: relative gain by the likelihood's cost (timed)"},
    {"speed", mixture_speed, "mixture: ESS per second (timed)"},
    {"auto", strategy_speed, "`--prefetch auto` against each fixed strategy (timed)"},
}};

void print_usage(std::FILE* stream) {
  std::fputs("usage: ./dev paper [EXPERIMENT...] [--higgs FILE COVARIATES OUTCOME]\n", stream);
  for (const Experiment& experiment : experiments) {
    std::fprintf(stream, "  %-9s %s\n", experiment.name, experiment.subject);
  }
  std::fputs(
      "By default it runs them all. The timed ones need two idle cores.\n"
      "--higgs takes a CSV file in place of generated data, and its columns as for `dampc run --bind`.\n",
      stream);
}

int refuse(const std::string& cause) {
  std::fprintf(stderr, "error: %s\n", cause.c_str());
  print_usage(stderr);
  return 2;
}

int run(std::span<char* const> words) {
  std::vector<Experiment> chosen;
  std::optional<Regression> higgs_data;
  for (std::size_t index = 0; index < words.size(); ++index) {
    const std::string word = words[index];
    if (word == "--help" || word == "-h") {
      print_usage(stdout);
      return 0;
    }
    if (word == "--higgs") {
      if (index + 3 >= words.size()) return refuse("--higgs needs a file, its covariates and its outcome");
      higgs_data = {words[index + 1], words[index + 2], words[index + 3]};
      index += 3;
      continue;
    }
    const auto* const found = std::ranges::find(experiments, word, &Experiment::name);
    if (found == experiments.end()) return refuse("there is no experiment `" + word + "`");
    chosen.push_back(*found);
  }
  if (chosen.empty()) chosen.assign(experiments.begin(), experiments.end());

  Setting setting(higgs_data);
  // A mistake in the user's file should not take minutes to show.
  if (higgs_data) setting.higgs_model();
  for (const Experiment& experiment : chosen) experiment.run(setting);
  return 0;
}

}  // namespace
}  // namespace dampc::paper

int main(int argc, char** argv) {
  try {
    return dampc::paper::run({argv + 1, argv + argc});
  } catch (const std::exception& error) {
    std::fprintf(stderr, "error: %s\n", error.what());
    return 1;
  }
}
