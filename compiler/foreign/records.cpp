#include "foreign/records.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>

#include "dampc/error.hpp"
#include "foreign/lines.hpp"

namespace dampc::foreign {
namespace {

namespace fs = std::filesystem;

/// A run can outlive any number of failures, as of a surrogate, and must not fill the disk with them.
constexpr std::int64_t most_inputs = 1000;

bool is_record(std::string_view file, const std::string& function) {
  const auto is_numbered = [&](const std::string& prefix, std::string_view suffix) {
    if (!file.starts_with(prefix)) return false;
    const std::size_t end = file.find_first_not_of("0123456789", prefix.size());
    return end != std::string_view::npos && end > prefix.size() && file.substr(end) == suffix;
  };
  return is_numbered(function + "-", ".log") || is_numbered(function + "-input-", ".txt") ||
         file == function + "-crash.txt";
}

}  // namespace

fs::path make_temporary_folder(const fs::path& parent, const std::string& stem) {
  std::string pattern = fs::absolute(parent / (stem + "-XXXXXX")).string();
  if (::mkdtemp(pattern.data()) == nullptr) {
    throw Error(fmt::format("cannot make a folder in {}: {}", parent.string(),
                            std::generic_category().message(errno)));
  }
  return pattern;
}

fs::path temporary_root() {
  const char* const folder = std::getenv("TMPDIR");
  return folder != nullptr && *folder != 0 ? folder : "/tmp";
}

Records::Records(const std::optional<fs::path>& folder, const std::vector<std::string>& functions)
    : folder_(folder ? *folder : make_temporary_folder(temporary_root(), "dampc-workers")),
      is_temporary_(!folder) {
  try {
    for (fs::path part = folder_; !part.empty() && !fs::exists(part); part = part.parent_path())
      made_.push_back(part);
    fs::create_directories(folder_);
    for (const fs::directory_entry& entry : fs::directory_iterator(folder_)) {
      const std::string file = entry.path().filename().string();
      const auto owns = [&](const std::string& function) { return is_record(file, function); };
      if (std::ranges::any_of(functions, owns)) fs::remove(entry.path());
    }
  } catch (const fs::filesystem_error& error) {
    throw Error(fmt::format("cannot prepare the folder {}: {}", folder_.string(), error.code().message()));
  }
}

Records::~Records() {
  std::error_code ignored;
  if (is_temporary_ && inputs_ == 0) fs::remove_all(folder_, ignored);
  for (const fs::path& folder : made_) fs::remove(folder, ignored);
}

fs::path Records::log_path(const std::string& function, std::size_t worker) const {
  return folder_ / fmt::format("{}-{}.log", function, worker);
}

fs::path Records::crash_path(const std::string& function) const {
  return folder_ / (function + "-crash.txt");
}

std::string Records::keep_input(const std::string& function, std::span<const double> input) {
  const std::int64_t number = ++inputs_;
  const fs::path path = folder_ / fmt::format("{}-input-{}.txt", function, number);
  if (number <= most_inputs && write_line(path.c_str(), input)) return "\n  Its input is in " + path.string();
  std::string line = to_line(input);
  line.pop_back();
  return "\n  Its input was " + line;
}

}  // namespace dampc::foreign
