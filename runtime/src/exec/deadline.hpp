// When to give up waiting for another process, or for a loop.
#pragma once

#include <chrono>
#include <optional>
#include <stop_token>

#include "dampc/abandoned.hpp"

namespace dampc {

class Deadline {
 public:
  /// This one never passes.
  Deadline() = default;
  /// This one passes when the stop is requested, or so many seconds from now.
  Deadline(std::stop_token stop, std::optional<double> seconds) : stop_(std::move(stop)), seconds_(seconds) {}

  bool is_stopped() const { return stop_.stop_requested(); }
  bool has_passed() const {
    const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start_;
    return is_stopped() || (seconds_ && elapsed.count() > *seconds_);
  }
  /// Throws Abandoned if it has passed.
  void check() const {
    if (has_passed()) throw Abandoned();
  }

 private:
  std::stop_token stop_;
  std::optional<double> seconds_;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

}  // namespace dampc
