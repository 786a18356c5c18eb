// A kernel takes one block of rows at a time, and runs every point on it while it is in the first-level
// cache. So memory is read once for a whole batch, and each point goes through the very instructions that it
// would alone.
#include "codegen/emit_kernel.hpp"

#include <algorithm>

#include "codegen/polls.hpp"
#include "ir/ranges.hpp"
#include "support/log_product.hpp"

namespace dampc::codegen {
namespace {

/// These count doubles. A smaller table stays in the caches, and a larger one is fetched this far ahead.
constexpr std::int64_t min_prefetched_size = 1 << 16;
constexpr std::int64_t prefetch_distance = 1024;

/// Returns how many sums to keep for each element of a buffer of partial derivatives. Lanes that add to one
/// element need a vector of them. Lanes that scatter need several, or sorted data would make each wait for
/// the last.
int width_for(const ir::RowSum& sum, const ir::LaneAnalysis& lanes, const ir::Buffer& buffer) {
  constexpr std::int64_t max_wide_size = 64;
  constexpr std::int64_t min_rows_each = 8;
  bool is_shared = false;
  bool is_scattered = false;
  ir::walk(*sum.loop, [&](const ir::Op& op) {
    if (op.buffer != &buffer) return;
    is_shared |= !lanes.varies(op.operands[0]);
    is_scattered |= lanes.stride(op.operands[0]) != 1;
  });
  if (!is_shared && (!is_scattered || sum.rows < min_rows_each * buffer.size)) return 1;
  return std::min(sum.lanes, buffer.size <= max_wide_size ? 8 : 4);
}

class KernelEmitter : public Emitter {
 public:
  KernelEmitter(Shared& shared, const ir::RowSum& sum) : Emitter(shared), sum_(sum), kernel_(sum.lanes) {
    ir::walk(*sum.loop, [&](const ir::Op& op) {
      if (op.code != ir::Code::AddLog) return;
      const bool is_partial = op.buffer->storage == ir::Storage::Exchange;
      products_[&op] = kernel_.add_product(op.primitive->name != "log",
                                           is_partial ? std::optional(op.buffer->offset) : std::nullopt);
    });
    const ir::LaneAnalysis lanes(*sum.loop);
    for (const ir::Buffer* buffer : ir::effects_of(*sum.loop).writes) {
      if (buffer->storage != ir::Storage::Exchange) {
        target_ = buffer;
        continue;
      }
      const int width = is_in_lanes() ? partial_widths_[buffer] = width_for(sum, lanes, *buffer) : 1;
      partials_.emplace_back(buffer, kernel_.add_partials(buffer->offset, buffer->size, width));
    }
  }

  Kernel emit_function(const std::string& name) {
    LLVMTypeRef pointer = m_.pointer_type();
    LLVMTypeRef integer = m_.int_type();
    Llvm function =
        m_.add_function(name, m_.void_type(),
                        {pointer, pointer, pointer, integer, integer, integer, integer, integer}, {1, 2});
    m_.begin(function);
    unsigned next = 0;
    Llvm first_block = nullptr;
    Llvm blocks = nullptr;
    Llvm first_row = nullptr;
    for (Llvm* parameter :
         {&context_, &caches_, &states_, &points_, &first_block, &blocks, &first_row, &repeated_})
      *parameter = LLVMGetParam(function, next++);
    is_kernel_ = true;

    // Each point fetches its share of the lines to come, which spreads the waiting among the work. One point
    // alone has too little work for that, and the processor's own prefetching does better.
    const ir::Buffer* table = sum_.tables.empty() ? nullptr : sum_.tables.at(ir::Type::Real);
    const std::int64_t block_size = sum_.columns * sum_.lanes;
    if (table != nullptr && table->size >= min_prefetched_size && block_size % 8 == 0) {
      Llvm share = times(m_.binary(LLVMUDiv, plus(points_, m_.integer(block_size / 8 - 1)), points_), 8);
      prefetched_share_ = m_.select(m_.compare(LLVMIntSGT, points_, m_.integer(1)), share, m_.integer(0));
    }
    // The chunks of an enormous sum count as one evaluation, since each alone may be short.
    const bool polls = is_enormous(sum_);
    if (!polls) begin_evaluation();
    LLVMBasicBlockRef end = m_.add_block();
    m_.loop(m_.integer(0), blocks, 1, [&](Llvm block) {
      if (polls) charge_block(end);
      if (table != nullptr) block_ = m_.offset(attach(*table), times(plus(first_block, block), block_size));
      Llvm row = plus(first_row, times(block, sum_.lanes));
      m_.loop(m_.integer(0), points_, 1, [&](Llvm point) { emit_point(point, row); });
    });
    m_.jump(end);
    m_.move_to(end);
    m_.return_value(nullptr);
    return kernel_;
  }

