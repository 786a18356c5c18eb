#include "console.hpp"
#include "options.hpp"
#include "run_text.hpp"
#include "sampling.hpp"

namespace dampc::command {
namespace {

/// The first free one of `stem`-1, `stem`-2, ..., for a run whose workers write there before it ends. It is
/// given back if it stays empty.
class ClaimedFolder {
 public:
  explicit ClaimedFolder(const std::string& stem) {
    for (int number = 1;; ++number) {
      path_ = stem + '-' + std::to_string(number);
      if (!exists(symlink_status(path_)) && create_directory(path_)) return;
    }
  }
  ClaimedFolder(const ClaimedFolder&) = delete;
  ClaimedFolder& operator=(const ClaimedFolder&) = delete;
  ~ClaimedFolder() {
    std::error_code not_empty;
    remove(path_, not_empty);
  }

  const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
};

Exit run(const Arguments& arguments, Console& console) {
  verify_run_options(arguments);
  RunFolder folder = arguments.output ? RunFolder::at(*arguments.output, arguments.force)
                                      : RunFolder::numbered(model_name(arguments));
  std::optional<ClaimedFolder> claimed;
  const LoadedModel model = load_model(arguments, console, [&]() -> std::filesystem::path {
    if (arguments.output) return *arguments.output;
    folder = RunFolder::at(claimed.emplace(model_name(arguments)).path(), false);
    return claimed->path();
  });
  const Options options = sampler_options(arguments, *model.density);

  const Interruption interruption;
  const SampledRun run = sample_model(model, options, interruption, "", arguments.quiet, console);
  // The files come first, so that a closed pipe cannot lose the draws.
  const std::filesystem::path written = folder.write(model.density->info(), run.result, run.notes);
  if (!run.result.chains.empty() && !run.result.chains[0].lp.empty()) {
    console.result(posterior_text(run.posterior, false) + '\n');
  }
  console.result(sampler_text(run.result, run.notes) + "Written to   " + written.string() + '\n');
  return run.exit;
}

void take_method(Arguments& arguments, const std::string& text) {
  const auto method = parse_method(text);
  if (!method) expected("auto, nuts, fit, screen, da or mh", text);
  arguments.sampler.method = *method;
}

}  // namespace

Subcommand run_subcommand() {
  OptionGroup options = run_options("Where to write the run [a new folder named after the model]");
  options.options.push_back({"--method", "METHOD", "auto, nuts, fit, screen, da or mh [auto]", take_method});
  options.options.push_back(subchain_option());
  return {"run",
          "Compile, sample, write the draws and print a summary",
          model_operand(),
          {data_options(), options, proposal_options()},
          {"dampc run model.dam --data data.json",
           "dampc run churn.dam --data customers.csv --bind x=tenure..support_calls --ess 4000",
           "dampc run model.dam --set n=10 --draws 1000 --seed 7 --output fit"},
          run};
}

}  // namespace dampc::command
