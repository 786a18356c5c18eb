#include "data/gather.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <iterator>

#include "dampc/error.hpp"
#include "data/choose_reading.hpp"
#include "data/csv.hpp"
#include "data/json.hpp"
#include "data/npy.hpp"
#include "data/read_frame.hpp"
#include "data/text.hpp"

namespace dampc {
namespace {

/// A file of variables: a JSON object, or else a table. A frame is a table whose input has only a name.
struct OpenFile {
  Input input;
  std::optional<JsonObject> json;
  std::shared_ptr<const Frame> frame;
  CsvLayout layout;
  std::vector<ColumnRequest> requests;
  /// The variable that each request is for.
  std::vector<std::size_t> targets;

  const std::vector<std::string>& names() const { return json ? json->keys : layout.names; }
};

/// Checks a host's array, and gives it the declared scalar type.
Given adopt(Array array, const Wanted& wanted) {
  if (count_of(array.dims) != element_count(array)) {
    throw Error(fmt::format("the array set for `{}` {}, but holds {}", wanted.name, shape_phrase(array.dims),
                            counted(static_cast<std::int64_t>(element_count(array)), "value")));
  }
  const std::string origin = "an array in memory";
  if (array.is_int == wanted.is_int) return {.value = std::move(array), .origin = origin};
  Array converted{.dims = array.dims, .is_int = wanted.is_int, .column_major = array.column_major};
  reserve_elements(converted, element_count(array), wanted.name);
  for (std::size_t i = 0; i < element_count(array); ++i) {
    const NumberFault fault = append_number(static_cast<double>(element(array, i)), converted);
    if (fault == NumberFault::None) continue;
    throw Error(fmt::format("{} is {}; {}", element_name(wanted.name, indices_at(array, i)),
                            element_text(array, i), expectation(fault, true)));
  }
  return {.value = std::move(converted), .origin = origin};
}

void verify_agreement(const std::string& name, const Given& first, Given second) {
  const std::string opening = fmt::format("`{}` is given twice, with different values", name);
  if (!fit_shape(second.value, first.value.dims)) {
    throw Error(fmt::format("{}: it {} in {}, and {} in {}", opening, shape_phrase(first.value.dims),
                            first.origin, shape_phrase(second.value.dims), second.origin));
  }
  for (std::size_t i = 0; i < element_count(first.value); ++i) {
    const std::size_t j = matching_offset(first.value, i, second.value.column_major);
    const long double a = element(first.value, i);
    const long double b = element(second.value, j);
    if (a == b || (std::isnan(a) && std::isnan(b))) continue;
    throw Error(fmt::format("{}: {} is {} in {}, and {} in {}", opening,
                            element_name(name, indices_at(first.value, i)), element_text(first.value, i),
                            first.place_of(i), element_text(second.value, j), second.place_of(j)));
  }
  if (std::ranges::equal(first.levels, second.levels, {}, &Levels::texts, &Levels::texts)) return;
  throw Error(fmt::format("{}: its levels in {} are not those in {}", opening, first.origin, second.origin));
}

/// Returns a reading for each plausible layout under which the table is sound. There is at least one.
std::vector<Reading> read_whole_table(Input& input, const Wanted& wanted, bool drops_missing,
                                      DataReport& report) {
  const std::vector<CsvLayout> layouts = detect_whole_layouts(input, wanted.rank);
  std::vector<Reading> readings;
  for (std::size_t i = 0; i < layouts.size(); ++i) {
    const CsvLayout& layout = layouts[i];
    ColumnRequest request{.wanted = wanted, .origin = input.name()};
    for (const std::size_t column : layout.value_columns) request.items.push_back({.column = column});
    Reading reading{.layout = layout};
    try {
      if (request.items.empty())
        throw Error(fmt::format("{} has no values for `{}`", input.name(), wanted.name));
      reading.given = std::move(read_csv(input, layout, {request}, drops_missing, reading.report)[0]);
      reading.given.is_whole_file = true;
      readings.push_back(std::move(reading));
    } catch (const Error&) {
      // Taking the first row for a header may cure a fault. Joining the columns would only hide the fault.
      if (!readings.empty() || (i + 1 < layouts.size() && layouts[i + 1].has_header)) continue;
      std::ranges::move(reading.report.warnings, std::back_inserter(report.warnings));
      throw;
    }
  }
  return readings;
}

class Gatherer {
 public:
  Gatherer(const std::vector<Declared>& declared, DataSources sources)
      : declared_(declared),
        sources_(std::move(sources)),
        is_set_(declared.size()),
        is_bound_(declared.size()) {
    for (const Declared& variable : declared) {
      names_.push_back(variable.wanted.name);
      candidates_.push_back({.declaration = variable.declaration});
    }
    result_.values.resize(declared.size());
  }

