// What carries bytes between the ranks of a cluster.
#pragma once

#include <memory>
#include <optional>
#include <string>

namespace dampc::cluster {

struct Packet {
  /// Where it is from, or where it goes.
  int rank = 0;
  std::string bytes;
};

/// Nothing waits but the destructor, which does so for every rank. One thread uses it at a time. Packets from
/// one rank to another keep their order.
class Wire {
 public:
  virtual ~Wire() = default;

  virtual int rank() const = 0;
  virtual int size() const = 0;
  virtual void send(Packet packet) = 0;
  virtual std::optional<Packet> receive() = 0;
  /// Whether a packet is still on its way out, which it is only while `receive` is called.
  virtual bool is_sending() const = 0;
};

/// Joins the other ranks, through a module that is loaded only now, so that other runs neither need MPI nor
/// wait for it. Throws Error if there is none.
std::unique_ptr<Wire> open_wire();

/// What the module exports as `dampc_open_wire`.
using WireOpener = Wire* (*)();

}  // namespace dampc::cluster
