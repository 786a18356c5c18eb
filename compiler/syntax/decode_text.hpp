// Bytes to text, and the forms in which texts are compared, for models and data. iconv and utf8proc do the
// work.
#pragma once

#include <string>
#include <string_view>

namespace dampc {

/// Returns the bytes of a text file as valid UTF-8, without a byte order mark. Line ends are left alone.
///
/// UTF-16 and UTF-32 are known by their marks, and UTF-16 also by its zero bytes. In any other file, a byte
/// that is no part of a UTF-8 character is read as Windows-1252, which includes Latin-1. What cannot be
/// decoded becomes U+FFFD. UTF-8 input is not copied. Throws Error only if the system lacks the encoding.
std::string decode_text(std::string bytes);

// The functions below take UTF-8, and leave any other bytes as they are.

/// Joins accents to their letters, as in Unicode's form NFC. macOS may store them apart.
std::string join_accents(std::string_view text);

/// Turns full-width forms into the usual forms.
std::string narrow_letters(std::string_view text);

/// Returns what two texts share if they differ only in case.
std::string fold_case(std::string_view text);

/// Returns what two texts share if they differ only in case, accents, width, spaces and control characters.
std::string bare_letters(std::string_view text);

}  // namespace dampc