  Gathered run() && {
    take_settings();
    for (const auto& [name, path] : sources_.whole_files) take_whole_file(name, path);
    open_files();
    open_frames();
    for (const auto& [name, columns] : sources_.bindings) request_binding(name, columns);
    for (std::size_t variable = 0; variable < declared_.size(); ++variable) {
      if (!is_set_[variable]) take_by_name(variable);
    }
    for (OpenFile& file : files_) read_requests(file);
    take_readings();
    return std::move(result_);
  }

 private:
  void offer(std::size_t variable, Given given) {
    std::optional<Given>& value = result_.values[variable];
    if (value) {
      verify_agreement(names_[variable], *value, std::move(given));
    } else {
      value = std::move(given);
    }
  }

  /// Returns the variable that a key or an option names, or each of its leaves. Returns none if the name is
  /// unknown or could be several variables'.
  std::vector<std::size_t> variables_named(const std::string& name) const {
    std::vector<std::size_t> found = match_name(name, names_);
    if (std::ranges::any_of(found, [&](std::size_t each) { return names_[each] != names_[found[0]]; }))
      found.clear();
    return found;
  }

  /// Does that for the left of an option's `=`, which must name a variable.
  std::vector<std::size_t> find_variables(const std::string& name, std::string_view option) const {
    std::vector<std::size_t> found = variables_named(name);
    if (!found.empty()) return found;
    throw Error(fmt::format("{} names {}, which the model's data block does not declare{}", option,
                            quote(name), near_name_hint(name, names_)));
  }

  bool is_leaf(std::size_t variable) const { return !declared_[variable].wanted.path.empty(); }

  void refuse_leaf(std::size_t variable, const std::string& source) const {
    if (!is_leaf(variable)) return;
    throw Error(fmt::format("{} cannot give `{}`, because tuples and complex numbers must come from JSON",
                            source, names_[variable]));
  }

  void take_json(Input& input, const std::vector<std::size_t>& variables) {
    const JsonValue value = scan_json_value(input);
    for (const std::size_t variable : variables)
      offer(variable, read_json_value(input, value, declared_[variable].wanted));
  }

  void take_settings() {
    for (auto& [name, array] : sources_.arrays) {
      const std::size_t variable = std::ranges::find(names_, name) - names_.begin();
      if (variable == names_.size()) {
        result_.unused_names.push_back(name);
        continue;
      }
      refuse_leaf(variable, "an array");
      offer(variable, adopt(std::move(array), declared_[variable].wanted));
      is_set_[variable] = true;
    }
    for (const auto& [name, text] : sources_.settings) {
      const std::vector<std::size_t> variables = find_variables(name, "--set");
      Input input(fmt::format("--set {}", name), text);
      take_json(input, variables);
      for (const std::size_t variable : variables) is_set_[variable] = true;
    }
  }

  void take_whole_file(const std::string& name, const std::string& path) {
    const std::vector<std::size_t> variables = find_variables(name, "--data");
    const std::size_t variable = variables[0];
    const Wanted& wanted = declared_[variable].wanted;
    Input input = Input::open(path);
    if (is_set_[variable]) return;
    const bool is_npy = looks_like_npy(input);
    if (!is_npy && looks_like_json(input)) return take_json(input, variables);
    refuse_leaf(variable, path);
    if (is_npy) return offer(variable, read_npy(input, wanted));
    std::vector<Reading> readings = read_whole_table(input, wanted, sources_.drops_missing, *sources_.report);
    if (readings.size() > 1 && candidates_[variable].readings.empty()) {
      candidates_[variable].readings = std::move(readings);
    } else {
      take_reading(variable, std::move(readings[0]));
    }
  }

  void take_reading(std::size_t variable, Reading reading) {
    std::ranges::move(reading.report.warnings, std::back_inserter(sources_.report->warnings));
    sources_.report->dropped_rows.merge(reading.report.dropped_rows);
    offer(variable, std::move(reading.given));
  }

  void take_readings() {
    for (std::size_t variable = 0; variable < declared_.size(); ++variable) {
      if (const std::optional<Given>& given = result_.values[variable])
        candidates_[variable].value = &given->value;
    }
    choose_readings(candidates_, sources_.accepts_guesses);
    for (std::size_t variable = 0; variable < declared_.size(); ++variable) {
      for (Reading& reading : candidates_[variable].readings) take_reading(variable, std::move(reading));
    }
  }

  void open_files() {
    std::vector<std::string> column_names = names_;
    for (const auto& [name, columns] : sources_.bindings) {
      for (std::string& column : possible_names(columns)) column_names.push_back(std::move(column));
    }
    for (DataSources::File& source : sources_.files) {
      const bool is_text = source.json.has_value();
      OpenFile file{.input =
                        is_text ? Input(source.path, std::move(*source.json)) : Input::open(source.path)};
      if (is_text || looks_like_json(file.input)) {
        file.json = scan_json_object(file.input);
      } else if (looks_like_npy(file.input)) {
        throw Error(
            fmt::format("{0} holds one array and no name; give it as `--data NAME={0}`", source.path));
      } else {
        file.layout = detect_named_layout(file.input, column_names);
      }
      add_file(std::move(file));
    }
  }

