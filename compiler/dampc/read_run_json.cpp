#include "read_run_json.hpp"

#include <fmt/core.h>
#include <simdjson.h>

#include <algorithm>
#include <limits>
#include <utility>

#include "dampc/error.hpp"
#include "syntax/decode_text.hpp"

namespace dampc::command {
namespace {

/// An object of run.json, whose accessors throw an Error that names the key.
class Fields {
 public:
  Fields(simdjson::dom::element object, const std::string& file) : object_(object), file_(file) {}

  template <typename Value>
  Value get(const char* key) const {
    Value value{};
    if (object_[key].get(value) != simdjson::SUCCESS) refuse(key);
    return value;
  }

  int small(const char* key) const {
    const auto value = get<std::uint64_t>(key);
    if (value > static_cast<std::uint64_t>(std::numeric_limits<int>::max())) refuse(key);
    return static_cast<int>(value);
  }

  /// Non-finite figures are strings in the file.
  double figure(const char* key) const {
    return object_[key].is_string() ? std::numeric_limits<double>::quiet_NaN() : get<double>(key);
  }

  template <typename Value>
  Value named(const char* key, std::optional<Value> (*parse)(std::string_view)) const {
    const std::optional<Value> value = parse(get<std::string_view>(key));
    if (!value) refuse(key);
    return *value;
  }

  std::vector<std::string> strings(const char* key) const {
    std::vector<std::string> texts;
    for (const simdjson::dom::element element : get<simdjson::dom::array>(key)) {
      std::string_view text;
      if (element.get(text) != simdjson::SUCCESS) refuse(key);
      texts.emplace_back(text);
    }
    return texts;
  }

  bool has(const char* key) const { return object_[key].error() == simdjson::SUCCESS; }

  std::vector<int> smalls(const char* key) const {
    std::vector<int> values;
    for (const simdjson::dom::element element : get<simdjson::dom::array>(key)) {
      std::uint64_t value = 0;
      if (element.get(value) != simdjson::SUCCESS || !std::in_range<int>(value)) refuse(key);
      values.push_back(static_cast<int>(value));
    }
    return values;
  }

  /// Empty if the key is absent, as it is from the files of earlier releases.
  std::string text(const char* key) const { return has(key) ? std::string(get<std::string_view>(key)) : ""; }

  std::vector<double> figures(const char* key) const {
    std::vector<double> values;
    for (const simdjson::dom::element element : get<simdjson::dom::array>(key)) {
      double value = std::numeric_limits<double>::quiet_NaN();
      if (!element.is_string() && element.get(value) != simdjson::SUCCESS) refuse(key);
      values.push_back(value);
    }
    return values;
  }

  /// Of an object, which may be absent.
  std::vector<std::string> keys(const char* key) const {
    std::vector<std::string> names;
    if (!has(key)) return names;
    for (const auto field : get<simdjson::dom::object>(key)) names.emplace_back(field.key);
    return names;
  }

  Fields within(const char* key) const { return {get<simdjson::dom::element>(key), file_}; }

  [[noreturn]] void refuse(const char* key) const {
    throw Error(fmt::format("{} is damaged: `{}` is missing or has a wrong value", file_, key));
  }

