// Append-only files of frames: a size, a tag, a checksum, and so many bytes.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "record/file.hpp"

namespace dampc::record {

/// A place between frames. Each checksum is seeded with the last, so it vouches for all earlier frames.
struct Mark {
  std::uint64_t offset = 0;
  std::uint64_t checksum = 0;
  bool operator==(const Mark&) const = default;
  void serialize(const Archive& archive) { archive("offset", offset, "checksum", checksum); }
};

struct Frame {
  Mark start;
  std::uint64_t size = 0;
  std::uint64_t tag = 0;
  Mark end;
};

/// Returns what goes before the payload, and moves the mark to the frame's end.
std::string frame_header(Mark& mark, std::uint64_t tag, std::string_view payload);

/// Returns the frame at the mark, unless it would go beyond `limit`. Only `read_payload` checks it.
std::optional<Frame> find_frame(const File& file, Mark mark, std::uint64_t limit);

/// Returns whether the frame is whole.
bool read_payload(const File& file, const Frame& frame, std::string& payload);

}  // namespace dampc::record
