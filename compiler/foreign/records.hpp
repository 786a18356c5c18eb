// What foreign functions leave behind: their workers' standard error, and the inputs at which they failed.
#pragma once

#include <atomic>
#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace dampc::foreign {

/// A new folder under `parent`. Throws Error.
std::filesystem::path make_temporary_folder(const std::filesystem::path& parent, const std::string& stem);

/// $TMPDIR, or /tmp.
std::filesystem::path temporary_root();

/// Any thread may use it.
class Records {
 public:
  /// Makes the folder, or else a temporary one, and clears it of earlier records of these functions. Throws
  /// Error.
  Records(const std::optional<std::filesystem::path>& folder, const std::vector<std::string>& functions);
  Records(const Records&) = delete;
  Records& operator=(const Records&) = delete;
  /// Takes back the folders that it made and that are empty, and a temporary one that no message has named.
  ~Records();

  std::filesystem::path log_path(const std::string& function, std::size_t worker) const;
  std::filesystem::path crash_path(const std::string& function) const;

  /// Returns a line for a message, which says where the input is.
  std::string keep_input(const std::string& function, std::span<const double> input);

 private:
  std::filesystem::path folder_;
  bool is_temporary_;
  /// Innermost first.
  std::vector<std::filesystem::path> made_;
  std::atomic<std::int64_t> inputs_ = 0;
};

}  // namespace dampc::foreign
