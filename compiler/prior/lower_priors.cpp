#include "prior/lower_priors.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "check/function_names.hpp"
#include "lower/intrinsics.hpp"
#include "lower/operators.hpp"
#include "syntax/constraint_names.hpp"

namespace dampc::prior {
namespace {

using ir::Code;
using lower::Indices;
using lower::Tensor;
using lower::Value;

/// This stands for the library's function, whose code could not be inverted one operation at a time.
constexpr ir::Primitive logit_primitive = {"logit", [](double x) { return std::log(x) - std::log1p(-x); }};

struct NamedInverse {
  std::string_view name;
  Inverse inverse;
};

/// `exp` and `inv_logit` are left out. They level off, so a density of them need not make a parameter proper.
// clang-format off
constexpr NamedInverse primitive_inverses[] = {
    {"log", [](double y, double, double) { return std::exp(y); }},
    {"log2", [](double y, double, double) { return std::exp2(y); }},
    {"log10", [](double y, double, double) { return std::pow(10, y); }},
    {"log1p", [](double y, double, double) { return std::expm1(y); }},
    {"sqrt", [](double y, double, double) { return y >= 0 ? y * y : std::nan(""); }},
    {"abs", [](double y, double, double sign) { return y >= 0 ? sign * y : std::nan(""); }},
    {"pow", [](double y, double power, double) { return y >= 0 ? std::pow(y, 1 / power) : std::nan(""); }},
    {"atanh", [](double y, double, double) { return std::tanh(y); }},
    {"logit", [](double y, double, double) { return 1 / (1 + std::exp(-y)); }},
};
// clang-format on

/// Returns what gives the operand on this side of an operation, or null.
Inverse inverse_of(const ir::Op& op, std::size_t side) {
  // clang-format off
  switch (op.code) {
    case Code::Negate: return [](double y, double, double) { return -y; };
    case Code::Add: return [](double y, double other, double) { return y - other; };
    case Code::Subtract:
      if (side == 0) return [](double y, double other, double) { return y + other; };
      return [](double y, double other, double) { return other - y; };
    case Code::Multiply:
      if (op.operands[0] == op.operands[1]) return [](double y, double, double sign) { return sign * std::sqrt(y); };
      return [](double y, double other, double) { return other != 0 ? y / other : std::nan(""); };
    case Code::Divide:
      if (side == 0) return [](double y, double other, double) { return y * other; };
      return [](double y, double other, double) { return other / y; };
    case Code::Apply: break;
    default: return nullptr;
  }
  // clang-format on
  const auto* found = std::ranges::find(primitive_inverses, op.primitive->name, &NamedInverse::name);
  return side == 0 && found != std::end(primitive_inverses) ? found->inverse : nullptr;
}

class PriorLowerer {
 public:
  explicit PriorLowerer(ParameterSpace& space)
      : space_(space), lowerer_(space.unit()), b_(lowerer_.builder()) {}

  PriorProgram lower() {
    const ast::Program& program = space_.program();
    ir::Buffer* unused = b_.variable("target", b_.real(0));
    lowerer_.set_target(unused);
    lowerer_.set_jacobian(unused);
    lowerer_.set_interceptor(std::bind_front(&PriorLowerer::intercept, this));
    for (const ast::StmtPtr& stmt : program.transformed_parameters.statements) {
      if (const auto* declaration = std::get_if<ast::Declaration>(&stmt->node)) {
        lowerer_.declare(*declaration, b_.constant_dims(space_.dims_of(*declaration->symbol)));
      } else {
        lowerer_.statement(*stmt);
      }
    }
    for (const ast::Factor& factor : program.factors) {
      if (factor.home == ast::FactorHome::OwnBlock && factor.kind != ast::FactorKind::Surrogate)
        lowerer_.statements(factor.body);
    }
    for (const ast::ModelStatement& statement : program.model_statements)
      lowerer_.statement(*statement.statement);
    return {b_.finish(), std::move(sites_)};
  }

 private:
  std::optional<std::size_t> parameter_in(const ir::Buffer* buffer) const {
    const auto& parameters = space_.parameters();
    const auto found = std::ranges::find(parameters, buffer, &ParameterLayout::values);
    if (found == parameters.end()) return std::nullopt;
    return static_cast<std::size_t>(found - parameters.begin());
  }

  /// The user's functions are inlined as usual, so the densities within them come here too.
  std::optional<Tensor> intercept(const ast::Call& call, const std::vector<Tensor>& arguments) {
    const ast::Function& function = *call.function;
    if (!function.span.source->is_library) return std::nullopt;
    // The library would copy the parameter, which would hide where the elements come from.
    if (is_one_of(call.name, "to_vector to_row_vector") && parameter_in(arguments[0].buffer))
      return flatten(b_, arguments[0], call.arguments[0]->type);
    if (call.name == logit_primitive.name) {
      return map(b_, arguments, ir::Type::Real, call.name, [this](const std::vector<Value>& x) {
        return b_.add({.code = Code::Apply,
                       .type = ir::Type::Real,
                       .operands = {real(x[0])},
                       .primitive = &logit_primitive});
      });
    }
    if (!takes_bar(call.name)) return std::nullopt;
    const Generator* generator =
        suffix_of(call.name) == "_lpdf" ? find_generator(stem_of(call.name)) : nullptr;
    if (generator != nullptr) {
      add_sites(*generator, call, arguments);
    } else if (function.is_derived) {
      return std::nullopt;
    }
    return lower::scalar(b_.real(std::nan("")));
  }

  Value real(Value value) { return b_.convert(value, ir::Type::Real); }

