#include "console.hpp"
#include "report_page.hpp"
#include "subcommand.hpp"
#include "write_file.hpp"

namespace dampc::command {
namespace {

Exit report(const Arguments& arguments, Console& console) {
  const SavedRun run = read_run_so_far(arguments.operand);
  const Posterior posterior = draw_count(run.result) > 0 ? summarise_saved(run) : Posterior();
  const Verdict verdict = verdict_on(run, posterior);
  const std::filesystem::path path = std::filesystem::path(arguments.operand) / "report.html";
  write_file(path, report_page(arguments.operand, run, posterior, verdict));
  for (const std::string& warning : run.notes.warnings) console.warning(warning);
  console.result(console.palette().paint(verdict.tone, verdict.headline + '.') + "\nWritten to " +
                 path.string() + '\n');
  return Exit::Done;
}

}  // namespace

Subcommand report_subcommand() {
  return {"report",
          "Write DIR/report.html, with a verdict and plots",
          {"DIR", "FOLDER", "The run's folder", [](auto& to, const auto& text) { to.operand = text; }},
          {},
          {"dampc report model-1"},
          report};
}

}  // namespace dampc::command
