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
  /// These are the calls for the last term, or for the gradient.
  std::atomic<std::int64_t> costly_calls = 0;
  std::function<void(std::int64_t, Outcome&)> trip;
};

/// Returns the model with the wire, and with three generated quantities that are now and then rejected.
Model wired(Model model, Tripwire& wire);

struct Scenario {
  std::string name;
  Model model;
  Options options;
  /// The run ends up with this method.
  Method method;
};

/// Returns a short run under each kernel.
std::vector<Scenario> scenarios();

/// Samples with a checkpoint at every chance, and with all of warm-up in the journal.
Result sample_in(const TemporaryFolder& folder, const Model& model, const Options& options, Hooks hooks = {});

/// Returns everything about a run that must not depend on where it was cut off.
std::string fingerprint(const Result& result);

}  // namespace dampc::test