  void open_frames() {
    for (const std::shared_ptr<const Frame>& frame : sources_.frames) {
      std::vector<std::string> names;
      names.reserve(frame->columns.size());
      for (const FrameColumn& column : frame->columns) names.push_back(column.name);
      add_file({.input = Input(frame->name, ""),
                .frame = frame,
                .layout = frame_layout(std::move(names), frame->rows)});
    }
  }

  void add_file(OpenFile file) {
    result_.has_table = result_.has_table || !file.json;
    for (const std::string& name : file.names()) {
      if (!name.empty() && !is_declared(name)) result_.unused_names.push_back(name);
    }
    files_.push_back(std::move(file));
  }

  void request_binding(const std::string& name, const std::string& columns) {
    const std::size_t variable = find_variables(name, "--bind")[0];
    refuse_leaf(variable, "--bind");
    if (is_set_[variable]) return;
    is_bound_[variable] = true;
    const std::string option = fmt::format("--bind {}={}", name, columns);
    std::string complaints;
    bool is_found = false;
    for (OpenFile& file : files_) {
      if (file.json) continue;
      try {
        file.requests.push_back({declared_[variable].wanted, resolve_columns(columns, file.layout),
                                 fmt::format("{}, by {}", file.input.name(), option)});
        file.targets.push_back(variable);
        is_found = true;
      } catch (const Error& error) {
        complaints +=
            fmt::format("{}in {}, {}", complaints.empty() ? "" : "\n  ", file.input.name(), error.what());
      }
    }
    if (is_found) return;
    throw Error(fmt::format("{}: {}", option,
                            complaints.empty() ? "no CSV file is given by `--data FILE`" : complaints));
  }

  bool is_declared(const std::string& name) const { return std::ranges::count(names_, name) > 0; }

  /// Returns the keys or columns that are the variable's. Loosely, `N` is not `n` if the model declares both.
  std::vector<std::size_t> find_in(const OpenFile& file, std::size_t variable, bool is_loose) const {
    const Declared& declared = declared_[variable];
    // A column called `n` is likelier to count trials than to give the table's own size.
    if (!file.json && (is_bound_[variable] || (declared.is_inferable && !file.layout.has_one_row))) return {};
    std::vector<std::size_t> found = match_name(declared.wanted.name, file.names());
    std::erase_if(found, [&](std::size_t at) {
      const std::string& name = file.names()[at];
      return name != declared.wanted.name &&
             (!is_loose || std::ranges::count(variables_named(name), variable) == 0);
    });
    return found;
  }

  void take_by_name(std::size_t variable) {
    const Wanted& wanted = declared_[variable].wanted;
    const bool is_loose = !result_.values[variable] && candidates_[variable].readings.empty() &&
                          !is_bound_[variable] && std::ranges::all_of(files_, [&](const OpenFile& file) {
                            return find_in(file, variable, false).empty();
                          });
    for (OpenFile& file : files_) {
      const std::vector<std::size_t> found = find_in(file, variable, is_loose);
      if (found.empty()) continue;
      if (found.size() > 1) {
        throw Error(fmt::format("{} has two {} for `{}`: {} and {}", file.input.name(),
                                file.json ? "keys" : "columns", wanted.name, quote(file.names()[found[0]]),
                                quote(file.names()[found[1]])));
      }
      std::erase(result_.unused_names, file.names()[found[0]]);
      if (file.json) {
        offer(variable, read_json_value(file.input, file.json->values[found[0]], wanted));
      } else {
        refuse_leaf(variable, "a column of " + file.input.name());
        file.requests.push_back({wanted, {{.column = found[0]}}, file.input.name()});
        file.targets.push_back(variable);
      }
    }
  }

  void read_requests(OpenFile& file) {
    // A host may have given the columns of its frame as arrays.
    if (file.json || (file.frame && file.requests.empty())) return;
    if (file.requests.empty()) {
      sources_.report->warnings.push_back(fmt::format("no column of {} is used", file.input.name()));
      return;
    }
    std::vector<Given> values =
        file.frame
            ? read_frame(*file.frame, file.requests, sources_.drops_missing, *sources_.report)
            : read_csv(file.input, file.layout, file.requests, sources_.drops_missing, *sources_.report);
    for (std::size_t i = 0; i < values.size(); ++i) offer(file.targets[i], std::move(values[i]));
  }

  const std::vector<Declared>& declared_;
  DataSources sources_;
  std::vector<std::string> names_;
  std::vector<bool> is_set_;
  std::vector<bool> is_bound_;
  std::vector<Candidate> candidates_;
  std::vector<OpenFile> files_;
  Gathered result_;
};

}  // namespace

Gathered gather(const std::vector<Declared>& declared, DataSources sources) {
  return Gatherer(declared, std::move(sources)).run();
}

}  // namespace dampc
