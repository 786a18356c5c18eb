// The migration from format 1, whose fields were known by their order alone.
#pragma once

#include "core/archive.hpp"

namespace dampc::record {

/// Turns the body of a checkpoint of format 1 into a body of format 2. The log of draws needs no change, and
/// no other build finds anything in a journal. It throws Damage.
std::string migrate_format_1(std::string_view body);

}  // namespace dampc::record
