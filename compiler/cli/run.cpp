#include "load_model.hpp"
#include "options.hpp"
#include "ranks.hpp"
#include "recorded_run.hpp"

namespace dampc::command {
namespace {

Exit run(const Arguments& arguments, Console& console) {
  using Mode = RunRecord::Mode;
  verify_run_options(arguments);
  if (arguments.resume && !arguments.output) throw UsageError("--resume needs --output, to say which run");
  Mode mode = arguments.force ? Mode::Replace : Mode::Create;
  if (arguments.resume) mode = Mode::Resume;
  RunRecord record(arguments.output.value_or(model_name(arguments)),
                   arguments.output ? mode : Mode::Numbered);
  return run_recorded(arguments, record, console);
}

void take_method(Arguments& arguments, const std::string& text) {
  const auto method = parse_method(text);
  if (!method) expected("auto, nuts, fit, screen, da or mh", text);
  arguments.sampler.method = *method;
}

}  // namespace

Subcommand run_subcommand() {
  OptionGroup options = run_options("Where to write the run [a new folder named after the model]");
  options.options.insert(options.options.begin() + 2,
                         {"--resume", "", "Go on with the run in DIR, or start it if there is none",
                          [](auto& to, const auto&) { to.resume = true; }, false, "--force"});
  options.options.push_back({"--method", "METHOD", "auto, nuts, fit, screen, da or mh [auto]", take_method});
  options.options.push_back(subchain_option());
  options.options.push_back(mpi_option());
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
