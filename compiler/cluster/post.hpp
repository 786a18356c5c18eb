// The thread that tends the wire.
#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "cluster/messages.hpp"
#include "cluster/wire.hpp"

namespace dampc::cluster {

/// MPI waits by spinning, which would take a core from the solver. So it looks for messages now and then, and
/// the longer there has been none, the less often.
class Post {
 public:
  /// It is called on that thread, and must not throw or wait. A garbled message arrives as a Fault.
  using Deliver = std::function<void(int rank, Message message)>;

  Post(Wire& wire, Deliver deliver);
  /// Waits until all that was sent has gone out.
  ~Post();

  /// From any thread.
  void send(int rank, Message message);

 private:
  void run();
  bool receive();

  Wire& wire_;
  Deliver deliver_;
  std::mutex mutex_;
  std::condition_variable has_mail_;
  std::vector<Packet> outbox_;
  bool is_closing_ = false;
  std::thread thread_;
};

}  // namespace dampc::cluster
