#include <set>

#include "check/library.hpp"
#include "console.hpp"
#include "subcommand.hpp"

namespace dampc::command {
namespace {

Exit functions(const Arguments& /*arguments*/, Console& console) {
  std::set<std::string> names;
  for (const LibraryEntry& entry : library().entries) {
    if (!entry.is_internal) names.emplace(entry.name);
  }
  for (const std::string& name : names) console.result(name + '\n');
  return Exit::Done;
}

}  // namespace

Subcommand functions_subcommand() {
  return {"functions", "List the functions and distributions", {}, {}, {"dampc functions"}, functions};
}

}  // namespace dampc::command
