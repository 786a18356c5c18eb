#include "record/frames.hpp"

#include <array>

#include "record/hash.hpp"

namespace dampc::record {
namespace {

constexpr std::size_t header_size = 3 * sizeof(std::uint64_t);

std::uint64_t checksum_of(Mark start, std::uint64_t tag, std::string_view payload) {
  return hash(payload, hash_words({start.checksum, tag}));
}

}  // namespace

std::string frame_header(Mark& mark, std::uint64_t tag, std::string_view payload) {
  mark = {mark.offset + header_size + payload.size(), checksum_of(mark, tag, payload)};
  const std::array<std::uint64_t, 3> header = {payload.size(), tag, mark.checksum};
  return std::string(bytes_of<std::uint64_t>(header));
}

std::optional<Frame> find_frame(const File& file, Mark mark, std::uint64_t limit) {
  if (mark.offset > limit || limit - mark.offset < header_size) return std::nullopt;
  std::string bytes;
  file.read(mark.offset, header_size, bytes);
  if (bytes.size() < header_size) return std::nullopt;
  Frame frame{.start = mark,
              .size = word_at(bytes, 0),
              .tag = word_at(bytes, 8),
              .end = {.checksum = word_at(bytes, 16)}};
  if (frame.size > limit - mark.offset - header_size) return std::nullopt;
  frame.end.offset = mark.offset + header_size + frame.size;
  return frame;
}

bool read_payload(const File& file, const Frame& frame, std::string& payload) {
  file.read(frame.start.offset + header_size, frame.size, payload);
  return payload.size() == frame.size && checksum_of(frame.start, frame.tag, payload) == frame.end.checksum;
}

}  // namespace dampc::record
