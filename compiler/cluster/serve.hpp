// The life of every rank but 0.
#pragma once

#include <functional>
#include <stop_token>
#include <string>
#include <vector>

#include "cluster/messages.hpp"
#include "cluster/wire.hpp"

namespace dampc::cluster {

/// What a rank has made of its job.
struct Service {
  Model model;
  Ready ready;
  /// From any thread.
  std::function<std::vector<std::string>()> take_warnings;
};

/// The stop is requested when rank 0 has no more use for answers. What it throws goes to rank 0.
using Loader = std::function<Service(const Job& job, std::stop_token stop)>;

/// Answers rank 0 until it says farewell, and then closes the wire. If a solve is still under way a moment
/// later, it ends the process with status 0.
void serve(std::unique_ptr<Wire> wire, const Loader& load);

/// With this process's place and processor.
Ready describe_rank(std::string fingerprint);

}  // namespace dampc::cluster
