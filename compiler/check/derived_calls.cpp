#include "check/derived_calls.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "check/check_expression.hpp"
#include "check/check_solve.hpp"
#include "check/function_names.hpp"
#include "check/typing.hpp"
#include "syntax/fail.hpp"
#include "syntax/type_name.hpp"
#include "syntax/words.hpp"

namespace dampc {
namespace {

using namespace ast;

std::string lcdf_of(const Call& cdf) { return fmt::format("{}_lcdf", stem_of(cdf.name)); }

/// Returns ", a1, a2" for the types from `first` on, or with `is_typed` ", real a1, vector a2".
std::string further_text(const std::vector<Type>& types, std::size_t first, bool is_typed) {
  std::string text;
  for (std::size_t k = first; k < types.size(); ++k)
    text += fmt::format(", {}a{}", is_typed ? to_string(types[k]) + " " : "", k);
  return text;
}

/// `further` is empty, or starts with a comma.
std::string call_text(const std::string& name, std::string_view first, std::string further) {
  if (takes_bar(name) && !further.empty()) further[0] = '|';
  return fmt::format("{}({}{})", name, first, further);
}

/// Writes the function that a truncated `~` calls: the density, less the log of the mass between the ends.
class Truncator {
 public:
  Truncator(const Call& density, const Truncation& ends, CheckContext& context)
      : density_(density),
        ends_(ends),
        context_(context),
        stem_(stem_of(density.name)),
        end_type_(density.name.ends_with("_lpmf") ? int_type : real_type) {
    for (const ExprPtr& argument : density.arguments) types_.push_back(argument->type);
    has_sequences_ = std::any_of(types_.begin() + 1, types_.end(), [](Type type) { return type.rank() > 0; });
    // Unless the function is summed, every observation has the same mass, which is worked out once.
    is_summed_ = has_sequences_ && density.function->broadcast == Broadcast::Summed;
    for (std::size_t k = 0; is_summed_ && k < types_.size(); ++k) {
      if (density.function->parameters[k]->type.rank() == 0)
        types_[k] = types_[k].base == Base::Int ? int_type : real_type;
    }
  }

  Type end_type() const { return end_type_; }

  const Function& write() {
    const bool is_single = types_[0].rank() == 0;
    const bool has_both = ends_.lower && ends_.upper;
    const std::string mass = mass_text();
    if (types_[0].rank() > 1 || (!is_single && has_sequences_ && has_both)) {
      fail_at(ends_.span,
              fmt::format("`{}` can be truncated here only for one number at a time; write a loop", stem_));
    }
    std::string text = fmt::format("{}real {}({} y{}", is_summed_ ? "@summed " : "", density_.name,
                                   to_string(types_[0]), further_text(types_, 1, true));
    if (ends_.lower) text += fmt::format(", {} lower", to_string(end_type_));
    if (ends_.upper) text += fmt::format(", {} upper", to_string(end_type_));
    const std::string unnormalised = stem_ + (end_type_ == int_type ? "_lupmf" : "_lupdf");
    text += fmt::format(") {{\n real total = {};\n",
                        call_text(unnormalised, "y", further_text(types_, 1, false)));
    text += fmt::format("{} total += {} ? negative_infinity() : 0.0;\n",
                        is_single ? "real x = y;" : "for (x in y)",
                        has_both      ? "x < lower || x > upper"
                        : ends_.lower ? "x < lower"
                                      : "x > upper");
    const char* count = is_single || has_sequences_ ? "1" : "size(y)";
    text += fmt::format("{0}\n if ({1} > 0) total -= {1} * log_mass;\n return total;\n}}", mass, count);
    return context_.functions.adopt(text, {unnormalised, stem_ + "_lcdf", stem_ + "_lccdf"});
  }

 private:
  std::vector<Type> types_at_end() const {
    std::vector<Type> types = types_;
    types[0] = end_type_;
    return types;
  }

  bool has(const char* suffix) const { return context_.functions.offers(stem_ + suffix, types_at_end()); }

  std::string tail_text(const char* suffix, std::string_view end) const {
    if (!has(suffix)) {
      fail_at(ends_.span, fmt::format("this truncation needs `{}{}({})`, and there is no such function",
                                      stem_, suffix, to_string(types_at_end())));
    }
    return call_text(stem_ + suffix, end, further_text(types_, 1, false));
  }

