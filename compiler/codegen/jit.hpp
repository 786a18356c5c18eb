#pragma once

#include <map>
#include <memory>
#include <string>

#include "codegen/kernel.hpp"
#include "ir/row_sum.hpp"

namespace dampc::codegen {

struct Shared;

/// Functions in memory, with the data that they refer to. It needs nothing of the IR that they came from.
class MachineCode {
 public:
  virtual ~MachineCode() = default;

  template <class Function>
  Function find(const std::string& name) const {
    return reinterpret_cast<Function>(address_of(name));
  }

 private:
  virtual void* address_of(const std::string& name) const = 0;
};

/// Collects functions, and compiles them together for this processor. Names must differ.
class Jit {
 public:
  Jit();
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
  std::map<std::string, const ir::Function*> callbacks_;
};

}  // namespace dampc::codegen
