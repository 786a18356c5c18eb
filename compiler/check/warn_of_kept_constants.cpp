#include "check/warn_of_kept_constants.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "check/function_names.hpp"
#include "syntax/fail.hpp"
#include "syntax/walk.hpp"

namespace dampc {
namespace {

using namespace ast;

constexpr std::size_t max_constant_warnings = 50;
/// These have no constant unless all their arguments are data.
constexpr std::string_view without_constants =
    "bernoulli bernoulli_logit bernoulli_logit_glm categorical categorical_logit categorical_logit_glm "
    "ordered_logistic ordered_logistic_glm ordered_probit";
/// These have a constant only where one of their arguments is data.
constexpr std::string_view without_literal_constants = "beta dirichlet exponential gamma inv_gamma";
constexpr std::string_view mixing_functions =
    "exp hmm_marginal log1m_exp log1p_exp log_diff_exp log_mix log_softmax log_sum_exp softmax";

/// This holds what is known of a value.
struct Facts {
  bool has_parameter = false;
  /// A call of a density whose constants are part of it, or null.
  const Expr* density = nullptr;

  Facts& operator|=(const Facts& other) {
    has_parameter |= other.has_parameter;
    if (density == nullptr) density = other.density;
    return *this;
  }
  bool operator==(const Facts&) const = default;
};

/// Returns whether running the statement rules the point out.
bool rules_out(const Stmt* stmt) {
  if (stmt == nullptr) return false;
  if (const auto* block = std::get_if<Block>(&stmt->node))
    return std::ranges::any_of(block->statements,
                               [](const StmtPtr& inner) { return rules_out(inner.get()); });
  if (const auto* message = std::get_if<Message>(&stmt->node)) return message->kind != MessageKind::Print;
  const Expr* value = nullptr;
  if (const auto* increment = std::get_if<TargetIncrement>(&stmt->node)) value = increment->value.get();
  if (const auto* exit = std::get_if<Return>(&stmt->node)) value = exit->value.get();
  const auto* call = value != nullptr ? std::get_if<Call>(&value->node) : nullptr;
  return call != nullptr && call->name == "negative_infinity";
}

/// Follows values through the program, again and again until it learns nothing new. All the calls of one
/// function share what is known of its variables.
class Tracer {
 public:
  explicit Tracer(const Program& program) {
    do {
      has_learnt_ = false;
      found_.clear();
      for (const StmtPtr& stmt : program.transformed_parameters.statements) trace(*stmt);
      for (const ModelStatement& each : program.model_statements) trace(*each.statement);
      for (const Factor& factor : program.factors) {
        if (factor.home == FactorHome::OwnBlock && factor.kind != FactorKind::Surrogate) trace(factor.body);
      }
      // Tracing a function may append others.
      for (std::size_t next = 0; next < reached_.size();) {
        function_ = reached_[next++];
        is_conditional_ = conditional_.contains(function_);
        trace(*function_->body);
      }
      function_ = nullptr;
      is_conditional_ = false;
    } while (has_learnt_);
  }

  void report(std::vector<std::string>& warnings) const {
    std::set<const Expr*> reported;
    for (const auto& [density, cause] : found_) {
      if (!reported.insert(density).second || reported.size() > max_constant_warnings) continue;
      warnings.push_back(message_at(
          std::get<Call>(density->node).name_span,
          fmt::format(
              "Stan drops this density's constants and dampc keeps them, which can change the posterior "
              "because {}; `_lpdf` and `_lpmf` mean the same in both",
              cause)));
    }
  }

 private:
  static constexpr std::string_view branch = "a parameter decides whether it counts";

  Facts learn(const void* subject, const Facts& facts) {
    Facts& known = known_[subject];
    const Facts before = known;
    has_learnt_ |= (known |= facts) != before;
    return known;
  }

  void find(const Expr* density, std::string_view cause) {
    // What the checker wrote has no position, and its caller is found instead.
    if (density != nullptr && !density->span.source->is_library) found_.emplace_back(density, cause);
  }