  void add_sites(const Generator& generator, const ast::Call& call, std::vector<Tensor> arguments) {
    // A truncated density takes its ends as further arguments.
    Value lower_end = b_.real(Bounds{}.lower);
    Value upper_end = b_.real(Bounds{}.upper);
    for (const auto& [name, end] : {std::pair{"upper", &upper_end}, {"lower", &lower_end}}) {
      if (!call.function->is_derived || call.function->parameters[arguments.size() - 1]->name != name)
        continue;
      *end = real(b_.read(arguments.back()));
      arguments.pop_back();
    }
    if (arguments.size() != generator.arguments.size() + 1) return;
    if (generator.draw_container != nullptr) return add_container_site(generator, std::move(arguments));
    if (std::ranges::any_of(arguments, [](const Tensor& argument) { return argument.rank() > 1; })) return;

    const auto add_at = [&](Value outcome, Value place) {
      std::vector<Value> operands = {nullptr, place, lower_end, upper_end};
      for (const Tensor& argument : std::span(arguments).subspan(1))
        operands.push_back(real(b_.read(argument, argument.rank() > 0 ? Indices{place} : Indices{})));
      Site site{.generator = &generator};
      if (trace(outcome, site, operands)) add_site(std::move(site), std::move(operands), {});
    };
    const auto* literal = std::get_if<ast::ContainerLiteral>(&call.arguments[0]->node);
    const auto sequence = std::ranges::find(arguments, 1U, &Tensor::rank);
    if (literal != nullptr) {
      for (std::size_t k = 0; k < literal->elements.size(); ++k)
        add_at(lowerer_.number(*literal->elements[k]), b_.integer(static_cast<std::int64_t>(k)));
    } else if (sequence == arguments.end()) {
      add_at(b_.read(arguments[0]), b_.integer(0));
    } else {
      b_.loop(sequence->dims[0], [&](Value place) {
        add_at(b_.read(arguments[0], arguments[0].rank() > 0 ? Indices{place} : Indices{}), place);
      });
    }
  }

  /// Follows a value back to an element of a parameter, by the left operand where either would do. So
  /// `x[t] - x[t - 1]` is a statement about `x[t]`.
  bool trace(Value value, Site& site, std::vector<Value>& operands) const {
    constexpr std::size_t max_inverses = 8;
    if (value->type != ir::Type::Real) return false;
    if (value->code == Code::Load) {
      const std::optional<std::size_t> parameter = parameter_in(value->buffer);
      site.parameter = parameter.value_or(0);
      operands[Site::Offset] = value->operands[0];
      return parameter.has_value();
    }
    for (std::size_t side = 0; side < value->operands.size() && site.inverses.size() < max_inverses; ++side) {
      const Inverse inverse = inverse_of(*value, side);
      if (inverse == nullptr) continue;
      Value other = value->operands[value->operands.size() - 1 - side];
      site.inverses.push_back(inverse);
      // An inverse that has no other operand must not seem to depend on the parameter itself.
      operands.push_back(other != value->operands[side] ? other : space_.unit().module.real(0));
      if (trace(value->operands[side], site, operands)) return true;
      site.inverses.pop_back();
      operands.pop_back();
    }
    return false;
  }

  void add_container_site(const Generator& generator, std::vector<Tensor> arguments) {
    const std::optional<std::size_t> parameter = parameter_in(arguments[0].buffer);
    if (!parameter) return;
    arguments[0] = {.dims = arguments[0].dims,
                    .at = [this, offset = arguments[0].at](const Indices& at) { return real(offset(at)); }};
    const auto copy_of = [&](const Tensor& tensor) {
      const Tensor copy = b_.allocate_exactly("argument", ir::Type::Real, tensor.dims);
      b_.copy(tensor, copy);
      return copy.buffer;
    };
    // An argument with one more index than the distribution takes has an element for each draw.
    Value count = b_.integer(1);
    std::vector<ir::Buffer*> buffers(arguments.size());
    for (std::size_t k = 0; k < arguments.size(); ++k) {
      const int rank = k > 0                               ? rank_of_argument(generator.arguments[k - 1])
                       : is_of_matrices(generator.support) ? 2
                                                           : 1;
      if (std::ssize(arguments[k].dims) > rank) {
        count = arguments[k].dims[0];
      } else {
        buffers[k] = copy_of(arguments[k]);
      }
    }
    b_.loop(count, [&](Value index) {
      for (std::size_t k = 0; k < arguments.size(); ++k) {
        if (buffers[k] == nullptr) buffers[k] = copy_of(element_of(arguments[k], index));
      }
      add_site({.generator = &generator, .parameter = *parameter}, {}, buffers);
    });
  }

  /// A density of a part of a simplex, say, or of a plain matrix that happens to be a covariance, is no site.
  bool fits(const Site& site) const {
    const ParameterLayout& parameter = space_.parameters()[site.parameter];
    return site.generator->support == parameter.constraint ||
           (site.generator->support == ast::Constraint::None &&
            (parameter.is_ordered() || parameter.constraint == ast::Constraint::SumToZero));
  }

  void add_site(Site site, std::vector<Value> operands, std::vector<ir::Buffer*> buffers) {
    if (!fits(site)) return;
    const std::size_t inputs = buffers.size();
    // A write to the memory keeps the Invoke alive. It has a buffer of its own, so that it depends on no
    // other.
    buffers.push_back(b_.module().add_to_point({.name = "site", .size = 0}));
    b_.add({.code = Code::Invoke,
            .operands = std::move(operands),
            .position = sites_.size(),
            .input_count = inputs,
            .buffers = std::move(buffers)});
    sites_.push_back(std::move(site));
  }

  ParameterSpace& space_;
  lower::Lowerer lowerer_;
  lower::TensorBuilder& b_;
  std::vector<Site> sites_;
};

}  // namespace

PriorProgram lower_priors(ParameterSpace& space) { return PriorLowerer(space).lower(); }

}  // namespace dampc::prior
