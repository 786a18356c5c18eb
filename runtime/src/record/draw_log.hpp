// The log of draws. A frame holds consecutive rows of one chain. Its tag has the chain's number in the low 32
// bits, and in the high bits the number of statistics in each row.
#pragma once

#include "core/draws.hpp"
#include "record/frames.hpp"

namespace dampc::record {

using sampler::RowLayout;

/// The part of a log that holds a run's draws. What lies before is void, and what lies after was never
/// vouched for by a checkpoint.
struct LogExtent {
  Mark begin;
  Mark end;
};

/// Appends whole rows, and moves the end only if all of them were written.
void append_rows(File& log, LogExtent& extent, std::size_t chain, std::span<const double> rows,
                 RowLayout layout);

/// Calls `take(chain, row)` for each row, or for those of one chain. Statistics that a row was logged without
/// are NaN, so a kernel can gain one. `read_rows` throws Damage.
using TakeRow = std::function<void(std::size_t chain, std::span<const double> row)>;
void read_rows(const File& log, const LogExtent& extent, std::size_t chains, RowLayout layout,
               std::optional<std::size_t> only_chain, const TakeRow& take);

}  // namespace dampc::record
