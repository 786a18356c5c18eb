#pragma once

#include <string>

namespace dampc::testing {

/// The bytes are a checkpoint, `<draws>` and a log. Their checksums are put right, or no change would get
/// past those.
void fuzz_checkpoint(const std::string& bytes);

}  // namespace dampc::testing
