#include <fmt/core.h>

#include <array>

#include "cmdstan/scripts.hpp"
#include "cmdstan/stand_in.hpp"
#include "cmdstan/tools.hpp"
#include "dampc/error.hpp"
#include "job/files.hpp"

namespace dampc::cmdstan {
namespace {

namespace fs = std::filesystem;

/// make.cpp reads the variables that this exports.
constexpr std::string_view makefile_rules = R"(
.SUFFIXES:
MAKEFLAGS += --no-builtin-rules
MAKEOVERRIDES :=

built_in := $(.VARIABLES) built_in
-include make/local

# The targets and variables hold the user's paths. So they reach bin/make-target through the environment alone,
# and make must not expand them, as it would if it exported them itself.
given := $(foreach name,$(.VARIABLES),$(if $(filter command,$(origin $(name))),$(name)))
unexport $(given)
text_of = $(if $(filter file,$(origin $1)),$($1),$(value $1))
export DAMPC_TARGET = $@$(if $%,($%))
export DAMPC_STANCFLAGS := $(call text_of,STANCFLAGS)
export DAMPC_STAN_THREADS := $(call text_of,STAN_THREADS)
export DAMPC_USER_HEADER := $(call text_of,USER_HEADER)
export DAMPC_VARIABLES := $(sort $(given) $(filter-out $(built_in) given text_of DAMPC_%,$(.VARIABLES)))

.PHONY: help print-STANCFLAGS build clean clean-all always
help: ; @bin/make-target
print-STANCFLAGS: ; @$(info STANCFLAGS = $(DAMPC_STANCFLAGS))
build clean clean-all always makefile make/local bin/stanc bin/stansummary bin/diagnose: ;
%: always ; @bin/make-target
)";

}  // namespace

void write_folder(const fs::path& folder) {
  constexpr std::array tools{"stanc", "stansummary", "diagnose", "make-target"};
  const fs::path makefile = folder / "makefile";
  try {
    if (fs::exists(folder) && !(fs::is_directory(folder) && (fs::is_empty(folder) || fs::exists(makefile)))) {
      throw Error(ErrorKind::Storage,
                  fmt::format("{} is in use; name a folder that is new or empty", folder.string()), {folder});
    }
    verify_replaceable(makefile);
    for (const char* tool : tools) verify_replaceable(folder / "bin" / tool);

    fs::create_directories(folder);
    write_file(makefile, fmt::format("{}# This folder stands in for CmdStan. Settings go in make/local.\n"
                                     "CMDSTAN_VERSION := {}.{}.{}\n{}",
                                     signature_line, stan_major, stan_minor, stan_patch, makefile_rules));
    fs::create_directory(folder / "make");
    fs::create_directory(folder / "bin");
    for (const char* tool : tools) write_tool(folder / "bin" / tool, tool);
  } catch (const fs::filesystem_error& error) {
    throw Error(ErrorKind::Storage,
                fmt::format("cannot write {}: {}", folder.string(), error.code().message()), {folder});
  }
}

}  // namespace dampc::cmdstan
