// Extern functions that UM-Bridge servers supply, by version 1.0 of the protocol.
#pragma once

#include <condition_variable>
#include <cstdint>
#include <map>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "exec/process/worker_pool.hpp"
#include "job/http_client.hpp"

namespace dampc::umbridge {

struct ServedFunction {
  std::string name;
  /// Each is http://HOST:PORT/MODEL. One that is repeated gets so many requests at a time.
  std::vector<std::string> urls;
  /// This is the text of a JSON object.
  std::string config;
  bool needs_gradient = false;
  std::optional<double> timeout;
  /// A point whose call overruns is rejected, and is no error.
  bool rejects = false;
};

/// The servers of one job. Each has one request at a time, however many functions it supplies.
class ServerPool {
 public:
  ServerPool(process::WorkerFiles& files, const Deadline& deadline) : files_(files), deadline_(deadline) {}

  /// Checks the addresses and the configuration, and sends nothing. It throws Error.
  void add(ServedFunction function);

  /// Acts as the ForeignFunction of an added function or of its adjoint, on the server that has been idle for
  /// longest. It throws Error for an error reply, LostCall for a point that `rejects` gives up, and Outage
  /// for any other fault.
  int call(const std::string& function, bool is_adjoint, std::span<const double> in, std::span<double> out);

  /// Returns how many calls can be under way at once.
  std::size_t size() const { return servers_.size(); }

  /// Adds warnings about the calls that were given up since the last time.
  void take_warnings(std::vector<std::string>& warnings);

 private:
  struct Server {
    http::Client client;
    bool is_taken = false;
    std::uint64_t last_call = 0;
  };
  /// The lengths of a model's vectors, which the first call asks for.
  struct Sizes {
    std::vector<std::size_t> inputs;
    std::vector<std::size_t> outputs;
  };
  /// One model on one server.
  struct Endpoint {
    std::string url;
    std::string model;
    Server* server = nullptr;
    std::optional<Sizes> sizes;
  };
  struct Function {
    ServedFunction options;
    std::vector<Endpoint> endpoints;
    std::int64_t timeouts = 0;
  };
  class Exchange;

  process::WorkerFiles& files_;
  const Deadline& deadline_;
  std::mutex mutex_;
  std::condition_variable has_idle_server_;
  /// The key is the address, and the number of times that the function has named it before.
  std::map<std::pair<std::string, int>, Server> servers_;
  std::map<std::string, Function> functions_;
  std::uint64_t calls_ = 0;
};

}  // namespace dampc::umbridge
