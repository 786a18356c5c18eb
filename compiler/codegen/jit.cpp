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

Owned<LLVMTargetMachineRef> host_machine() {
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
                                  take(LLVMGetHostCPUFeatures()).c_str(), LLVMCodeGenLevelLess, LLVMRelocPIC,
                                  LLVMCodeModelSmall),
          LLVMDisposeTargetMachine};
}

void optimise(LLVMModuleRef module, LLVMTargetMachineRef machine) {
  LLVMSetTarget(module, take(LLVMGetTargetMachineTriple(machine)).c_str());
  LLVMSetModuleDataLayout(
      module, Owned<LLVMTargetDataRef>(LLVMCreateTargetDataLayout(machine), LLVMDisposeTargetData).get());
  char* problem = nullptr;
  const bool is_broken = LLVMVerifyModule(module, LLVMReturnStatusAction, &problem) != 0;
  if (const std::string text = take(problem); is_broken)
    throw std::logic_error("invalid code was generated: " + text);
  const Owned<LLVMPassBuilderOptionsRef> options(LLVMCreatePassBuilderOptions(),
                                                 LLVMDisposePassBuilderOptions);
  expect(LLVMRunPasses(module, pipeline, machine, options.get()));
}

Owned<LLVMMemoryBufferRef> emit_file(LLVMModuleRef module, LLVMTargetMachineRef machine,
                                     LLVMCodeGenFileType type) {
  LLVMMemoryBufferRef file = nullptr;
  char* problem = nullptr;
  if (LLVMTargetMachineEmitToMemoryBuffer(machine, module, type, &problem, &file) != 0)
    throw std::logic_error(take(problem));
  return {file, LLVMDisposeMemoryBuffer};
}

class LinkedCode : public MachineCode {
 public:
  LinkedCode(Owned<LLVMMemoryBufferRef> object, const std::map<std::string, const void*>& symbols,
             Attachments attachments)
      : attachments_(std::move(attachments)) {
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
    LLVMOrcJITDylibRef library = LLVMOrcLLJITGetMainJITDylib(jit);
    if (!definitions.empty())
      expect(LLVMOrcJITDylibDefine(library, LLVMOrcAbsoluteSymbols(definitions.data(), definitions.size())));
    expect(LLVMOrcLLJITAddObjectFile(jit, library, object.release()));
  }

 private:
  void* address_of(const std::string& name) const override {
    LLVMOrcExecutorAddress address = 0;
    expect(LLVMOrcLLJITLookup(jit_.get(), &address, name.c_str()));
    return reinterpret_cast<void*>(address);  // NOLINT(performance-no-int-to-ptr)
  }

  Attachments attachments_;
  Owned<LLVMOrcLLJITRef> jit_{nullptr,
                              [](LLVMOrcLLJITRef jit) { LLVMConsumeError(LLVMOrcDisposeLLJIT(jit)); }};
};

}  // namespace

Jit::Jit() : shared_(std::make_unique<Shared>()) {}

Jit::~Jit() = default;

void Jit::add_step(const std::string& name, const ir::Block& body) {
  Emitter(*shared_).emit_step(name, body);
}

Kernel Jit::add_kernel(const std::string& name, const ir::RowSum& sum) {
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
  }
  LLVMModuleRef module = shared_->module.module();
  const Owned<LLVMTargetMachineRef> machine = host_machine();
  optimise(module, machine.get());
  if (llvm_listing != nullptr) *llvm_listing = take(LLVMPrintModuleToString(module));
  if (assembly_listing != nullptr) {
    // Emitting changes a module.
    const Owned<LLVMModuleRef> copy(LLVMCloneModule(module), LLVMDisposeModule);
    const Owned<LLVMMemoryBufferRef> text = emit_file(copy.get(), machine.get(), LLVMAssemblyFile);
    assembly_listing->assign(LLVMGetBufferStart(text.get()), LLVMGetBufferSize(text.get()));
  }
  return std::make_unique<LinkedCode>(emit_file(module, machine.get(), LLVMObjectFile),
                                      shared_->module.symbols(), std::move(shared_->attachments));
}

}  // namespace dampc::codegen
