#include "prior/interpreter.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <stdexcept>
#include <unordered_map>

#include "ir/integer_arithmetic.hpp"

namespace dampc::prior {
namespace {

using Word = Interpreter::Word;

constexpr std::int64_t fuel_for_invoke = 10;

double as_real(Word word) { return std::bit_cast<double>(word); }
Word as_word(double real) { return std::bit_cast<Word>(real); }

// Memory may hold reals or ints, so its words are copied as bytes.
Word word_at(const void* data, Word index) {
  Word word = 0;
  std::memcpy(&word, static_cast<const Word*>(data) + index, sizeof word);
  return word;
}
void set_word(void* data, Word index, Word word) {
  std::memcpy(static_cast<Word*>(data) + index, &word, sizeof word);
}

}  // namespace

// clang-format off
enum class Interpreter::Opcode : std::uint8_t {
  AddReals, SubtractReals, MultiplyReals, DivideReals, NegateReal, LessReals, LessEqualReals, EqualReals,
  Add, Subtract, Multiply, Divide, Remainder, Negate, Min, Max, AddOverflows, SubtractOverflows,
  MultiplyOverflows, Less, LessEqual, Equal, And, Or, Not, Select, ToReal, ToInt, Unary, Binary,
  Load, Length, Resize, Store, Accumulate, Fill, Refuel, Jump, JumpUnless, EnterFor, RepeatFor, RepeatWhile, Invoke,
};
// clang-format on

class Interpreter::Assembler {
 public:
  explicit Assembler(Interpreter& out) : out_(out) { add_register(0); }

  void assemble(const ir::Block& block) {
    for (const ir::Op* op : block) assemble(*op);
  }

 private:
  /// This register always holds 0.
  static constexpr std::uint32_t zero = 0;
  static constexpr std::int64_t max_buffer_in_registers = 64;

  std::uint32_t add_register(Word initial) {
    out_.registers_.push_back(initial);
    return static_cast<std::uint32_t>(out_.registers_.size() - 1);
  }

  std::uint32_t register_of(ir::Value value) {
    const auto [entry, is_new] = numbers_.try_emplace(value);
    if (is_new)
      entry->second = add_register(value->type == ir::Type::Real ? as_word(value->real) : value->integer);
    return entry->second;
  }

  std::uint32_t number_of(const ir::Buffer* buffer) {
    const auto [entry, is_new] = numbers_.try_emplace(buffer, out_.buffers_.size());
    if (!is_new) return entry->second;
    BufferHome& home = out_.buffers_.emplace_back(BufferHome{buffer});
    if (buffer->storage == ir::Storage::Local && buffer->size > 0 &&
        buffer->size <= max_buffer_in_registers) {
      home.first_register = static_cast<std::uint32_t>(out_.registers_.size());
      out_.registers_.resize(out_.registers_.size() + static_cast<std::size_t>(buffer->size));
    }
    return entry->second;
  }

  std::uint32_t here() const { return static_cast<std::uint32_t>(out_.instructions_.size()); }
  std::uint32_t emit(const Instruction& instruction) {
    out_.instructions_.push_back(instruction);
    return here() - 1;
  }
  void land(std::uint32_t jump) { out_.instructions_[jump].z = here(); }
  void refuel(const ir::Op& op) {
    if (depth_ == 0) emit({.opcode = Opcode::Refuel, .op = &op});
  }

  void assemble(const ir::Op& op) {
    switch (op.code) {
      case ir::Code::If:
        return assemble_branch(op);
      case ir::Code::For:
      case ir::Code::While:
        return assemble_loop(op);
      case ir::Code::Invoke:
        emit({.opcode = Opcode::Invoke, .z = static_cast<std::uint32_t>(out_.slots_.size()), .op = &op});
        for (ir::Value operand : op.operands) out_.slots_.push_back(register_of(operand));
        for (std::size_t k = 0; k < op.input_count; ++k) out_.slots_.push_back(number_of(op.buffers[k]));
        return;
      case ir::Code::Declare:
        if (const std::uint32_t buffer = number_of(op.buffer); out_.buffers_[buffer].first_register == 0) {
          refuel(op);
          emit({.opcode = Opcode::Resize, .x = add_register(op.buffer->size), .z = buffer});
        }
        return;
      case ir::Code::Resize:
      case ir::Code::Fill:
        refuel(op);
        break;
      default:
        break;
    }
    const auto operand = [&](std::size_t k) {
      return k < op.operands.size() ? register_of(op.operands[k]) : zero;
    };
    emit({.opcode = opcode_of(op),
          .result = register_of(&op),
          .x = operand(0),
          .y = operand(1),
          .z = op.buffer != nullptr ? number_of(op.buffer) : operand(2),
          .op = &op});
  }

  void assemble_branch(const ir::Op& op) {
    const std::uint32_t test = emit({.opcode = Opcode::JumpUnless, .x = register_of(op.operands[0])});
    assemble(op.body);
    if (op.otherwise.empty()) return land(test);
    const std::uint32_t skip = emit({.opcode = Opcode::Jump});
    land(test);
    assemble(op.otherwise);
    land(skip);
  }

