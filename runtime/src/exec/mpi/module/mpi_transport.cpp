// This module holds every call of MPI. An error in one ends all the ranks, as MPI does by default.
#include <mpi.h>

#include <algorithm>
#include <list>
#include <utility>
#include <vector>

#include "exec/mpi/transport.hpp"

namespace dampc::mpi {
namespace {

/// MPI counts in ints, so a list goes in pieces of this many elements. The last is the first that is short.
constexpr std::size_t piece = 1 << 27;

template <class List>
void send_list(const List& list, MPI_Datatype type, int rank, std::vector<MPI_Request>& requests) {
  for (std::size_t first = 0; first <= list.size(); first += piece) {
    MPI_Isend(list.data() + first, static_cast<int>(std::min(piece, list.size() - first)), type, rank, 0,
              MPI_COMM_WORLD, &requests.emplace_back());
  }
}

template <class List>
void receive_list(List& list, MPI_Datatype type, int rank) {
  for (int count = piece; std::cmp_equal(count, piece);) {
    MPI_Status status;
    MPI_Probe(rank, 0, MPI_COMM_WORLD, &status);
    MPI_Get_count(&status, type, &count);
    list.resize(list.size() + count);
    MPI_Recv(list.data() + list.size() - count, count, type, rank, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
  }
}

class MpiTransport : public Transport {
 public:
  MpiTransport() {
    MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
    MPI_Comm_size(MPI_COMM_WORLD, &size_);
  }
  ~MpiTransport() override { MPI_Finalize(); }

  int rank() const override { return rank_; }
  int size() const override { return size_; }

  void send(Packet packet) override {
    auto& [held, requests] = outgoing_.emplace_back(Outgoing{std::move(packet)});
    send_list(held.bytes, MPI_BYTE, held.rank, requests);
    send_list(held.numbers, MPI_DOUBLE, held.rank, requests);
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
    receive_list(packet.bytes, MPI_BYTE, packet.rank);
    receive_list(packet.numbers, MPI_DOUBLE, packet.rank);
    return packet;
  }

  bool is_sending() const override { return !outgoing_.empty(); }

 private:
  struct Outgoing {
    Packet packet;
    std::vector<MPI_Request> requests;
  };

  int rank_ = 0;
  int size_ = 1;
  std::list<Outgoing> outgoing_;
};

}  // namespace
}  // namespace dampc::mpi

extern "C" dampc::mpi::Transport* dampc_open_transport() {
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_SERIALIZED, &provided);
  if (provided >= MPI_THREAD_SERIALIZED) return new dampc::mpi::MpiTransport();
  MPI_Finalize();
  return nullptr;
}
