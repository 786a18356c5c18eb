// What ranks say to one another, and the thread that sends and receives it.
#pragma once

#include <condition_variable>
#include <cstdint>
#include <functional>
#include <map>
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

/// Rank 0 asks for a term at a point, for one call of a solver, or with neither for the gradient.
struct Task {
  std::uint64_t id = 0;
  std::optional<std::size_t> term;
  std::vector<double> unconstrained;
  /// They are the point's cache for a term, and for a solver its inputs and then any weights.
  std::vector<double> numbers;
  std::optional<std::size_t> solver;
  bool is_adjoint = false;
  std::size_t outputs = 0;
  /// Each call of these solvers needs a Claim.
  std::vector<std::string> supervised;
};

/// A task asks whether it may call a solver. With a status, it says instead how that call has ended.
struct Claim {
  std::uint64_t id = 0;
  std::string solver;
  bool is_adjoint = false;
  std::size_t outputs = 0;
  std::optional<int> status;
  /// They are the inputs, and with a status the outputs after them.
  std::vector<double> numbers;
};

/// Rank 0 allows the call, or with a status gives its outputs from the journal. A claim that is refused gets
/// no reply, since the run then ends.
struct Grant {
  std::uint64_t id = 0;
  std::optional<int> status;
  std::vector<double> numbers;
};

/// A task has begun so many more calls of each solver that needs no Claim.
struct Counts {
  std::uint64_t id = 0;
  std::map<std::string, std::int64_t> calls;
};

struct Answer {
  std::uint64_t id = 0;
  Outcome outcome;
  /// They are the point's cache, the solver's outputs, or the gradient.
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

using Message =
    std::variant<Load, Ready, Task, Answer, Fault, Warnings, Shutdown, Interrupt, Claim, Grant, Counts>;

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
