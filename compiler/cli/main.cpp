#include <malloc.h>

#include <algorithm>
#include <csignal>
#include <new>

#include "command_line.hpp"
#include "console.hpp"
#include "core/cpus.hpp"
#include "foreign/keeper.hpp"
#include "ranks.hpp"

namespace dampc::command {
namespace {

constexpr std::string_view out_of_memory =
    "out of memory; the data, a declared size or the number of draws is too large for this machine";

Exit dispatch(const std::vector<std::string>& words, cluster::Hub* hub, Console& console) {
  const std::vector<Subcommand> subcommands{
      run_subcommand(),    check_subcommand(),   explain_subcommand(),
      eval_subcommand(),   compare_subcommand(), summary_subcommand(),
      report_subcommand(), resume_subcommand(),  functions_subcommand()};
  try {
    Invocation invocation = parse_command_line(words, subcommands, DAMPC_VERSION);
    invocation.arguments.hub = hub;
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
  // They outlive the handlers, since mpirun may end this rank once the others have gone.
  std::unique_ptr<cluster::Wire> wire;
  std::optional<cluster::Hub> hub;
  try {
    if (asks_for_mpi(words)) wire = cluster::open_wire();
    if (wire && wire->rank() > 0) {
      serve_rank(std::move(wire));
      return Exit::Done;
    }
    return dispatch(words, wire ? &hub.emplace(*wire) : nullptr, console);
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
  dampc::foreign::serve_if_keeper({argv, argv + argc});
  // A closed pipe or a limit on file size then fails the write, which we report, and does not kill us.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
#ifdef M_TRIM_THRESHOLD
  // Diagnostics free and take again some megabytes for each parameter, which is slow if it goes by the
  // kernel.
  mallopt(M_MMAP_THRESHOLD, 4 << 20);
  mallopt(M_TRIM_THRESHOLD, 16 << 20);
#endif
  return static_cast<int>(dampc::command::report_errors({argv, argv + argc}));
}
