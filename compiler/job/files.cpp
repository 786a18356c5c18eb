#include "job/files.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <system_error>

#include "dampc/job.hpp"
#include "output/approximate.hpp"
#include "output/read_run.hpp"
#include "syntax/decode_text.hpp"

namespace dampc {

std::filesystem::file_type type_of(const std::filesystem::path& path) {
  std::error_code ignored;
  return std::filesystem::status(path, ignored).type();
}

std::string read_file(const std::filesystem::path& path, std::size_t enough) {
  const auto close = [](std::FILE* file) { std::fclose(file); };
  const std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path.c_str(), "rb"), close);
  std::string bytes;
  std::array<char, 1 << 16> buffer;
  while (file && bytes.size() <= enough && std::feof(file.get()) == 0 && std::ferror(file.get()) == 0) {
    bytes.append(buffer.data(), std::fread(buffer.data(), 1, buffer.size(), file.get()));
  }
  if (!file || std::ferror(file.get()) != 0) {
    const std::string cause = std::generic_category().message(errno);
    throw Error(ErrorKind::Storage, fmt::format("cannot read {}: {}", path.string(), cause), {path});
  }
  return bytes;
}

std::string read_text(const std::filesystem::path& path) { return decode_text(read_file(path)); }

void write_file(const std::filesystem::path& path, std::string_view bytes) {
  const std::filesystem::path hidden =
      path.parent_path() / fmt::format(".{}.{}", path.filename().string(), ::getpid());
  if (std::FILE* file = std::fopen(hidden.c_str(), "wb")) {
    const bool is_whole = std::fwrite(bytes.data(), 1, bytes.size(), file) == bytes.size();
    if (std::fclose(file) == 0 && is_whole && std::rename(hidden.c_str(), path.c_str()) == 0) return;
  }
  const std::string cause = std::generic_category().message(errno);
  ::unlink(hidden.c_str());
  throw Error(ErrorKind::Storage, fmt::format("cannot write {}: {}", path.string(), cause), {path});
}

SavedRun read_run(const std::filesystem::path& folder) {
  SavedRun run = read_run_so_far(folder, read_text);
  if (run.result.chains.empty()) throw Error(ErrorKind::Storage, run.notes.warnings[0]);
  if (draw_count(run.result) == 0) {
    std::string message =
        folder.string() +
        " holds no draws: the run stopped before its first, and `dampc resume` goes on with it";
    const std::filesystem::path approximate = folder / approximate_folder_name;
    if (std::error_code absent; exists(approximate / chain_file_name(1), absent))
      message += fmt::format("\n  There are approximate draws in {}.", approximate.string());
    throw Error(ErrorKind::Storage, message);
  }
  summarise_saved(run);
  return run;
}

SavedRun write_report(const std::filesystem::path& folder) {
  SavedRun run = read_run_so_far(folder, read_text);
  summarise_saved(run);
  write_file(folder / "report.html", report_page(run, folder.string()));
  return run;
}

}  // namespace dampc
