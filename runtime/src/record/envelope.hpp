// The outside of a stored file: a magic text, the number of a format, a body, and the checksum of all that.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace dampc::record {

/// The magic, the format and the closing checksum keep their places in every format.
struct Envelope {
  /// Messages call such a file this, and it begins with "dampc " and this.
  std::string_view kind;
  /// This is the format that is written. Formats count from 1.
  std::uint64_t latest_format;

  struct Contents {
    std::uint64_t format;
    std::string_view body;
  };

  std::string wrap(std::string_view body) const;
  /// It throws Damage unless the bytes are whole, and Error if their format is not known.
  Contents unwrap(std::string_view bytes, const std::string& file_name) const;
};

}  // namespace dampc::record
