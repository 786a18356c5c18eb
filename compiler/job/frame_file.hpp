// A frame as a file, so that a run which was given one in memory can be resumed by any host.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include "dampc/frame.hpp"

namespace dampc {

/// A file of `Job::data` whose name ends so holds the bytes of `save_frame`.
inline constexpr std::string_view frame_extension = ".dampc-frame";

std::string save_frame(const Frame& frame);
/// It throws Error if the file cannot be read, or is damaged.
Frame read_frame_file(const std::filesystem::path& path);

}  // namespace dampc
