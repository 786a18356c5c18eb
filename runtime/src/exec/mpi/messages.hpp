// What ranks say to one another, and the thread that sends and receives it.
#pragma once

#include <condition_variable>
#include <cstdint>
#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <thread>
#include <variant>
#include <vector>

#include "dampc/model.hpp"
#include "exec/mpi/transport.hpp"

namespace dampc::mpi {

/// Rank 0 names the model to load, in bytes that only the `Loader` understands.
struct Load {
  std::string job;
};

/// A rank has loaded the model.
struct Ready {
  /// Ranks with the same `place` may use the same CPUs, of which there are `cpus`.
  std::string place;
  std::int64_t cpus = 1;
  /// These identify the model with its inputs, and the kind of processor.
  std::string fingerprint;
  std::string processor;
};

/// Rank 0 asks for a term at a point, or with no term for the gradient.
struct Task {
  std::uint64_t id = 0;
  std::optional<std::size_t> term;
  std::vector<double> unconstrained;
  /// They are the point's cache, for a term.
  std::vector<double> numbers;
};

struct Answer {
  std::uint64_t id = 0;
  Outcome outcome;
  /// They are the point's cache, or the gradient.
  std::vector<double> numbers;
};

/// A rank met an error that ends the run.
struct Fault {
  std::string message;
};

/// Rank 0 sends none to ask for the solvers' warnings, and the reply has them.
struct Warnings {
  std::vector<std::string> messages;
};

/// Rank 0 tells a rank to abandon its tasks. The reply comes when it has, and names any loop that did not
/// end.
struct Interrupt {
  std::optional<std::string> runaway;
};

/// This is the last message from rank 0, and the last one back.
struct Shutdown {};

using Message = std::variant<Load, Ready, Task, Answer, Fault, Warnings, Shutdown, Interrupt>;

/// MPI waits by spinning, which would take a core from the solver. So this thread looks for messages now and
/// then, and the longer there has been none, the less often.
class ProgressThread {
 public:
  /// It is called on that thread, and must not throw or wait. A garbled message arrives as a Fault.
  using Deliver = std::function<void(int rank, Message message)>;

  ProgressThread(Transport& transport, Deliver deliver);
  /// Waits until all that was sent has gone out.
  ~ProgressThread();

  /// Any thread may call it.
  void send(int rank, Message message);

 private:
  void run();

  Transport& transport_;
  Deliver deliver_;
  std::mutex mutex_;
  std::condition_variable has_output_;
  std::vector<Packet> outbox_;
  bool is_closing_ = false;
  std::thread thread_;
};

/// Describes this process's place and processor.
Ready describe_rank(std::string fingerprint);

}  // namespace dampc::mpi
