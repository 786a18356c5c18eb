#include "read_run_json.hpp"

#include <algorithm>

#include "output/run_json.hpp"
#include "syntax/decode_text.hpp"

namespace dampc::command {

std::vector<std::string> read_run_json(const std::string& text, const std::string& file, SavedRun& run) {
  const DrawFacts facts = read_run_json(decode_text(text), file, run.result, run.notes);
  run.checkpoint = facts.checkpoint;
  return facts.checksums;
}

void keep_earlier_samples(const std::string& earlier_text, Result& result) {
  if (earlier_text.empty() || result.surrogates.empty()) return;
  SavedRun earlier;
  read_run_json(earlier_text, "the checkpoint", earlier);
  const std::vector<SurrogateReport>& before = earlier.result.surrogates;
  for (SurrogateReport& surrogate : result.surrogates) {
    const auto same = std::ranges::find(before, surrogate.name, &SurrogateReport::name);
    if (same != before.end() && same->sample.rough.size() > surrogate.sample.rough.size())
      surrogate.sample = same->sample;
  }
}

}  // namespace dampc::command
