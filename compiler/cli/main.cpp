#include <malloc.h>

#include <algorithm>
#include <csignal>
#include <new>

#include "cli/console_hooks.hpp"
#include "cmdstan/stand_in.hpp"
#include "core/cpus.hpp"

namespace dampc::command {
namespace {

constexpr std::string_view out_of_memory =
    "out of memory; the data, a declared size or the number of draws is too large for this machine";

Exit dispatch(const std::vector<std::string>& words, Cluster* cluster, Console& console) {
  const std::vector<Subcommand> subcommands = all_subcommands();
  try {
    Invocation invocation = parse_command_line(words, subcommands, DAMPC_VERSION);
    invocation.arguments.cluster = cluster;
    if (invocation.subcommand != nullptr)
      return invocation.subcommand->execute(invocation.arguments, console);
    console.result(invocation.text);
    return Exit::Done;
  } catch (const UsageError& error) {
    const bool named = words.size() > 1 && std::ranges::count(subcommands, words[1], &Subcommand::name) > 0;
    console.error(error.what());
    console.note("See `dampc " + (named ? words[1] + " " : "") + "--help`.\n");
    return Exit::Usage;
  }
}

Exit report_errors(const std::vector<std::string>& words) {
  Console console;
  // It outlives the handlers, since mpirun may end this rank once the others have gone.
  std::optional<Cluster> cluster;
  try {
    // The words are not parsed yet, so that only rank 0 speaks of a mistake in them.
    const auto end = std::ranges::find(words, "--");
    if (std::find(words.begin(), end, "--mpi") == end) return dispatch(words, nullptr, console);
    // The module is beside the program as it is built, and elsewhere as it is installed.
    const std::filesystem::path home = std::filesystem::read_symlink("/proc/self/exe").parent_path();
    cluster.emplace(std::vector{home, home / DAMPC_MODULE_FOLDER});
    if (cluster->coordinator() != nullptr) return dispatch(words, &*cluster, console);
    // A scheduler signals every rank. Rank 0 then saves the run, and tells this one when to go.
    const Interruption ignored{std::stop_source()};
    cluster->serve(ConsoleHooks({}, console), [] { std::_Exit(0); });
    return Exit::Done;
  } catch (const Abandoned& abandoned) {
    console.warning(abandoned.what());
    return exit_for(Ending::Cancelled, false);
  } catch (const std::bad_alloc&) {
    console.error(out_of_memory);
  } catch (const std::length_error&) {
    console.error(out_of_memory);
  } catch (const std::logic_error& error) {
    console.error(std::string("a bug in dampc: ") + error.what());
  } catch (const std::exception& error) {
    console.error(error.what());
  }
  return Exit::Error;
}

/// This runs before OpenMP reads the environment, so neither it nor any solver pins a thread.
[[gnu::used, gnu::section(".preinit_array")]] constexpr auto before_libraries =
    +[](int /*count*/, char** /*words*/, char** environment) { disable_pinning(environment); };

}  // namespace
}  // namespace dampc::command

int main(int argc, char** argv) {
  dampc::serve_if_supervisor({argv, argv + argc});
  // A closed pipe or a limit on file size then fails the write, which we report, and does not kill us.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
#ifdef M_TRIM_THRESHOLD
  // Diagnostics free and take again some megabytes for each parameter, which is slow if it goes by the
  // kernel.
  mallopt(M_MMAP_THRESHOLD, 4 << 20);
  mallopt(M_TRIM_THRESHOLD, 16 << 20);
#endif
  const std::vector<std::string> words(argv, argv + argc);
  if (argc > 1 && words[1] == dampc::cmdstan::tool_option)
    return dampc::cmdstan::run_tool(std::span(words).subspan(2));
  return static_cast<int>(dampc::command::report_errors(words));
}
