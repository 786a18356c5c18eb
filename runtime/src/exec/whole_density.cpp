#include "exec/whole_density.hpp"

#include <cmath>

#include "core/verdict.hpp"

namespace dampc::sampler {
namespace {

/// A model with no parameters may have no terms.
Stage whole_stage(const ModelInfo& info) {
  return info.terms.empty() ? Stage{.name = "all"} : make_plan(info, Method::Mh).front();
}

}  // namespace

WholeDensity::WholeDensity(const Density& density, ThreadTeam& team)
    : density_(density), stage_(whole_stage(density.info())), executor_(density, team) {}

void WholeDensity::evaluate(std::span<Evaluation* const> batch, int thread) {
  open_.assign(batch.begin(), batch.end());
  for (Evaluation* each : open_) {
    density_.reset(each->point);
    each->outcome.status = Status::Ok;
    each->outcome.is_numerical = false;
    each->outcome.printed.clear();
    each->value = 0;
  }
  for (const Summand& summand : stage_.summands) {
    if (open_.empty()) return;
    requests_.clear();
    for (Evaluation* each : open_) requests_.push_back({&each->point, &each->outcome});
    executor_.evaluate(summand.term, requests_, thread);
    for (Evaluation* each : open_) {
      each->term = &density_.info().terms[summand.term];
      each->value += each->outcome.value;
      if (each->outcome.status != Status::Ok || !std::isfinite(each->value)) each->value = -infinity;
    }
    std::erase_if(open_, [](const Evaluation* each) { return each->value == -infinity; });
  }
}

}  // namespace dampc::sampler