  /// Returns the statements that declare `log_mass`.
  std::string mass_text() const {
    const std::string_view below = end_type_ == int_type ? "lower - 1" : "lower";
    if (!ends_.upper) return fmt::format("real log_mass = {};", tail_text("_lccdf", below));
    const std::string up_to = tail_text("_lcdf", "upper");
    if (!ends_.lower) return fmt::format("real log_mass = {};", up_to);
    std::string mass = fmt::format("log_diff_exp({}, before)", up_to);
    // Past the median the two probabilities are near 1, and their complements keep the digits.
    if (has("_lccdf")) {
      mass = fmt::format("before < -log2() ? {} : log_diff_exp({}, {})", mass, tail_text("_lccdf", below),
                         tail_text("_lccdf", "upper"));
    }
    return fmt::format("real before = {}; real log_mass = {};", tail_text("_lcdf", below), mass);
  }

  const Call& density_;
  const Truncation& ends_;
  CheckContext& context_;
  std::string stem_;
  Type end_type_;
  /// The types of the outcome and of the distribution's parameters, as the new function takes them.
  std::vector<Type> types_;
  bool has_sequences_ = false;
  bool is_summed_ = false;
};

}  // namespace

bool derives_cdf(const Call& call, CheckContext& context) {
  return call.name.ends_with("_cdf") &&
         context.functions.knows({.name = lcdf_of(call), .name_span = call.name_span}, false);
}

Type check_cdf(Expr& expr, CheckContext& context) {
  auto& call = std::get<Call>(expr.node);
  if (!call.has_bar && call.arguments.size() > 1)
    fail_at(call.name_span,
            fmt::format("`{0}` needs `|` after its first argument: `{0}(y | ...)`", call.name));
  Call outer{.name = "exp", .name_span = call.name_span, .is_implicit = true};
  call.name = lcdf_of(call);
  outer.arguments.push_back(std::make_unique<Expr>(Expr{expr.span, std::move(call)}));
  expr.node = std::move(outer);
  return check_call(expr, false, context);
}

bool names_reduction(const Call& call) { return is_one_of(call.name, reduction_names); }

Type check_reduction(Call& call, CheckContext& context) {
  std::vector<ExprPtr>& arguments = call.arguments;
  if (arguments.size() < 3 || call.has_bar) {
    fail_at(call.name_span,
            fmt::format("this is called as `{}(function, array, grainsize, ...)`", call.name));
  }
  const std::vector<const Function*> functions = functions_named(call, context);
  const std::string name = std::get<Name>(arguments[0]->node).name;
  const Type sliced = check_expression(*arguments[1], context);
  if (sliced.array_rank == 0)
    fail_at(arguments[1]->span, fmt::format("what is sliced must be an array, not `{}`", to_string(sliced)));
  check_expression_as(*arguments[2], int_type, "the grain size", context);
  std::vector<Type> types = {sliced, int_type, int_type};
  for (std::size_t k = 3; k < arguments.size(); ++k)
    types.push_back(check_expression(*arguments[k], context));
  const Function& partial = pick_function(call, functions, types, real_type,
                                          "the slice, its first and last index and the further arguments");
  verify_data_arguments(std::span(arguments).subspan(3), partial, context);
  call.function = &context.functions.adopt(
      fmt::format("real {0}({1} x, int grainsize{2}) {{\n"
                  " if (grainsize < 1) fatal_error(\"{0}: the grain size is \", grainsize, \", but must be "
                  "positive\");\n"
                  " return size(x) == 0 ? 0.0 : {3};\n}}",
                  call.name, to_string(sliced), further_text(types, 3, true),
                  call_text(name, "x", ", 1, size(x)" + further_text(types, 3, false))),
      {name});
  arguments.erase(arguments.begin());
  return real_type;
}

void apply_truncation(TargetIncrement& increment, CheckContext& context) {
  const std::unique_ptr<Truncation> ends = std::move(increment.truncation);
  if (!ends->lower && !ends->upper) return;
  auto& call = std::get<Call>(increment.value->node);
  Truncator truncator(call, *ends, context);
  for (Expr* end : {ends->lower.get(), ends->upper.get()}) {
    if (end != nullptr) check_expression_as(*end, truncator.end_type(), "an end of this truncation", context);
  }
  call.function = &truncator.write();
  for (ExprPtr* end : {&ends->lower, &ends->upper}) {
    if (*end) call.arguments.push_back(std::move(*end));
  }
}

}  // namespace dampc
