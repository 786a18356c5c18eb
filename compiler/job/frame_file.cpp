#include "job/frame_file.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "core/archive.hpp"
#include "job/files.hpp"
#include "record/envelope.hpp"

namespace dampc {
namespace {

constexpr record::Envelope frame_envelope{"data frame", 1};

/// An archive's own ints are counts, so these go as their bytes.
void transfer_ints(const Archive& archive, std::vector<std::int64_t>& ints) {
  std::string bytes(reinterpret_cast<const char*>(ints.data()), ints.size() * sizeof(std::int64_t));
  archive.bytes(bytes);
  if (!archive.is_reading()) return;
  ints.resize(bytes.size() / sizeof(std::int64_t));
  std::copy_n(bytes.data(), ints.size() * sizeof(std::int64_t), reinterpret_cast<char*>(ints.data()));
}

void transfer_frame(const Archive& archive, Frame& frame) {
  archive("name", frame.name, "rows", frame.rows);
  frame.columns.resize(archive["columns"].length(frame.columns.size()));
  archive["columns"].each(frame.columns.size(), [&](const Archive& own, std::size_t index) {
    FrameColumn& column = frame.columns[index];
    own("name", column.name, "is_int", column.values.is_int, "reals", column.values.reals, "labels",
        column.labels, "is_ordered", column.is_ordered, "missing", column.missing, "type", column.type);
    own["kind"].choice(column.kind, FrameColumn::Kind::Categories);
    transfer_ints(own["ints"], column.values.ints);
  });
}

}  // namespace

std::string save_frame(const Frame& frame) {
  // Writing changes nothing, and a copy would take in the values.
  return frame_envelope.wrap(
      Archive::write([&](const Archive& archive) { transfer_frame(archive, const_cast<Frame&>(frame)); }));
}

Frame read_frame_file(const std::filesystem::path& path) {
  Frame frame;
  try {
    const std::string bytes = read_file(path);
    Archive::read(frame_envelope.unwrap(bytes, path).body,
                  [&](const Archive& archive) { transfer_frame(archive, frame); });
  } catch (const Damage& damage) {
    throw Error(ErrorKind::Storage, fmt::format("{} is damaged: {}", path.string(), damage.what()), {path});
  }
  return frame;
}

}  // namespace dampc
