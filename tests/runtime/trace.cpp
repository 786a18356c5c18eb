#include "trace.hpp"

#include <fmt/core.h>

namespace dampc::test {

Trace trace(const Model& model, const Options& options, Hooks hooks, Result* seen_result) {
  Trace seen;
  hooks.print = [&](int chain, std::string_view text) { seen.text += fmt::format("{}: {}", chain, text); };
  try {
    const Result result = sample(model, options, hooks);
    if (seen_result != nullptr) *seen_result = result;
    for (const KeptDraws& draws : result.chains) {
      seen.numbers.insert(seen.numbers.end(), {draws.values, draws.lp, draws.accept_stat});
    }
    for (const StageReport& stage : result.stages) {
      seen.text += fmt::format("{} {} {}\n", stage.name, stage.tested, stage.passed);
    }
    for (const RejectionReport& report : result.rejections) {
      seen.text +=
          fmt::format("{} {} {} {}\n", report.line, report.count, report.warmup_count, report.message);
    }
  } catch (const Error& error) {
    seen.text += fmt::format("error: {}", error.what());
  }
  return seen;
}

}  // namespace dampc::test
