#include <fmt/core.h>

#include <cmath>

#include "output/report/sections.hpp"
#include "output/run_text.hpp"

namespace dampc::report {
namespace {

std::vector<Bar> funnel_bars(const std::vector<StageReport>& stages) {
  std::vector<Bar> bars;
  bars.reserve(stages.size());
  for (const StageReport& stage : stages) {
    bars.push_back(
        {stage.name, static_cast<double>(stage.passed),
         fmt::format("{} of {}", percent_text(ratio(stage.passed, stage.tested)), count_text(stage.tested)),
         static_cast<double>(stage.tested)});
  }
  return bars;
}

std::vector<Bar> cost_bars(const std::vector<StageReport>& stages) {
  std::vector<Bar> bars;
  bars.reserve(stages.size());
  for (const StageReport& stage : stages) {
    bars.push_back({stage.name, stage.seconds,
                    fmt::format("{}, {} each", duration_text(stage.seconds),
                                duration_text(ratio(stage.seconds, stage.evaluations)))});
  }
  return bars;
}

std::vector<Bar> phase_bars(const SavedRun& run) {
  std::vector<Bar> bars{{"reading", run.notes.read_seconds},
                        {"compiling", run.notes.compile_seconds},
                        {"warm-up", run.result.warmup_seconds},
                        {"sampling", run.result.sampling_seconds}};
  for (Bar& bar : bars) bar.figure = duration_text(bar.value);
  return bars;
}

std::string sample_text(const SurrogateReport& surrogate) {
  const SurrogateSample& sample = surrogate.sample;
  std::vector<double> errors;
  for (std::size_t point = 0; point < sample.rough.size(); ++point) {
    if (const double error = sample.rough[point] - sample.exact[point]; std::isfinite(error))
      errors.push_back(error);
  }
  if (sample.rough.empty()) {
    return surrogate.is_used ? "The run kept none of its values."
                             : "The run never set it against its factor. `--method da` does.";
  }
  std::string text = sample.against.empty() ? fmt::format("At {} of warm-up, in the whole log density",
                                                          counted(std::ssize(sample.rough), "point"))
                                            : "At " + counted(std::ssize(sample.rough), "draw");
  if (errors.size() > 1) {
    const Summary summary = summarise({errors});
    text += fmt::format(", its error has a mean of {:.3g} and an sd of {:.3g}", summary.mean, summary.sd);
  } else {
    text += ", there is too little to judge its error by";
  }
  if (const auto failures = std::ssize(sample.rough) - std::ssize(errors); failures > 0)
    text += fmt::format(". One of the two was not finite at {} of them", count_text(failures));
  return text + '.';
}

}  // namespace

void write_stages(Html& html, const SavedRun& run) {
  const Result& result = run.result;
  const std::vector<StageReport> stages = shown_stages(result.stages);
  const char* lead =
      "A proposal is tested stage by stage, and the first rejection ends it. Cheap stages pay when they turn "
      "away what a costly one would have.";
  if (stages.size() == 1) lead = "This method has one stage, which takes in the whole density.";
  html.begin_section("stages", "Stages and time", lead);
  write_bars(html, result.nuts ? "Steps that moved" : "Proposals that passed, of those tested",
             funnel_bars(stages));
  html.open("div", {{"class", "columns"}});
  write_bars(html, "Time evaluating each stage, over all threads", cost_bars(stages));
  write_bars(html, "Time in each phase", phase_bars(run));
  html.close();
  if (!result.subchain.empty())
    html.note("A stage with a subchain is tested many times for one test of the next.");
  html.close();
}

void write_surrogates(Html& html, const Result& result) {
  html.begin_section(
      "surrogates", "Surrogates",
      "A surrogate changes the speed, and never the posterior. A constant error costs nothing, so "
      "the dashed lines allow for one. An error with an sd above 1 can waste most costly evaluations, "
      "unless `auto` can learn a correction for it. The plots are without that.");
  for (std::size_t index = 0; index < result.surrogates.size(); ++index) {
    const SurrogateReport& surrogate = result.surrogates[index];
    html.open("figure", {{"class", "card"}}).open("figcaption");
    html.open("span")
        .element("code", surrogate.name)
        .text(" for ")
        .element("code", surrogate.stands_for)
        .close();
    html.element("span", surrogate_text(surrogate), {{"class", "remark"}}).close();
    html.element("div", "", {{"class", "plots wide"}, {"id", fmt::format("surrogate-{}", index)}});
    html.note(sample_text(surrogate)).close();
  }
  html.close();
}

}  // namespace dampc::report
