#include <fmt/core.h>

#include <algorithm>
#include <iterator>

#include "console.hpp"
#include "dampc/error.hpp"
#include "dampc/json_writer.hpp"
#include "options.hpp"
#include "read_run.hpp"
#include "run_text.hpp"

namespace dampc::command {
namespace {

std::string posterior_json(const Posterior& posterior) {
  JsonWriter json;
  json.begin_object();
  for (const Entry& entry : posterior) {
    const Summary& summary = entry.summary;
    json.key(entry.name).begin_object(JsonWriter::Layout::OneLine);
    json.key("mean").number(summary.mean).key("sd").number(summary.sd);
    json.key("q5").number(summary.q5).key("q50").number(summary.q50).key("q95").number(summary.q95);
    json.key("mcse_mean").number(summary.mcse_mean).key("ess_bulk").number(summary.convergence.ess_bulk);
    json.key("ess_tail").number(summary.convergence.ess_tail).key("rhat").number(summary.convergence.rhat);
    json.end();
  }
  return json.end().text();
}

Posterior entries_of(const Posterior& posterior, const std::vector<std::string>& variables) {
  Posterior chosen;
  for (const std::string& variable : variables) {
    const auto is_of_it = [&](const Entry& entry) { return variable_of(entry) == variable; };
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
  Posterior posterior = summarise_saved(run);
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

}  // namespace

Subcommand summary_subcommand() {
  const Option all{"--all", "", "List every entry, however many",
                   [](auto& to, const auto&) { to.all = true; }};
  const Option only{"--only", "NAMES", "List every entry of these variables, and no others",
                    [](auto& to, const auto& text) { take_names(to.only, text); }, true};
  return {"summary",
          "Summarise a run again, from its files",
          {"DIR", "FOLDER", "The run's folder", [](auto& to, const auto& text) { to.operand = text; }},
          {{"Options", {json_option(), all, only}}},
          {"dampc summary model-1 --json", "dampc summary model-1 --only beta,sigma"},
          summary};
}

}  // namespace dampc::command
