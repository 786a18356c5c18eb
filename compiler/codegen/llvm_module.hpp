// A thin layer over LLVM's C interface, which compiles in a fraction of the time of its C++ one.
#pragma once

#include <llvm-c/Core.h>

#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <vector>

namespace dampc::codegen {

using Llvm = LLVMValueRef;

/// An LLVM module under construction, with a place in it where instructions go.
class LlvmModule {
 public:
  LlvmModule();
  ~LlvmModule();
  LlvmModule(const LlvmModule&) = delete;
  LlvmModule& operator=(const LlvmModule&) = delete;

  LLVMModuleRef module() const { return module_; }
  /// The host's functions and memory that the code refers to, by symbol.
  const std::map<std::string, const void*>& symbols() const { return symbols_; }

  LLVMTypeRef bool_type() const { return LLVMInt1TypeInContext(context_); }
  LLVMTypeRef int_type() const { return LLVMInt64TypeInContext(context_); }
  LLVMTypeRef real_type() const { return LLVMDoubleTypeInContext(context_); }
  LLVMTypeRef pointer_type() const { return LLVMPointerTypeInContext(context_, 0); }
  LLVMTypeRef void_type() const { return LLVMVoidTypeInContext(context_); }
  /// With one lane, the result is `element` itself.
  static LLVMTypeRef lanes_of(LLVMTypeRef element, int lanes);
  static int lane_count(Llvm value);

  Llvm integer(std::int64_t value, int lanes = 1);
  Llvm real(double value, int lanes = 1);
  /// 0, 1, 2, ...
  Llvm iota(int lanes);

  Llvm binary(LLVMOpcode opcode, Llvm a, Llvm b) { return LLVMBuildBinOp(builder_, opcode, a, b, ""); }
  Llvm compare(LLVMIntPredicate predicate, Llvm a, Llvm b) {
    return LLVMBuildICmp(builder_, predicate, a, b, "");
  }
  Llvm compare(LLVMRealPredicate predicate, Llvm a, Llvm b) {
    return LLVMBuildFCmp(builder_, predicate, a, b, "");
  }
  Llvm select(Llvm condition, Llvm a, Llvm b) { return LLVMBuildSelect(builder_, condition, a, b, ""); }
  Llvm invert(Llvm value) { return LLVMBuildNot(builder_, value, ""); }
  Llvm negate(Llvm real) { return LLVMBuildFNeg(builder_, real, ""); }
  /// To the same number of lanes of `element`.
  Llvm cast(LLVMOpcode opcode, Llvm value, LLVMTypeRef element);
  /// a * b + c, rounded once where the processor can.
  Llvm multiply_add(Llvm a, Llvm b, Llvm c) { return intrinsic("llvm.fmuladd", {a, b, c}); }
  /// An intrinsic that is overloaded on `types`, by default that of its first argument.
  Llvm intrinsic(const std::string& name, std::vector<Llvm> arguments, std::vector<LLVMTypeRef> types = {});

  /// A vector is returned as it is.
  Llvm splat(Llvm value, int lanes);
  /// A scalar is returned as it is.
  Llvm lane(Llvm value, Llvm index);
  /// `count` lanes of a vector, from `first` on. One lane is a scalar.
  Llvm part(Llvm vector, int first, int count);
  Llvm from_lanes(int lanes, const std::function<Llvm(int)>& make);
  Llvm extract(Llvm aggregate, unsigned field) {
    return LLVMBuildExtractValue(builder_, aggregate, field, "");
  }
  /// The lanes of a vector of Bools, as the bits of an int.
  Llvm bits_of(Llvm bools);
  Llvm any(Llvm bools);
  /// Adds the halves until one number is left.
  Llvm sum_lanes(Llvm reals) { return fold_halves(LLVMFAdd, reals, 1); }

  /// Stack memory for `count` values of `type`, wherever in the function it is asked for.
  Llvm allocate(LLVMTypeRef type, std::int64_t count = 1);
  /// `pointer` moved on by `index` values of `type`, by default of 8 bytes.
  Llvm offset(Llvm pointer, Llvm index, LLVMTypeRef type = nullptr);
  /// `is_invariant` promises that nothing changes that memory while the function runs.
  Llvm load(LLVMTypeRef type, Llvm pointer, bool is_invariant = false);
  void store(Llvm value, Llvm pointer);
  void prefetch(Llvm pointer);

  Llvm host_memory(const std::string& name, const void* address, bool is_constant);
  Llvm call_host(const std::string& name, const void* address, LLVMTypeRef result,
                 std::vector<Llvm> arguments, const std::vector<std::string>& attributes = {});
  Llvm call(Llvm function, std::vector<Llvm> arguments);

  /// Its pointer parameters in `unaliased` are the only way to the memory that they point to.
  Llvm add_function(const std::string& name, LLVMTypeRef result, std::vector<LLVMTypeRef> parameters,
                    const std::vector<unsigned>& unaliased = {});
  /// Instructions go to the start of `function` from now on.
  void begin(Llvm function);
  LLVMBasicBlockRef current_block() const { return LLVMGetInsertBlock(builder_); }
  /// Goes on at the end of a block, in whichever function that is.
  void resume(LLVMBasicBlockRef block) {
    function_ = LLVMGetBasicBlockParent(block);
    move_to(block);
  }
  LLVMBasicBlockRef add_block();
  void move_to(LLVMBasicBlockRef block) { LLVMPositionBuilderAtEnd(builder_, block); }
  void jump(LLVMBasicBlockRef block) { LLVMBuildBr(builder_, block); }
  /// Returns nothing from the function if `value` is null.
  void return_value(Llvm value) {
    value != nullptr ? LLVMBuildRet(builder_, value) : LLVMBuildRetVoid(builder_);
  }

  using Body = std::function<void()>;
  void branch(Llvm condition, const Body& when_true, const Body& when_false = {});
  /// Runs `body` if the condition holds, which it seldom does, and then goes on at `then` if that is given.
  void rarely(Llvm condition, const Body& body, LLVMBasicBlockRef then = nullptr);
  void loop_while(const std::function<Llvm()>& condition, const Body& body);
  /// The index runs from `first`, by `step`, while it is below `end`.
  void loop(Llvm first, Llvm end, std::int64_t step, const std::function<void(Llvm)>& body);

 private:
  /// Combines the halves of a vector, and then of the result, until `lanes` are left.
  Llvm fold_halves(LLVMOpcode opcode, Llvm vector, int lanes);
  void add_attribute(Llvm function, unsigned position, const std::string& name);
  Llvm int32(std::uint64_t value) { return LLVMConstInt(LLVMInt32TypeInContext(context_), value, 0); }

  LLVMContextRef context_;
  LLVMModuleRef module_;
  LLVMBuilderRef builder_;
  Llvm function_ = nullptr;
  std::map<std::string, const void*> symbols_;
};

}  // namespace dampc::codegen
