// What carries bytes between the ranks of a cluster.
#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace dampc::mpi {

struct Packet {
  /// It comes from this rank, or goes to it.
  int rank = 0;
  std::string bytes;
  std::vector<double> numbers;
};

/// Nothing waits but the destructor, which does so for every rank. One thread uses it at a time. Packets from
/// one rank to another keep their order.
class Transport {
 public:
  virtual ~Transport() = default;

  virtual int rank() const = 0;
  virtual int size() const = 0;
  virtual void send(Packet packet) = 0;
  virtual std::optional<Packet> receive() = 0;
  /// Says whether a packet is still on its way out. It moves only while `receive` is called.
  virtual bool is_sending() const = 0;
};

/// Joins the other ranks through the module dampc_mpi.so in one of these folders. It is loaded only now, so
/// other runs neither need MPI nor wait for it. This throws Error if there is none.
std::unique_ptr<Transport> open_transport(const std::vector<std::filesystem::path>& folders);

}  // namespace dampc::mpi
