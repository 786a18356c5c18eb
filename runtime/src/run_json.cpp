#include "run_json.hpp"

#include "dampc/json_writer.hpp"
#include "dampc/workers.hpp"

namespace dampc {
namespace {

constexpr auto one_line = JsonWriter::Layout::OneLine;

std::string_view ending_name(Ending ending) {
  switch (ending) {
    case Ending::Converged:
      return "converged";
    case Ending::DrawsDone:
      return "draws_done";
    case Ending::GaveUp:
      return "gave_up";
    case Ending::UnmixedModes:
      return "unmixed_modes";
    case Ending::Diverged:
      return "diverged";
    case Ending::TimeLimit:
      return "time_limit";
    case Ending::Cancelled:
      break;
  }
  return "cancelled";
}

void write_strings(JsonWriter& json, const std::vector<std::string>& strings, JsonWriter::Layout layout) {
  json.begin_array(layout);
  for (const std::string& text : strings) json.string(text);
  json.end();
}

void write_counts(JsonWriter& json, const std::map<std::string, std::int64_t>& counts) {
  json.begin_object(one_line);
  for (const auto& [name, count] : counts) json.key(name).integer(count);
  json.end();
}

void write_stages(JsonWriter& json, const std::vector<StageReport>& stages) {
  json.begin_array();
  for (const StageReport& stage : stages) {
    json.begin_object(one_line);
    json.key("name").string(stage.name).key("tier").integer(stage.tier).key("split").boolean(stage.is_split);
    json.key("evaluations").integer(stage.evaluations);
    json.key("tested").integer(stage.tested).key("passed").integer(stage.passed);
    json.key("cost").number(stage.cost).key("seconds").number(stage.seconds).end();
  }
  json.end();
}

void write_sample(JsonWriter& json, const SurrogateSample& sample) {
  json.begin_object().key("against").string(sample.against).key("rough").begin_array();
  for (const double value : sample.rough) json.number(value);
  json.end().key("exact").begin_array();
  for (const double value : sample.exact) json.number(value);
  json.end().end();
}

/// The keys that only some methods have.
void write_kernel(JsonWriter& json, const Result& result) {
  if (!result.subchain.empty()) {
    json.key("subchain").begin_array(one_line);
    for (const int length : result.subchain) json.integer(length);
    json.end();
  }
  if (!result.surrogates.empty()) {
    json.key("surrogates").begin_array();
    for (const SurrogateReport& surrogate : result.surrogates) {
      json.begin_object(one_line).key("name").string(surrogate.name).key("for").string(surrogate.stands_for);
      json.key("used").boolean(surrogate.is_used).key("passed").number(surrogate.passed);
      json.key("upheld").number(surrogate.upheld);
      if (!surrogate.sample.rough.empty()) write_sample(json.key("sample"), surrogate.sample);
      json.end();
    }
    json.end();
  }
  if (result.bypass.steps > 0) {
    json.key("bypass").begin_object(one_line).key("steps").integer(result.bypass.steps);
    json.key("accepted").integer(result.bypass.accepted).end();
  }
  if (const auto& fit = result.fit) {
    json.key("fit").begin_object(one_line).key("components").integer(fit->components);
    json.key("skewed").boolean(fit->is_skewed).key("efficiency").number(fit->efficiency);
    json.key("pareto_k").number(fit->pareto_k).key("evaluations").integer(fit->evaluations).end();
  }
  if (const auto& nuts = result.nuts) {
    json.key("nuts")
        .begin_object(one_line)
        .key("metric")
        .string(nuts->metric)
        .key("rank")
        .integer(nuts->rank);
    json.key("step_size").number(nuts->step_size).key("divergences").integer(nuts->divergences);
    json.key("refined").integer(nuts->refined).key("saturated").integer(nuts->saturated).end();
  }
}

void write_rejections(JsonWriter& json, const std::vector<RejectionReport>& rejections) {
  json.begin_array();
  for (const RejectionReport& rejection : rejections) {
    json.begin_object(one_line).key("line").integer(rejection.line);
    json.key("count").integer(rejection.count).key("warmup_count").integer(rejection.warmup_count);
    json.key("message").string(rejection.message).end();
  }
  json.end();
}

}  // namespace

std::string run_json(const Result& result, const RunNotes& notes, const DrawFacts& facts) {
  JsonWriter json;
  json.begin_object().key("format").integer(run_format).key("model").string(notes.model);
  write_strings(json.key("command"), notes.command, one_line);
  json.key("seed").natural(notes.seed).key("method").string(to_string(result.method));
  json.key("reason").string(result.reason);
  json.key("ending").string(facts.is_going ? "unfinished" : ending_name(result.ending));
  json.key("doubt").string(result.doubt);
  json.key("chains").natural(result.chains.size());
  json.key("draws").integer(facts.draws);
  json.key("thin").integer(result.thin).key("warmup").integer(result.warmup_steps);
  json.key("threads").integer(result.threads).key("scale").number(result.scale);
  json.key("steps").integer(result.steps).key("accepted").integer(result.accepted);
  json.key("acceptance").number(static_cast<double>(result.accepted) / static_cast<double>(result.steps));
  write_stages(json.key("stages"), result.stages);
  write_kernel(json, result);

  json.key("prefetch").begin_object(one_line).key("strategy").string(to_string(result.prefetch.strategy));
  json.key("width").integer(result.prefetch.width);
  json.key("steps_per_tour").number(result.prefetch.steps_per_tour).end();
  const WorkerReport workers = report_workers(result);
  json.key("workers")
      .begin_object(one_line)
      .key("busy")
      .number(workers.busy)
      .key("used")
      .number(workers.used)
      .end();
  json.key("seconds").begin_object(one_line);
  json.key("read").number(notes.read_seconds).key("compile").number(notes.compile_seconds);
  json.key("warmup").number(result.warmup_seconds).key("sampling").number(result.sampling_seconds);
  json.key("lost_trials").number(result.trial_seconds).end();
  write_rejections(json.key("rejections"), result.rejections);

  json.key("parameters").natural(notes.parameters).key("fixed").begin_array(one_line);
  for (const std::size_t column : notes.fixed) json.natural(column);
  json.end();
  json.key("levels").begin_object();
  for (const auto& [name, levels] : notes.levels) write_strings(json.key(name), levels, one_line);
  json.end();
  write_counts(json.key("inferred"), notes.inferred);
  write_counts(json.key("dropped_rows"), notes.dropped_rows);

  write_strings(json.key("checksums"), facts.checksums, one_line);
  if (!facts.checkpoint.empty()) json.key("checkpoint").string(facts.checkpoint);
  write_strings(json.key("warnings"), notes.warnings, JsonWriter::Layout::Indented);
  json.key("source").string(notes.source).key("included").begin_object();
  for (const auto& [path, text] : notes.included) json.key(path).string(text);
  json.end();
  return json.end().text();
}

}  // namespace dampc
