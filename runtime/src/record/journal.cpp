#include "record/journal.hpp"

#include <utility>

#include "record/hash.hpp"

namespace dampc::record {
namespace {

/// A result must have taken this many times as long as keeping it does.
constexpr double min_saving = 200;
constexpr double seconds_for_result = 500e-9;
constexpr double seconds_for_byte = 2e-9;
/// The seconds of work that a kill may cost. A small run never does that much, and so has no journal.
constexpr double max_pending_seconds = 0.1;

}  // namespace

Journal::Journal(std::filesystem::path path, std::uint64_t id, bool is_eager)
    : path_(std::move(path)), id_(id), is_eager_(is_eager), platform_(platform_id()), end_{0, id} {
  if (std::error_code absent; !std::filesystem::exists(path_, absent)) return;
  File& file = file_.emplace(path_, File::Mode::Write);
  std::string payload;
  for (const std::uint64_t size = file.size();;) {
    const std::optional<Frame> frame = find_frame(file, end_, size);
    if (!frame || !read_payload(file, *frame, payload)) break;
    entries_[frame->tag] = *frame;
    end_ = frame->end;
  }
  file.truncate(end_.offset);
  has_entries_ = !entries_.empty();
}

std::uint64_t Journal::new_source() { return hash_words({platform_, sources_++}); }

std::optional<std::string> Journal::find(std::uint64_t key) const {
  const std::lock_guard lock(mutex_);
  const auto entry = entries_.find(key);
  std::string payload;
  if (entry == entries_.end() || !read_payload(*file_, entry->second, payload)) return std::nullopt;
  return payload;
}

bool Journal::is_worth(double seconds, std::size_t results, std::size_t bytes) const {
  const double cost =
      static_cast<double>(results) * seconds_for_result + static_cast<double>(bytes) * seconds_for_byte;
  return is_eager_ || seconds >= min_saving * cost;
}

void Journal::add(std::uint64_t key, std::string_view value) {
  const std::lock_guard lock(mutex_);
  pending_.append(frame_header(end_, key, value)).append(value);
}

void Journal::commit(double seconds) {
  const std::lock_guard lock(mutex_);
  pending_seconds_ += seconds;
  if (is_eager_ || pending_seconds_ >= max_pending_seconds) write_pending();
}

void Journal::flush() {
  const std::lock_guard lock(mutex_);
  write_pending();
}

void Journal::write_pending() {
  if (pending_.empty()) return;
  if (!file_) file_.emplace(path_, File::Mode::Write);
  file_->write(end_.offset - pending_.size(), pending_);
  pending_.clear();
  pending_seconds_ = 0;
}

void Journal::sync() {
  const std::lock_guard lock(mutex_);
  if (file_) file_->sync();
}

void Journal::clear() {
  const std::lock_guard lock(mutex_);
  std::error_code ignored;
  if (file_) std::filesystem::remove(path_, ignored);
  file_.reset();
  entries_.clear();
  has_entries_ = false;
  pending_.clear();
  pending_seconds_ = 0;
  end_ = {0, id_};
}

}  // namespace dampc::record
