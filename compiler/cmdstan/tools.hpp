// The programs that stand in for CmdStan's. Each takes its arguments, returns its status and may throw Error.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "cmdstan/client_output.hpp"

namespace dampc::cmdstan {

using Words = std::span<const std::string>;

/// The clients decide by this version of CmdStan what they may ask for.
inline constexpr int stan_major = 2;
inline constexpr int stan_minor = 39;
inline constexpr int stan_patch = 0;

int stanc(Words words, ClientOutput& output);
/// The makefile calls this for each target, and describes the target in the environment.
int make_target(Words words, ClientOutput& output);
/// The first word is the path of the model's executable.
int run_model(Words words, ClientOutput& output);
int stansummary(Words words, ClientOutput& output);
int diagnose_chains(Words words, ClientOutput& output);

}  // namespace dampc::cmdstan
