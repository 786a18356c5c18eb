// The costly results of warm-up. Warm-up is deterministic, so a resumed run simply does it again, and finds
// here what it would otherwise have to wait for. A result that is missing costs only time.
#pragma once

#include <atomic>
#include <cstdint>
#include <filesystem>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>

#include "record/frames.hpp"

namespace dampc::record {

/// Any thread may use the journal, but only the one that called `sample` may ask for a new source.
class Journal {
 public:
  /// Takes in the whole frames of the file, if there is one. `id` seeds their checksums. An eager journal
  /// keeps every result, and at once.
  Journal(std::filesystem::path path, std::uint64_t id, bool is_eager);

  /// Returns the seed of the keys of a new source of results. Sources come in the same order in every replay,
  /// and have other keys on another platform.
  std::uint64_t new_source();

  /// Returns whether there is anything to `find`, which sees only what earlier processes added.
  bool has_entries() const { return has_entries_; }
  std::optional<std::string> find(std::uint64_t key) const;

  /// Returns whether results that took so long are worth their place.
  bool is_worth(double seconds, std::size_t results, std::size_t bytes) const;
  void add(std::uint64_t key, std::string_view value);
  /// Says how long the results that were just added took. They are written once enough is at stake.
  void commit(double seconds);
  void flush();
  void sync();

  /// Forgets every result, and removes the file.
  void clear();

 private:
  void write_pending();

  std::filesystem::path path_;
  std::uint64_t id_;
  bool is_eager_;
  std::uint64_t platform_;
  std::uint64_t sources_ = 0;
  std::atomic<bool> has_entries_ = false;
  mutable std::mutex mutex_;
  std::optional<File> file_;
  std::unordered_map<std::uint64_t, Frame> entries_;
  /// The last frames, which are not yet written, and the seconds that their results took.
  std::string pending_;
  double pending_seconds_ = 0;
  Mark end_;
};

}  // namespace dampc::record
