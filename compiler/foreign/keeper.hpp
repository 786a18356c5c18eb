// A keeper is this program run again, as the parent of one worker. It ends the worker, and all that the
// worker started, as soon as the run lets go of its socket, as the run does even when it is killed.
#pragma once

#include <span>
#include <string_view>

namespace dampc::foreign {

/// The first argument of a keeper. The worker's scratch folder follows, and then either a shell command, or a
/// library and a function in it. A library's worker reads the size of `out` at the start of each line.
inline constexpr std::string_view keeper_flag = "--keep-worker";
/// The socket. When all is cleared away, the keeper sends the worker's wait status there, as an int.
inline constexpr int keeper_socket = 3;

/// `main` calls this before all else. It returns only if the process is no keeper.
void serve_if_keeper(std::span<char* const> words);

}  // namespace dampc::foreign