 private:
  bool is_in_lanes() const { return sum_.lanes > 1 && sum_.obstacle.empty(); }
  Llvm plus(Llvm a, Llvm b) { return m_.binary(LLVMAdd, a, b); }
  Llvm times(Llvm a, std::int64_t b) { return m_.binary(LLVMMul, a, m_.integer(b)); }

  void charge_block(LLVMBasicBlockRef end) {
    point_ = m_.integer(0);
    failed_ = end;
    charge(uncharged_work(sum_.loop->body) * sum_.lanes, *sum_.loop->site);
    ++depth_;
  }

  void emit_point(Llvm point, Llvm row) {
    point_ = point;
    cache_ = m_.load(m_.pointer_type(), m_.offset(caches_, point), true);
    state_ = m_.offset(states_, times(point, kernel_.state_size()));
    for (const auto& [buffer, offset] : partials_) bases_[buffer] = m_.offset(state_, m_.integer(offset));
    Llvm failure = m_.offset(state_, m_.integer(kernel_.failure_offset()));
    LLVMBasicBlockRef after = m_.add_block();
    failed_ = m_.add_block();

    m_.rarely(m_.compare(LLVMIntNE, m_.load(m_.int_type(), failure), m_.integer(0)), {}, after);
    if (is_in_lanes()) {
      lane_sums_[target_] = state_;
      emit_rows(row, sum_.lanes);
    } else if (sum_.lanes == 1) {
      bases_[target_] = state_;
      emit_rows(row, 1);
    } else {
      m_.loop(repeated_, m_.integer(sum_.lanes), 1, [&](Llvm lane) {
        only_lane_ = lane;
        bases_[target_] = m_.offset(state_, lane);
        emit_rows(plus(row, lane), 1);
      });
    }
    m_.jump(after);

    m_.move_to(failed_);
    m_.store(m_.integer(1), failure);
    m_.jump(after);
    m_.move_to(after);
  }

  void emit_rows(Llvm first, int lanes) {
    enter_lanes(*sum_.loop, lanes, first);
    // An inner loop is bound by its loads. What follows it is arithmetic, beside which fetching is free.
    const ir::Block& body = sum_.loop->body;
    auto rest = std::ranges::find(body, ir::Code::For, &ir::Op::code);
    rest = rest == body.end() ? body.begin() : rest + 1;
    emit(ir::Block(body.begin(), rest));
    if (only_lane_ == nullptr) emit_prefetches();
    emit(ir::Block(rest, body.end()));
    leave_lanes();
  }

  void emit_prefetches() {
    if (prefetched_share_ == nullptr) return;
    Llvm ahead =
        m_.offset(block_, plus(m_.integer(prefetch_distance), m_.binary(LLVMMul, point_, prefetched_share_)));
    m_.loop(m_.integer(0), prefetched_share_, 8, [&](Llvm offset) { m_.prefetch(m_.offset(ahead, offset)); });
  }

