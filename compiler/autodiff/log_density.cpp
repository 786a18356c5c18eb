#include "autodiff/log_density.hpp"

#include <map>
#include <set>
#include <tuple>
#include <utility>

#include "autodiff/tape.hpp"
#include "dampc/error.hpp"
#include "ir/effects.hpp"
#include "ir/rewriter.hpp"
#include "passes/passes.hpp"
#include "support/solver.hpp"

namespace dampc::autodiff {
namespace {

using namespace ir;

class Extractor {
 public:
  Extractor(Module& module, const ir::Model& model, Adjoints adjoints)
      : module_(module), model_(model), adjoints_(adjoints) {}

  LogDensity extract(const std::vector<RowSum>& sums, Space space) {
    LogDensity result;
    for (const Buffer* input : space == Space::Constrained ? model_.parameters : model_.coordinates) {
      Buffer* own = module_.add_to_point({.name = input->name, .size = input->size, .is_frozen = true});
      placed_[place_of(*input)] = result.inputs.emplace_back(own);
    }
    result.target = target_ = module_.add_to_point({.name = "log_density"});
    placed_[place_of(*model_.log_jacobian)] = target_;
    if (space == Space::WithoutJacobian) omitted_.insert(model_.log_jacobian);
    for (const Factor& factor : model_.factors) {
      placed_[place_of(*factor.target)] = target_;
      const bool is_jacobian = factor.syntax->kind == ast::FactorKind::Jacobian;
      if (factor.is_surrogate() || (is_jacobian && space != Space::Unconstrained))
        omitted_.insert(factor.target);
    }

    // Rows come first: what they do not read can be local again, though steps have shared it.
    for (const RowSum& sum : sums) {
      if (omitted_.contains(model_.factors[sum.factor].target)) {
        omit_inputs(*sum.loop);
        continue;
      }
      RowSum& own = result.sums.emplace_back(sum);
      own.loop = copy_of(Block{sum.loop}).front();
      for (auto& [type, table] : own.tables) table = copy_of(table);
    }
    Block body = space == Space::Constrained ? Block{} : model_.constrain;
    body.insert(body.end(), model_.body.begin(), model_.body.end());
    result.body = passes::eliminate_dead_code(module_, copy_of(body));
    return result;
  }

 private:
  class Copier : public Rewriter {
   public:
    Copier(Builder& b, Extractor& owner) : Rewriter(b), owner_(owner) {}

    void visit(const Op& op) override {
      if (op.buffer == owner_.model_.output || owner_.is_omitted(op)) return;
      if (calls_solver(op) && op.routine->is_foreign && !op.routine->solver->info().has_adjoint &&
          owner_.adjoints_ == Adjoints::Supplied)
        throw Error("it calls the `extern` function `" + op.routine->name + "`, which has no `@gradient`");
      if (op.code == Code::Declare && !owner_.declare(*op.buffer)) return;
      for_each_access(op, [&](const Buffer* buffer, bool) { replace(buffer, owner_.copy_of(buffer)); });
      if (op.code == Code::Store && (*this)[op.buffer] == owner_.target_) return;
      Module& module = b_.module();
      for (Value operand : op.operands) {
        if (!is_constant(operand)) continue;
        replace(operand, operand->type == Type::Real ? module.real(operand->real)
                                                     : module.integer(operand->integer, operand->type));
      }
      if (op.has(Calls)) return copy_call(op);
      ++depth_;
      clone(op);
      --depth_;
    }

   private:
    void copy_call(const Op& op) {
      Op call = translate(op);
      if (op.callee != nullptr) call.callee = owner_.copy_of(*op.callee);
      for (Buffer*& buffer : std::span(call.buffers).first(op.input_count)) {
        if (!buffer->is_frozen && buffer->storage != Storage::Argument) buffer = snapshot(buffer);
      }
      if (!is_taped(op) || depth_ == 0) {
        b_.add(std::move(call));
        return;
      }
      // A tape has an entry for each load, and the model may load a result many times.
      Buffer* output = call.buffers.back();
      Buffer* results = call.buffers.back() = declare_like(output);
      b_.add(std::move(call));
      copy(results, output);
    }

