// What every rank but 0 does.
#pragma once

#include <functional>
#include <memory>
#include <stop_token>
#include <string>
#include <vector>

#include "exec/mpi/messages.hpp"

namespace dampc::mpi {

/// A rank makes this of its job.
struct Service {
  Model model;
  Ready ready;
  /// Any thread may call it.
  std::function<std::vector<std::string>()> take_warnings;
};

/// The stop is requested when rank 0 has no more use for answers. What a loader throws goes to rank 0.
using Loader = std::function<Service(const std::string& job, std::stop_token stop)>;

/// Answers rank 0 until it shuts down, and then closes the transport. If a solve is still under way a moment
/// later, it calls `on_overrun`, if there is one, before it waits for the solve.
void serve(std::unique_ptr<Transport> transport, const Loader& load, const std::function<void()>& on_overrun);

}  // namespace dampc::mpi
