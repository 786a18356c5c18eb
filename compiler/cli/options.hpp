// The options that several subcommands share.
#pragma once

#include <functional>
#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

#include "cli/command_line.hpp"

namespace dampc::command {

Option model_operand();
Option folder_operand();
Option json_option();
Option mpi_option();
Option resume_option();
OptionGroup data_options();

/// These are the options that `run` and `compare` share.
OptionGroup run_options(const std::string& output_help);
/// These are the options of `run` alone.
std::vector<Option> sampler_options();
/// These are the random walk's settings, which are tuned unless they are given.
OptionGroup proposal_options();

/// Returns the run options and data options that have these names.
std::vector<Option> options_named(std::initializer_list<std::string_view> names);

/// Returns the job of a run, with the solvers' options that `arguments` gives, and changes to its directory,
/// as a linked solver may open files there.
Job enter_recorded_job(const Arguments& arguments);

/// Returns what the options of `given` change in a resumed run. `is_given` knows an option such as "--ess".
JobChanges changes_in(const Job& given, const std::function<bool(const std::string&)>& is_given);

/// Throws UsageError if run options contradict each other.
void verify_run_options(const Job& job);

/// Adds the names that `text` has between commas.
void take_names(std::vector<std::string>& names, const std::string& text);

/// Returns the place of `text` among the choices, and throws UsageError if it is none of them.
int choose(const std::string& text, std::initializer_list<std::string_view> choices);

}  // namespace dampc::command
