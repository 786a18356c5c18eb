#include "record/envelope.hpp"

#include <fmt/format.h>

#include "core/archive.hpp"
#include "record/hash.hpp"

namespace dampc::record {
namespace {

std::string magic_of(std::string_view kind) { return fmt::format("dampc {}", kind); }

}  // namespace

std::string Envelope::wrap(std::string_view body) const {
  std::string bytes = magic_of(kind);
  bytes.reserve(bytes.size() + body.size() + 2 * sizeof(std::uint64_t));
  bytes += bytes_of(std::span(&latest_format, 1));
  bytes += body;
  const std::uint64_t checksum = hash(bytes);
  bytes += bytes_of(std::span(&checksum, 1));
  return bytes;
}

Envelope::Contents Envelope::unwrap(std::string_view bytes, const std::string& file_name) const {
  const std::string magic = magic_of(kind);
  const std::size_t begin = magic.size() + sizeof(std::uint64_t);
  if (!bytes.starts_with(magic) || bytes.size() < begin + sizeof(std::uint64_t))
    throw Damage(fmt::format("it is no {}", kind));
  const std::size_t end = bytes.size() - sizeof(std::uint64_t);
  if (hash(bytes.substr(0, end)) != word_at(bytes, end)) throw Damage("its checksum is wrong");
  const std::uint64_t format = word_at(bytes, magic.size());
  if (format < 1 || format > latest_format) {
    throw Error(ErrorKind::Storage, fmt::format("{} has format {}, but this dampc reads no later one than {}",
                                                file_name, format, latest_format));
  }
  return {format, bytes.substr(begin, end - begin)};
}

}  // namespace dampc::record
