// Turns a crash or an `exit` of linked code, which this process cannot survive, into an error and status 1.
#pragma once

#include <span>
#include <string>

namespace dampc::foreign {

/// What is said if it happens.
struct Suspect {
  /// Such as "`fine`".
  std::string subject;
  /// Where the input is kept. Empty if there is none.
  std::string input_path;
};

/// Holds `suspect` to blame on this thread while it lives. The first one installs handlers for good. They
/// pass on whatever happens when no thread has a guard.
class CrashGuard {
 public:
  CrashGuard(const Suspect& suspect, std::span<const double> input);
  CrashGuard(const CrashGuard&) = delete;
  CrashGuard& operator=(const CrashGuard&) = delete;
  ~CrashGuard();
};

}  // namespace dampc::foreign
