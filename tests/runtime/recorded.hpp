// Runs that have a record, and that are cut off at a chosen evaluation.
#pragma once

#include <atomic>
#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "mock.hpp"
#include "temporary_folder.hpp"

namespace dampc::test {

/// Counts the calls of `evaluate`, `Gradient::begin` and `generate`, and tells `trip` the number of each.
struct Tripwire {
  std::atomic<std::int64_t> calls = 0;
  /// Those for the last term, or for the gradient.
  std::atomic<std::int64_t> costly_calls = 0;
  std::function<void(std::int64_t, Outcome&)> trip;
};

/// The model with the wire, and with three generated quantities that are now and then rejected.
Model wired(Model model, Tripwire& wire);

struct Scenario {
  std::string name;
  Model model;
  Options options;
  /// What the run ends up with.
  Method method;
};

/// A short run under each kernel.
std::vector<Scenario> scenarios();

/// With a checkpoint at every chance, and all of warm-up in the journal.
Result sample_in(const TemporaryFolder& folder, const Model& model, const Options& options, Hooks hooks = {});

/// Everything about a run that must not depend on where it was cut off.
std::string fingerprint(const Result& result);

}  // namespace dampc::test
