// A kernel takes one block of rows at a time, and runs every point on it while it is in the first-level
// cache. So memory is read once for a whole batch, and each point goes through the very instructions that it
// would alone.
#include "codegen/emit_kernel.hpp"

#include "support/log_product.hpp"

namespace dampc::codegen {
namespace {

/// In doubles. A smaller table stays in the caches; from a larger one we ask for lines this far ahead.
constexpr std::int64_t smallest_prefetched = 1 << 16;
constexpr std::int64_t prefetch_distance = 1024;

class KernelEmitter : public Emitter {
 public:
  KernelEmitter(Shared& shared, const ir::RowSum& sum) : Emitter(shared), sum_(sum), layout_(sum.lanes) {
    ir::walk(*sum.loop, [&](const ir::Op& op) {
      if (op.code == ir::Code::AddLog) products_[&op] = layout_.add_product(op.primitive->name == "log1p");
    });
  }

  KernelState emit_function(const std::string& name) {
    LLVMTypeRef pointer = m_.pointer_type();
    LLVMTypeRef integer = m_.int_type();
    Llvm function =
        m_.add_function(name, integer, {pointer, pointer, pointer, integer, integer, integer}, {1, 2});
    m_.begin(function);
    unsigned next = 0;
    Llvm first_block = nullptr;
    Llvm rows = nullptr;
    for (Llvm* parameter : {&context_, &caches_, &states_, &points_, &first_block, &rows})
      *parameter = LLVMGetParam(function, next++);
    is_cache_read_only_ = true;

    // Each point fetches its share of the lines to come, which spreads the waiting among the work.
    const ir::Buffer* table = sum_.tables.empty() ? nullptr : sum_.tables.at(ir::Type::Real);
    const std::int64_t block_size = sum_.columns * sum_.lanes;
    if (table != nullptr && table->size >= smallest_prefetched && block_size % 8 == 0) {
      prefetched_share_ =
          times(m_.binary(LLVMUDiv, plus(points_, m_.integer(block_size / 8 - 1)), points_), 8);
    }
    Llvm first_row = times(first_block, sum_.lanes);
    m_.loop(m_.integer(0), rows, sum_.lanes, [&](Llvm done) {
      Llvm slot = plus(first_row, done);
      if (table != nullptr) block_ = m_.offset(attach(*table), times(slot, sum_.columns));
      Llvm beyond = m_.binary(LLVMSub, plus(done, m_.integer(sum_.lanes)), rows);
      Llvm repeated = m_.intrinsic("llvm.smax", {beyond, m_.integer(0)});
      if (sum_.lanes > 1)
        counted_ = m_.offset(lane_masks(), m_.binary(LLVMSub, m_.integer(sum_.lanes), repeated));
      Llvm row = m_.binary(LLVMSub, slot, repeated);
      m_.loop(m_.integer(0), points_, 1, [&](Llvm point) { emit_point(point, row); });
    });
    m_.return_value(m_.integer(0));
    return layout_;
  }

 private:
  Llvm plus(Llvm a, Llvm b) { return m_.binary(LLVMAdd, a, b); }
  Llvm times(Llvm a, std::int64_t b) { return m_.binary(LLVMMul, a, m_.integer(b)); }

  /// A block's worth of zeros, and then of all ones.
  Llvm lane_masks() {
    const auto lanes = static_cast<std::size_t>(sum_.lanes);
    std::vector<Llvm> words(2 * lanes, m_.integer(-1));
    std::fill_n(words.begin(), lanes, m_.integer(0));
    Llvm contents = LLVMConstArray2(m_.int_type(), words.data(), words.size());
    Llvm global = LLVMAddGlobal(m_.module(), LLVMTypeOf(contents), "lane_masks");
    LLVMSetInitializer(global, contents);
    LLVMSetGlobalConstant(global, 1);
    LLVMSetLinkage(global, LLVMPrivateLinkage);
    LLVMSetAlignment(global, 64);
    return global;
  }

