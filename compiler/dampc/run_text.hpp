// A run, for people to read.
#pragma once

#include <string>

#include "dampc/output.hpp"
#include "posterior.hpp"

namespace dampc::command {

/// The table of summaries. Unless `all` is set, a large model shows only each variable's first entries and
/// those that mixed worst.
std::string posterior_text(const Posterior& posterior, bool all);

/// How the sampler fared: acceptance, each stage's pass rate and cost, prefetching and times.
std::string sampler_text(const Result& result, const RunNotes& notes);

}  // namespace dampc::command