  Llvm emit_column(const ir::Op& op, std::optional<int> lane) override {
    Llvm first = only_lane_ != nullptr ? only_lane_ : m_.integer(lane.value_or(0));
    Llvm address = m_.offset(block_, plus(times(value(op.operands[0]), sum_.lanes), first));
    return from_stored(m_.load(LlvmModule::lanes_of(stored_type(op.type), lane ? 1 : lanes_), address, true),
                       op.type);
  }

  Llvm emit_weight() override {
    if (!is_in_lanes()) return m_.real(1);
    Llvm is_repeated = m_.compare(LLVMIntSLT, m_.iota(lanes_), m_.splat(repeated_, lanes_));
    return m_.select(is_repeated, m_.real(0, lanes_), m_.real(1, lanes_));
  }

  void emit_add_log(const ir::Op& op) override {
    const bool is_log1p = op.primitive->name != "log";
    const bool is_square = op.primitive->name == "log1p_square";
    const int lanes = sum_.lanes;
    Llvm address = m_.offset(state_, m_.integer(products_.at(&op)));
    Llvm given = wide(op.operands[1]);
    Llvm operand = is_square ? m_.binary(LLVMFMul, given, given) : given;
    Llvm product = m_.load(LLVMTypeOf(operand), address);
    Llvm next = is_log1p ? m_.multiply_add(operand, m_.binary(LLVMFAdd, product, m_.real(1, lanes)), product)
                         : m_.binary(LLVMFMul, product, operand);
    m_.store(value(op.operands[0]), m_.offset(address, m_.integer(std::int64_t{2} * lanes)));

    // The comparisons are true of NaN.
    Llvm is_unsafe = m_.compare(LLVMRealUGE, next, m_.real(greatest_product, lanes));
    if (!is_log1p) {
      is_unsafe = m_.binary(LLVMOr, is_unsafe, m_.compare(LLVMRealULE, next, m_.real(min_product, lanes)));
    } else if (!is_square && !ir::is_never_negative(op.operands[1])) {
      is_unsafe = m_.binary(LLVMOr, is_unsafe, m_.compare(LLVMRealULT, operand, m_.real(0, lanes)));
    }
    LLVMBasicBlockRef after = m_.add_block();
    const auto spill = [&] {
      Llvm operands = m_.allocate(LLVMTypeOf(operand));
      m_.store(given, operands);
      if (is_square) {
        m_.call_host("dampc_spill_squares", reinterpret_cast<const void*>(dampc_spill_squares),
                     m_.void_type(), {address, operands, m_.integer(lanes)});
        return;
      }
      m_.call_host("dampc_spill_product", reinterpret_cast<const void*>(dampc_spill_product), m_.void_type(),
                   {address, operands, m_.integer(lanes), m_.integer(is_log1p ? 1 : 0)});
    };
    m_.rarely(m_.any(is_unsafe), spill, after);
    m_.store(next, address);
    m_.jump(after);
    m_.move_to(after);
  }

  const ir::RowSum& sum_;
  Kernel kernel_;
  /// This is where each AddLog's running product is in a state.
  std::unordered_map<const ir::Op*, std::int64_t> products_;
  const ir::Buffer* target_ = nullptr;
  /// This is where the sums for each buffer of partial derivatives are in a state.
  std::vector<std::pair<const ir::Buffer*, std::int64_t>> partials_;
  Llvm repeated_ = nullptr;
  /// The current row's place in its block, if a block's rows run one at a time.
  Llvm only_lane_ = nullptr;
  Llvm caches_ = nullptr;
  Llvm states_ = nullptr;
  Llvm points_ = nullptr;
  Llvm prefetched_share_ = nullptr;
  Llvm block_ = nullptr;
  Llvm state_ = nullptr;
};

}  // namespace

Kernel emit_kernel(Shared& shared, const std::string& name, const ir::RowSum& sum) {
  return KernelEmitter(shared, sum).emit_function(name);
}

}  // namespace dampc::codegen
