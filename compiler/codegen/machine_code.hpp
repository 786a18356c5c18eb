// Generated functions, and how they are called.
//
// LLVM compiles several times sooner at its level None, and that code takes about half as long again to run.
// So each function starts there, and is compiled anew once it has run for long enough to repay that. Both
// start from the same LLVM IR, whose arithmetic the back end may not change, so they give the same numbers.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <string>
#include <type_traits>

namespace dampc::codegen {

/// This says where a function is now, and how long it has still to run before it is optimised.
struct EntryPoint {
  std::atomic<void*> address = nullptr;
  std::atomic<bool> is_optimised = false;
  std::atomic<std::uint64_t> calls = 0;
  /// These are seconds of processor time.
  std::atomic<double> seconds_left = 0;
  /// Sets `address` and `is_optimised`, unless another thread is compiling. The old code stays valid.
  std::function<void()> optimise;
};

/// Lives for one call. It optimises the function first if that is due, and times a sample of the calls.
class CallTimer {
 public:
  explicit CallTimer(EntryPoint& entry) : entry_(entry) {
    if (!entry.is_optimised.load(std::memory_order_relaxed)) start();
  }
  ~CallTimer() {
    if (weight_ > 0) stop();
  }
  CallTimer(const CallTimer&) = delete;
  CallTimer& operator=(const CallTimer&) = delete;

 private:
  void start();
  void stop();

  EntryPoint& entry_;
  /// This call stands for so many, or for none if it is not timed.
  double weight_ = 0;
  double start_ = 0;
};

/// It is called as a function is, from any thread, for as long as its MachineCode lives.
template <class Result, class... Arguments>
class Entry {
 public:
  Entry(std::nullptr_t = nullptr) {}  // NOLINT(google-explicit-constructor)
  explicit Entry(EntryPoint& entry) : entry_(&entry) {}

  bool operator==(const Entry&) const = default;

  Result operator()(Arguments... arguments) const {
    const CallTimer timer(*entry_);
    return reinterpret_cast<Result (*)(Arguments...)>(entry_->address.load())(arguments...);
  }

 private:
  EntryPoint* entry_ = nullptr;
};

/// Functions in memory, with the data that they refer to. It needs nothing of the IR that they came from.
class MachineCode {
 public:
  virtual ~MachineCode() = default;

  /// `Function` is an Entry, or a Callback for one that `Jit::name_callback` has named.
  template <class Function>
  Function find(const std::string& name) const {
    if constexpr (std::is_pointer_v<Function>) {
      return reinterpret_cast<Function>(entry_point(name).address.load());
    } else {
      return Function(entry_point(name));
    }
  }

 private:
  virtual EntryPoint& entry_point(const std::string& name) const = 0;
};

}  // namespace dampc::codegen
