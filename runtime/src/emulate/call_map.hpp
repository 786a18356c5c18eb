// Which coordinates each of a model's solves reads, and what an emulator of it is a function of.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <unordered_map>
#include <vector>

#include "emulate/solve_store.hpp"
#include "explore/candidates.hpp"

namespace dampc::sampler {

/// How a surrogate's call is made from the inputs of the call that it stands for.
struct CoarseCall {
  std::size_t solver = 0;
  std::vector<double> in;
  /// Each pair is a place in `in`, and the fine call's input that goes there.
  std::vector<std::pair<std::size_t, std::size_t>> copies;
  /// The name of the surrogate that makes the call.
  std::string surrogate;

  std::vector<double> inputs_for(std::span<const double> fine) const;
  void serialize(const Archive& archive) {
    archive("solver", solver, "in", in, "copies", copies, "surrogate", surrogate);
  }
};

/// The calls of one solver whose constant inputs agree, which are therefore one function of the other inputs.
struct CallGroup {
  std::size_t solver = 0;
  std::size_t outputs = 0;
  /// The inputs of one of the calls, and the places in them that vary. A seed does neither.
  std::vector<double> pattern;
  std::vector<std::size_t> varying;
  std::vector<std::size_t> constant;
  /// The function's features are these coordinates, if there are any. Otherwise they are the inputs that
  /// vary, and the logs of those that are listed as positive.
  std::vector<std::size_t> coordinates;
  std::vector<std::size_t> positive;
  /// If the one output is a term of the log density, this is its factor there. Otherwise it is 0.
  double log_weight = 0;
  std::optional<CoarseCall> coarse;

  std::size_t feature_count() const { return coordinates.empty() ? varying.size() : coordinates.size(); }
  std::vector<double> features(std::span<const double> x, std::span<const double> in) const;
  /// Adds the derivatives in the features to those in the coordinates or in the inputs.
  void spread_back(std::span<double> in_features, std::span<const double> in, std::span<double> in_x,
                   std::span<double> in_inputs) const;
  void serialize(const Archive& archive);
};

/// One of the calls that an evaluation of the model makes.
struct CallSite {
  std::size_t group = 0;
  std::vector<std::size_t> reads;

  void serialize(const Archive& archive) { archive("group", group, "reads", reads); }
};

/// The map is found by trial, and so may miss a dependence. That costs only speed: answers are reused only
/// for inputs that are equal bit for bit.
class CallMap {
 public:
  /// Returns nothing if the model does not make the same calls at every point. This solves nothing.
  static std::optional<CallMap> find(const RunContext& context, Candidates& candidates,
                                     const SolvedPoint& base);

  std::vector<CallGroup> groups;
  std::vector<CallSite> sites;
  /// This says for each site whether its inputs depend on another call's outputs.
  std::vector<bool> waits;

  /// Returns the index of the call's group, or the number of groups if it has none.
  std::size_t group_of(std::size_t solver, std::span<const double> in) const;
  /// Returns the coordinates that no call reads.
  std::vector<std::size_t> free_coordinates(std::size_t dimension) const;
  /// Returns, for each site, the coordinates that no other reads.
  std::vector<std::vector<std::size_t>> own_coordinates(std::size_t dimension) const;

  void serialize(const Archive& archive);
  /// Returns whether a map that was read back is sound for this model.
  bool suits(const ModelInfo& info) const;

 private:
  void make_index();

  /// A group for each solver and number of inputs, whose constant places all such groups share.
  std::vector<std::size_t> shapes_;
  std::unordered_map<std::uint64_t, std::size_t> index_;
};

}  // namespace dampc::sampler
