#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <vector>

namespace dampc {

/// The results of solves in their order, for code that will run twice and should solve only once. An entry is
/// the solver's index, the number of its outputs, and then those.
class SolveLog {
 public:
  /// Makes a log for the first run, which appends to `entries`.
  static SolveLog recording(std::vector<double>& entries) { return {&entries, {}}; }
  static SolveLog replaying(std::span<const double> entries) { return {nullptr, entries}; }

  void record(std::size_t solver, std::span<const double> out) {
    if (written_ == nullptr) return;
    written_->insert(written_->end(), {static_cast<double>(solver), static_cast<double>(out.size())});
    written_->insert(written_->end(), out.begin(), out.end());
  }

  /// Takes the next entry, or returns false if that is not of such a call.
  bool recall(std::size_t solver, std::span<double> out) {
    if (unread_.empty() || unread_[0] != static_cast<double>(solver) ||
        unread_[1] != static_cast<double>(out.size()))
      return false;
    std::ranges::copy(unread_.subspan(2, out.size()), out.begin());
    unread_ = unread_.subspan(2 + out.size());
    return true;
  }

 private:
  SolveLog(std::vector<double>* written, std::span<const double> unread)
      : written_(written), unread_(unread) {}

  std::vector<double>* written_;
  std::span<const double> unread_;
};

}  // namespace dampc