  Facts trace(const Expr& expr) {
    if (asks_only_for_sizes(expr)) return {};
    if (reads_target(expr)) {
      find(learn(&target_, {}).density, "`target()` reads them");
      return {.has_parameter = true};
    }
    if (const Symbol* symbol = symbol_of(expr)) return learn(symbol, {symbol->origin == Origin::Parameter});
    if (const auto* call = std::get_if<Call>(&expr.node)) return trace(*call, expr);
    std::vector<Facts> parts;
    walk(expr, [&](const Expr& part) {
      if (&part != &expr) parts.push_back(trace(part));
      return &part == &expr;
    });
    Facts whole;
    for (const Facts& part : parts) whole |= part;
    if (std::holds_alternative<Conditional>(expr.node) && parts[0].has_parameter) find(whole.density, branch);
    if (const auto* binary = std::get_if<Binary>(&expr.node)) {
      using enum BinaryOp;
      const bool is_product = binary->op == Multiply || binary->op == ElementMultiply;
      for (const std::size_t k : {0U, 1U}) {
        if (parts[1 - k].has_parameter && (is_product || binary->op == Divide))
          find(parts[k].density, "a parameter scales it");
      }
    }
    return whole;
  }

  Facts trace(const Call& call, const Expr& expr) {
    const Function* function = call.function;
    const bool drops = call.is_unnormalised || !is_density(call.name);
    // The body of any other function has no density that drops constants.
    const bool is_followed = function != nullptr && function->body && call.solver == Solver::None && drops &&
                             (!function->span.source->is_library || function->is_derived);
    Facts whole;
    std::size_t unknowns = 0;
    for (std::size_t k = 0; k < call.arguments.size(); ++k) {
      const Facts argument = trace(*call.arguments[k]);
      whole |= argument;
      unknowns += argument.has_parameter ? 1 : 0;
      if (is_followed) learn(function->parameters[k].get(), argument);
    }
    if (is_followed) {
      if (known_.try_emplace(function).second) reached_.push_back(function);
      has_learnt_ |= is_conditional_ && call.name.ends_with("_lp") && conditional_.insert(function).second;
      const Expr* inner = learn(function, {}).density;
      const bool is_own = inner != nullptr && (is_density(call.name) || function->is_derived);
      return {whole.has_parameter, is_own ? &expr : inner};
    }
    if (is_one_of(call.name, mixing_functions)) find(whole.density, "it is part of a mixture");
    if (!is_density(call.name) || !drops || function->foreign) return whole;
    const bool has_none =
        (unknowns > 0 && is_one_of(stem_of(call.name), without_constants)) ||
        (unknowns == call.arguments.size() && is_one_of(stem_of(call.name), without_literal_constants));
    return {whole.has_parameter, has_none ? nullptr : &expr};
  }

  /// A text for the constants that the statement adds, the same for two statements only if those are. It is
  /// empty unless all that the statement does is to add densities.
  std::string constants_of(const Stmt* stmt) {
    if (stmt == nullptr) return "";
    if (const auto* block = std::get_if<Block>(&stmt->node)) {
      std::string all;
      for (const StmtPtr& inner : block->statements) {
        const std::string own = constants_of(inner.get());
        if (own.empty()) return "";
        all += own;
      }
      return all;
    }
    const auto* increment = std::get_if<TargetIncrement>(&stmt->node);
    const auto* call = increment != nullptr ? std::get_if<Call>(&increment->value->node) : nullptr;
    if (call == nullptr || !call->is_unnormalised) return "";
    std::string text = call->name;
    for (const ExprPtr& argument : call->arguments) {
      // The text of a container stands for its size.
      const bool is_free = trace(*argument).has_parameter && argument->type.rank() == 0;
      text += is_free ? ",?" : "," + text_of(argument->span);
    }
    return text + ";";
  }

  /// Constants go into `subject`, which may be the target.
  void add(const void* subject, Facts facts) {
    if (is_conditional_) find(facts.density, branch);
    facts.has_parameter |= is_conditional_;
    learn(subject, facts);
  }

