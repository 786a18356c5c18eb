// The module that holds every call of MPI. An error in one ends all the ranks, as MPI does by default.
#include <mpi.h>

#include <algorithm>
#include <list>
#include <utility>
#include <vector>

#include "cluster/wire.hpp"

namespace dampc::cluster {
namespace {

/// MPI counts in ints, so a packet goes in pieces. The last is the first that is short.
constexpr std::size_t piece_bytes = 1 << 30;

class MpiWire : public Wire {
 public:
  MpiWire() {
    MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
    MPI_Comm_size(MPI_COMM_WORLD, &size_);
  }
  ~MpiWire() override { MPI_Finalize(); }

  int rank() const override { return rank_; }
  int size() const override { return size_; }

  void send(Packet packet) override {
    Outgoing& outgoing = outgoing_.emplace_back(Outgoing{.bytes = std::move(packet.bytes)});
    const std::string& bytes = outgoing.bytes;
    for (std::size_t first = 0; first <= bytes.size(); first += piece_bytes) {
      MPI_Isend(bytes.data() + first, static_cast<int>(std::min(piece_bytes, bytes.size() - first)), MPI_BYTE,
                packet.rank, 0, MPI_COMM_WORLD, &outgoing.requests.emplace_back());
    }
  }

  std::optional<Packet> receive() override {
    outgoing_.remove_if([](Outgoing& outgoing) {
      int is_sent = 0;
      MPI_Testall(static_cast<int>(outgoing.requests.size()), outgoing.requests.data(), &is_sent,
                  MPI_STATUSES_IGNORE);
      return is_sent != 0;
    });
    int has_come = 0;
    MPI_Status status;
    // Open MPI looks at the network only after a probe has found nothing.
    for (int look = 0; look < 2 && has_come == 0; ++look)
      MPI_Iprobe(MPI_ANY_SOURCE, 0, MPI_COMM_WORLD, &has_come, &status);
    if (has_come == 0) return std::nullopt;
    Packet packet{.rank = status.MPI_SOURCE};
    for (;;) {
      int count = 0;
      MPI_Get_count(&status, MPI_BYTE, &count);
      const std::size_t first = packet.bytes.size();
      packet.bytes.resize(first + count);
      MPI_Recv(packet.bytes.data() + first, count, MPI_BYTE, packet.rank, 0, MPI_COMM_WORLD,
               MPI_STATUS_IGNORE);
      if (std::cmp_less(count, piece_bytes)) return packet;
      MPI_Probe(packet.rank, 0, MPI_COMM_WORLD, &status);
    }
  }

  bool is_sending() const override { return !outgoing_.empty(); }

 private:
  struct Outgoing {
    std::string bytes;
    std::vector<MPI_Request> requests;
  };

  int rank_ = 0;
  int size_ = 1;
  std::list<Outgoing> outgoing_;
};

}  // namespace
}  // namespace dampc::cluster

extern "C" dampc::cluster::Wire* dampc_open_wire() {
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_SERIALIZED, &provided);
  if (provided >= MPI_THREAD_SERIALIZED) return new dampc::cluster::MpiWire();
  MPI_Finalize();
  return nullptr;
}
