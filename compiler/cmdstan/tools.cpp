#include "cmdstan/tools.hpp"

#include <algorithm>
#include <array>
#include <new>
#include <stdexcept>

#include "cmdstan/stand_in.hpp"
#include "dampc/error.hpp"

namespace dampc::cmdstan {

int run_tool(Words words) {
  struct Tool {
    std::string_view name;
    int (*run)(Words, ClientOutput&);
  };
  constexpr auto tools = std::to_array<Tool>({{"stanc", stanc},
                                              {"make-target", make_target},
                                              {"model", run_model},
                                              {"stansummary", stansummary},
                                              {"diagnose", diagnose_chains}});
  ClientOutput output;
  try {
    const auto* const tool = words.empty() ? tools.end() : std::ranges::find(tools, words[0], &Tool::name);
    if (tool == tools.end())
      throw Error("this folder is from another dampc; run `dampc cmdstan` on it again");
    return tool->run(words.subspan(1), output);
  } catch (const std::bad_alloc&) {
    output.error("out of memory");
  } catch (const std::length_error&) {
    output.error("out of memory");
  } catch (const std::logic_error& error) {
    output.error(std::string("a bug in dampc: ") + error.what());
  } catch (const std::exception& error) {
    output.error(error.what());
  }
  return 1;
}

}  // namespace dampc::cmdstan
