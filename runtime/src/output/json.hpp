// The JSON that we write. Few files include this header, since the library is slow to compile.
#pragma once

#include <nlohmann/json.hpp>
#include <string>

namespace dampc {

using Json = nlohmann::ordered_json;

/// Returns text that any reader accepts, ending in a newline. Numbers read back exactly, and those that are
/// not finite become the strings "NaN", "Inf" and "-Inf". Bytes that are not UTF-8 become U+FFFD.
std::string json_text(Json json, bool is_indented = true);

}  // namespace dampc
