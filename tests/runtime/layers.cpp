// The folders of the runtime and of the compiler include one another in one direction only.
#include <doctest/doctest.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <optional>
#include <string>
#include <vector>

namespace dampc::test {
namespace {

namespace fs = std::filesystem;

/// Returns a line for each include of a folder that comes after the file's own.
std::string upward_includes(const fs::path& root, const std::vector<std::string>& order) {
  // The longest name that fits counts, since the folders of the kernels lie inside `kernels`.
  const auto layer = [&](const std::string& path) {
    std::optional<std::size_t> found;
    for (std::size_t index = 0; index < order.size(); ++index) {
      if (path.starts_with(order[index] + "/") && (!found || order[index].size() > order[*found].size()))
        found = index;
    }
    return found;
  };
  std::string faults;
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator(root)) {
    const std::string path = entry.path().lexically_relative(root).string();
    if (!path.ends_with("pp") || path.starts_with("include/")) continue;
    if (!layer(path)) faults.append(path).append(" is in no known folder\n");
    std::ifstream file(entry.path());
    for (std::string line; layer(path) && std::getline(file, line);) {
      constexpr std::string_view start = "#include \"";
      if (line.starts_with(start) && layer(line.substr(start.size())) > layer(path))
        faults.append(path).append(": ").append(line).append("\n");
    }
  }
  return faults;
}

void check_layers(const fs::path& root, std::vector<std::string> order) {
  CHECK(upward_includes(root, order) ==
        "");  // NOLINT(readability-container-size-empty): a failure shows the lines.
  std::ranges::reverse(order);
  CHECK(!upward_includes(root, order).empty());
}

TEST_CASE("a folder of the runtime includes only those before it") {
  check_layers("../../runtime/src", {"core",         "builder",        "diagnostics",    "record",
                                     "exec",         "approx",         "explore",        "emulate",
                                     "latent",       "prefetch",       "kernels",        "kernels/nuts",
                                     "kernels/walk", "kernels/fit",    "kernels/screen", "kernels/emulator",
                                     "kernels/hmc",  "kernels/latent", "kernels/fixed",  "methods",
                                     "analysis",     "output"});
}

TEST_CASE("and so does a folder of the compiler") {
  check_layers("../../compiler", {"syntax", "check", "data", "support", "ir", "lower", "passes", "autodiff",
                                  "prior", "structure", "codegen", "driver", "job", "cmdstan", "cli"});
}

}  // namespace

}  // namespace dampc::test