  void emit_point(Llvm point, Llvm row) {
    point_ = point;
    cache_ = m_.load(m_.pointer_type(), m_.offset(caches_, point), true);
    state_ = m_.offset(states_, times(point, layout_.size()));
    for (const ir::Buffer* target : ir::effects_of(*sum_.loop).writes)
      (sum_.lanes > 1 ? lane_sums_ : bases_)[target] = state_;
    Llvm failure = m_.offset(state_, m_.integer(layout_.failure_offset()));
    LLVMBasicBlockRef after = m_.add_block();
    failed_ = m_.add_block();

    if (prefetched_share_ != nullptr) {
      Llvm ahead = m_.offset(
          block_, plus(m_.integer(prefetch_distance), m_.binary(LLVMMul, point, prefetched_share_)));
      m_.loop(m_.integer(0), prefetched_share_, 8,
              [&](Llvm offset) { m_.prefetch(m_.offset(ahead, offset)); });
    }
    m_.rarely(m_.compare(LLVMIntNE, m_.load(m_.int_type(), failure), m_.integer(0)), {}, after);
    enter_lanes(*sum_.loop, sum_.lanes, row);
    emit(sum_.loop->body);
    leave_lanes();
    m_.jump(after);

    m_.move_to(failed_);
    m_.store(m_.integer(1), failure);
    m_.jump(after);
    m_.move_to(after);
  }

  Llvm emit_column(const ir::Op& op, std::optional<int> lane) override {
    Llvm address =
        m_.offset(block_, plus(times(value(op.operands[0]), sum_.lanes), m_.integer(lane.value_or(0))));
    return from_stored(
        m_.load(LlvmModule::lanes_of(stored_type(op.type), lane ? 1 : sum_.lanes), address, true), op.type);
  }

  void emit_add_log(const ir::Op& op) override {
    const bool is_log1p = op.primitive->name == "log1p";
    const int lanes = sum_.lanes;
    Llvm address = m_.offset(state_, m_.integer(products_.at(&op)));
    Llvm operand = counted_or(wide(op.operands[1]), is_log1p ? 0 : 1);
    Llvm product = m_.load(LLVMTypeOf(operand), address);
    Llvm next = is_log1p ? m_.multiply_add(operand, m_.binary(LLVMFAdd, product, m_.real(1, lanes)), product)
                         : m_.binary(LLVMFMul, product, operand);
    m_.store(value(op.operands[0]), m_.offset(address, m_.integer(lanes + 1)));

    // The comparisons are true of NaN.
    Llvm is_low = is_log1p ? m_.compare(LLVMRealULT, operand, m_.real(0, lanes))
                           : m_.compare(LLVMRealULE, next, m_.real(least_product, lanes));
    Llvm is_high = m_.compare(LLVMRealUGE, next, m_.real(greatest_product, lanes));
    LLVMBasicBlockRef after = m_.add_block();
    const auto spill = [&] {
      Llvm operands = m_.allocate(LLVMTypeOf(operand));
      m_.store(operand, operands);
      m_.call_host("dampc_spill_product", reinterpret_cast<const void*>(dampc_spill_product), m_.void_type(),
                   {address, operands, m_.integer(lanes), m_.integer(is_log1p ? 1 : 0)});
    };
    m_.rarely(m_.any(m_.binary(LLVMOr, is_low, is_high)), spill, after);
    m_.store(next, address);
    m_.jump(after);
    m_.move_to(after);
  }

  const ir::RowSum& sum_;
  KernelState layout_;
  /// Where each AddLog's running product is in a state.
  std::unordered_map<const ir::Op*, std::int64_t> products_;
  Llvm caches_ = nullptr;
  Llvm states_ = nullptr;
  Llvm points_ = nullptr;
  Llvm prefetched_share_ = nullptr;
  Llvm block_ = nullptr;
  Llvm state_ = nullptr;
};

}  // namespace

KernelState emit_kernel(Shared& shared, const std::string& name, const ir::RowSum& sum) {
  return KernelEmitter(shared, sum).emit_function(name);
}

}  // namespace dampc::codegen
