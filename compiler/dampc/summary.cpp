#include "console.hpp"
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

Exit summary(const Arguments& arguments, Console& console) {
  const SavedRun run = read_run(arguments.operand);
  for (const std::string& warning : run.notes.warnings) console.warning(warning);
  const Posterior posterior = summarise_saved(run);
  if (!run.is_judged) {
    if (const auto doubt = doubt_about(posterior)) console.warning(*doubt);
  }
  if (arguments.json) {
    console.result(posterior_json(posterior));
  } else {
    console.result(posterior_text(posterior, arguments.all));
    if (run.has_record) console.result('\n' + sampler_text(run.result, run.notes));
  }
  return Exit::Done;
}

}  // namespace

Subcommand summary_subcommand() {
  const Option all{"--all", "", "List every entry, however many",
                   [](auto& to, const auto&) { to.all = true; }};
  return {"summary",
          "Summarise a run again, from its files",
          {"DIR", "FOLDER", "The run's folder", [](auto& to, const auto& text) { to.operand = text; }},
          {{"Options", {json_option(), all}}},
          {"dampc summary model-1 --json", "dampc summary model-1 --all"},
          summary};
}

}  // namespace dampc::command
