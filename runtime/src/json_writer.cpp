#include "dampc/json_writer.hpp"

#include <fmt/core.h>

#include <cmath>

namespace dampc {
namespace {

/// The length of the multi-byte UTF-8 character that `text` begins with, or 0 if it is malformed.
std::size_t character_length(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0xC2 || lead > 0xF4) return 0;
  const std::size_t length = lead < 0xE0 ? 2 : lead < 0xF0 ? 3 : 4;
  if (text.size() < length) return 0;
  // The second byte's range rules out overlong forms, surrogates and code points past U+10FFFF.
  int least = lead == 0xE0 ? 0xA0 : lead == 0xF0 ? 0x90 : 0x80;
  int most = lead == 0xED ? 0x9F : lead == 0xF4 ? 0x8F : 0xBF;
  for (std::size_t i = 1; i < length; ++i) {
    const auto byte = static_cast<unsigned char>(text[i]);
    if (byte < least || byte > most) return 0;
    least = 0x80;
    most = 0xBF;
  }
  return length;
}

std::string quote(std::string_view text) {
  std::string quoted = "\"";
  while (!text.empty()) {
    const auto byte = static_cast<unsigned char>(text[0]);
    std::size_t length = 1;
    if (byte == '"' || byte == '\\') {
      quoted += {'\\', text[0]};
    } else if (byte == '\n') {
      quoted += "\\n";
    } else if (byte < 0x20) {
      quoted += fmt::format("\\u{:04x}", byte);
    } else if (byte < 0x80) {
      quoted += text[0];
    } else if (const std::size_t whole = character_length(text); whole > 0) {
      length = whole;
      quoted += text.substr(0, length);
    } else {
      quoted += "\\ufffd";
    }
    text.remove_prefix(length);
  }
  return quoted + '"';
}

}  // namespace

JsonWriter& JsonWriter::begin_object(Layout layout) { return begin("{", '}', layout); }

JsonWriter& JsonWriter::begin_array(Layout layout) { return begin("[", ']', layout); }

JsonWriter& JsonWriter::end() {
  const Container container = open_.back();
  open_.pop_back();
  if (container.layout == Layout::Indented && !container.empty) new_line();
  text_ += container.closer;
  if (open_.empty()) text_ += '\n';
  return *this;
}

JsonWriter& JsonWriter::key(std::string_view name) {
  token(quote(name) + ": ");
  after_key_ = true;
  return *this;
}

JsonWriter& JsonWriter::string(std::string_view text) { return token(quote(text)); }

JsonWriter& JsonWriter::number(double value) {
  if (std::isnan(value)) return string("NaN");
  if (std::isinf(value)) return string(value > 0 ? "Inf" : "-Inf");
  return token(fmt::format("{}", value));
}

JsonWriter& JsonWriter::integer(std::int64_t value) { return token(std::to_string(value)); }

JsonWriter& JsonWriter::natural(std::uint64_t value) { return token(std::to_string(value)); }

JsonWriter& JsonWriter::boolean(bool value) { return token(value ? "true" : "false"); }

JsonWriter& JsonWriter::null() { return token("null"); }

JsonWriter& JsonWriter::begin(std::string_view opener, char closer, Layout layout) {
  token(opener);
  if (!open_.empty() && open_.back().layout == Layout::OneLine) layout = Layout::OneLine;
  open_.push_back({closer, layout, true});
  return *this;
}

JsonWriter& JsonWriter::token(std::string_view token) {
  if (!after_key_ && !open_.empty()) {
    Container& container = open_.back();
    if (!container.empty) text_ += container.layout == Layout::OneLine ? ", " : ",";
    if (container.layout == Layout::Indented) new_line();
    container.empty = false;
  }
  after_key_ = false;
  text_ += token;
  return *this;
}

void JsonWriter::new_line() {
  text_ += '\n';
  text_.append(2 * open_.size(), ' ');
}

}  // namespace dampc
