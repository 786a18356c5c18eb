#include "codegen/jit.hpp"

#include <llvm-c/Analysis.h>
#include <llvm-c/LLJIT.h>
#include <llvm-c/Support.h>
#include <llvm-c/Target.h>
#include <llvm-c/TargetMachine.h>
#include <llvm-c/Transforms/PassBuilder.h>

#include <mutex>
#include <stdexcept>

#include "codegen/emit_kernel.hpp"

namespace dampc::codegen {
namespace {

/// Our own passes have done the rest, and LLVM's full pipeline takes several times as long for no gain.
/// InstCombine is left out because it rewrites selects and masks into forms that compile worse.
constexpr const char* pipeline = "function(sroa,early-cse,simplifycfg,loop-mssa(licm),adce)";

/// Optimising takes about this many seconds for a function, and for each of its instructions.
constexpr double function_cost = 2e-3;
constexpr double instruction_cost = 25e-6;
/// It saves a third to a half of the time, so it is due when the function has run for twice its cost. A run
/// then loses at most about that cost to one that knew its own length.
constexpr double runs_to_repay = 2;

template <class Handle>
using Owned = std::unique_ptr<std::remove_pointer_t<Handle>, void (*)(Handle)>;

std::string take(char* message) {
  const Owned<char*> owned(message, LLVMDisposeMessage);
  return message != nullptr ? message : "";
}

void expect(LLVMErrorRef error) {
  if (error == nullptr) return;
  const Owned<char*> message(LLVMGetErrorMessage(error), LLVMDisposeErrorMessage);
  throw std::logic_error(std::string("LLVM failed: ") + message.get());
}

Owned<LLVMTargetMachineRef> make_machine(LLVMCodeGenOptLevel level) {
  static std::once_flag initialised;
  std::call_once(initialised, [] {
    LLVMInitializeNativeTarget();
    LLVMInitializeNativeAsmPrinter();
    // A wide vector is several independent chains of operations, interleaved to hide their latency. LLVM's
    // scheduler would put them one after another, and only this process-wide switch stops it.
    const char* const switches[] = {"dampc", "-enable-misched=false"};
    LLVMParseCommandLineOptions(2, switches, "");
  });
  const std::string triple = take(LLVMGetDefaultTargetTriple());
  LLVMTargetRef target = nullptr;
  char* problem = nullptr;
  if (LLVMGetTargetFromTriple(triple.c_str(), &target, &problem) != 0) throw std::logic_error(take(problem));
  return {LLVMCreateTargetMachine(target, triple.c_str(), take(LLVMGetHostCPUName()).c_str(),
                                  take(LLVMGetHostCPUFeatures()).c_str(), level, LLVMRelocPIC,
                                  LLVMCodeModelSmall),
          LLVMDisposeTargetMachine};
}

/// A machine takes as long to set up as a small function does to compile, and threads cannot share one.
LLVMTargetMachineRef host_machine(bool optimises) {
  if (optimises) {
    thread_local const Owned<LLVMTargetMachineRef> thorough = make_machine(LLVMCodeGenLevelLess);
    return thorough.get();
  }
  thread_local const Owned<LLVMTargetMachineRef> quick = make_machine(LLVMCodeGenLevelNone);
  return quick.get();
}

void run_passes(LLVMModuleRef module, const char* passes, LLVMTargetMachineRef machine) {
  const Owned<LLVMPassBuilderOptionsRef> options(LLVMCreatePassBuilderOptions(),
                                                 LLVMDisposePassBuilderOptions);
  expect(LLVMRunPasses(module, passes, machine, options.get()));
}

void prepare(LLVMModuleRef module, LLVMTargetMachineRef machine) {
  LLVMSetTarget(module, take(LLVMGetTargetMachineTriple(machine)).c_str());
  LLVMSetModuleDataLayout(
      module, Owned<LLVMTargetDataRef>(LLVMCreateTargetDataLayout(machine), LLVMDisposeTargetData).get());
  char* problem = nullptr;
  const bool is_broken = LLVMVerifyModule(module, LLVMReturnStatusAction, &problem) != 0;
  if (const std::string text = take(problem); is_broken)
    throw std::logic_error("invalid code was generated: " + text);
  run_passes(module, pipeline, machine);
}

Owned<LLVMMemoryBufferRef> emit_file(LLVMModuleRef module, LLVMTargetMachineRef machine,
                                     LLVMCodeGenFileType type) {
  LLVMMemoryBufferRef file = nullptr;
  char* problem = nullptr;
  if (LLVMTargetMachineEmitToMemoryBuffer(machine, module, type, &problem, &file) != 0)
    throw std::logic_error(take(problem));
  return {file, LLVMDisposeMemoryBuffer};
}

Owned<LLVMModuleRef> copy_of(LLVMModuleRef module) { return {LLVMCloneModule(module), LLVMDisposeModule}; }

/// The instructions of a step include those of its pieces, which are the functions with bodies that it calls.
double instructions_in(Llvm function) {
  double count = 0;
  for (auto* block = LLVMGetFirstBasicBlock(function); block != nullptr;
       block = LLVMGetNextBasicBlock(block)) {
    for (Llvm each = LLVMGetFirstInstruction(block); each != nullptr; each = LLVMGetNextInstruction(each))
      count += 1 + (LLVMIsACallInst(each) != nullptr ? instructions_in(LLVMGetCalledValue(each)) : 0);
  }
  return count;
}

/// Holds object files in memory.
class Linker {
 public:
  explicit Linker(const std::map<std::string, const void*>& symbols) {
    LLVMOrcLLJITRef jit = nullptr;
    expect(LLVMOrcCreateLLJIT(&jit, nullptr));
    jit_.reset(jit);
    std::vector<LLVMOrcCSymbolMapPair> definitions;
    definitions.reserve(symbols.size());
    for (const auto& [name, address] : symbols) {
      definitions.push_back(
          {LLVMOrcLLJITMangleAndIntern(jit, name.c_str()),
           {reinterpret_cast<LLVMOrcExecutorAddress>(address), {LLVMJITSymbolGenericFlagsExported, 0}}});
    }
    if (definitions.empty()) return;
    expect(LLVMOrcJITDylibDefine(LLVMOrcLLJITGetMainJITDylib(jit),
                                 LLVMOrcAbsoluteSymbols(definitions.data(), definitions.size())));
  }