  /// Code that may jump stays conditional up to the end of its loop or function.
  void trace_under(bool has_parameter, std::initializer_list<const Stmt*> bodies, bool is_loop) {
    const bool outer = std::exchange(is_conditional_, is_conditional_ || has_parameter);
    const Jumped before = jumped_;
    for (const Stmt* body : bodies) {
      if (body == nullptr) continue;
      is_conditional_ |= is_loop && cut_short_.contains(body);
      trace(*body);
      if (is_loop && jumped_.ends_loop > before.ends_loop) has_learnt_ |= cut_short_.insert(body).second;
    }
    if (is_loop) jumped_ = {before.ends_pass, before.ends_loop, jumped_.ends_function};
    is_conditional_ =
        outer || jumped_.ends_pass > before.ends_pass || jumped_.ends_function > before.ends_function;
  }

  void trace(const Block& block) {
    for (const StmtPtr& stmt : block.statements) trace(*stmt);
  }

  void trace(const Stmt& stmt) {
    std::visit([&](const auto& node) { this->trace(node); }, stmt.node);
  }

  void trace(const Declaration& node) {
    if (node.initialiser) learn(node.symbol.get(), trace(*node.initialiser));
  }
  void trace(const Assignment& node) { add(root_of(*node.target), trace(*node.value)); }
  void trace(const TargetIncrement& node) { add(&target_, trace(*node.value)); }
  void trace(const CallStatement& node) { trace(*node.call); }
  void trace(const Message& /*node*/) {}

  void trace(const If& node) {
    const Stmt* yes = node.then_branch.get();
    const Stmt* no = node.else_branch.get();
    bool matters = trace(*node.condition).has_parameter;
    if (matters && (rules_out(yes) || rules_out(no)))
      return trace_under(false, {rules_out(yes) ? no : yes}, false);
    if (matters) {
      const std::string constants = constants_of(yes);
      matters = constants.empty() || constants != constants_of(no);
    }
    trace_under(matters, {yes, no}, false);
  }
  void trace(const ForRange& node) {
    Facts ends = trace(*node.first);
    learn(node.variable.get(), ends |= trace(*node.last));
    trace_under(ends.has_parameter, {node.body.get()}, true);
  }
  void trace(const ForEach& node) {
    learn(node.variable.get(), trace(*node.container));
    trace_under(false, {node.body.get()}, true);
  }
  void trace(const While& node) {
    trace_under(trace(*node.condition).has_parameter, {node.body.get()}, true);
  }

  void trace(const Continue& /*node*/) { jumped_.ends_pass += is_conditional_ ? 1 : 0; }
  void trace(const Break& /*node*/) {
    trace(Continue{});
    jumped_.ends_loop += is_conditional_ ? 1 : 0;
  }
  void trace(const Return& node) {
    if (node.value) add(function_, trace(*node.value));
    trace(Break{});
    jumped_.ends_function += is_conditional_ ? 1 : 0;
  }

  /// Counts of the jumps that a parameter decides.
  struct Jumped {
    int ends_pass = 0;
    int ends_loop = 0;
    int ends_function = 0;
  };

  /// These are of variables, and of the results of functions.
  std::map<const void*, Facts> known_;
  /// Its address stands for the target among those.
  const char target_ = 0;
  std::vector<const Function*> reached_;
  /// The functions that a parameter decides whether to call, and the bodies of the loops that one may end.
  std::set<const Function*> conditional_;
  std::set<const Stmt*> cut_short_;
  std::vector<std::pair<const Expr*, std::string_view>> found_;
  const Function* function_ = nullptr;
  /// This says whether a parameter decides if the current statement runs.
  bool is_conditional_ = false;
  Jumped jumped_;
  bool has_learnt_ = false;
};

}  // namespace

void warn_of_kept_constants(const Program& program, std::vector<std::string>& warnings) {
  Tracer(program).report(warnings);
}

}  // namespace dampc
