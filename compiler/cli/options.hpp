// The options that several subcommands share.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "subcommand.hpp"

namespace dampc::command {

constexpr int most_threads = 1024;

Option model_operand();
Option json_option();
Option subchain_option();
OptionGroup data_options();

/// Every run option but `--method`.
OptionGroup run_options(const std::string& output_help);
/// The random walk's settings, which are tuned unless they are given.
OptionGroup proposal_options();

/// Throws UsageError if run options contradict each other.
void verify_run_options(const Arguments& arguments);

/// For `Option::apply`: adds the names that `text` has between commas.
void take_names(std::vector<std::string>& names, const std::string& text);

/// For `Option::apply`: refuses `text`, saying what was expected.
[[noreturn]] void expected(std::string_view what, const std::string& text);

}  // namespace dampc::command