  /// Emitting changes the module.
  void add(LLVMModuleRef module, LLVMTargetMachineRef machine) {
    expect(LLVMOrcLLJITAddObjectFile(jit_.get(), LLVMOrcLLJITGetMainJITDylib(jit_.get()),
                                     emit_file(module, machine, LLVMObjectFile).release()));
  }

  void* address_of(const std::string& name) const {
    LLVMOrcExecutorAddress address = 0;
    expect(LLVMOrcLLJITLookup(jit_.get(), &address, name.c_str()));
    return reinterpret_cast<void*>(address);  // NOLINT(performance-no-int-to-ptr)
  }

 private:
  Owned<LLVMOrcLLJITRef> jit_{nullptr,
                              [](LLVMOrcLLJITRef jit) { LLVMConsumeError(LLVMOrcDisposeLLJIT(jit)); }};
};

class LinkedCode : public MachineCode {
 public:
  LinkedCode(std::unique_ptr<Shared> shared, const std::vector<std::string>& names, bool optimises)
      : shared_(std::move(shared)), linker_(shared_->module.symbols()) {
    LLVMModuleRef module = shared_->module.module();
    linker_.add(copy_of(module).get(), host_machine(optimises));
    for (const std::string& name : names) {
      EntryPoint& entry = entries_[name];
      entry.address = linker_.address_of(name);
      entry.is_optimised = optimises;
      if (optimises) continue;
      const double instructions = instructions_in(LLVMGetNamedFunction(module, name.c_str()));
      entry.seconds_left = runs_to_repay * (function_cost + instruction_cost * instructions);
      entry.optimise = [this, name] { optimise(name); };
    }
  }

 private:
  EntryPoint& entry_point(const std::string& name) const override { return entries_.at(name); }

  void optimise(const std::string& name) {
    const std::unique_lock lock(compiling_, std::try_to_lock);
    EntryPoint& entry = entries_.at(name);
    if (!lock || entry.is_optimised) return;
    const Owned<LLVMModuleRef> module = copy_of(shared_->module.module());
    for (const auto& [other, unused] : entries_) {
      if (other != name)
        LLVMSetLinkage(LLVMGetNamedFunction(module.get(), other.c_str()), LLVMInternalLinkage);
    }
    const std::string new_name = name + ".optimised";
    LLVMSetValueName2(LLVMGetNamedFunction(module.get(), name.c_str()), new_name.data(), new_name.size());
    run_passes(module.get(), "globaldce", host_machine(true));
    linker_.add(module.get(), host_machine(true));
    entry.address = linker_.address_of(new_name);
    entry.is_optimised = true;
  }

  std::unique_ptr<Shared> shared_;
  Linker linker_;
  mutable std::map<std::string, EntryPoint> entries_;
  std::mutex compiling_;
};

}  // namespace

Jit::Jit(bool optimises_at_once)
    : shared_(std::make_unique<Shared>()), optimises_at_once_(optimises_at_once) {}

Jit::~Jit() = default;

void Jit::add_step(const std::string& name, const ir::Block& body) {
  names_.push_back(name);
  Emitter(*shared_).emit_step(name, body);
}

Kernel Jit::add_kernel(const std::string& name, const ir::RowSum& sum) {
  names_.push_back(name);
  return emit_kernel(*shared_, name, sum);
}

std::unique_ptr<MachineCode> Jit::compile(std::string* llvm_listing, std::string* assembly_listing) {
  while (!shared_->undefined.empty()) {
    const ir::Function* callee = shared_->undefined.back();
    shared_->undefined.pop_back();
    Emitter(*shared_).emit_callee(*callee);
  }
  for (const auto& [name, callback] : callbacks_) {
    LLVMValueRef function = shared_->callees.at(callback);
    LLVMSetValueName2(function, name.data(), name.size());
    LLVMSetLinkage(function, LLVMExternalLinkage);
    names_.push_back(name);
  }
  // The host keeps the addresses of callbacks, and how deep a recursion can go depends on its frames.
  const bool optimises = optimises_at_once_ || !shared_->callees.empty();
  LLVMModuleRef module = shared_->module.module();
  prepare(module, host_machine(optimises));
  if (llvm_listing != nullptr) *llvm_listing = take(LLVMPrintModuleToString(module));
  if (assembly_listing != nullptr) {
    const Owned<LLVMMemoryBufferRef> text =
        emit_file(copy_of(module).get(), host_machine(true), LLVMAssemblyFile);
    assembly_listing->assign(LLVMGetBufferStart(text.get()), LLVMGetBufferSize(text.get()));
  }
  return std::make_unique<LinkedCode>(std::move(shared_), names_, optimises);
}

}  // namespace dampc::codegen
