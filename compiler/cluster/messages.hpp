// What ranks say to one another. They run the same build, so numbers go as they lie in memory.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "dampc/model.hpp"

namespace dampc::cluster {

/// From rank 0: the model to load.
struct Job {
  std::string directory;
  /// Those of the command that began the run.
  std::vector<std::string> words;
  std::uint64_t seed = 0;
  /// The run's, for the logs of worker processes.
  std::string folder;
  /// These may differ from the words in a resumed run: --on-crash, and the functions with a --timeout.
  bool rejects_crashes = false;
  std::vector<std::string> timed;
  std::vector<double> timeouts;
};

/// To rank 0: it has loaded the model.
struct Ready {
  /// Ranks with the same `place` may use the same CPUs, of which there are `cpus`.
  std::string place;
  std::int64_t cpus = 1;
  /// Of the model and its inputs, and of the kind of processor.
  std::string fingerprint;
  std::string processor;
};

/// From rank 0: a term to evaluate at a point, or the gradient.
struct Task {
  static constexpr std::int64_t gradient = -1;

  std::uint64_t ticket = 0;
  std::int64_t term = 0;
  std::vector<double> unconstrained;
  std::vector<double> cache;
};

struct Answer {
  std::uint64_t ticket = 0;
  Outcome outcome;
  /// The point's cache, or the gradient.
  std::vector<double> numbers;
};

/// To rank 0: an error that ends the run.
struct Fault {
  std::string message;
};

/// From rank 0 with none, to ask for the solvers' warnings, and back with them.
struct Warnings {
  std::vector<std::string> messages;
};

/// The last message from rank 0, and the last one back.
struct Farewell {};

using Message = std::variant<Job, Ready, Task, Answer, Fault, Warnings, Farewell>;

std::string encode(Message message);
/// Throws Error if the bytes are no message.
Message decode(std::string_view bytes);

}  // namespace dampc::cluster
