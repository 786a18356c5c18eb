// The subcommands that read a run: summary and report.
#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <iterator>

#include "cli/json_text.hpp"
#include "cli/options.hpp"
#include "cli/tables.hpp"

namespace dampc::command {
namespace {

Posterior entries_of(const Posterior& posterior, const std::vector<std::string>& variables) {
  Posterior chosen;
  for (const std::string& variable : variables) {
    const auto is_of_it = [&](const PosteriorEntry& entry) { return variable_of(entry) == variable; };
    if (std::ranges::any_of(chosen, is_of_it)) continue;
    if (std::ranges::none_of(posterior, is_of_it))
      throw Error(fmt::format("--only names `{}`, which is no variable that the run saved", variable));
    std::ranges::copy_if(posterior, std::back_inserter(chosen), is_of_it);
  }
  return chosen;
}

Exit summary(const Arguments& arguments, Console& console) {
  const SavedRun run = read_run(arguments.operand);
  for (const std::string& warning : run.notes.warnings) console.warning(warning);
  Posterior posterior = run.posterior;
  if (!run.is_judged) {
    if (const auto doubt = doubt_about(posterior)) console.warning(*doubt);
  }
  if (!arguments.only.empty()) posterior = entries_of(posterior, arguments.only);
  if (arguments.json) {
    console.result(posterior_json(posterior));
  } else {
    console.result(posterior_text(posterior, arguments.all || !arguments.only.empty(), console.palette()));
    if (run.has_record) console.result('\n' + sampler_text(run.result, run.notes, console.palette()));
  }
  return Exit::Done;
}

Exit make_report(const Arguments& arguments, Console& console) {
  const SavedRun run = write_report(arguments.operand);
  for (const std::string& warning : run.notes.warnings) console.warning(warning);
  const RunVerdict verdict = verdict_on(run);
  console.result(fmt::format("{}\nWritten to {}\n",
                             console.palette().paint(verdict.tone, verdict.headline + '.'),
                             (std::filesystem::path(arguments.operand) / "report.html").string()));
  return Exit::Done;
}

}  // namespace

Subcommand summary_subcommand() {
  const Option all{"--all", "", "List every entry, however many",
                   [](auto& to, const auto&) { to.all = true; }};
  const Option only{"--only", "NAMES", "List every entry of these variables, and no others",
                    [](auto& to, const auto& text) { take_names(to.only, text); }, true};
  return {"summary",
          "Summarise a run again, from its files",
          folder_operand(),
          {{"Options", {json_option(), all, only}}},
          {"dampc summary model-1 --json", "dampc summary model-1 --only beta,sigma"},
          summary};
}

Subcommand report_subcommand() {
  return {"report",
          "Write DIR/report.html, with a verdict and plots",
          folder_operand(),
          {},
          {"dampc report model-1"},
          make_report};
}

}  // namespace dampc::command
