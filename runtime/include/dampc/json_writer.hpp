#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace dampc {

/// Builds JSON text that any reader accepts. Inside an object, each value follows a call of `key`.
class JsonWriter {
 public:
  /// A container inside one that is on one line is on that line too.
  enum class Layout { Indented, OneLine };

  JsonWriter& begin_object(Layout layout = Layout::Indented);
  JsonWriter& begin_array(Layout layout = Layout::Indented);
  /// Closes the innermost open container.
  JsonWriter& end();

  JsonWriter& key(std::string_view name);
  /// Bytes that are not UTF-8 become U+FFFD.
  JsonWriter& string(std::string_view text);
  /// Reads back exactly. Non-finite numbers become the strings "NaN", "Inf" and "-Inf".
  JsonWriter& number(double value);
  JsonWriter& integer(std::int64_t value);
  JsonWriter& natural(std::uint64_t value);
  JsonWriter& boolean(bool value);
  JsonWriter& null();

  /// Ends with a newline once the outermost container is closed.
  const std::string& text() const { return text_; }

 private:
  struct Container {
    char closer;
    Layout layout;
    bool empty;
  };

  JsonWriter& begin(std::string_view opener, char closer, Layout layout);
  JsonWriter& token(std::string_view token);
  void new_line();

  std::string text_;
  std::vector<Container> open_;
  bool after_key_ = false;
};

}  // namespace dampc