 private:
  simdjson::dom::element object_;
  const std::string& file_;
};

StageReport read_stage(const Fields& stage) {
  return {.name = std::string(stage.get<std::string_view>("name")),
          .tier = stage.small("tier"),
          .is_split = stage.get<bool>("split"),
          .evaluations = stage.get<std::int64_t>("evaluations"),
          .tested = stage.get<std::int64_t>("tested"),
          .passed = stage.get<std::int64_t>("passed"),
          .cost = stage.figure("cost"),
          .seconds = stage.figure("seconds")};
}

SurrogateReport read_surrogate(const Fields& fields) {
  SurrogateReport surrogate{.name = std::string(fields.get<std::string_view>("name")),
                            .stands_for = std::string(fields.get<std::string_view>("for")),
                            .is_used = fields.get<bool>("used"),
                            .passed = fields.figure("passed"),
                            .upheld = fields.figure("upheld")};
  if (!fields.has("sample")) return surrogate;
  const Fields sample = fields.within("sample");
  surrogate.sample = {sample.text("against"), sample.figures("rough"), sample.figures("exact")};
  if (surrogate.sample.rough.size() != surrogate.sample.exact.size()) sample.refuse("exact");
  return surrogate;
}

RunNotes read_notes(const Fields& fields) {
  const Fields seconds = fields.within("seconds");
  RunNotes notes{.model = fields.text("model"),
                 .seed = fields.get<std::uint64_t>("seed"),
                 .read_seconds = seconds.figure("read"),
                 .compile_seconds = seconds.figure("compile"),
                 .warnings = fields.strings("warnings"),
                 .source = fields.text("source")};
  if (fields.has("command")) notes.command = fields.strings("command");
  if (fields.has("parameters")) {
    notes.parameters = fields.get<std::uint64_t>("parameters");
    for (const int column : fields.smalls("fixed")) notes.fixed.push_back(column);
  }
  for (const std::string& name : fields.keys("levels"))
    notes.levels[name] = fields.within("levels").strings(name.c_str());
  for (const std::string& name : fields.keys("inferred"))
    notes.inferred[name] = fields.within("inferred").get<std::int64_t>(name.c_str());
  for (const std::string& name : fields.keys("dropped_rows"))
    notes.dropped_rows[name] = fields.within("dropped_rows").get<std::int64_t>(name.c_str());
  for (const std::string& name : fields.keys("included"))
    notes.included[name] = fields.within("included").text(name.c_str());
  return notes;
}

}  // namespace

std::vector<std::string> read_run_json(const std::string& text, const std::string& file, SavedRun& run) {
  simdjson::dom::parser parser;
  simdjson::dom::element root;
  if (parser.parse(decode_text(text)).get(root) != simdjson::SUCCESS) {
    throw Error(file + " is damaged: it is not valid JSON. Move it away to summarise the chain files alone");
  }
  const Fields fields(root, file);
  if (const int format = fields.small("format"); format != run_format) {
    throw Error(fmt::format("{} has format {}, but this dampc reads format {}", file, format, run_format));
  }
  Result& result = run.result;
  result.method = fields.named("method", parse_method);
  result.reason = fields.get<std::string_view>("reason");
  if (fields.has("subchain")) result.subchain = fields.smalls("subchain");
  if (fields.has("surrogates")) {
    for (const simdjson::dom::element element : fields.get<simdjson::dom::array>("surrogates"))
      result.surrogates.push_back(read_surrogate({element, file}));
  }
  if (fields.has("bypass")) {
    const Fields bypass = fields.within("bypass");
    result.bypass = {bypass.get<std::int64_t>("steps"), bypass.get<std::int64_t>("accepted")};
  }
  if (fields.has("nuts")) {
    const Fields nuts = fields.within("nuts");
    result.nuts = {.metric = std::string(nuts.get<std::string_view>("metric")),
                   .step_size = nuts.figure("step_size"),
                   .divergences = nuts.get<std::int64_t>("divergences")};
  }
  result.threads = fields.small("threads");
  result.thin = fields.get<std::int64_t>("thin");
  result.warmup_steps = fields.get<std::int64_t>("warmup");
  result.steps = fields.get<std::int64_t>("steps");
  result.accepted = fields.get<std::int64_t>("accepted");
  for (const simdjson::dom::element stage : fields.get<simdjson::dom::array>("stages")) {
    result.stages.push_back(read_stage({stage, file}));
  }
  const Fields prefetch = fields.within("prefetch");
  result.prefetch = {prefetch.named("strategy", parse_prefetch), prefetch.small("width"),
                     prefetch.figure("steps_per_tour")};
  const Fields seconds = fields.within("seconds");
  result.warmup_seconds = seconds.figure("warmup");
  result.sampling_seconds = seconds.figure("sampling");
  result.doubt = fields.text("doubt");
  run.notes = read_notes(fields);
  run.checkpoint = fields.text("checkpoint");
  run.ending = fields.get<std::string_view>("ending");
  run.is_trusted = run.ending == "converged" || run.ending == "draws_done";
  return fields.strings("checksums");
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
