#include "console.hpp"
#include "options.hpp"
#include "run_text.hpp"
#include "sampling.hpp"

namespace dampc::command {
namespace {

Exit run(const Arguments& arguments, Console& console) {
  verify_run_options(arguments);
  const RunFolder folder = arguments.output ? RunFolder::at(*arguments.output, arguments.force)
                                            : RunFolder::numbered(model_name(arguments));
  const LoadedModel model = load_model(arguments, console);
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
