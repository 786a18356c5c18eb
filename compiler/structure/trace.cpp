#include "structure/trace.hpp"

#include <algorithm>
#include <cstring>

#include "data/variable_leaves.hpp"
#include "structure/traced_routine.hpp"

namespace dampc::structure {
namespace {

using ir::Code;

/// The model has something that no tape can hold.
struct Untraceable {};

class Tracer {
 public:
  Tracer(const ir::Model& model, std::size_t max_operations) : model_(model), fuel_(max_operations) {}

  Tape trace(const std::vector<ir::RowSum>& sums, const ModelInfo& info, std::span<const double> x) {
    for (const double value : x) {
      const Tape::Node input{.code = Tape::Code::Input, .a = static_cast<Tape::Index>(exchange_.size())};
      exchange_.push_back(Traced::of(value, tape_.add(input)));
    }
    prepare(model_.constrain);
    prepare(model_.body);
    for (const ir::RowSum& sum : sums) prepare({sum.loop});
    run(model_.constrain);
    // The point begins with the parameters' values, leaf by leaf.
    const std::vector<std::size_t> columns = columns_of_leaves(info.variables);
    std::vector<std::size_t> places(columns.size());
    for (std::size_t place = 0; place < columns.size(); ++place) places[columns[place]] = place;
    std::vector<Tape::Index> roots;
    roots.reserve(info.coordinates.size() + 1);
    for (const Coordinate& coordinate : info.coordinates)
      roots.push_back(
          writer_.node_of(point_.at(places.empty() ? coordinate.column : places[coordinate.column])));
    run(model_.body);
    for (const ir::RowSum& sum : sums) {
      if (!model_.factors[sum.factor].is_surrogate()) run_rows(sum);
    }
    Traced total = load(*model_.log_jacobian, 0);
    for (const ir::Factor& factor : model_.factors) {
      if (!factor.is_surrogate()) total = writer_.add(total, load(*factor.target, 0));
    }
    roots.push_back(writer_.node_of(total));
    return prune(std::move(roots));
  }

 private:
  /// Makes room for the values and the buffers of a block, and puts its constants in place.
  void prepare(const ir::Block& block) {
    const auto make_room = [](auto& list, std::int64_t size) {
      list.resize(std::max(list.size(), static_cast<std::size_t>(size)));
    };
    const auto note = [&](const ir::Buffer* buffer) {
      make_room(locals_, buffer->id + 1);
      if (buffer->storage == ir::Storage::Point) make_room(point_, buffer->offset + buffer->size);
    };
    note(model_.log_jacobian);
    for (const ir::Factor& factor : model_.factors) note(factor.target);
    ir::walk(block, [&](const ir::Op& op) {
      make_room(values_, op.id + 1);
      for (ir::Value operand : op.operands) {
        make_room(values_, operand->id + 1);
        if (ir::is_constant(operand))
          values_[operand->id] =
              operand->type == ir::Type::Real ? Traced::of(operand->real) : Traced{operand->integer};
      }
      if (op.buffer != nullptr) note(op.buffer);
      std::ranges::for_each(op.buffers, note);
    });
  }

  /// Drops the nodes that only checks and outputs need. The roots are the parameters, and then the result.
  Tape prune(std::vector<Tape::Index> roots) const {
    const std::size_t parameters = roots.size() - 1;
    for (const Tape::Guard& guard : tape_.guards) roots.push_back(guard.node);
    Tape tape = tape_.extract(roots);
    tape.parameters.assign(roots.begin(), roots.begin() + static_cast<std::ptrdiff_t>(parameters));
    tape.result = roots[parameters];
    tape.guards = tape_.guards;
    for (std::size_t index = 0; index < tape.guards.size(); ++index)
      tape.guards[index].node = roots[parameters + 1 + index];
    return tape;
  }

  /// Returns no elements for the host's buffers, and for the output, whose contents nothing here needs.
  std::span<Traced> elements(const ir::Buffer& buffer) {
    if (buffer.storage == ir::Storage::Local) return locals_[buffer.id];
    if (buffer.storage == ir::Storage::Host || &buffer == model_.output) return {};
    return std::span(buffer.storage == ir::Storage::Point ? point_ : exchange_)
        .subspan(buffer.offset, buffer.size);
  }

  std::int64_t length(const ir::Buffer& buffer) const {
    return buffer.storage == ir::Storage::Local ? std::ssize(locals_[buffer.id]) : buffer.size;
  }

  Traced load(const ir::Buffer& buffer, std::int64_t index) {
    Traced found;
    if (buffer.storage != ir::Storage::Host) {
      const std::span<const Traced> all = elements(buffer);
      if (static_cast<std::size_t>(index) < all.size()) found = all[index];
    } else if (index >= 0 && index < buffer.size) {
      if (buffer.address == nullptr) throw Untraceable();
      std::memcpy(&found.word, static_cast<const std::int64_t*>(buffer.address) + index, sizeof found.word);
    }
    return found;
  }