  void assemble_loop(const ir::Op& op) {
    refuel(op);
    ++depth_;
    const std::uint32_t own = register_of(&op);
    if (op.code == ir::Code::For) {
      const std::uint32_t count = register_of(op.operands[0]);
      const std::uint32_t entry = emit({.opcode = Opcode::EnterFor, .result = own, .x = count});
      assemble(op.body);
      emit({.opcode = Opcode::RepeatFor, .result = own, .x = count, .z = entry + 1});
      land(entry);
    } else {
      const std::uint32_t top = emit({.opcode = Opcode::Load, .result = own, .z = number_of(op.buffer)});
      const std::uint32_t test = emit({.opcode = Opcode::JumpUnless, .x = own});
      assemble(op.body);
      emit({.opcode = Opcode::RepeatWhile, .z = top});
      land(test);
    }
    --depth_;
  }

  static Opcode opcode_of(const ir::Op& op) {
    using ir::Code;
    const bool of_reals = !op.operands.empty() && op.operands[0]->type == ir::Type::Real;
    // clang-format off
    switch (op.code) {
      case Code::Add: return of_reals ? Opcode::AddReals : Opcode::Add;
      case Code::Subtract: return of_reals ? Opcode::SubtractReals : Opcode::Subtract;
      case Code::Multiply: return of_reals ? Opcode::MultiplyReals : Opcode::Multiply;
      case Code::Divide: return of_reals ? Opcode::DivideReals : Opcode::Divide;
      case Code::Negate: return of_reals ? Opcode::NegateReal : Opcode::Negate;
      case Code::Less: return of_reals ? Opcode::LessReals : Opcode::Less;
      case Code::LessEqual: return of_reals ? Opcode::LessEqualReals : Opcode::LessEqual;
      case Code::Equal: return of_reals ? Opcode::EqualReals : Opcode::Equal;
      case Code::Remainder: return Opcode::Remainder;
      case Code::Min: return Opcode::Min;
      case Code::Max: return Opcode::Max;
      case Code::AddOverflows: return Opcode::AddOverflows;
      case Code::SubtractOverflows: return Opcode::SubtractOverflows;
      case Code::MultiplyOverflows: return Opcode::MultiplyOverflows;
      case Code::And: return Opcode::And;
      case Code::Or: return Opcode::Or;
      case Code::Not: return Opcode::Not;
      case Code::Select: return Opcode::Select;
      case Code::ToReal: return Opcode::ToReal;
      case Code::ToInt: return Opcode::ToInt;
      case Code::Apply: return op.primitive->unary != nullptr ? Opcode::Unary : Opcode::Binary;
      case Code::Load: return Opcode::Load;
      case Code::Length: return Opcode::Length;
      case Code::Resize: return Opcode::Resize;
      case Code::Store: return Opcode::Store;
      case Code::Accumulate: return Opcode::Accumulate;
      case Code::Fill: return Opcode::Fill;
      default: throw std::logic_error("the interpreter cannot run " + std::string(traits_of(op.code).name));
    }
    // clang-format on
  }

