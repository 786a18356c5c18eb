// Runs IR without generating machine code, which for code that runs a few thousand times is the quicker way.
#pragma once

#include <bit>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "ir/ir.hpp"

namespace dampc::prior {

/// A block as a flat list of instructions. It may use local, host and point buffers. It has no checks, prints
/// or calls, and each Invoke is handed to the host as it stands, with its operands and buffers.
class Interpreter {
 public:
  /// The bits of an int, a bool or a real.
  using Word = std::int64_t;

  /// The registers and buffers of one thread, for one interpreter.
  class Frame {
   public:
    /// `point` holds the point buffers, and must not move.
    Frame(const Interpreter& code, std::span<double> point);
    Frame(const Frame&) = delete;
    Frame(Frame&&) = default;

   private:
    friend class Interpreter;
    struct Memory {
      void* data = nullptr;
      std::size_t length = 0;
    };

    std::vector<Word> registers_;
    std::vector<Memory> buffers_;
    /// These hold the buffers that are too large to lie among the registers, or have no fixed size.
    std::vector<std::vector<Word>> heap_;
  };

  class HostCall {
   public:
    HostCall(const ir::Op& op, const std::uint32_t* slots, const Frame& frame)
        : op_(op), slots_(slots), frame_(frame) {}

    const ir::Op& op() const { return op_; }
    std::int64_t integer(std::size_t operand) const { return frame_.registers_[slots_[operand]]; }
    double real(std::size_t operand) const { return std::bit_cast<double>(integer(operand)); }
    /// Copies the elements of a buffer of reals.
    void read(std::size_t buffer, std::vector<double>& into) const;

   private:
    const ir::Op& op_;
    const std::uint32_t* slots_;
    const Frame& frame_;
  };
  using Host = std::function<void(const HostCall&)>;

  Interpreter() = default;
  explicit Interpreter(const ir::Block& block);

  /// Each outermost loop, and each allocation outside loops, may take `fuel` instructions. Returns the one
  /// that needed more and so ended the run, or else null.
  const ir::Op* run(Frame& frame, std::int64_t fuel, const Host& host = {}) const;

 private:
  enum class Opcode : std::uint8_t;
  /// `result`, `x`, `y` and `z` are registers, except that `z` is the buffer of an instruction that has one,
  /// and the destination of a jump.
  struct Instruction {
    Opcode opcode;
    std::uint32_t result = 0;
    std::uint32_t x = 0;
    std::uint32_t y = 0;
    std::uint32_t z = 0;
    const ir::Op* op = nullptr;
  };
  class Assembler;

  std::vector<Instruction> instructions_;
  /// The registers as a frame begins, with the constants in place.
  std::vector<Word> registers_;
  struct BufferHome {
    const ir::Buffer* buffer = nullptr;
    /// The first register of a small local buffer, or else 0.
    std::uint32_t first_register = 0;
  };
  std::vector<BufferHome> buffers_;
  /// The registers and then the buffers of each Invoke.
  std::vector<std::uint32_t> slots_;
};

}  // namespace dampc::prior
