#pragma once

#include <string>
#include <string_view>

namespace dampc::command {

enum class Tone { Plain, Heading, Good, Doubtful, Bad };

/// The colours of one output stream, which may have none.
class Palette {
 public:
  Palette() = default;
  /// It has colours if the descriptor is a terminal that knows them, and NO_COLOR is unset or empty.
  static Palette of(int descriptor);

  std::string paint(Tone tone, std::string_view text) const;

 private:
  bool has_colours_ = false;
};

/// Whether the descriptor is a terminal that takes escape sequences.
bool is_capable_terminal(int descriptor);

/// The characters of UTF-8 text, without what `paint` added.
std::size_t visible_width(std::string_view text);

}  // namespace dampc::command
