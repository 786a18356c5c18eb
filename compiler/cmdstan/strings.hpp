#pragma once

#include <charconv>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace dampc::cmdstan {

/// There is always one piece more than there are separators.
inline std::vector<std::string_view> split(std::string_view text, std::string_view separator) {
  std::vector<std::string_view> pieces;
  for (std::size_t end = 0; (end = text.find(separator)) != std::string_view::npos;) {
    pieces.push_back(text.substr(0, end));
    text.remove_prefix(end + separator.size());
  }
  pieces.push_back(text);
  return pieces;
}

inline std::string replaced(std::string_view text, std::string_view old_part, std::string_view new_part) {
  std::string result;
  for (const std::string_view piece : split(text, old_part)) result.append(piece).append(new_part);
  result.resize(result.size() - new_part.size());
  return result;
}

inline std::string_view trim(std::string_view text, std::string_view characters = " \t\r") {
  const std::size_t first = text.find_first_not_of(characters);
  if (first == std::string_view::npos) return {};
  return text.substr(first, text.find_last_not_of(characters) + 1 - first);
}

/// Returns nothing unless the whole text is one number.
inline std::optional<double> number_in(std::string_view text) {
  if (text.starts_with('+')) text.remove_prefix(1);
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return value;
}

/// R writes TRUE, Python True, and CmdStan 1 or true.
inline std::optional<bool> flag_in(std::string_view text) {
  if (text == "1" || text == "true" || text == "True" || text == "TRUE") return true;
  if (text == "0" || text == "false" || text == "False" || text == "FALSE") return false;
  return std::nullopt;
}

}  // namespace dampc::cmdstan
