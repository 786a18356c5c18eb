#include "lower/peaks.hpp"

#include <set>
#include <utility>

#include "ir/dependence.hpp"
#include "ir/rewriter.hpp"

namespace dampc::lower {
namespace {

using quadrature::LevelKind;

/// Each pass of a loop has levels of its own, which the routine must search.
constexpr std::int64_t max_exposed_passes = 16;

bool applies(const ir::Op& op, std::string_view name) {
  return op.code == ir::Code::Apply && op.primitive->name == name;
}

/// Returns z if the operation is z * z, c * z * z or the like, and otherwise null.
Value squared_by(const ir::Op& op) {
  if (applies(op, "log1p_square")) return op.operands[0];
  if (op.code != ir::Code::Multiply || op.type != ir::Type::Real) return nullptr;
  for (const auto& [z, other] :
       {std::pair(op.operands[0], op.operands[1]), {op.operands[1], op.operands[0]}}) {
    const bool scales = other->code == ir::Code::Multiply || other->code == ir::Code::Negate;
    if (other == z || (scales && std::ranges::count(other->operands, z) > 0)) return z;
  }
  return nullptr;
}

/// The library's exp(-|x|), as in `log1p_exp`, only guards against overflow.
bool is_guarded_exp(const ir::Op& op) {
  Value exponent = op.operands[0];
  return exponent->code == ir::Code::Negate && applies(*exponent->operands[0], "sided_abs");
}

/// A loop that only adds up logs, as over observations, makes one peak, which the exponent after it shows.
bool may_mix(const ir::Op& loop) {
  bool result = false;
  ir::walk(loop.body, [&](const ir::Op& op) {
    result |= applies(op, "exp") || (op.code == ir::Code::Store && op.buffer->size != 1);
  });
  return result;
}

class PeakExposer : public ir::Rewriter {
 public:
  PeakExposer(ir::Builder& b, Unit& unit, const ir::Function& integrand)
      : Rewriter(b),
        unit_(unit),
        levels_(integrand.buffer_arguments[quadrature::argument::levels]),
        varying_(integrand.body,
                 [&](const ir::Op& op) {
                   return op.buffer == integrand.buffer_arguments[quadrature::argument::x] ||
                          op.buffer == integrand.buffer_arguments[quadrature::argument::xc];
                 }),
        slice_(integrand.body, false),
        pass_(b.integer(0)) {}

  std::vector<LevelKind> kinds;

  void visit(const ir::Op& op) override {
    if (op.has(ir::Loops)) return visit_loop(op);
    clone(op);
    if (unit_.switches.contains(&op)) unit_.switches.insert((*this)[&op]);
    if (passes_ == 0 || !slice_.contains(&op)) return;
    if (Value z = squared_by(op)) expose(z, LevelKind::Centre);
    if (applies(op, "exp") && !is_guarded_exp(op)) expose(op.operands[0], LevelKind::Exponent);
    if (unit_.log_densities.contains(&op)) expose(&op, LevelKind::Exponent);
  }

 private:
  void visit_loop(const ir::Op& loop) {
    const std::int64_t outer_passes = passes_;
    Value outer_pass = pass_;
    Value count = loop.code == ir::Code::For ? loop.operands[0] : nullptr;
    if (count != nullptr && ir::is_constant(count) && count->integer > 0 &&
        passes_ * count->integer <= max_exposed_passes && may_mix(loop)) {
      passes_ *= count->integer;
      clone_loop(loop, loop.lanes, [&] {
        pass_ = b_.plus(b_.times(outer_pass, count), (*this)[&loop]);
        rewrite(loop.body);
      });
    } else {
      passes_ = 0;
      clone(loop);
    }
    passes_ = outer_passes;
    pass_ = outer_pass;
  }

  void expose(Value level, LevelKind kind) {
    if (!varying_.contains(level) || !exposed_.emplace(level, kind).second) return;
    b_.store(levels_, b_.plus(pass_, b_.integer(std::ssize(kinds))),
             b_.apply("stop_gradient", {(*this)[level]}));
    kinds.insert(kinds.end(), static_cast<std::size_t>(passes_), kind);
  }

  Unit& unit_;
  ir::Buffer* levels_;
  ir::Dependents varying_;
  ir::Liveness slice_;
  std::set<std::pair<Value, LevelKind>> exposed_;
  /// The code at hand runs this often, and this is the index of the run. Nothing is exposed where it is 0.
  std::int64_t passes_ = 1;
  Value pass_;
};

}  // namespace

std::vector<LevelKind> expose_peaks(Unit& unit, ir::Function& integrand) {
  ir::Builder b(unit.module);
  PeakExposer exposer(b, unit, integrand);
  exposer.rewrite(integrand.body);
  integrand.body = b.finish();
  return std::move(exposer.kinds);
}

}  // namespace dampc::lower
