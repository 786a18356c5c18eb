#pragma once

#include <atomic>
#include <exception>
#include <future>
#include <memory>
#include <vector>

#include "codegen/jit.hpp"
#include "dampc/compiler.hpp"
#include "passes/row_passes.hpp"

namespace dampc {

/// Compiles a packer, and runs it on each slice of its table.
class TableFiller {
 public:
  /// With `in_background`, a thread starts on it at once. Unless the packer calls a function, nothing looks
  /// at its IR after this.
  TableFiller(const passes::Packer& packer, const BindOptions& options, bool in_background);

  /// Shares in what is left, and returns when the table is full. Throws the Error of the first bad row.
  void finish();

 private:
  void fill();

  const BindOptions& options_;
  codegen::Jit jit_;
  /// The first thread that asks for the code compiles it.
  std::shared_future<std::unique_ptr<codegen::MachineCode>> code_;
  std::atomic<std::size_t> next_slice_ = 0;
  /// Each slice has an entry.
  std::vector<std::exception_ptr> failures_;
  /// It comes last, so that it is waited for before the rest goes.
  std::future<void> helper_;
};

}  // namespace dampc
