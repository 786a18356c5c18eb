#include "prior/lower_priors.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "check/function_names.hpp"

#include "lower/operators.hpp"
#include "prior/track_copies.hpp"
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
    return {track_copies(space_, b_.finish()), std::move(sites_)};
  }

 private:
  /// The user's functions are inlined as usual, so the densities within them come here too.
  std::optional<Tensor> intercept(const ast::Call& call, const std::vector<Tensor>& arguments) {
    const ast::Function& function = *call.function;
    if (!function.span.source->is_library || std::ranges::any_of(arguments, &Tensor::is_compound))
      return std::nullopt;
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
    if (generator.draw_container != nullptr) {
      Value first = b_.read(arguments[0], Indices(arguments[0].rank(), b_.integer(0)));
      return b_.branch(may_be_copy(b_, first), [&] { add_container_site(generator, arguments); });
    }
    if (std::ranges::any_of(arguments, [](const Tensor& argument) { return argument.rank() > 1; })) return;

    const auto add_at = [&](Value place) {
      const auto read = [&](const Tensor& tensor) {
        return real(b_.read(tensor, tensor.rank() > 0 ? Indices{place} : Indices{}));
      };
      Value outcome = read(arguments[0]);
      Path path;
      if (!trace(outcome, ir::Storage::Point, path) && !trace(outcome, ir::Storage::Local, path)) return;
      Value column = column_of(b_, path.load);
      b_.branch(b_.less_equal(b_.real(0), column), [&] {
        std::vector<Value> operands = {column, place, lower_end, upper_end};
        for (const Tensor& argument : std::span(arguments).subspan(1)) operands.push_back(read(argument));
        operands.insert(operands.end(), path.operands.begin(), path.operands.end());
        add_site({&generator, path.inverses}, std::move(operands), {});
        // The next step of an autoregression may read the copy, and need not wait a sweep for it.
        if (path.load->buffer->storage == ir::Storage::Local)
          b_.store(path.load->buffer, path.load->operands[0],
                   b_.load(space_.all_values(), b_.pure(Code::ToInt, {column})));
      });
    };
    const auto sequence = std::ranges::find(arguments, 1U, &Tensor::rank);
    sequence != arguments.end() ? b_.loop(sequence->dims[0], add_at) : add_at(b_.integer(0));
  }

  /// The way from an outcome back to the load that it is a function of.
  struct Path {
    std::vector<Inverse> inverses;
    std::vector<Value> operands;
    Value load = nullptr;
  };

  /// Follows a value back to a load from this storage, by the left operand where either would do. So
  /// `x[t] - x[t - 1]` is a statement about `x[t]`.
  bool trace(Value value, ir::Storage storage, Path& path) {
    constexpr std::size_t max_inverses = 8;
    if (value->type != ir::Type::Real) return false;
    if (value->code == Code::Load) {
      path.load = value;
      return value->buffer->storage == storage;
    }
    for (std::size_t side = 0; side < value->operands.size() && path.inverses.size() < max_inverses; ++side) {
      const Inverse inverse = inverse_of(*value, side);
      if (inverse == nullptr) continue;
      Value other = value->operands[value->operands.size() - 1 - side];
      path.inverses.push_back(inverse);
      // An inverse that has no other operand must not seem to depend on the parameter itself.
      path.operands.push_back(other != value->operands[side] ? other : b_.real(0));
      if (trace(value->operands[side], storage, path)) return true;
      path.inverses.pop_back();
      path.operands.pop_back();
    }
    return false;
  }

  void add_container_site(const Generator& generator, std::vector<Tensor> arguments) {
    arguments[0] = {.dims = arguments[0].dims, .at = [this, outcome = arguments[0]](const Indices& at) {
                      return column_of(b_, b_.read(outcome, at));
                    }};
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
      add_site({.generator = &generator}, {}, buffers);
    });
  }

  void add_site(Site site, std::vector<Value> operands, std::vector<ir::Buffer*> buffers) {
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
