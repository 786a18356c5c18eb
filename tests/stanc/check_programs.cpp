// Runs the type checker on each .stan file under a folder of valid programs, such as test/integration/good in
// stanc3. Unlike `dampc check`, it runs no `transformed data`. It prints the first error of each program that
// is refused, and the counts. The status is 1 if any is refused for another cause than the embedded Laplace
// approximation.
#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <string>
#include <vector>

#include "check/front_end.hpp"
#include "dampc/error.hpp"

namespace {

namespace fs = std::filesystem;

std::vector<fs::path> programs_under(const fs::path& folder) {
  std::vector<fs::path> paths;
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator(folder)) {
    if (entry.path().extension() == ".stan") paths.push_back(entry.path());
  }
  std::ranges::sort(paths);
  return paths;
}

/// Returns the first line of the error, or an empty string if the program passes.
std::string error_in(const fs::path& path) {
  std::ifstream file(path, std::ios::binary);
  if (!file) return path.string() + ": it cannot be read";
  try {
    dampc::read_program(std::string(std::istreambuf_iterator<char>(file), {}), path);
  } catch (const dampc::Error& error) {
    const std::string message = error.what();
    return message.substr(0, message.find('\n'));
  }
  return "";
}

bool names_laplace(const std::string& error) {
  return error.ends_with("is not supported") && error.find("laplace_", error.find('`')) != std::string::npos;
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 2 || !fs::is_directory(argv[1])) {
    fmt::print(stderr, "usage: check_programs FOLDER\n");
    return 2;
  }
  const std::vector<fs::path> paths = programs_under(argv[1]);
  std::size_t laplace = 0;
  std::size_t others = 0;
  for (const fs::path& path : paths) {
    const std::string error = error_in(path);
    if (error.empty()) continue;
    ++(names_laplace(error) ? laplace : others);
    fmt::print("{}\n", error);
  }
  fmt::print("{} of {} programs pass; {} need the embedded Laplace approximation, and {} fail otherwise\n",
             paths.size() - laplace - others, paths.size(), laplace, others);
  return paths.empty() || others > 0 ? 1 : 0;
}
