#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "codegen/kernel.hpp"
#include "ir/row_sum.hpp"

namespace dampc::codegen {

struct Shared;

/// Collects functions, and compiles them together for this processor. Names must differ.
class Jit {
 public:
  /// Without `optimises_at_once`, each function waits for that until it has run for a while.
  explicit Jit(bool optimises_at_once = false);
  ~Jit();

  void add_step(const std::string& name, const ir::Block& body);
  Kernel add_kernel(const std::string& name, const ir::RowSum& sum);
  /// Lets the host find a callback that those call.
  void name_callback(const std::string& name, const ir::Function& callback) { callbacks_[name] = &callback; }

  /// Call it once. It writes the optimised LLVM IR and the assembly to whichever of these is not null.
  std::unique_ptr<MachineCode> compile(std::string* llvm_listing = nullptr,
                                       std::string* assembly_listing = nullptr);

 private:
  std::unique_ptr<Shared> shared_;
  bool optimises_at_once_;
  std::vector<std::string> names_;
  std::map<std::string, const ir::Function*> callbacks_;
};

}  // namespace dampc::codegen