    Buffer* declare_like(Buffer* buffer) {
      Buffer* like = b_.declare(buffer->name, buffer->element, buffer->size);
      b_.set_length(like, b_.length(buffer));
      return like;
    }

    void copy(Buffer* from, Buffer* to) {
      b_.loop(b_.length(from), [&](Value index) { b_.store(to, index, b_.load(from, index)); });
    }

    Buffer* snapshot(Buffer* buffer) {
      Buffer* kept = declare_like(buffer);
      copy(buffer, kept);
      return kept;
    }

    Extractor& owner_;
    /// This counts the loops and branches around the operation at hand.
    int depth_ = 0;
  };

  /// A parameter and its frozen twin have one place.
  using Place = std::tuple<Storage, std::int64_t, std::int64_t>;
  static Place place_of(const Buffer& buffer) { return {buffer.storage, buffer.offset, buffer.size}; }
  static bool has_place(const Buffer& buffer) {
    return buffer.storage == Storage::Point || buffer.storage == Storage::Exchange;
  }

  /// A surrogate loses its reports, its calls and what it leaves in the point. The rest of it is then dead.
  bool is_omitted(const Op& op) const {
    if (op.code == Code::Store || op.code == Code::Accumulate) return omitted_.contains(op.buffer);
    return op.has(Observable) && op.site->factor >= 0 &&
           model_.factors[static_cast<std::size_t>(op.site->factor)].is_surrogate();
  }

  /// An input that the body turns out to declare may have other readers, and leaves the list then.
  void omit_inputs(const Op& rows) {
    for (const Buffer* buffer : effects_of(rows).reads) {
      if (buffer->storage == Storage::Point && !buffer->is_frozen) omitted_.insert(buffer);
    }
  }

  /// Returns whether the copy is local.
  bool declare(const Buffer& buffer) {
    omitted_.erase(&buffer);
    if (!has_place(buffer)) return true;
    if (placed_.contains(place_of(buffer))) return false;
    copies_[&buffer] =
        module_.add(Buffer{.name = buffer.name, .element = buffer.element, .size = buffer.size});
    return true;
  }

  Buffer* copy_of(const Buffer* buffer) {
    Buffer*& copy = copies_[buffer];
    if (copy != nullptr) return copy;
    if (!has_place(*buffer)) return copy = module_.add(*buffer);
    Buffer*& placed = placed_[place_of(*buffer)];
    if (placed == nullptr) {
      placed = module_.add_to_point(*buffer);
      placed->is_frozen = false;
    }
    return copy = placed;
  }

  Block copy_of(const Block& block) { return run_pass<Copier>("extract_log_density", module_, block, *this); }

  const Function* copy_of(const Function& function) {
    if (const auto known = functions_.find(&function); known != functions_.end()) return known->second;
    Function* copy = module_.add(function);
    functions_[&function] = copy;
    for (Buffer*& buffer : copy->buffer_arguments) buffer = copy_of(buffer);
    copy->body = copy_of(function.body);
    return copy;
  }

  Module& module_;
  const ir::Model& model_;
  Adjoints adjoints_;
  Buffer* target_ = nullptr;
  std::set<const Buffer*> omitted_;
  std::map<Place, Buffer*> placed_;
  std::map<const Buffer*, Buffer*> copies_;
  std::map<const Function*, const Function*> functions_;
};

}  // namespace

LogDensity extract_log_density(Module& module, const ir::Model& model, const std::vector<RowSum>& sums,
                               Space space, Adjoints adjoints) {
  return Extractor(module, model, adjoints).extract(sums, space);
}

}  // namespace dampc::autodiff