  Interpreter& out_;
  /// The register of each value, and the number of each buffer.
  std::unordered_map<const void*, std::uint32_t> numbers_;
  int depth_ = 0;
};

Interpreter::Interpreter(const ir::Block& block) { Assembler(*this).assemble(block); }

Interpreter::Frame::Frame(const Interpreter& code, std::span<double> point) : registers_(code.registers_) {
  buffers_.reserve(code.buffers_.size());
  for (const auto& [buffer, first_register] : code.buffers_) {
    void* data = first_register != 0                     ? &registers_[first_register]
                 : buffer->storage == ir::Storage::Point ? point.data() + buffer->offset
                                                         : buffer->address;
    buffers_.push_back({data, data != nullptr ? static_cast<std::size_t>(buffer->size) : 0});
  }
}

void Interpreter::HostCall::read(std::size_t buffer, std::vector<double>& into) const {
  const Frame::Memory& memory = frame_.buffers_[slots_[op_.operands.size() + buffer]];
  into.resize(memory.length);
  if (!into.empty()) std::memcpy(into.data(), memory.data, memory.length * sizeof(double));
}

const ir::Op* Interpreter::run(Frame& frame, std::int64_t fuel, const Host& host) const {
  Word* const registers = frame.registers_.data();
  Frame::Memory* const buffers = frame.buffers_.data();
  const Instruction* const first = instructions_.data();
  const Instruction* const end = first + instructions_.size();
  const ir::Op* outermost = nullptr;
  std::int64_t left = fuel;
  for (const Instruction* next = first; next != end;) {
    const Instruction& i = *next++;
    Word& result = registers[i.result];
    const Word x = registers[i.x];
    const Word y = registers[i.y];
    const auto is_in_buffer = [&] { return static_cast<std::size_t>(x) < buffers[i.z].length; };
    // clang-format off
    switch (i.opcode) {
      case Opcode::AddReals: result = as_word(as_real(x) + as_real(y)); break;
      case Opcode::SubtractReals: result = as_word(as_real(x) - as_real(y)); break;
      case Opcode::MultiplyReals: result = as_word(as_real(x) * as_real(y)); break;
      case Opcode::DivideReals: result = as_word(as_real(x) / as_real(y)); break;
      case Opcode::NegateReal: result = as_word(-as_real(x)); break;
      case Opcode::LessReals: result = as_real(x) < as_real(y); break;
      case Opcode::LessEqualReals: result = as_real(x) <= as_real(y); break;
      case Opcode::EqualReals: result = as_real(x) == as_real(y); break;
      // Each kind has its own case, so that the call is reduced to that operation.
      case Opcode::Add: result = ir::integer_arithmetic(ir::Code::Add, x, y); break;
      case Opcode::Subtract: result = ir::integer_arithmetic(ir::Code::Subtract, x, y); break;
      case Opcode::Multiply: result = ir::integer_arithmetic(ir::Code::Multiply, x, y); break;
      case Opcode::Negate: result = ir::integer_arithmetic(ir::Code::Negate, x, y); break;
      case Opcode::Divide: result = ir::integer_arithmetic(ir::Code::Divide, x, y); break;
      case Opcode::Remainder: result = ir::integer_arithmetic(ir::Code::Remainder, x, y); break;
      case Opcode::Min: result = ir::integer_arithmetic(ir::Code::Min, x, y); break;
      case Opcode::Max: result = ir::integer_arithmetic(ir::Code::Max, x, y); break;
      case Opcode::AddOverflows: result = ir::integer_arithmetic(ir::Code::AddOverflows, x, y); break;
      case Opcode::SubtractOverflows: result = ir::integer_arithmetic(ir::Code::SubtractOverflows, x, y); break;
      case Opcode::MultiplyOverflows: result = ir::integer_arithmetic(ir::Code::MultiplyOverflows, x, y); break;
      case Opcode::Less: result = ir::integer_arithmetic(ir::Code::Less, x, y); break;
      case Opcode::LessEqual: result = ir::integer_arithmetic(ir::Code::LessEqual, x, y); break;
      case Opcode::Equal: result = ir::integer_arithmetic(ir::Code::Equal, x, y); break;
      case Opcode::And: result = ir::integer_arithmetic(ir::Code::And, x, y); break;
      case Opcode::Or: result = ir::integer_arithmetic(ir::Code::Or, x, y); break;
      case Opcode::Not: result = ir::integer_arithmetic(ir::Code::Not, x, y); break;
      case Opcode::Select: result = x != 0 ? y : registers[i.z]; break;
      case Opcode::ToReal: result = as_word(static_cast<double>(x)); break;
      case Opcode::ToInt: result = ir::saturated(as_real(x)); break;
      case Opcode::Unary: result = as_word(i.op->primitive->unary(as_real(x))); break;
      case Opcode::Binary: result = as_word(i.op->primitive->binary(as_real(x), as_real(y))); break;
      case Opcode::Load: result = is_in_buffer() ? word_at(buffers[i.z].data, x) : 0; break;
      case Opcode::Length: result = static_cast<Word>(buffers[i.z].length); break;
      case Opcode::Store: if (is_in_buffer()) set_word(buffers[i.z].data, x, y); break;
      case Opcode::Jump: next = first + i.z; break;
      case Opcode::JumpUnless: if (x == 0) next = first + i.z; break;
      // clang-format on
      case Opcode::Accumulate:
        if (is_in_buffer())
          set_word(buffers[i.z].data, x, as_word(as_real(word_at(buffers[i.z].data, x)) + as_real(y)));
        break;
      case Opcode::Fill: {
        const auto length = static_cast<Word>(buffers[i.z].length);
        for (Word index = 0; index < length; ++index) set_word(buffers[i.z].data, index, x);
        left -= length / 4;
        break;
      }
      case Opcode::Resize: {
        if (x > fuel) return outermost;
        frame.heap_.resize(buffers_.size());
        std::vector<Word>& words = frame.heap_[i.z];
        words.resize(static_cast<std::size_t>(std::max<Word>(x, 0)));
        buffers[i.z] = {words.data(), words.size()};
        left -= std::ssize(words) / 4;
        break;
      }
      case Opcode::Refuel:
        outermost = i.op;
        left = fuel;
        break;
      case Opcode::EnterFor:
        result = 0;
        if (x <= 0) next = first + i.z;
        break;
      case Opcode::RepeatFor:
        if (++result >= x) break;
        [[fallthrough]];
      case Opcode::RepeatWhile:
        left -= next - (first + i.z);
        if (left < 0) return outermost;
        next = first + i.z;
        break;
      case Opcode::Invoke:
        host(HostCall(*i.op, &slots_[i.z], frame));
        left -= fuel_for_invoke;
        break;
    }
  }
  return nullptr;
}

}  // namespace dampc::prior
