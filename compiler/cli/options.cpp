#include "cli/options.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <initializer_list>
#include <limits>

#include "data/sources.hpp"
#include "job/ranks.hpp"

namespace dampc::command {
namespace {

// These are far above real use, and low enough that products of them do not overflow.
constexpr std::int64_t max_chains = 1024;
constexpr std::int64_t max_width = 4096;
constexpr std::int64_t max_subchain = 1'000'000;
constexpr std::int64_t max_steps = 1'000'000'000;
constexpr std::int64_t max_solves = 1'000'000'000'000;

[[noreturn]] void expected(std::string_view what, const std::string& text) {
  throw UsageError(fmt::format("must be {}, not `{}`", what, text));
}

template <typename Number>
std::optional<Number> parse_number(const std::string& text) {
  Number number{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return number;
}

/// Takes `1e5` too, which is how R writes 100000.
std::int64_t whole(const std::string& text, std::int64_t low, std::int64_t high) {
  const auto number = parse_number<double>(text);
  if (!number || *number != std::floor(*number) || *number < static_cast<double>(low) ||
      *number > static_cast<double>(high)) {
    expected(fmt::format("a whole number from {} to {}", low, high), text);
  }
  return static_cast<std::int64_t>(*number);
}

int count(const std::string& text, std::int64_t high) { return static_cast<int>(whole(text, 1, high)); }

double positive(const std::string& text) {
  const auto number = parse_number<double>(text);
  if (!number || !std::isfinite(*number) || *number <= 0) expected("a positive number", text);
  return *number;
}

using Assignment = std::pair<std::string, std::string>;

/// Divides NAME=TEXT, whose name must be new among the pairs in `earlier`.
template <class Pairs>
Assignment split(const std::string& text, std::string_view form, const Pairs& earlier) {
  const std::size_t equals = text.find('=');
  if (equals == 0 || equals == std::string::npos || equals + 1 == text.size()) expected(form, text);
  const std::string name = text.substr(0, equals);
  if (std::ranges::count(earlier, name, &Pairs::value_type::first) > 0) {
    throw UsageError(fmt::format("gives `{}` more than once", name));
  }
  return {name, text.substr(equals + 1)};
}

void assign(std::vector<Assignment>& assignments, const std::string& text, std::string_view form) {
  assignments.push_back(split(text, form, assignments));
}

void take_exec(Arguments& arguments, const std::string& text) {
  arguments.job.solvers.commands.insert(split(text, "NAME=COMMAND", arguments.job.solvers.commands));
}

void take_server(Arguments& arguments, const std::string& text) {
  const auto [name, url] = split(text, "NAME=http://HOST:PORT/MODEL", std::vector<Assignment>());
  arguments.job.solvers.servers[name].push_back(url);
}

void take_server_config(Arguments& arguments, const std::string& text) {
  arguments.job.solvers.server_configs.insert(split(text, "NAME=JSON", arguments.job.solvers.server_configs));
}

void take_timeout(Arguments& arguments, const std::string& text) {
  const auto [name, seconds] = split(text, "NAME=SECONDS", arguments.job.solvers.timeouts);
  arguments.job.solvers.timeouts[name] = positive(seconds);
}

void take_data(Arguments& arguments, const std::string& text) {
  Data data;
  data.add_argument(text);
  const DataSources sources = take_sources(std::move(data));
  arguments.job.data.push_back(sources.files.empty()
                                   ? DataFile{sources.whole_files[0].text, sources.whole_files[0].name}
                                   : DataFile{sources.files[0].path});
}

void take_seed(Arguments& arguments, const std::string& text) {
  arguments.job.seed = parse_number<std::uint64_t>(text);
  if (!arguments.job.seed) {
    expected(fmt::format("a whole number from 0 to {}", std::numeric_limits<std::uint64_t>::max()), text);
  }
}

void take_prefetch(Arguments& arguments, const std::string& text) {
  const auto prefetch = parse_prefetch(text);
  if (!prefetch || prefetch >= Prefetch::Ahead)
    expected("auto, off, static, rate, uniform, approx or path", text);
  arguments.job.options.prefetch = *prefetch;
}

std::string method_list() {
  const std::vector<std::string> names = method_names();
  return fmt::format("{} or {}", fmt::join(names.begin(), names.end() - 1, ", "), names.back());
}

void take_method(Arguments& arguments, const std::string& text) {
  const auto method = parse_method(text);
  if (!method) expected(method_list(), text);
  arguments.job.options.method = *method;
}

std::vector<std::string> split_list(const std::string& text) {
  std::vector<std::string> items;
  for (std::size_t start = 0; start <= text.size();) {
    const std::size_t end = std::min(text.find(',', start), text.size());
    items.push_back(text.substr(start, end - start));
    start = end + 1;
  }
  return items;
}

void take_subchain(Arguments& arguments, const std::string& text) {
  for (const std::string& item : split_list(text))
    arguments.job.options.subchain.push_back(count(item, max_subchain));
}

void take_save(Arguments& arguments, const std::string& text) {
  take_names(arguments.job.save ? *arguments.job.save : arguments.job.save.emplace(), text);
}

void take_radius(Arguments& arguments, const std::string& text) {
  const auto radius = parse_number<double>(text);
  if (!radius || !std::isfinite(*radius) || *radius < 0) expected("a number that is 0 or more", text);
  arguments.job.options.init_radius = radius;
}

void take_acceptance(Arguments& arguments, const std::string& text) {
  const auto rate = parse_number<double>(text);
  if (!rate || !(*rate > 0 && *rate < 1)) expected("a number between 0 and 1", text);
  arguments.job.options.target_acceptance = rate;
}

}  // namespace

void take_names(std::vector<std::string>& names, const std::string& text) {
  for (const std::string& item : split_list(text)) {
    const std::size_t first = item.find_first_not_of(' ');
    if (first == std::string::npos) expected("names with commas between them", text);
    names.push_back(item.substr(first, item.find_last_not_of(' ') + 1 - first));
  }
}

int choose(const std::string& text, std::initializer_list<std::string_view> choices) {
  const auto* const found = std::ranges::find(choices, text);
  if (found == choices.end())
    expected(fmt::format("{} or {}", fmt::join(choices.begin(), found - 1, ", "), found[-1]), text);
  return static_cast<int>(found - choices.begin());
}

Option model_operand() {
  return {"MODEL", "FILE", "The model, a .dam or .stan file",
          [](auto& to, const auto& text) { to.job.model = text; }};
}

Option json_option() {
  return {"--json", "", "Print JSON in place of a table", [](auto& to, const auto&) { to.json = true; }};
}

Option folder_operand() {
  return {"DIR", "FOLDER", "The run's folder", [](auto& to, const auto& text) { to.operand = text; }};
}

Option mpi_option() {
  return {"--mpi", "", "Under mpirun: share the work among the ranks", [](auto&, const auto&) {}};
}

Option resume_option() {
  return {"--resume",
          "",
          "Go on with the run in DIR, or start it if there is none",
          [](auto& to, const auto&) { to.job.mode = RunRecord::Mode::Resume; },
          false,
          "--force"};
}

std::vector<Option> sampler_options() {
  std::vector<Option> options = {
      {"--method", "METHOD", method_list() + " [auto]", take_method},
      {"--subchain", "N,...", "Cheap steps for each test of the next tier, from the lowest up [automatic]",
       take_subchain},
      mpi_option()};
  for (const MethodOption& own : method_options()) {
    const auto take = [own](Arguments& to, const std::string& text) {
      const std::optional<double> value = parse_number<double>(text);
      if (!value || !own.allows(*value)) expected(own.range(), text);
      to.job.options.method_options[own.name] = *value;
    };
    options.push_back({"--" + own.name, own.is_whole ? "N" : "X",
                       fmt::format("{} [{}]", own.help, own.default_value), take});
  }
  return options;
}

OptionGroup data_options() {
  return {
      "Data options (each may be repeated)",
      {{"--data", "[NAME=]FILE", "Stan JSON, or a CSV whose columns are variables; with NAME, one variable",
        take_data, true},
       {"--bind", "NAME=COLUMNS", "Build a variable from CSV columns, as in x=1,age,bmi..glucose",
        [](auto& to, const auto& text) { assign(to.job.bindings, text, "NAME=COLUMNS"); }, true},
       {"--set", "NAME=VALUE", "Give a variable a value, in JSON",
        [](auto& to, const auto& text) { assign(to.job.settings, text, "NAME=VALUE"); }, true},
       {"--missing", "drop|error", "What to do with a CSV row that lacks a used cell [error]",
        [](auto& to, const auto& text) { to.job.drop_missing = choose(text, {"drop", "error"}) == 0; }, true},
       {"--include-path", "DIR", "A further folder in which #include looks",
        [](auto& to, const auto& text) { to.job.include_paths.push_back(text); }, true},
       {"--link", "LIBRARY", "A shared library that supplies extern functions",
        [](auto& to, const auto& text) { to.job.solvers.libraries.push_back(text); }, true},
       {"--exec", "NAME=COMMAND", "A program that supplies an extern function, a line in and a line out",
        take_exec, true},
       {"--umbridge", "NAME=URL", "A UM-Bridge server that supplies one, as http://HOST:PORT/MODEL",
        take_server, true},
       {"--umbridge-config", "NAME=JSON", "The configuration that its servers get [{}]", take_server_config,
        true},
       {"--timeout", "NAME=SECONDS", "Give up on a worker or server that takes longer over one call [none]",
        take_timeout, true},
       {"--on-crash", "error|reject", "What to do at a point that two workers fail to answer [error]",
        [](auto& to, const auto& text) {
          to.job.solvers.rejects_crashes = choose(text, {"error", "reject"}) == 1;
        },
        true}}};
}

OptionGroup run_options(const std::string& output_help) {
  return {
      "Run options",
      {{"--output", "DIR", output_help, [](auto& to, const auto& text) { to.job.output = text; }},
       {"--force", "", "Replace an earlier run in DIR",
        [](auto& to, const auto&) { to.job.mode = RunRecord::Mode::Replace; }},
       {"--chains", "N", "The number of chains [4]",
        [](auto& to, const auto& text) { to.job.options.chains = count(text, max_chains); }},
       {"--ess", "N", "Sample until every parameter has this ESS and R-hat <= 1.01 [1000]",
        [](auto& to, const auto& text) { to.job.options.ess = positive(text); }},
       {"--draws", "N", "Keep exactly N draws a chain instead",
        [](auto& to, const auto& text) { to.job.options.draws = whole(text, 1, max_steps); }, false, "--ess"},
       {"--max-time", "SECONDS", "Stop sampling then, and keep what was done",
        [](auto& to, const auto& text) { to.job.options.max_time = positive(text); }},
       {"--max-solves", "N", "Stop before the costliest extern function is called more often in all",
        [](auto& to, const auto& text) { to.job.options.max_solves = whole(text, 1, max_solves); }},
       {"--warmup", "N", "Steps of warm-up for each chain [automatic]",
        [](auto& to, const auto& text) { to.job.options.warmup = whole(text, 0, max_steps); }},
       {"--thin", "N", "Steps for each kept draw [automatic]",
        [](auto& to, const auto& text) { to.job.options.thin = whole(text, 1, max_steps); }},
       {"--init", "POINT.json", "Starting values, some or all; repeat it for one point a chain",
        [](auto& to, const auto& text) { to.job.inits.push_back(text); }, true},
       {"--init-radius", "R", "Draw the other starts within R spreads of each centre [2, and the prior]",
        take_radius},
       {"--save-warmup", "", "Write the draws of warm-up too",
        [](auto& to, const auto&) { to.job.options.saves_warmup = true; }},
       {"--digits", "N", "Significant digits in the chain files [as many as are exact]",
        [](auto& to, const auto& text) {
          to.job.digits = std::min(count(text, max_digits + 1), max_digits);
        }},
       {"--save", "NAMES", "Write only these transformed parameters and generated quantities [all]",
        take_save, true},
       {"--no-save", "NAMES", "Write all but these",
        [](auto& to, const auto& text) { take_names(to.job.no_save, text); }, true},
       {"--seed", "N", "Any unsigned 64-bit number [random, and recorded]", take_seed},
       {"--threads", "N", "The number of threads [the CPUs we may use]",
        [](auto& to, const auto& text) { to.job.options.threads = count(text, max_threads); }},
       {"--prefetch", "STRATEGY", "auto, off, static, rate, uniform, approx or path", take_prefetch},
       {"--width", "K", "Costly evaluations in a tour [automatic]",
        [](auto& to, const auto& text) { to.job.options.width = count(text, max_width); }},
       {"--quiet", "", "Show no progress", [](auto& to, const auto&) { to.quiet = true; }}}};
}

OptionGroup proposal_options() {
  return {"Proposal options",
          {{"--proposal", "SHAPE", "The random walk's covariance: adapted, curvature or identity [adapted]",
            [](auto& to, const auto& text) {
              to.job.options.shape =
                  static_cast<ProposalShape>(choose(text, {"adapted", "curvature", "identity"}));
            }},
           {"--scale", "X", "Multiply its standard deviations by X, with no tuning",
            [](auto& to, const auto& text) { to.job.options.scale = positive(text); }},
           {"--target-acceptance", "RATE", "Tune the scale, or the step size of NUTS, for this rate",
            take_acceptance, false, "--scale"},
           {"--no-reorder", "", "Test the parts of a @split in their declared order",
            [](auto& to, const auto&) { to.job.options.reorder = false; }}}};
}

std::vector<Option> options_named(std::initializer_list<std::string_view> names) {
  std::vector<Option> chosen;
  for (const OptionGroup& group : {run_options(""), data_options()}) {
    std::ranges::copy_if(group.options, std::back_inserter(chosen),
                         [&](const Option& option) { return std::ranges::count(names, option.name) > 0; });
  }
  return chosen;
}

JobChanges changes_in(const Job& given, const std::function<bool(const std::string&)>& is_given) {
  const Options& options = given.options;
  JobChanges changes{.draws = options.draws,
                     .max_time = options.max_time,
                     .width = options.width,
                     .timeouts = given.solvers.timeouts,
                     .max_solves = options.max_solves};
  if (is_given("--ess")) changes.ess = options.ess;
  if (is_given("--threads")) changes.threads = options.threads;
  if (is_given("--prefetch")) changes.prefetch = options.prefetch;
  return changes;
}

void verify_run_options(const Job& job) {
  if (job.mode == RunRecord::Mode::Resume && job.output.empty())
    throw UsageError("--resume needs --output, to say which run");
  const std::size_t points = job.inits.size();
  if (points > 1 && !std::cmp_equal(points, job.options.chains)) {
    throw UsageError(fmt::format("--init was given {} times with --chains {}; give it once, or once a chain",
                                 points, job.options.chains));
  }
}

}  // namespace dampc::command
