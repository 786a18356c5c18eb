#pragma once

#include <unordered_map>

#include "ir/builder.hpp"
#include "ir/effects.hpp"

namespace dampc::autodiff {

/// Returns whether it is a routine that costs too much to run again, so that its one output goes on the tape.
inline bool is_taped(const ir::Op& op) {
  return ir::calls_solver(op) || (op.code == ir::Code::Invoke && op.callee != nullptr);
}

/// This holds what one branch or loop must write down so that any iteration in it can be run again later, by
/// itself: the values that it loads from buffers that will have changed by then.
///
/// Each such load has a local buffer of its own, so dead code takes with it what no derivative needs. The
/// index numbers all the iterations of the loop around the load. It is arithmetic on the loops' indices if
/// their lengths have bounds. Otherwise it is counted, and the buffers grow.
class Tape {
 public:
  /// Declares the buffers, so `construct` must be built next. `lost` are the buffers that will have changed.
  Tape(ir::Builder& b, const ir::Op& construct, ir::BufferSet lost);

  bool holds(const ir::Op& load) const { return loads_.contains(&load); }
  /// Returns whether it holds all that is read of a solve's results, so that a replay can leave the solve
  /// out.
  bool holds_results_of(const ir::Op& solve) const { return lost_.contains(solve.buffers.back()); }
  void write(const ir::Op& load, ir::Value value);
  ir::Value read(const ir::Op& load);

  /// Returns whether the tape has to be told of this loop, by the calls below. A While that is the construct
  /// is.
  bool covers(const ir::Op& loop) const { return levels_.contains(&loop); }
  /// Call it before a loop, while writing. `count` is null if it is not known yet.
  void start_writing(const ir::Op& loop, ir::Value count);
  /// Call it at the start of each iteration of a loop that had no count.
  void extend(const ir::Op& loop);
  /// Call it after a loop that `start_writing` began.
  void finish_writing(const ir::Op& loop);

  /// Call it before a loop, while reading. Returns `count`, cut down to what the tape has room for.
  ir::Value start_reading(const ir::Op& loop, ir::Value count);
  /// Returns how often a While ran.
  ir::Value count_of(const ir::Op& loop);
  void finish_reading() { places_.pop_back(); }

  /// Call it at the start of each iteration of any other loop, which may come in any order.
  void move_to(ir::Value iteration);

 private:
  /// All the iterations of one loop.
  struct Level {
    /// This is how many there can be, or `dynamic_size`.
    std::int64_t size = 1;
    /// If it is dynamic, how many more elements the buffers have than they need.
    std::int64_t slack = 0;
    /// These have an element for each iteration.
    std::vector<ir::Buffer*> buffers;
    /// If the size is dynamic: how many there have been, and the number of the first in each run of the loop.
    ir::Buffer* counter = nullptr;
    ir::Buffer* firsts = nullptr;
    /// A While has the length of each run here.
    ir::Buffer* counts = nullptr;
  };
  struct Place {
    ir::Value first = nullptr;
    ir::Value current = nullptr;
  };

  void plan(const ir::Op& op, Level& around);
  ir::Buffer* add_buffer(Level& level, const std::string& name, ir::Type element);
  void reserve(const Level& level, ir::Value iterations);
  ir::Value read(ir::Buffer* buffer) { return b_.load(buffer, places_.back().current); }

  ir::Builder& b_;
  const ir::Op& construct_;
  ir::BufferSet lost_;
  std::unordered_map<const ir::Op*, ir::Buffer*> loads_;
  std::unordered_map<const ir::Op*, Level> levels_;
  /// The construct has a place, and so has each covered loop that is being built.
  std::vector<Place> places_;
};

}  // namespace dampc::autodiff
