// Turns IR into LLVM instructions. Scalar and SIMD code come from the same walk: inside a loop that runs in
// lanes, a value that differs from lane to lane is a vector, and a branch on one becomes a mask.
#pragma once

#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <unordered_map>

#include "codegen/llvm_module.hpp"
#include "codegen/pieces.hpp"
#include "ir/lanes.hpp"
#include "support/context.hpp"

namespace dampc::codegen {

/// This holds what generated code points into, which must live as long as it does.
struct Attachments {
  std::deque<Report> reports;
  std::vector<std::shared_ptr<const void>> memory;
};

/// This holds what the functions of one LLVM module share.
struct Shared {
  LlvmModule module;
  Attachments attachments;
  /// The functions that have been called, and those of them that have no body yet.
  std::map<const ir::Function*, Llvm> callees;
  std::vector<const ir::Function*> undefined;
  /// A function that does not end is blamed on the first call that was emitted.
  std::map<const ir::Function*, const ir::Site*> first_calls;
};

/// Emits the body of one function.
class Emitter {
 public:
  explicit Emitter(Shared& shared) : shared_(shared), m_(shared.module) {}
  virtual ~Emitter() = default;

  /// A `StepFunction`.
  void emit_step(const std::string& name, const ir::Block& body);
  void emit_callee(const ir::Function& function);

 protected:
  /// Emits the operations that only a row kernel has.
  virtual Llvm emit_column(const ir::Op& op, std::optional<int> lane);
  virtual Llvm emit_weight();
  virtual void emit_add_log(const ir::Op& op);

  void emit(const ir::Block& block);
  /// Starts or ends a stretch of code in which `loop` is `first`, `first` + 1, and so on.
  void enter_lanes(const ir::Op& loop, int lanes, Llvm first);
  void leave_lanes();

  /// A vector if it varies, or else a scalar.
  Llvm value(ir::Value source);
  Llvm wide(ir::Value source) { return m_.splat(value(source), lanes_); }
  LLVMTypeRef stored_type(ir::Type type) { return type == ir::Type::Real ? m_.real_type() : m_.int_type(); }
  Llvm from_stored(Llvm stored, ir::Type type);
  Llvm attach(const ir::Buffer& buffer);
  /// `sum + addend`, fused with the product that `source` may be.
  Llvm add_fused(Llvm sum, ir::Value source);

  /// Tells the watchdog that the polls from here on are those of another evaluation.
  void begin_evaluation();
  /// Takes the work from the context's fuel, and polls if that has run out. It fails if it is told to stop.
  void charge(std::int64_t work, const ir::Site& site, std::string_view subject = "a loop here");

  Shared& shared_;
  LlvmModule& m_;
  Llvm context_ = nullptr;
  Llvm cache_ = nullptr;
  Llvm exchange_ = nullptr;
  /// This is the index of the point's outcome in the context.
  Llvm point_ = nullptr;
  /// This says where to go once a failure has been reported.
  LLVMBasicBlockRef failed_ = nullptr;
  /// A row kernel only reads the cache.
  bool is_kernel_ = false;
  int lanes_ = 1;
  /// The lanes that have taken the current branch, or null for all.
  Llvm mask_ = nullptr;
  /// The `PollSite::depth` of a loop that begins here.
  int depth_ = 0;
  /// This is where the elements of a buffer of fixed size are, if it is local or a kernel's target.
  std::unordered_map<const ir::Buffer*, Llvm> bases_;
  /// Each lane's sums for a reduction.
  std::unordered_map<const ir::Buffer*, Llvm> lane_sums_;
  /// In a row kernel that runs in lanes, how many sums each partial derivative has side by side. The lanes
  /// take them in turn.
  std::unordered_map<const ir::Buffer*, int> partial_widths_;

 private:
  void emit(const ir::Op& op);
  void begin_step(Llvm function);
  /// `callee` is null for a step or a piece of one.
  void finish_function(const ir::Block& body, const ir::Function* callee = nullptr);
  void emit_piece(const ir::Block& piece);
  void define(const ir::Op& op, Llvm computed);
  /// The address of a value or buffer that pieces share, or else null.
  Llvm in_frame(const void* item);
  bool varies(ir::Value source) const { return analysis_ && analysis_->varies(source); }

  // emit_values.cpp
  Llvm emit_pure(const ir::Op& op);
  Llvm emit_int_division(const ir::Op& op, Llvm x, Llvm y);
  /// Returns one lane of an int, computed as a scalar where that saves taking a vector apart.
  Llvm lane_of(ir::Value source, int lane, int depth = 0);

  // emit_memory.cpp
  void emit_declare(const ir::Buffer& buffer);
  void emit_resize(const ir::Buffer& buffer, Llvm length);
  Llvm emit_load(const ir::Op& op);
  void emit_write(const ir::Op& op);
  void add_to_reduction(const ir::Op& op);
  Llvm masked_addends(const ir::Op& op);
  void add_to_shared(const ir::Op& op, int width);
  void scatter(const ir::Op& op, int width);
  void emit_fill(const ir::Op& op);
  Llvm base_of(const ir::Buffer& buffer);
  Llvm length_of(const ir::Buffer& buffer);
  /// Returns null unless the buffer has a Slot of its own.
  Llvm own_slot(const ir::Buffer& buffer);
  Llvm slot_of(const ir::Buffer& buffer);
  Llvm to_stored(Llvm computed, ir::Type type);
  bool is_per_lane(const ir::Buffer* buffer) const { return analysis_ && analysis_->is_per_lane(buffer); }

  // emit_control.cpp
  void emit_if(const ir::Op& op);
  void emit_for(const ir::Op& op);
  void emit_in_lanes(const ir::Op& loop, Llvm end);
  void emit_call(const ir::Op& op);
  void emit_invoke(const ir::Op& op);
  void check_stack(const ir::Site& site);
  /// The first of the context's slots that a callee may use.
  Llvm free_slot();
  /// Declares it, unless that has been done, and sees that it gets a body.
  Llvm callee_of(const ir::Function& function, const ir::Site& call);

  // emit_polls.cpp
  /// Emits a loop as `LlvmModule::loop` does, with polls if it may be long.
  void emit_counted(const ir::Op& loop, Llvm first, Llvm end, std::int64_t step,
                    const std::function<void(Llvm)>& body);
  void emit_while(const ir::Op& loop);
  void charge_call(const ir::Function& function);
  Llvm context_field(std::int64_t Context::* field);

  // emit_reports.cpp
  void emit_check(const ir::Op& op);
  void emit_report(const ir::Op& op, Llvm lane);
  Llvm attach(Report report);
  void send(Report report, const std::vector<Llvm>& numbers, bool is_piece);
  /// Fails, with a message that has no numbers, if the condition holds.
  void fail_if(Llvm condition, const ir::Site& site);

  std::unordered_map<ir::Value, Llvm> values_;
  std::vector<Llvm> scalar_arguments_;
  /// The Slot of each buffer that has one.
  std::unordered_map<const ir::Buffer*, Llvm> slots_;
  /// In a function that is called, this is the context's first free slot. Elsewhere it is null.
  Llvm first_slot_ = nullptr;
  std::int64_t slot_count_ = 0;
  Pieces pieces_;
  Llvm frame_ = nullptr;

  std::optional<ir::LaneAnalysis> analysis_;
  const ir::Op* lane_loop_ = nullptr;
  Llvm first_lane_ = nullptr;
};

}  // namespace dampc::codegen
