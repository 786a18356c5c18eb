#include "syntax/annotations.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "syntax/fail.hpp"
#include "syntax/suggest.hpp"
#include "syntax/words.hpp"

namespace dampc {
namespace {

/// This lets thirds be written 0.333333.
constexpr double share_tolerance = 1e-5;
/// This limit, in seconds, keeps sums of costs finite.
constexpr double max_call_seconds = 1e9;

int read_tier(const ast::Expr& expr) {
  const auto names = words_of("cheap moderate expensive");
  constexpr std::string_view rule = "a tier is 1 to 9, `cheap`, `moderate` or `expensive`";
  if (const auto* name = std::get_if<ast::Name>(&expr.node)) {
    const auto found = std::ranges::find(names, name->name);
    if (found != names.end()) return static_cast<int>(found - names.begin()) + 1;
    const std::string hint = did_you_mean(name->name, names);
    fail_at(expr.span,
            fmt::format("unknown tier `{}`{}", name->name, hint.empty() ? fmt::format("; {}", rule) : hint));
  }
  const auto* number = std::get_if<ast::IntLiteral>(&expr.node);
  if (number == nullptr || number->value < 1 || number->value > ast::highest_tier)
    fail_at(expr.span, std::string(rule));
  return static_cast<int>(number->value);
}

/// Returns 0 unless the expression is a literal.
double read_number(const ast::Expr& expr) {
  if (const auto* real = std::get_if<ast::RealLiteral>(&expr.node)) return real->value;
  const auto* whole = std::get_if<ast::IntLiteral>(&expr.node);
  return whole != nullptr ? static_cast<double>(whole->value) : 0;
}

double read_cost(const Annotation& annotation) {
  const bool has_one = annotation.arguments.size() == 1 && !annotation.arguments[0].share;
  const double seconds = has_one ? read_number(*annotation.arguments[0].value) : 0;
  if (seconds <= 0 || seconds > max_call_seconds) {
    fail_at(annotation.span,
            "`@cost` takes the seconds for a call, a number above 0 and at most 1e9, as in `@cost(0.05)`");
  }
  return seconds;
}

double read_fraction(const ast::Expr& expr) {
  const double fraction = read_number(expr);
  if (fraction <= 0 || fraction > 1)
    fail_at(expr.span, "a tier's share is a number above 0 and at most 1, such as 0.05");
  return fraction;
}

std::vector<ast::TierShare> read_tiers(const Annotation& annotation) {
  if (annotation.arguments.empty()) fail_at(annotation.span, "`@tier` needs a tier, as in `@tier(cheap)`");
  std::vector<ast::TierShare> tiers;
  double total = 0;
  for (const auto& [value, share] : annotation.arguments) {
    const int tier = read_tier(*value);
    if (std::ranges::count(tiers, tier, &ast::TierShare::tier) > 0) {
      fail_at(value->span, fmt::format("tier {} is given twice", tier));
    }
    if (!share && annotation.arguments.size() > 1) {
      fail_at(value->span,
              "each of several tiers needs its share, as in `@tier(cheap: 0.05, expensive: 0.95)`");
    }
    tiers.push_back({tier, share ? read_fraction(*share) : 1});
    total += tiers.back().fraction;
  }
  if (std::abs(total - 1) > share_tolerance) {
    fail_at(annotation.span, fmt::format("the shares add up to {:.6g}, and must add up to 1", total));
  }
  for (ast::TierShare& share : tiers) share.fraction /= total;
  std::ranges::sort(tiers, {}, &ast::TierShare::tier);
  return tiers;
}

[[noreturn]] void fail_on_unknown(const Annotation& annotation, std::string_view known) {
  const std::string name = "@" + annotation.name;
  const std::string hint = did_you_mean(name, words_of(known));
  fail_at(annotation.span,
          fmt::format("unknown annotation `{}`{}", name,
                      hint.empty() ? fmt::format("; those allowed here are `{}`", known) : hint));
}

}  // namespace

void annotate_factor(ast::Factor& factor, std::vector<Annotation> annotations) {
  for (Annotation& annotation : annotations) {
    if (!is_one_of(annotation.name, "tier split")) fail_on_unknown(annotation, "@tier @split");
    const bool is_tier = annotation.name == "tier";
    if (is_tier ? !factor.tiers.empty() : factor.split != nullptr) {
      fail_at(annotation.span, fmt::format("`@{}` is given twice", annotation.name));
    }
    if (is_tier) {
      factor.tiers = read_tiers(annotation);
    } else if (annotation.arguments.size() == 1 && !annotation.arguments[0].share) {
      factor.split = std::move(annotation.arguments[0].value);
    } else {
      fail_at(annotation.span, "`@split` takes the number of parts, as in `@split(10)`");
    }
    if (factor.split && factor.tiers.size() > 1) {
      fail_at(annotation.span,
              "`@split` cuts a factor within one tier, so it cannot go with shares among tiers");
    }
  }
}

void annotate_extern(ast::Foreign& foreign, const std::vector<Annotation>& annotations) {
  for (const Annotation& annotation : annotations) {
    if (!is_one_of(annotation.name, "cost serial process gradient random"))
      fail_on_unknown(annotation, "@cost @serial @process @gradient @random");
    if (&*std::ranges::find(annotations, annotation.name, &Annotation::name) != &annotation)
      fail_at(annotation.span, fmt::format("`@{}` is given twice", annotation.name));
    if (annotation.name == "cost") {
      foreign.cost = read_cost(annotation);
    } else if (annotation.arguments.empty()) {
      foreign.is_serial |= annotation.name == "serial";
      foreign.is_process |= annotation.name == "process";
      foreign.has_gradient |= annotation.name == "gradient";
      foreign.is_random |= annotation.name == "random";
    } else {
      fail_at(annotation.span, fmt::format("`@{}` takes no arguments", annotation.name));
    }
    if (foreign.has_gradient && foreign.is_random) {
      fail_at(annotation.span,
              "`@random` cannot go with `@gradient`: the seed changes with the point, so the density has no "
              "derivative");
    }
  }
}

void annotate_function(ast::Function& function, const std::vector<Annotation>& annotations) {
  bool is_primitive = false;
  for (const Annotation& annotation : annotations) {
    if (annotation.name == "primitive") {
      is_primitive = true;
    } else if (annotation.name == "internal") {
      function.is_internal = true;
    } else if (annotation.name == "operator") {
      function.is_operator = true;
    } else if (annotation.name == "elementwise") {
      function.broadcast = ast::Broadcast::Elementwise;
    } else if (annotation.name == "summed") {
      function.broadcast = ast::Broadcast::Summed;
    } else if (annotation.name == "flat") {
      function.broadcast = ast::Broadcast::Flat;
    } else {
      fail_on_unknown(annotation, "@primitive @internal @operator @elementwise @summed @flat");
    }
  }
  if (is_primitive == (function.body != nullptr))
    fail_at(function.span, "a function has either a body or `@primitive`");
}

}  // namespace dampc
