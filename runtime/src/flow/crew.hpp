// Threads that evaluate terms in the background.
#pragma once

#include <condition_variable>
#include <cstddef>
#include <deque>
#include <exception>
#include <mutex>
#include <thread>
#include <vector>

#include "flow/station.hpp"

namespace dampc::sampler {

struct Errand {
  std::size_t chain = 0;
  /// The worker leaves it alone, and has a copy of its point.
  StationRef station;
  Point point;
  std::size_t term = 0;
  bool is_costly = false;

  Outcome outcome;
  double seconds = 0;
  std::exception_ptr failure;
};

/// Unlike a Team's, its work goes on while the owner does something else. One thread owns it.
class Crew {
 public:
  /// Threads start as they are needed.
  Crew(const Density& density, std::size_t size) : density_(density), size_(size) {}
  /// Waits for the errands that have begun.
  ~Crew();

  std::size_t size() const { return size_; }
  /// Errands that have been sent and not collected.
  std::size_t pending() const { return pending_; }
  std::size_t costly_pending() const { return costly_pending_; }

  /// They begin in the order of sending.
  void send(Errand errand);
  /// Those that are done, as soon as there is one or the seconds have passed.
  std::vector<Errand> collect(double seconds);

 private:
  void work();

  const Density& density_;
  std::size_t size_;
  std::size_t pending_ = 0;
  std::size_t costly_pending_ = 0;
  std::vector<std::thread> threads_;
  std::mutex mutex_;
  std::condition_variable has_work_;
  std::condition_variable has_results_;
  std::deque<Errand> waiting_;
  std::vector<Errand> done_;
  bool is_closing_ = false;
};

}  // namespace dampc::sampler
