#pragma once

#include <string>

#include "dampc/output.hpp"

namespace dampc {

/// The text of run.json.
std::string run_json(const Result& result, const RunNotes& notes);

}  // namespace dampc
