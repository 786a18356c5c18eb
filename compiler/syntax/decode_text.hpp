#pragma once

#include <string>

namespace dampc {

/// The bytes of a text file as valid UTF-8, without a byte order mark. Line ends are left alone.
///
/// UTF-16 and UTF-32 are known by their marks, and UTF-16 also by its zero bytes. In any other file, a byte
/// that is no part of a UTF-8 character is read as Windows-1252, which includes Latin-1. Never fails: what
/// cannot be decoded becomes U+FFFD. UTF-8 input is scanned once and not copied.
std::string decode_text(std::string bytes);

}  // namespace dampc
