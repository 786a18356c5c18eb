// The log of draws. A frame holds consecutive draws of one chain, whose number is its tag.
#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "dampc/sample.hpp"
#include "record/frames.hpp"

namespace dampc::record {

/// A row is the log density, the acceptance, twice the tree depth plus 1 for a divergence, and the values.
inline constexpr std::size_t row_lead = 3;

inline void lead_row(std::span<double> row, double log_density, double acceptance, int tree_depth,
                     bool diverged) {
  row[0] = log_density;
  row[1] = acceptance;
  row[2] = 2 * tree_depth + (diverged ? 1 : 0);
}

/// The part of a log that holds a run's draws. What lies before is void, and what lies after was never
/// vouched for by a checkpoint.
struct LogExtent {
  Mark begin;
  Mark end;
};

/// Appends whole rows, and moves the end only if all of them were written.
void append_rows(File& log, LogExtent& extent, std::size_t chain, std::span<const double> rows,
                 std::size_t columns);

/// Calls `take(chain, rows)` for each frame, or for those of one chain. Throws Damage.
void read_rows(const File& log, const LogExtent& extent, std::size_t chains, std::size_t columns,
               std::optional<std::size_t> only_chain,
               const std::function<void(std::size_t, std::span<const double>)>& take);

/// Appends a row to `draws`: with the values in the `held` columns, or with all if that is empty.
void keep_row(std::span<const double> row, std::span<const std::size_t> held, KeptDraws& draws);

}  // namespace dampc::record
