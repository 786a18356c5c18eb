#include "output/run_json.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "dampc/error.hpp"
#include "dampc/workers.hpp"
#include "output/json.hpp"

namespace dampc {
namespace {

constexpr std::array<std::pair<Ending, std::string_view>, 9> endings{{{Ending::Converged, "converged"},
                                                                      {Ending::DrawsDone, "draws_done"},
                                                                      {Ending::GaveUp, "gave_up"},
                                                                      {Ending::UnmixedModes, "unmixed_modes"},
                                                                      {Ending::Diverged, "diverged"},
                                                                      {Ending::MissingMass, "missing_mass"},
                                                                      {Ending::TimeLimit, "time_limit"},
                                                                      {Ending::SolveLimit, "solve_limit"},
                                                                      {Ending::Cancelled, "cancelled"}}};

/// One value of run.json. The same calls write it and read it, so each key is named once.
class Field {
 public:
  /// A field with a `file` is read, and throws an Error that names its key if it is missing or wrong.
  Field(Json* json, const std::string* file, std::string key = "")
      : json_(json), file_(file), key_(std::move(key)) {}

  bool is_read() const { return file_ != nullptr; }
  bool has(const char* key) const { return json_->contains(key); }

  Field operator[](const std::string& key) const {
    Field inner(nullptr, file_, key);
    inner.require(!is_read() || json_->contains(key));
    inner.json_ = &(*json_)[key];
    return inner;
  }

  /// Transfers pairs of a key and a value.
  template <class Value, class... Rest>
  void operator()(const char* key, Value& value, Rest&&... rest) const {
    (*this)[key].transfer(value);
    if constexpr (sizeof...(rest) > 0) (*this)(rest...);
  }

  /// The key may be absent, and is written only if `is_wanted`.
  template <class Value>
  void optional(const char* key, Value& value, bool is_wanted = true) const {
    if (is_read() ? has(key) : is_wanted) (*this)(key, value);
  }

  /// Writes a value for the sake of other readers.
  void note(const char* key, Json value) const {
    if (!is_read()) (*json_)[key] = std::move(value);
  }

  template <class Enum>
  void choice(Enum& value, std::optional<Enum> (*parse)(std::string_view)) const {
    std::string name(to_string(value));
    transfer(name);
    require(parse(name).has_value());
    if (is_read()) value = *parse(name);
  }

  void require(bool holds) const {
    if (is_read() && !holds)
      throw Error(ErrorKind::Storage,
                  fmt::format("{} is damaged: `{}` is missing or has a wrong value", *file_, key_));
  }

  template <class Value>
  void transfer(Value& value) const {
    if constexpr (std::is_class_v<Value> && !std::is_same_v<Value, std::string>) {
      transfer_fields(*this, value);
    } else if (is_read()) {
      read(value);
    } else {
      *json_ = value;
    }
  }

  template <class Value>
  void transfer(std::optional<Value>& value) const {
    transfer(value ? *value : value.emplace());
  }

  template <class Value>
  void transfer(std::vector<Value>& values) const {
    require(json_->is_array());
    if (is_read()) values.resize(json_->size());
    if (!is_read()) *json_ = Json::array();
    for (std::size_t index = 0; index < values.size(); ++index)
      Field(&(*json_)[index], file_, key_).transfer(values[index]);
  }

  template <class Value>
  void transfer(std::map<std::string, Value>& values) const {
    require(json_->is_object());
    if (!is_read()) *json_ = Json::object();
    for (const auto& item : json_->items()) values[item.key()];
    for (auto& [key, value] : values) (*this)[key].transfer(value);
  }

  /// The counts are an object with a member for each function, in their order.
  void transfer(std::vector<SolveReport>& solves) const {
    require(json_->is_object());
    for (const auto& item : json_->items()) solves.push_back({.name = item.key()});
    for (SolveReport& each : solves) (*this)[each.name]("warmup", each.warmup, "sampling", each.sampling);
  }

