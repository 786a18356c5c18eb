#include "codegen/llvm_module.hpp"

#include <string_view>

namespace dampc::codegen {
namespace {

template <class T>
unsigned count_of(const std::vector<T>& items) {
  return static_cast<unsigned>(items.size());
}

}  // namespace

LlvmModule::LlvmModule()
    : context_(LLVMContextCreate()),
      module_(LLVMModuleCreateWithNameInContext("model", context_)),
      builder_(LLVMCreateBuilderInContext(context_)) {}

LlvmModule::~LlvmModule() {
  LLVMDisposeBuilder(builder_);
  LLVMDisposeModule(module_);
  LLVMContextDispose(context_);
}

LLVMTypeRef LlvmModule::lanes_of(LLVMTypeRef element, int lanes) {
  return lanes == 1 ? element : LLVMVectorType(element, static_cast<unsigned>(lanes));
}

int LlvmModule::lane_count(Llvm value) {
  LLVMTypeRef type = LLVMTypeOf(value);
  return LLVMGetTypeKind(type) == LLVMVectorTypeKind ? static_cast<int>(LLVMGetVectorSize(type)) : 1;
}

Llvm LlvmModule::integer(std::int64_t value, int lanes) {
  return splat(LLVMConstInt(int_type(), static_cast<std::uint64_t>(value), 1), lanes);
}

Llvm LlvmModule::real(double value, int lanes) { return splat(LLVMConstReal(real_type(), value), lanes); }

Llvm LlvmModule::iota(int lanes) {
  return from_lanes(lanes, [&](int index) { return integer(index); });
}

Llvm LlvmModule::cast(LLVMOpcode opcode, Llvm value, LLVMTypeRef element) {
  return LLVMBuildCast(builder_, opcode, value, lanes_of(element, lane_count(value)), "");
}

Llvm LlvmModule::intrinsic(const std::string& name, std::vector<Llvm> arguments,
                           std::vector<LLVMTypeRef> types) {
  if (types.empty()) types.push_back(LLVMTypeOf(arguments[0]));
  const unsigned id = LLVMLookupIntrinsicID(name.data(), name.size());
  return call(LLVMGetIntrinsicDeclaration(module_, id, types.data(), types.size()), std::move(arguments));
}

Llvm LlvmModule::splat(Llvm value, int lanes) {
  if (lanes == 1 || lane_count(value) > 1) return value;
  Llvm empty = LLVMGetPoison(lanes_of(LLVMTypeOf(value), lanes));
  Llvm first = LLVMBuildInsertElement(builder_, empty, value, integer(0), "");
  return LLVMBuildShuffleVector(builder_, first, empty,
                                LLVMConstNull(lanes_of(LLVMInt32TypeInContext(context_), lanes)), "");
}

Llvm LlvmModule::lane(Llvm value, Llvm index) {
  return lane_count(value) == 1 ? value : LLVMBuildExtractElement(builder_, value, index, "");
}

Llvm LlvmModule::part(Llvm vector, int first, int count) {
  if (count == lane_count(vector)) return vector;
  if (count == 1) return lane(vector, integer(first));
  Llvm order = from_lanes(count, [&](int index) { return int32(static_cast<std::uint64_t>(first) + index); });
  return LLVMBuildShuffleVector(builder_, vector, vector, order, "");
}

Llvm LlvmModule::from_lanes(int lanes, const std::function<Llvm(int)>& make) {
  if (lanes == 1) return make(0);
  Llvm result = nullptr;
  for (int index = 0; index < lanes; ++index) {
    Llvm element = make(index);
    if (result == nullptr) result = LLVMGetPoison(lanes_of(LLVMTypeOf(element), lanes));
    result = LLVMBuildInsertElement(builder_, result, element, integer(index), "");
  }
  return result;
}

Llvm LlvmModule::bits_of(Llvm bools) {
  LLVMTypeRef packed = LLVMIntTypeInContext(context_, static_cast<unsigned>(lane_count(bools)));
  return cast(LLVMZExt, LLVMBuildBitCast(builder_, bools, packed, ""), int_type());
}

Llvm LlvmModule::any(Llvm bools) {
  constexpr int lanes_in_register = 4;
  if (lane_count(bools) == 1) return bools;
  // As whole words, which a comparison yields anyway. Packing Bools into bits costs more than the test.
  Llvm words = fold_halves(LLVMOr, cast(LLVMSExt, bools, int_type()), lanes_in_register);
  return compare(LLVMIntNE, bits_of(compare(LLVMIntSLT, words, integer(0, lane_count(words)))), integer(0));
}

Llvm LlvmModule::fold_halves(LLVMOpcode opcode, Llvm vector, int lanes) {
  for (int half = lane_count(vector) / 2; half >= lanes; half /= 2) {
    Llvm low = part(vector, 0, half);
    vector = binary(opcode, low, part(vector, half, half));
  }
  return vector;
}

Llvm LlvmModule::allocate(LLVMTypeRef type, std::int64_t count) {
  LLVMBasicBlockRef current = LLVMGetInsertBlock(builder_);
  LLVMPositionBuilderBefore(builder_, LLVMGetBasicBlockTerminator(LLVMGetEntryBasicBlock(function_)));
  Llvm memory = LLVMBuildAlloca(
      builder_, count == 1 ? type : LLVMArrayType2(type, static_cast<std::uint64_t>(count)), "");
  move_to(current);
  return memory;
}

Llvm LlvmModule::offset(Llvm pointer, Llvm index, LLVMTypeRef type) {
  return LLVMBuildGEP2(builder_, type != nullptr ? type : int_type(), pointer, &index, 1, "");
}

Llvm LlvmModule::load(LLVMTypeRef type, Llvm pointer, bool is_invariant) {
  constexpr std::string_view invariant = "invariant.load";
  Llvm value = LLVMBuildLoad2(builder_, type, pointer, "");
  LLVMSetAlignment(value, 8);
  if (is_invariant) {
    LLVMSetMetadata(value, LLVMGetMDKindIDInContext(context_, invariant.data(), invariant.size()),
                    LLVMMDNodeInContext(context_, nullptr, 0));
  }
  return value;
}

void LlvmModule::store(Llvm value, Llvm pointer) {
  LLVMSetAlignment(LLVMBuildStore(builder_, value, pointer), 8);
}

void LlvmModule::prefetch(Llvm pointer) {
  intrinsic("llvm.prefetch", {pointer, int32(0), int32(3), int32(1)});
}

Llvm LlvmModule::host_memory(const std::string& name, const void* address, bool is_constant) {
  if (!symbols_.try_emplace(name, address).second) return LLVMGetNamedGlobal(module_, name.c_str());
  Llvm global = LLVMAddGlobal(module_, LLVMArrayType2(int_type(), 0), name.c_str());
  LLVMSetGlobalConstant(global, is_constant ? 1 : 0);
  return global;
}

Llvm LlvmModule::call_host(const std::string& name, const void* address, LLVMTypeRef result,
                           std::vector<Llvm> arguments, const std::vector<std::string>& attributes) {
  if (symbols_.try_emplace(name, address).second) {
    std::vector<LLVMTypeRef> types;
    types.reserve(arguments.size());
    for (Llvm argument : arguments) types.push_back(LLVMTypeOf(argument));
    Llvm function = add_function(name, result, types);
    for (const std::string& attribute : attributes)
      add_attribute(function, LLVMAttributeFunctionIndex, attribute);
  }
  return call(LLVMGetNamedFunction(module_, name.c_str()), std::move(arguments));
}

Llvm LlvmModule::call(Llvm function, std::vector<Llvm> arguments) {
  return LLVMBuildCall2(builder_, LLVMGlobalGetValueType(function), function, arguments.data(),
                        count_of(arguments), "");
}

/// An attribute that takes a number gets zero, which for "memory" says that none is touched.
void LlvmModule::add_attribute(Llvm function, unsigned position, const std::string& name) {
  const unsigned kind = LLVMGetEnumAttributeKindForName(name.data(), name.size());
  LLVMAddAttributeAtIndex(function, position, LLVMCreateEnumAttribute(context_, kind, 0));
}

Llvm LlvmModule::add_function(const std::string& name, LLVMTypeRef result,
                              std::vector<LLVMTypeRef> parameters, const std::vector<unsigned>& unaliased) {
  Llvm function = LLVMAddFunction(module_, name.c_str(),
                                  LLVMFunctionType(result, parameters.data(), count_of(parameters), 0));
  add_attribute(function, LLVMAttributeFunctionIndex, "nounwind");
  for (const unsigned parameter : unaliased) add_attribute(function, parameter + 1, "noalias");
  return function;
}

void LlvmModule::begin(Llvm function) {
  function_ = function;
  move_to(add_block());  // holds only what `allocate` puts there
  LLVMBasicBlockRef body = add_block();
  jump(body);
  move_to(body);
}

LLVMBasicBlockRef LlvmModule::add_block() { return LLVMAppendBasicBlockInContext(context_, function_, ""); }

void LlvmModule::branch(Llvm condition, const Body& when_true, const Body& when_false) {
  LLVMBasicBlockRef yes = add_block();
  LLVMBasicBlockRef no = add_block();
  LLVMBasicBlockRef after = add_block();
  LLVMBuildCondBr(builder_, condition, yes, no);
  for (const auto& [block, body] : {std::pair{yes, &when_true}, std::pair{no, &when_false}}) {
    move_to(block);
    if (*body) (*body)();
    jump(after);
  }
  move_to(after);
}

void LlvmModule::rarely(Llvm condition, const Body& body, LLVMBasicBlockRef then) {
  constexpr std::string_view profile = "prof";
  constexpr std::string_view weights = "branch_weights";
  LLVMBasicBlockRef rare = add_block();
  LLVMBasicBlockRef after = add_block();
  Llvm odds[] = {LLVMMDStringInContext(context_, weights.data(), weights.size()), int32(1), int32(100'000)};
  LLVMSetMetadata(LLVMBuildCondBr(builder_, condition, rare, after),
                  LLVMGetMDKindIDInContext(context_, profile.data(), profile.size()),
                  LLVMMDNodeInContext(context_, odds, 3));
  move_to(rare);
  if (body) body();
  jump(then != nullptr ? then : after);
  move_to(after);
}

void LlvmModule::loop_while(const std::function<Llvm()>& condition, const Body& body) {
  LLVMBasicBlockRef inside = add_block();
  LLVMBasicBlockRef after = add_block();
  LLVMBuildCondBr(builder_, condition(), inside, after);
  move_to(inside);
  body();
  LLVMBuildCondBr(builder_, condition(), inside, after);
  move_to(after);
}

void LlvmModule::loop(Llvm first, Llvm end, std::int64_t step, const std::function<void(Llvm)>& body) {
  Llvm counter = allocate(int_type());
  store(first, counter);
  loop_while([&] { return compare(LLVMIntSLT, load(int_type(), counter), end); },
             [&] {
               Llvm index = load(int_type(), counter);
               body(index);
               store(LLVMBuildNSWAdd(builder_, index, integer(step), ""), counter);
             });
}

}  // namespace dampc::codegen
