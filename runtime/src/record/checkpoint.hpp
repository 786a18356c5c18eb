// What a checkpoint holds, and its bytes.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/options.hpp"
#include "record/draw_log.hpp"

namespace dampc::record {

/// The facts that are known only once the model has its data.
struct Shape {
  std::uint64_t dimension = 0;
  /// Only the variables' names and sizes are kept.
  std::vector<Variable> variables;
  /// A hash of `Options::starts`.
  std::uint64_t starts = 0;

  void serialize(const Archive& archive);
};

struct Checkpoint {
  /// The id seeds the checksums of the run's logs.
  std::uint64_t id = 0;
  RunOrigin origin;
  Options options;
  std::optional<Shape> shape;
  /// The `platform_id` that computed the state.
  std::uint64_t platform = 0;
  std::vector<std::string> warnings;
  /// The seconds that all processes have spent in `sample`.
  double seconds = 0;

  /// The sampler's state from the end of warm-up on: tuning, chains, counts and the stopping rule.
  std::string state;
  LogExtent log;
  /// The names of the kernel's statistics in the log.
  std::vector<std::string> statistics;
  /// The number of draws that every chain has.
  std::int64_t draws = 0;
  bool is_finished = false;
  std::string report;

  /// The chains, part of the way through a segment of warm-up, under the key that the journal would use.
  std::uint64_t segment_key = 0;
  std::string segment;

  void serialize(const Archive& archive);
  /// This needs `shape` to be set.
  RowLayout layout() const { return {sampler::column_count(shape->variables), statistics.size()}; }
};

/// The reference is not const only because one function both writes and reads.
std::string encode(Checkpoint& checkpoint);
/// Throws Damage, or for a later format an Error that names the file.
Checkpoint decode(std::string_view bytes, const std::string& file_name);
/// Returns the checksum that ends the bytes, as digits.
std::string id_of(std::string_view bytes);

/// Returns a clause that says why a run cannot be resumed, or nothing if it can.
std::optional<std::string> difference(const std::vector<Ingredient>& before,
                                      const std::vector<Ingredient>& now);
}  // namespace dampc::record
