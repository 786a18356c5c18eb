#include <array>
#include <atomic>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <mutex>

#include "cli/signals.hpp"
#include "exec/process/protocol.hpp"

namespace dampc::command {
namespace {

using process::write_all;
using process::write_line;

/// A slot holds one thread's call. Slots form a list that only grows, so that a handler on any thread can
/// walk it.
struct Slot {
  std::atomic<const LinkedCode*> code = nullptr;
  std::span<const double> input;
  Slot* next = nullptr;
  /// The handler runs on this when the thread's own stack has overflowed.
  std::array<char, 1 << 16> stack;
};

struct Fault {
  int signal;
  std::string_view text;
  struct sigaction previous;
};

std::array<Fault, 6> faults{{{SIGSEGV, "crashed with SIGSEGV"},
                             {SIGBUS, "crashed with SIGBUS"},
                             {SIGFPE, "crashed with SIGFPE"},
                             {SIGILL, "crashed with SIGILL"},
                             {SIGTRAP, "crashed with SIGTRAP"},
                             {SIGABRT, "crashed with SIGABRT"}}};
std::atomic<Slot*> slots = nullptr;
thread_local Slot* own_slot = nullptr;
pid_t guarded_process = 0;

template <class... Texts>
void say(const Texts&... texts) {
  (write_all(STDERR_FILENO, texts), ...);
}

/// Only the first thread to get here goes on.
void begin_report() {
  static std::atomic_flag is_reported;
  while (is_reported.test_and_set()) ::pause();
  say(::isatty(STDERR_FILENO) != 0 ? "\n" : "", "error: ");
}

/// Ends the process, unless no call is under way. A thread with no call of its own may work for a solver.
void report(std::string_view event) {
  const Slot* slot = own_slot;
  const LinkedCode* code = slot != nullptr ? slot->code.load() : nullptr;
  for (const Slot* other = slots; code == nullptr && other != nullptr; other = other->next) {
    slot = other;
    code = other->code;
  }
  if (code == nullptr) return;
  begin_report();
  say(slot == own_slot ? "" : "a thread beside ", code->subject, " ", event, "\n");
  if (const std::string& path = code->input_path; !path.empty()) {
    if (write_line(path.c_str(), slot->input)) say("  Its input is in ", path, "\n");
    say("  With @process it would run in worker processes, and could not take the run down.\n");
  }
  ::_exit(1);
}

/// A solver's own child processes may end as they like.
bool is_guarded() { return ::getpid() == guarded_process; }

void handle_fault(int signal) {
  for (const Fault& fault : faults) {
    if (fault.signal != signal) continue;
    if (is_guarded()) report(fault.text);
    ::sigaction(signal, &fault.previous, nullptr);
    std::raise(signal);
  }
}

void handle_exit() {
  if (!is_guarded()) return;
  std::fflush(stdout);
  report("called exit");
  // We ourselves end only by returning from `main`.
  if (::gettid() == guarded_process) return;
  begin_report();
  say("a thread of a linked library called exit\n");
  ::_exit(1);
}

void install_handlers() {
  guarded_process = ::getpid();
  struct sigaction action{};
  action.sa_handler = handle_fault;
  action.sa_flags = SA_ONSTACK;
  for (Fault& fault : faults) ::sigaction(fault.signal, &action, &fault.previous);
  std::atexit(handle_exit);
  std::at_quick_exit(handle_exit);
}

/// `exit` destroys the calling thread's objects before all else. An exit handler alone would not do: it runs
/// once, and a second thread could meanwhile end the process with status 0.
struct ThreadEntry {
  ThreadEntry() {
    static std::once_flag once;
    std::call_once(once, install_handlers);
    own_slot = new Slot;
    own_slot->next = slots;
    while (!slots.compare_exchange_weak(own_slot->next, own_slot)) {
    }
    stack_t stack{};
    ::sigaltstack(nullptr, &stack);
    if ((stack.ss_flags & SS_DISABLE) == 0) return;
    stack = {.ss_sp = own_slot->stack.data(), .ss_size = own_slot->stack.size()};
    ::sigaltstack(&stack, nullptr);
  }
  ~ThreadEntry() {
    if (own_slot->code != nullptr) handle_exit();
  }
};

}  // namespace

void guard_linked_call(const LinkedCode* code, std::span<const double> input) {
  thread_local const ThreadEntry entry;
  if (code != nullptr) own_slot->input = input;
  own_slot->code.store(code, std::memory_order_release);
}

}  // namespace dampc::command
