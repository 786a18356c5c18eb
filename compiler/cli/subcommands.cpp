#include "cli/command_line.hpp"

namespace dampc::command {

std::vector<Subcommand> all_subcommands() {
  return {run_subcommand(),       check_subcommand(),   explain_subcommand(),  eval_subcommand(),
          compare_subcommand(),   summary_subcommand(), report_subcommand(),   resume_subcommand(),
          optimize_subcommand(),  laplace_subcommand(), generate_subcommand(), evidence_subcommand(),
          functions_subcommand(), cmdstan_subcommand()};
}

}  // namespace dampc::command
