// Stan's JSON. The text is streamed twice, once to check and count it and once to convert the values that
// are wanted, so that no index or tree of a large file is ever held.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "data/given.hpp"
#include "data/input.hpp"

namespace dampc {

/// A well-formed value in a JSON text.
struct JsonValue {
  std::size_t offset = 0;
  std::size_t scalar_count = 0;
};

struct JsonObject {
  std::vector<std::string> keys;
  std::vector<JsonValue> values;
};

/// Returns whether a file that may be JSON or CSV is JSON.
bool looks_like_json(const Input& input);

/// These check the syntax of the whole text, and throw an Error with a line and column.
JsonObject scan_json_object(Input& input);
JsonValue scan_json_value(Input& input);

/// Converts a number, or nested lists of numbers that have equal lengths. On the way to a leaf, a tuple is an
/// object with the keys "1", "2" and so on, and a complex number is a list of two. Throws Error.
Given read_json_value(Input& input, const JsonValue& value, const Wanted& wanted);

}  // namespace dampc
