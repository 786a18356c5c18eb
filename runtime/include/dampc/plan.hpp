// How a method groups a model's terms into the stages that a step tests.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "dampc/model.hpp"

namespace dampc {

enum class Method {
  /// Warm-up chooses among the others.
  Auto,
  /// Delayed acceptance: a test for each tier and for each part of a split.
  Da,
  /// Metropolis-Hastings: one test of the whole density.
  Mh,
  /// The No-U-Turn sampler. It needs a gradient.
  Nuts,
  /// Proposals drawn from a density that warm-up fits to the posterior.
  Fit,
  /// Subchains on a fitted density or on the surrogates, whose end points the posterior tests.
  Screen,
};

/// These convert between a method and its name on the command line.
std::string_view to_string(Method method);
std::optional<Method> parse_method(std::string_view name);
std::vector<std::string> method_names();

/// A number that one of the methods declares as an option, for `Options::method_options`.
struct MethodOption {
  std::string name;
  std::string help;
  double default_value = 0;
  double min = 0;
  double max = 0;
  bool is_whole = true;

  bool allows(double value) const;
  /// Puts what it allows into words.
  std::string range() const;
};
std::vector<MethodOption> method_options();

/// A term's place in a stage.
struct Summand {
  /// An index into `ModelInfo::terms`.
  std::size_t term = 0;
  /// The sign is +1 to evaluate the term here and add it, or -1 to take away an earlier stage's term.
  int sign = 1;
};

/// A signed sum of terms with an accept/reject test of its own.
struct Stage {
  /// The name is "cheap", "moderate", "expensive" or "tier 4"; "events 3/10" for a split; "all" under `Mh`.
  std::string name;
  /// Under `Mh` this is the highest tier.
  int tier = 1;
  /// Whether the stage is a part of a split. Warm-up may reorder such stages within their tier.
  bool is_split = false;
  std::vector<Summand> summands;
  /// Nominal seconds for one point of a full batch.
  double cost = 0;
};

/// Stages in the order of testing. Together they sum to the log density.
using Plan = std::vector<Stage>;

/// Returns the number of different tiers that the terms have.
std::size_t tier_count(const ModelInfo& info);

/// Returns the stages as declared, before any reordering: by tier, each tier's parts of splits after the rest
/// of it. A surrogate is added in its own stage and taken away in the last stage of what it stands for. Under
/// `Mh` there is one stage and no surrogate. Any other method gives the stages of `Da`.
Plan make_plan(const ModelInfo& info, Method method);

}  // namespace dampc