 private:
  template <class Value>
  void read(Value& value) const {
    if constexpr (std::is_same_v<Value, double>) {
      if (json_->is_string()) *json_ = *json_ == "Inf" ? INFINITY : *json_ == "-Inf" ? -INFINITY : NAN;
      require(json_->is_number());
    } else if constexpr (std::is_same_v<Value, bool>) {
      require(json_->is_boolean());
    } else if constexpr (std::is_integral_v<Value>) {
      require(json_->is_number_unsigned()
                  ? std::in_range<Value>(json_->get<std::uint64_t>())
                  : json_->is_number_integer() && std::is_same_v<Value, std::int64_t>);
    } else {
      require(json_->is_string());
    }
    json_->get_to(value);
  }

  Json* json_;
  const std::string* file_;
  std::string key_;
};

void transfer_fields(const Field& field, StageReport& stage) {
  field("name", stage.name, "tier", stage.tier, "split", stage.is_split, "evaluations", stage.evaluations,
        "tested", stage.tested, "passed", stage.passed, "cost", stage.cost, "seconds", stage.seconds);
}

void transfer_fields(const Field& field, SurrogateSample& sample) {
  field("against", sample.against, "rough", sample.rough, "exact", sample.exact);
  field["exact"].require(sample.rough.size() == sample.exact.size());
}

void transfer_fields(const Field& field, SurrogateReport& surrogate) {
  field("name", surrogate.name, "for", surrogate.stands_for, "used", surrogate.is_used, "passed",
        surrogate.passed, "upheld", surrogate.upheld);
  field.optional("corrected", surrogate.is_corrected, surrogate.is_corrected);
  field.optional("sample", surrogate.sample, !surrogate.sample.rough.empty());
}

void transfer_fields(const Field& field, BypassReport& bypass) {
  field("steps", bypass.steps, "accepted", bypass.accepted);
}

void transfer_fields(const Field& field, FitReport& fit) {
  field("components", fit.components, "skewed", fit.is_skewed, "efficiency", fit.efficiency, "pareto_k",
        fit.pareto_k, "evaluations", fit.evaluations);
}

void transfer_fields(const Field& field, NutsReport& nuts) {
  field("metric", nuts.metric, "rank", nuts.rank, "step_size", nuts.step_size, "divergences",
        nuts.divergences, "refined", nuts.refined, "saturated", nuts.saturated);
  field.optional("max_depth", nuts.max_depth);
}

void transfer_fields(const Field& field, PrefetchReport& prefetch) {
  field["strategy"].choice(prefetch.strategy, parse_prefetch);
  field("width", prefetch.width, "steps_per_tour", prefetch.steps_per_tour);
}

void transfer_fields(const Field& field, RejectionReport& rejection) {
  field("line", rejection.line, "count", rejection.count, "warmup_count", rejection.warmup_count, "message",
        rejection.message);
}

void transfer_fields(const Field& field, HeavyTail& tail) {
  field("name", tail.name, "pareto_k", tail.pareto_k, "may_lack_mean", tail.may_lack_mean);
}

void transfer_ending(const Field& field, Ending& ending, bool& is_going) {
  using Named = decltype(endings)::value_type;
  std::string name(is_going ? "unfinished" : std::ranges::find(endings, ending, &Named::first)->second);
  field.transfer(name);
  if (!field.is_read()) return;
  const auto* const found = std::ranges::find(endings, name, &Named::second);
  is_going = found == endings.end();
  if (!is_going) ending = found->first;
}

void transfer_method(const Field& field, Method& method, std::string& derived_by) {
  std::string name = derived_by;
  if (field.is_read() || !name.empty()) field.transfer(name);
  if (name != "laplace" && name != "generate") return field.choice(method, parse_method);
  if (field.is_read()) derived_by = name;
}

void transfer_run(const Field& run, Result& result, RunNotes& notes, DrawFacts& facts) {
  run.note("format", run_format);
  run.optional("model", notes.model);
  run.optional("command", notes.command);
  run("seed", notes.seed);
  transfer_method(run["method"], result.method, notes.derived_by);
  run("reason", result.reason);
  transfer_ending(run["ending"], result.ending, facts.is_going);
  run.optional("doubt", result.doubt);
  run.note("chains", result.chains.size());
  run.optional("draws", facts.draws);
  run.optional("warmup_draws", facts.warmup_draws, facts.warmup_draws > 0);
  run.optional("digits", notes.digits, notes.digits > 0);
  run.optional("pareto_k", notes.pareto_k, notes.pareto_k.has_value());
  run("thin", result.thin, "warmup", result.warmup_steps, "threads", result.threads);
  run.optional("scale", result.scale);
  run("steps", result.steps, "accepted", result.accepted);
  run.note("acceptance", static_cast<double>(result.accepted) / static_cast<double>(result.steps));
  run("stages", result.stages);
  run.optional("subchain", result.subchain, !result.subchain.empty());
  run.optional("surrogates", result.surrogates, !result.surrogates.empty());
  run.optional("bypass", result.bypass, result.bypass.steps > 0);
  run.optional("fit", result.fit, result.fit.has_value());
  run.optional("nuts", result.nuts, result.nuts.has_value());
  run.optional("solves", result.solves, !result.solves.empty());
  run.optional("solves_left", result.solves_left, result.solves_left.has_value());
  run("prefetch", result.prefetch);
  const WorkerReport workers = run.is_read() ? WorkerReport() : report_workers(result);
  run.note("workers", {{"busy", workers.busy}, {"used", workers.used}});
  run["seconds"]("read", notes.read_seconds, "compile", notes.compile_seconds, "warmup",
                 result.warmup_seconds, "sampling", result.sampling_seconds);
  run["seconds"].optional("lost_trials", result.trial_seconds);
  run.optional("rejections", result.rejections);
  run.optional("heavy_tails", notes.heavy_tails, !notes.heavy_tails.empty());
  if (!run.is_read() || run.has("parameters")) run("parameters", notes.parameters, "fixed", notes.fixed);
  run.optional("levels", notes.levels);
  run.optional("inferred", notes.inferred);
  run.optional("dropped_rows", notes.dropped_rows);
  run("checksums", facts.checksums);
  run.optional("checkpoint", facts.checkpoint, !facts.checkpoint.empty());
  run("warnings", notes.warnings);
  run.optional("source", notes.source);
  run.optional("included", notes.included);
}

/// JSON has no bare form for a number that is not finite, and a whole number needs no ".0".
void respell_numbers(Json& json) {
  if (json.is_structured()) std::for_each(json.begin(), json.end(), respell_numbers);
  if (!json.is_number_float()) return;
  const auto value = json.get<double>();
  if (!std::isfinite(value)) {
    json = std::isnan(value) ? "NaN" : value > 0 ? "Inf" : "-Inf";
  } else if (value == std::trunc(value) && std::abs(value) < 0x1p53 && (value != 0 || !std::signbit(value))) {
    json = static_cast<std::int64_t>(value);
  }
}

}  // namespace

std::string json_text(Json json, bool is_indented) {
  respell_numbers(json);
  return json.dump(is_indented ? 2 : -1, ' ', false, Json::error_handler_t::replace) + '\n';
}

std::string run_json(const Result& result, const RunNotes& notes, const DrawFacts& facts) {
  Json json;
  // Writing changes nothing, and a copy would take in the draws.
  transfer_run({&json, nullptr}, const_cast<Result&>(result), const_cast<RunNotes&>(notes),
               const_cast<DrawFacts&>(facts));
  return json_text(std::move(json));
}

DrawFacts read_run_json(const std::string& text, const std::string& file, Result& result, RunNotes& notes) {
  // The parser copies an object's values as it grows, by recursion, so a damaged file must not nest deeply.
  bool is_shallow = true;
  const auto watch = [&](int depth, auto /*event*/, Json& /*value*/) { return is_shallow &= depth < 64; };
  Json json = Json::parse(text, watch, false);
  if (json.is_discarded() || !is_shallow)
    throw Error(ErrorKind::Storage,
                file + " is damaged: it is not valid JSON. Move it away to summarise the chain files alone");
  const Field run(&json, &file);
  int format = 0;
  run("format", format);
  if (format != run_format)
    throw Error(ErrorKind::Storage,
                fmt::format("{} has format {}, but this dampc reads format {}", file, format, run_format));
  DrawFacts facts;
  transfer_run(run, result, notes, facts);
  return facts;
}

}  // namespace dampc
