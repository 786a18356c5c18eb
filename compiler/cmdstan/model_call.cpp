#include "cmdstan/model_call.hpp"

#include <fmt/chrono.h>
#include <fmt/core.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cstdlib>
#include <random>

#include "cmdstan/strings.hpp"
#include "data/json.hpp"
#include "job/load.hpp"

namespace dampc::cmdstan {
namespace {

namespace fs = std::filesystem;

bool has_profile_block(std::string_view source) {
  const std::vector<std::string_view> pieces = split(source, "profile");
  return std::any_of(pieces.begin() + 1, pieces.end(), [](std::string_view rest) {
    rest = trim(rest);
    return rest.starts_with('(') && trim(rest.substr(1)).starts_with('"');
  });
}

}  // namespace

ModelCall::ModelCall(const BuiltModel& built, Settings settings, ClientOutput& output)
    : built_(built),
      settings_(std::move(settings)),
      output_(output),
      start_time_(fmt::format("{:%F %T} UTC", fmt::gmtime(std::time(nullptr)))),
      first_id_(settings_.count("id")) {
  settle_settings();
  output_.rename(built.path, built.name_in_messages);
  output_.print(fmt::format("{}\n\n", fmt::join(settings_.lines(), "\n")));
  if (settings_.method() == "sample") output_.begin_chain();
  for (const std::string& message : settings_.unused()) output_.unused(message);

  hooks_.warning = [this](const std::string& text) { output_.warning(text); };
  hooks_.sampler.print = [this](int /*chain*/, std::string_view text) { output_.print(text); };
  // Every chain has this seed for its transformed data, since they must all have one posterior.
  Job job{.model = built.path, .seed = settings_.count("seed"), .include_paths = built.include_paths};
  job.files = built.files;
  job.options.threads = static_cast<int>(std::max<std::int64_t>(settings_.count("num_threads"), 0));
  if (!settings_.is_default("data file")) job.data.push_back({settings_.text("data file")});
  model_ = load_model(job, hooks_);
}

void ModelCall::settle_settings() {
  if (settings_.count("seed") < 0) settings_.set("seed", std::to_string(std::random_device()() >> 1));
  const char* const threads = std::getenv("STAN_NUM_THREADS");
  if (threads != nullptr && *threads != '\0' && settings_.is_default("num_threads"))
    settings_.set("num_threads", threads);
  if (std::ranges::any_of(built_.files, [](const auto& file) { return has_profile_block(file.second); }))
    settings_.drop("profile_file", "dampc does not time `profile` blocks");
  const std::string& method = settings_.method();
  if (method == "sample" || method == "generate_quantities") chains_ = settings_.count("num_chains");
  if (method == "sample" && settings_.text("algorithm") == "fixed_param") {
    for (const char* name : {"save_warmup", "save_metric", "delta", "max_depth"})
      settings_.drop(name, "fixed_param has no warm-up and takes no steps");
  }
}

bool ModelCall::next_chain() {
  if (++chain_ == chains_) return false;
  const auto id = static_cast<std::uint64_t>(first_id_ + chain_);
  settings_.set("id", std::to_string(id));
  // Seeds have 32 bits, so no two chains of any runs share a key.
  model_.options.seed = static_cast<std::uint64_t>(settings_.count("seed")) + (id << 32);
  if (const std::optional<double> radius = number_in(settings_.text("init"))) {
    if (!settings_.is_default("init")) model_.options.init_radius = radius;
  } else {
    const std::string path = path_of("init", true);
    model_.options.starts = {starting_point(path, read_parameters(path, Coverage::Partial), *model_.density)};
  }
  verify_output_is_no_input();
  if (settings_.flag("save_cmdstan_config"))
    write_in_place(beside_output("_config.json"), settings_.json(built_.name));
  return true;
}

void ModelCall::verify_output_is_no_input() const {
  const std::string output = path_of("output file");
  for (const char* name :
       {"data file", "init", "mode", "fitted_params", "constrained_params", "unconstrained_params"}) {
    std::error_code absent;
    if (settings_.has(name) && fs::equivalent(path_of(name, true), output, absent))
      throw Error(ErrorKind::Options, fmt::format("the output would replace {}, which is an input", output));
  }
}

std::string ModelCall::path_of(std::string_view setting, bool is_shared) const {
  const std::string& text = settings_.text(setting);
  if (chains_ == 1) return text;
  const std::vector<std::string_view> list = split(text, ",");
  if (std::ssize(list) == chains_ && !fs::is_directory(fs::path(text).parent_path()))
    return std::string(list[chain_]);
  const fs::path whole(text);
  const fs::path own = whole.parent_path() / fmt::format("{}_{}{}", whole.stem().string(),
                                                         settings_.text("id"), whole.extension().string());
  return is_shared && !fs::exists(own) ? text : own.string();
}

std::string ModelCall::beside_output(std::string_view ending) const {
  return fs::path(path_of("output file")).replace_extension().concat(ending);
}

ParameterValues ModelCall::read_parameters(const std::string& path, Coverage coverage) const {
  std::vector<Variable> variables = info().variables;
  Input input = Input::open(path);
  for (const std::string& key : scan_json_object(input).keys) {
    if (key.ends_with("__") || std::ranges::count(variables, key, &Variable::name) > 0) continue;
    output_.unused(fmt::format("`{}` in {} has no effect, since the model has no such parameter", key, path));
    variables.push_back({.name = key, .is_parameter = false});
  }
  return read_point(path, variables, coverage);
}

std::vector<std::string> ModelCall::header() const {
  std::vector<std::string> lines{fmt::format("stan_version_major = {}", stan_major),
                                 fmt::format("stan_version_minor = {}", stan_minor),
                                 fmt::format("stan_version_patch = {}", stan_patch), "model = " + built_.name,
                                 "start_datetime = " + start_time_};
  std::ranges::move(settings_.lines(), std::back_inserter(lines));
  lines.emplace_back("stanc_version = dampc");
  return lines;
}

ResultFile::ResultFile(const ModelCall& call)
    : file_(call.path_of("output file")), digits_(static_cast<int>(call.settings().count("sig_figs"))) {
  // As in C++ streams, no digits mean one. The default is as many as read back exactly.
  digits_ = digits_ < 0 || digits_ >= max_digits ? 0 : std::max(digits_, 1);
  for (const std::string& line : call.header()) comment(line);
}

void ResultFile::comment(std::string_view text) { file_.write(fmt::format("# {}\n", text)); }

void ResultFile::note(std::string_view key, std::string_view value) {
  comment(fmt::format("{} = {}", key, replaced(replaced(value, "\n", " "), "=", ":")));
}

void ResultFile::names(std::string_view own, std::span<const std::string> columns) {
  file_.write(
      fmt::format("{}{}{}\n", own, own.empty() || columns.empty() ? "" : ",", fmt::join(columns, ",")));
}

void ResultFile::row(std::span<const double> own, std::span<const double> values) {
  line_.clear();
  append_numbers(line_, own, digits_);
  append_numbers(line_, values, digits_);
  line_ += '\n';
  file_.write(std::string_view(line_).substr(1));
}

int run_model(Words words, ClientOutput& output) {
  if (words.empty()) throw Error(ErrorKind::Options, "the model's executable is not named");
  const BuiltModel built = read_executable(words[0]);
  words = words.subspan(1);
  if (std::ranges::count(words, "info") > 0) {
    output.print(fmt::format(
        "stan_version_major = {}\nstan_version_minor = {}\nstan_version_patch = {}\nSTAN_THREADS={}\n"
        "STAN_MPI=false\nSTAN_OPENCL=false\nSTAN_NO_RANGE_CHECKS=false\nSTAN_CPP_OPTIMS=false\nDAMPC=true\n",
        stan_major, stan_minor, stan_patch, built.has_threads));
    return 0;
  }
  const std::map<std::string, int (*)(const ModelCall&)> runners{
      {"sample", sample_method},     {"optimize", optimize_method}, {"laplace", laplace_method},
      {"log_prob", log_prob_method}, {"diagnose", diagnose_method}, {"generate_quantities", generate_method}};
  ModelCall call(built, Settings(words), output);
  int status = 0;
  while (status == 0 && call.next_chain()) status = runners.at(call.settings().method())(call);
  return status;
}

}  // namespace dampc::cmdstan