  void store(const ir::Buffer& buffer, std::int64_t index, Traced value) {
    const std::span<Traced> all = elements(buffer);
    if (static_cast<std::size_t>(index) < all.size()) all[index] = value;
  }

  void resize(const ir::Buffer& buffer, std::int64_t size) {
    if (buffer.storage != ir::Storage::Local) return;
    spend(static_cast<std::size_t>(std::max<std::int64_t>(size, 0)) / 8);
    locals_[buffer.id].resize(static_cast<std::size_t>(std::max<std::int64_t>(size, 0)));
  }

  void spend(std::size_t operations) {
    if (operations > fuel_) throw Untraceable();
    fuel_ -= operations;
  }

  void run_rows(const ir::RowSum& sum) {
    sum_ = &sum;
    for (const ir::RowSum::Part& part : sum.parts) {
      const std::int64_t whole = part.rows / sum.lanes * sum.lanes;
      for (std::int64_t row = 0; row < part.rows; ++row) {
        // The rows of a last block that is not full lie at its end.
        const std::int64_t slot = row < whole ? row : row + sum.lanes - (part.rows - whole);
        row_start_ = (part.first_block + slot / sum.lanes) * sum.columns * sum.lanes + slot % sum.lanes;
        values_[sum.loop->id] = {row};
        run(sum.loop->body);
      }
    }
  }

  void invoke(const ir::Op& op) {
    if (op.callee != nullptr || op.routine->solver != nullptr) throw Untraceable();
    if (op.outputs().empty()) return;
    std::vector<std::vector<Traced>> buffers;
    for (const ir::Buffer* buffer : op.buffers) {
      std::vector<Traced>& contents = buffers.emplace_back(length(*buffer));
      spend(contents.size());
      for (std::int64_t index = 0; index < std::ssize(contents); ++index)
        contents[index] = load(*buffer, index);
    }
    trace_routine(op, buffers, tape_);
    for (std::size_t number = op.input_count; number < buffers.size(); ++number) {
      for (std::int64_t index = 0; index < std::ssize(buffers[number]); ++index)
        store(*op.buffers[number], index, buffers[number][index]);
    }
  }

  void run(const ir::Block& block) {
    spend(block.size() + 1);
    for (const ir::Op* op : block) {
      const std::size_t count = op->operands.size();
      const auto operand = [&](std::size_t k) { return k < count ? values_[op->operands[k]->id] : Traced(); };
      if (op->has(ir::Folds)) {
        values_[op->id] = writer_.apply(*op, operand(0), operand(1), operand(2));
      } else {
        run(*op, operand(0), operand(1));
      }
    }
  }

  void run(const ir::Op& op, Traced x, Traced y) {
    Traced& result = values_[op.id];
    switch (op.code) {
      case Code::Column:
        result = load(*sum_->tables.at(op.type), row_start_ + x.word * sum_->lanes);
        return;
      case Code::Weight:
        result = Traced::of(1);
        return;
      case Code::Load:
        result = load(*op.buffer, x.word);
        return;
      case Code::Length:
        result = {length(*op.buffer)};
        return;
      case Code::Declare:
        locals_[op.buffer->id].clear();
        return resize(*op.buffer, op.buffer->size);
      case Code::Resize:
        return resize(*op.buffer, x.word);
      case Code::Store:
        return store(*op.buffer, x.word, y);
      case Code::Accumulate:
        return store(*op.buffer, x.word, writer_.add(load(*op.buffer, x.word), y));
      case Code::Fill:
        spend(elements(*op.buffer).size() / 8);
        std::ranges::fill(elements(*op.buffer), x);
        return;
      case Code::If:
        return run(writer_.assume(x) ? op.body : op.otherwise);
      case Code::For:
        for (result = {}; result.word < x.word; ++result.word) run(op.body);
        return;
      case Code::While:
        while (writer_.assume(load(*op.buffer, 0))) run(op.body);
        return;
      case Code::Invoke:
        return invoke(op);
      default:
        if (!op.has(ir::Reports)) throw Untraceable();
    }
  }

  const ir::Model& model_;
  std::size_t fuel_;
  Tape tape_;
  TapeWriter writer_{tape_};
  /// These go by the ids of operations and of buffers.
  std::vector<Traced> values_;
  std::vector<std::vector<Traced>> locals_;
  std::vector<Traced> point_;
  std::vector<Traced> exchange_;
  /// The sum under way, and the place in its table of the row's first column.
  const ir::RowSum* sum_ = nullptr;
  std::int64_t row_start_ = 0;
};

}  // namespace

std::unique_ptr<Tape> trace(const ir::Model& model, const std::vector<ir::RowSum>& sums,
                            const ModelInfo& info, std::span<const double> unconstrained,
                            std::size_t max_operations) {
  try {
    return std::make_unique<Tape>(Tracer(model, max_operations).trace(sums, info, unconstrained));
  } catch (const Untraceable&) {
    return nullptr;
  }
}

}  // namespace dampc::structure
