#include "task.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <limits>

#include "cli/options.hpp"
#include "job/load.hpp"

namespace dampc::python {
namespace {

constexpr std::size_t all_values = std::numeric_limits<int>::max();

std::vector<command::Option> known_options() {
  std::vector<command::Option> known = command::sampler_options();
  for (const auto& group : {command::data_options(), command::run_options(""), command::proposal_options()})
    known.insert(known.end(), group.options.begin(), group.options.end());
  known.push_back(command::resume_option());
  return known;
}

/// Returns the keyword argument that stands for an option.
std::string keyword_of(const std::string& option) {
  std::string keyword = option.substr(2);
  std::ranges::replace(keyword, '-', '_');
  return keyword;
}

Job job_from(const OptionTexts& options) {
  static const std::vector<command::Option> known = known_options();
  const auto times_given = [&](const std::string& name) {
    return std::ranges::count(options, name, &OptionTexts::value_type::first);
  };
  command::Arguments arguments;
  for (const auto& [name, text] : options) {
    const auto option = std::ranges::find(known, name, &command::Option::name);
    try {
      if (option == known.end() || name == "--mpi") throw command::UsageError("is not an option");
      if (option->value.empty() != text.empty())
        throw command::UsageError(text.empty() ? "needs a value" : "must be True or False");
      if (!option->repeatable && times_given(name) > 1) throw command::UsageError("takes one value");
      if (times_given(option->excludes) > 0)
        throw command::UsageError(fmt::format("cannot be given with `{}`", keyword_of(option->excludes)));
      option->apply(arguments, text);
    } catch (const command::UsageError& error) {
      throw Error(ErrorKind::Options, fmt::format("`{}` {}", keyword_of(name), error.what()));
    }
  }
  return arguments.job;
}

LoadedRun recorded(SampledRun sampled) {
  std::vector<Variable> variables = read_record(sampled.folder, false).value().variables;
  return make_run(std::move(sampled), std::move(variables));
}

}  // namespace

std::vector<std::string> option_names() {
  std::vector<std::string> names;
  std::ranges::transform(known_options(), std::back_inserter(names), &command::Option::name);
  return names;
}

Task::Task(const std::string& model, std::map<std::string, std::string> files, const OptionTexts& options,
           const std::string& supervisor)
    : options_(options), job_(job_from(options)) {
  job_.model = model;
  job_.files = std::move(files);
  hooks_.supervisor = supervisor;
  hooks_.stop_cause = [] { return "interrupted"; };
  hooks_.signatures = std::bind_front(&Signatures::add, &signatures_);
  hooks_.add_data = [this](Data& data) {
    for (const auto& [name, read] : arrays_) data.set(name, read());
    for (const std::shared_ptr<const Frame>& frame : frames_) data.add_frame(frame);
  };
  hooks_.warning = [this](const std::string& warning) {
    const std::lock_guard lock(news_mutex_);
    news_.warnings.push_back(warning);
  };
  hooks_.sampler.stop = stop_.get_token();
  hooks_.sampler.progress = [this](const Progress& progress) {
    const std::lock_guard lock(news_mutex_);
    news_.progress = progress;
  };
  hooks_.sampler.print = [this](int /*chain*/, std::string_view text) {
    const std::lock_guard lock(news_mutex_);
    news_.printed += text;
  };
}

void Task::add_array(const std::string& name, std::function<Array()> read) {
  arrays_.emplace_back(name, std::move(read));
}

void Task::add_frame(Frame frame) { frames_.push_back(std::make_shared<Frame>(std::move(frame))); }

void Task::add_solver(const std::string& function, bool has_gradient, const ShapedSolver& solver) {
  for (const bool is_adjoint : {false, true}) {
    if (is_adjoint && !has_gradient) continue;
    const std::string name = is_adjoint ? adjoint_name(function) : function;
    hooks_.functions[name] = [=, this](std::span<const double> in, std::span<double> out) {
      if (stop_.stop_requested()) throw Abandoned();
      return solver(name, signatures_.resolve(function, is_adjoint ? out.size() : in.size()), in, out);
    };
  }
}

News Task::take_news() {
  const std::lock_guard lock(news_mutex_);
  return std::exchange(news_, {});
}

bool Task::is_given(const std::string& option) const {
  return std::ranges::count(options_, option, &OptionTexts::value_type::first) > 0;
}

const LoadedModel& Task::loaded() {
  if (!model_) {
    Job job = job_;
    job.output.clear();
    model_ = load_model(job, hooks_);
  }
  return *model_;
}

LoadedRun Task::sample() {
  command::verify_run_options(job_);
  if (!job_.output.empty()) {
    job_.options.most_held_values = all_values;
    return recorded(run_job(job_, hooks_));
  }
  settle_seed(job_);
  SampledRun run = sample_model(loaded(), hooks_);
  if (const std::optional<ApproximateDraws>& draws = run.result.approximate)
    warn(hooks_, {"the fit's attribute `approximate` has draws that are not exact: " + draws->source},
         &run.notes);
  return make_run(std::move(run), variables());
}

LoadedRun Task::resume(const std::filesystem::path& folder) {
  const JobChanges changes = command::changes_in(job_, std::bind_front(&Task::is_given, this));
  Job job = recorded_job(folder);
  job.options.most_held_values = all_values;
  return recorded(resume_job(job, changes, hooks_));
}

LoadedRun Task::derive(const std::function<DerivedDraws(const LoadedModel&)>& make) {
  std::optional<RunFolder> folder;
  if (!job_.output.empty()) folder = RunFolder::at(job_.output, job_.mode == RunRecord::Mode::Replace);
  settle_seed(job_);
  DerivedDraws draws = make(loaded());
  SampledRun run;
  if (folder) {
    run = write_draws(*folder, loaded(), std::move(draws));
    run.folder = job_.output;
  } else {
    run.result = {.columns = column_names(variables()).size(), .chains = std::move(draws.chains)};
    run.notes = std::move(draws.notes);
  }
  return make_run(std::move(run), variables());
}

LoadedRun Task::laplace(bool jacobian, const std::optional<std::filesystem::path>& mode) {
  LaplaceOptions options{.jacobian = jacobian};
  options.draws = job_.options.draws.value_or(options.draws);
  return derive([&](const LoadedModel& model) -> DerivedDraws {
    if (mode) options.mode = read_mode(model, *mode);
    return sample_laplace(model, options, hooks_);
  });
}

LoadedRun Task::generate(const LoadedRun& source) {
  DrawTable table{.columns = source.saved.columns, .chains = source.saved.result.chains};
  if (!is_trusted(source.saved))
    table.warnings.emplace_back("the draws come from a fit that should not be trusted");
  return derive([&](const LoadedModel& model) { return generate_quantities(model, table, hooks_); });
}

Optimum Task::optimize(bool jacobian) { return optimize_model(loaded(), {.jacobian = jacobian}, hooks_); }

Evidence Task::evidence(const LoadedRun& run, std::optional<std::uint64_t> seed,
                        std::optional<std::int64_t> max_solves) {
  if (!run.saved.notes.derived_by.empty())
    throw Error(ErrorKind::Options, "the evidence needs the draws of `sample`");
  if (run.folder) return estimate_evidence(recorded_job(*run.folder), {seed, max_solves}, hooks_);
  job_.seed = run.saved.notes.seed;
  job_.options.max_time.reset();
  job_.options.max_solves.reset();
  return estimate_evidence(loaded(), run.saved.result, {seed, max_solves}, hooks_);
}

PointValues Task::evaluate(const std::string& json, bool with_gradient) {
  const std::string name = "the point";
  const ParameterValues values = read_point_text(json, name, variables(), Coverage::All);
  return evaluate_at(loaded(), values, name, with_gradient, hooks_);
}

}  // namespace dampc::python
