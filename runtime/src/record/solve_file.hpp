// What a record knows of a run's foreign functions: how often each was called, and what it answered.
#pragma once

#include <cstdint>
#include <filesystem>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "dampc/sample.hpp"
#include "record/frames.hpp"

namespace dampc::record {

/// One successful call, which a resumed run repeats to see that the function is still the same.
struct Probe {
  std::string solver;
  bool is_adjoint = false;
  std::vector<double> in;
  std::vector<double> out;

  void serialize(const Archive& archive) {
    archive("solver", solver, "adjoint", is_adjoint, "in", in, "out", out);
  }
};

/// The file has a frame of probes and then one of counts. It is overwritten in place and apart from the
/// checkpoints, so that a kill loses no count of a costly call. Any thread may use it.
class SolveFile {
 public:
  /// Reads the file, if there is one. `id` seeds its checksums.
  SolveFile(std::filesystem::path path, std::uint64_t id);

  bool was_damaged() const { return was_damaged_; }
  std::vector<Probe> probes() const;
  /// Returns the counts of the earlier processes.
  const std::vector<SolveReport>& earlier_counts() const { return earlier_counts_; }

  /// Replaces the probe of the same function.
  void set_probe(Probe probe);
  void set_counts(std::vector<SolveReport> counts);
  void sync();

 private:
  void write(bool with_probes);

  std::filesystem::path path_;
  std::uint64_t id_;
  bool was_damaged_ = false;
  std::vector<SolveReport> earlier_counts_;
  mutable std::mutex mutex_;
  std::optional<File> file_;
  std::vector<Probe> probes_;
  std::vector<SolveReport> counts_;
  /// It is absent until this process has written the probes.
  std::optional<Mark> probes_end_;
};

}  // namespace dampc::record
